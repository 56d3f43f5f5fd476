"""Pictures of fitted models. They need the `plot` extra, matplotlib."""

from typing import Any

import numpy as np
from scipy.stats import binom

from skpro_partition._distribution.plot import as_typed
from skpro_partition._estimators.base import PartitionEstimator
from skpro_partition._estimators.inspection import TreeInspection
from skpro_partition._inspection.arguments import check_count
from skpro_partition._inspection.coordinates import coordinates_of, find_coordinate
from skpro_partition._inspection.pit import pit_values
from skpro_partition._inspection.regions import Regions
from skpro_partition.plotting import _canvas, _plane
from skpro_partition.plotting._reference_row import reference_row

__all__ = [
    "plot_conditional_density",
    "plot_coverage",
    "plot_importances",
    "plot_partition",
    "plot_pit",
]


def plot_partition(
    tree: Any,
    X: Any,
    y: Any,
    covariate: Any = None,
    outcome: Any = None,
    *,
    at: Any = None,
    given: Any = None,
    ax: Any = None,
) -> Any:
    """Draw a tree's cells in the plane of one covariate and one outcome.

    Parameters
    ----------
    tree : fitted single tree, such as one of a forest's `estimators_`
    X, y : data as in `fit`
        They set the range and the typical row: medians and commonest labels.
    covariate, outcome : column labels
        Each may be left out if there is only one.
    at, given : dict, Series or data frame of one row, optional
        Values of other covariates and of other outcomes, in place of typical ones.
    ax : matplotlib Axes, optional
        By default, that of a new figure.

    Returns
    -------
    matplotlib Axes
        The colours are the `density` of `tree.cells()`.
    """
    if not isinstance(tree, TreeInspection):
        raise TypeError(
            f"tree must be a single Partition Tree, not a {type(tree).__name__}. Pass "
            "one of a forest's estimators_, or use plot_conditional_density."
        )
    across = find_coordinate(tree, covariate, is_outcome=False)
    up = find_coordinate(tree, outcome, is_outcome=True)
    covariates, outcomes = tree._encode_pair(X, y)
    point = np.r_[
        reference_row(tree, covariates, at, is_outcome=False),
        reference_row(tree, outcomes, given, is_outcome=True),
    ]
    box = tree._model.space.grids[up.position]
    views = [
        _canvas.view_of(across, covariates[:, across.position]),
        _canvas.view_of(up, outcomes[:, up.position])
        if box is None
        else (box.edges[0], box.edges[-1]),
    ]
    corners, densities = _plane.rectangles(
        Regions(tree._model), point, [across, up], views
    )
    ax = _canvas.axes_or_new(ax)
    from matplotlib.collections import PolyCollection

    cells = PolyCollection(
        list(corners),
        array=densities,
        edgecolors="0.3",
        linewidths=0.5,
        **_canvas.density_colours(up),
    )
    ax.add_collection(cells)
    _canvas.add_colorbar(ax, cells, up, joint=outcomes.shape[1] > 1)
    _canvas.label_axis(ax.xaxis, across, views[0])
    _canvas.label_axis(ax.yaxis, up, views[1])
    return ax


def plot_conditional_density(
    estimator: Any,
    X: Any,
    covariate: Any = None,
    outcome: Any = None,
    *,
    at: Any = None,
    ax: Any = None,
) -> Any:
    """Draw the predicted density, or class probabilities, along one covariate.

    Parameters
    ----------
    estimator : fitted regressor, classifier or density estimator of this package
    X : data as in `fit`
        It sets the range and the typical row: medians and commonest labels.
    covariate, outcome : column labels
        Each may be left out if there is only one. Other outcomes are integrated out.
    at : dict, Series or data frame of one row, optional
        Values of other covariates, in place of typical ones.
    ax : matplotlib Axes, optional
        By default, that of a new figure.

    Returns
    -------
    matplotlib Axes
    """
    _check_ours(estimator)
    across = find_coordinate(estimator, covariate, is_outcome=False)
    up = find_coordinate(estimator, outcome, is_outcome=True)
    covariates = estimator._encode(X)
    row = reference_row(estimator, covariates, at, is_outcome=False)
    view = _canvas.view_of(across, covariates[:, across.position])
    columns, rows, values = _plane.density_mesh(estimator._model, row, across, view, up)
    ax = _canvas.axes_or_new(ax)
    mesh = ax.pcolormesh(
        columns, rows, values, rasterized=True, **_canvas.density_colours(up)
    )
    _canvas.add_colorbar(ax, mesh, up)
    _canvas.label_axis(ax.xaxis, across, view)
    _canvas.label_axis(ax.yaxis, up, (rows[0], rows[-1]))
    return ax


def plot_importances(
    estimator: Any, *, max_features: int | None = 20, ax: Any = None
) -> Any:
    """Draw `feature_importances_` as bars, the largest on top.

    Parameters
    ----------
    estimator : fitted regressor, classifier or density estimator of this package
    max_features : int or None, default=20
        The most covariates to show. None shows all.
    ax : matplotlib Axes, optional
        By default, that of a new figure.

    Returns
    -------
    matplotlib Axes
    """
    _check_ours(estimator)
    check_count("max_features", max_features, 1)
    coordinates = coordinates_of(estimator)
    importances = estimator.feature_importances_
    order = np.argsort(-importances, kind="stable")[:max_features][::-1]
    ax = _canvas.axes_or_new(ax)
    ax.barh(range(len(order)), importances[order])
    ax.set_yticks(range(len(order)), [as_typed(coordinates[j].name) for j in order])
    ax.set_xlim(left=0)
    ax.set_xlabel("share of the gain")
    return ax


def plot_pit(
    estimator: Any,
    X: Any,
    y: Any,
    outcome: Any = None,
    *,
    bins: int = 10,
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
    random_state : int, RandomState, Generator or None, default=0
        For a point mass or a rounded outcome, the value is drawn between the CDF just
        below and just above it.
    ax : matplotlib Axes, optional
        By default, that of a new figure.

    Returns
    -------
    matplotlib Axes
    """
    _check_ours(estimator)
    check_count("bins", bins, 1, optional=False)
    pit = pit_values(estimator, X, y, outcome, random_state)
    ax = _canvas.axes_or_new(ax)
    ax.hist(pit, bins, range=(0, 1), density=True, edgecolor="white")
    low, high = np.array(binom.interval(0.95, len(pit), 1 / bins)) * bins / len(pit)
    ax.fill_between([0, 1], low, high, color="0.5", alpha=0.25, linewidth=0)
    ax.axhline(1, color="0.2", linestyle="--", linewidth=1)
    ax.set(xlim=(0, 1), xlabel="predicted CDF at the outcome", ylabel="density")
    return ax


def plot_coverage(
    estimator: Any,
    X: Any,
    y: Any,
    outcome: Any = None,
    *,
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
    random_state : int, RandomState, Generator or None, default=0
        Point masses and rounded outcomes are placed at random, as in `plot_pit`.
    ax : matplotlib Axes, optional
        By default, that of a new figure.

    Returns
    -------
    matplotlib Axes
    """
    _check_ours(estimator)
    pit = pit_values(estimator, X, y, outcome, random_state)
    levels = np.linspace(0, 1, 101)
    covered = np.searchsorted(np.sort(np.abs(2 * pit - 1)), levels, side="right")
    ax = _canvas.axes_or_new(ax)
    ax.plot(levels, covered / len(pit))
    ax.plot([0, 1], [0, 1], color="0.2", linestyle="--", linewidth=1)
    ax.set(xlim=(0, 1), xlabel="level of the central interval")
    ax.set(ylim=(0, 1), ylabel="share of outcomes inside")
    return ax


def _check_ours(estimator: Any) -> None:
    if not isinstance(estimator, PartitionEstimator):
        raise TypeError(
            f"estimator must come from skpro_partition, not be a "
            f"{type(estimator).__name__}. From a pipeline, pass the last step and "
            "the transformed X; from a search, its best_estimator_."
        )
