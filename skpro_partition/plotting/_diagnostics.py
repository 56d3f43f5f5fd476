"""Checks of a fitted model on test rows."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from skpro_partition._distribution.plot import _pyplot
from skpro_partition._input import row_index
from skpro_partition._inspection.arguments import check_count, number_between
from skpro_partition._inspection.coordinates import find_coordinate
from skpro_partition._inspection.evaluation import read_evaluation
from skpro_partition._inspection.row_groups import group_rows
from skpro_partition.plotting import _calibration, _canvas
from skpro_partition.plotting._arguments import check_ours


def plot_diagnostics(
    estimator: Any,
    X: Any,
    y: Any,
    outcome: Any = None,
    *,
    along: Any = None,
    coverage: float = 0.9,
    C: Any = None,
    entry: Any = None,
    sample_weight: Any = None,
    random_state: Any = 0,
) -> Bunch:
    """Check a fitted model on test rows, and draw the result.

    The figure shows a PIT histogram, coverage against level, scores beside those of
    a baseline that ignores X, and the coverage and width of intervals along one
    column. A calibrated model lies in each grey band 95% of the time, if the rows
    are independent.

    Parameters
    ----------
    estimator : fitted regressor or density estimator of this package
    X, y : data that the estimator was not fitted on
    outcome : label of a continuous outcome
        It may be left out if there is only one.
    along : label of a column of X, optional
        The column to group the rows by. By default, they are grouped by their
        predicted mean.
    coverage : float, default=0.9
        The level of the intervals in the scores and along the column.
    C : array-like, optional
        1 where the outcome is right-censored, and 0 where it was observed. CRPS and
        RMSE are then left out, since censoring would bias them.
    entry : array-like, optional
        The time from which each row was watched. It is judged given survival to then.
    sample_weight : array-like, optional
        The weight of each row in every figure.
    random_state : int, RandomState, Generator or None, default=0
        Point masses, rounded and censored outcomes are placed at random, as in
        `plot_pit`.

    Returns
    -------
    sklearn.utils.Bunch
        `figure` is the matplotlib Figure. `scores` is a frame with the columns
        "model" and "baseline". `pit` has a value for each row, and
        `coverage_by_level` one for each level. `by_group` is a frame of each group's
        coverage, mean width and effective number of rows.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skpro_partition import PartitionForestRegressor, plotting
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> forest = PartitionForestRegressor(20, random_state=0).fit(X[:300], y[:300])
    >>> check = plotting.plot_diagnostics(forest, X[300:], y[300:], along="bmi")
    >>> print(check.scores.loc["CRPS"].idxmin())
    model
    """
    check_ours(estimator)
    coverage = number_between("coverage", coverage, 0, 1)
    column = None if along is None else find_coordinate(estimator, along, False)
    test = read_evaluation(
        estimator, X, y, outcome, C, sample_weight, random_state, entry
    )
    pyplot, weights = _pyplot(), test.weights

    model, baseline = test.of_model(coverage), test.of_baseline(coverage)
    scores = pd.DataFrame(
        {"model": test.scores(model), "baseline": test.scores(baseline)}
    )
    pit = model["pit"].to_numpy()
    curve = _calibration.coverage_by_level(pit, weights)
    values = model["mean"].to_numpy() if column is None else test.X[:, column.position]
    by_group = _calibration.intervals_by_group(
        model, group_rows(values, column), weights
    )
    by_group.index = pd.Index(
        list(by_group.index), name="predicted mean" if column is None else column.name
    )

    figure, axes = pyplot.subplot_mosaic(
        "ppccss;hhhwww", figsize=(10, 6.4), layout="constrained"
    )
    _calibration.draw_pit(axes["p"], pit, weights, bins=10)
    _calibration.draw_coverage(axes["c"], curve, weights)
    _calibration.draw_scores(axes["s"], scores)
    _calibration.draw_groups([axes["h"], axes["w"]], by_group, coverage)
    intervals = f"{100 * coverage:g}% intervals"
    axes["p"].set_title("PIT histogram")
    axes["c"].set_title("Coverage at every level")
    axes["s"].set_title(f"Scores, and {intervals}")
    axes["h"].set_title(f"Coverage of {intervals}")
    axes["w"].set_title(f"Width of {intervals}")
    if test.observed.incomplete.any():
        share = np.average(test.observed.incomplete, weights=weights)
        figure.suptitle(
            f"{share:.0%} of the outcomes are "
            "censored. The model itself completes them, so faults look smaller than "
            "they are.",
            fontsize="medium",
        )
    return Bunch(
        figure=figure,
        scores=scores,
        pit=pd.Series(pit, row_index(X), name="pit"),
        coverage_by_level=curve,
        by_group=by_group,
    )


def plot_pit(
    estimator: Any,
    X: Any,
    y: Any,
    outcome: Any = None,
    *,
    bins: int = 10,
    C: Any = None,
    entry: Any = None,
    random_state: Any = 0,
    ax: Any = None,
) -> Any:
    """Draw a histogram of the predicted CDF at the observed outcomes.

    It is flat for a calibrated model, whose bars each lie in the grey band with
    probability 0.95 or more if the rows are independent.

    Parameters
    ----------
    estimator : fitted regressor or density estimator of this package
    X, y : data that the estimator was not fitted on
    outcome : label of a continuous outcome
        It may be left out if there is only one.
    bins : int, default=10
    C : array-like, optional
        1 where the outcome is right-censored, and 0 where it was observed.
    entry : array-like, optional
        The time from which each row was watched. It is judged given survival to then.
    random_state : int, RandomState, Generator or None, default=0
        For a point mass or a rounded outcome, the value is drawn between the CDF just
        below and just above it. For a censored one, it is drawn above the CDF.
    ax : matplotlib Axes, optional
        By default, that of a new figure.

    Returns
    -------
    matplotlib Axes
    """
    check_ours(estimator)
    check_count("bins", bins, 1, optional=False)
    test = read_evaluation(estimator, X, y, outcome, C, None, random_state, entry)
    ax = _canvas.axes_or_new(ax)
    _calibration.draw_pit(ax, test.pit(), test.weights, bins)
    return ax


def plot_coverage(
    estimator: Any,
    X: Any,
    y: Any,
    outcome: Any = None,
    *,
    C: Any = None,
    entry: Any = None,
    random_state: Any = 0,
    ax: Any = None,
) -> Any:
    """Draw how often central intervals hold the outcome, against their level.

    A curve below the diagonal means that the intervals are too narrow.

    Parameters
    ----------
    estimator : fitted regressor or density estimator of this package
    X, y : data that the estimator was not fitted on
    outcome : label of a continuous outcome
        It may be left out if there is only one.
    C : array-like, optional
        1 where the outcome is right-censored, and 0 where it was observed.
    entry : array-like, optional
        The time from which each row was watched. It is judged given survival to then.
    random_state : int, RandomState, Generator or None, default=0
        Point masses, rounded and censored outcomes are placed at random, as in
        `plot_pit`.
    ax : matplotlib Axes, optional
        By default, that of a new figure.

    Returns
    -------
    matplotlib Axes
    """
    check_ours(estimator)
    test = read_evaluation(estimator, X, y, outcome, C, None, random_state, entry)
    curve = _calibration.coverage_by_level(test.pit(), test.weights)
    ax = _canvas.axes_or_new(ax)
    _calibration.draw_coverage(ax, curve, test.weights)
    return ax
