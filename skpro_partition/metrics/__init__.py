"""Scores of predicted distributions, for any outcome that the regressors take."""

from typing import Any

import numpy as np

from skpro_partition._checks import require
from skpro_partition._estimators.parameters import read_resolution
from skpro_partition.metrics._arguments import read_rows
from skpro_partition.metrics._concordance import harrell_index
from skpro_partition.metrics._coverage import levels_of, share_inside
from skpro_partition.metrics._scorers import log_likelihoods, rows_to_score, scorer

__all__ = ["concordance", "coverage", "crps_scorer", "log_loss_scorer"]


@scorer
def crps_scorer(
    estimator: Any,
    X: Any,
    y: Any,
    sample_weight: Any = None,
    *,
    C: Any = None,
    entry: Any = None,
) -> float:
    """Minus the mean CRPS, for the `scoring` of scikit-learn's tools.

    Parameters
    ----------
    estimator : fitted regressor, or a pipeline or search that ends in one
    X : data frame or 2-D array-like
    y : array-like of shape (rows,) or (rows, outcomes)
        Paired with X by position.
    sample_weight : array-like of shape (rows,), optional
    C, entry : optional
        Censored rows and late entry are refused, since they would bias the CRPS.

    Returns
    -------
    float
        In the units of y, and averaged over outcomes. Greater is better.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn.model_selection import cross_val_score
    >>> from skpro_partition import PartitionTreeRegressor
    >>> X, y = load_diabetes(return_X_y=True)
    >>> cross_val_score(PartitionTreeRegressor(), X, y, scoring=crps_scorer).shape
    (5,)
    """
    rows = rows_to_score(estimator, X, y, sample_weight, C, entry)
    require(
        not rows.censored.any() and (rows.entry is None or not rows.entry.any()),
        "crps_scorer needs outcomes that were all seen in full, but C or entry says "
        "otherwise. Use log_loss_scorer.",
    )
    predicted = rows.predicted
    crps = np.asarray(predicted.energy(rows.y)) - np.asarray(predicted.energy()) / 2
    return -rows.average(crps) / rows.y.shape[1]


@scorer
def log_loss_scorer(
    estimator: Any,
    X: Any,
    y: Any,
    sample_weight: Any = None,
    *,
    C: Any = None,
    entry: Any = None,
) -> float:
    """Minus the mean log-loss, for the `scoring` of scikit-learn's tools.

    At a point mass it takes the log of a probability, and elsewhere of a density, so
    it compares only models with the same point masses.

    Parameters
    ----------
    estimator, X, y, sample_weight
        As in `crps_scorer`.
    C, entry : array-like of shape (rows,), optional
        As in `fit`. A censored row counts by its chance of lasting beyond y, and
        every row is taken to have lasted beyond its entry. scikit-learn's tools pass
        them on only with metadata routing, which needs no request.

    Returns
    -------
    float
        Averaged over outcomes, each taken alone. Greater is better.
    """
    rows = rows_to_score(estimator, X, y, sample_weight, C, entry)
    return rows.average(log_likelihoods(estimator, rows))


def coverage(
    y: Any,
    predicted: Any,
    coverage: float = 0.9,
    *,
    C: Any = None,
    sample_weight: Any = None,
    resolution: Any = "auto",
) -> float:
    """The share of outcomes inside the central interval of their distribution.

    An interval that ends on a point mass, or within the step of a rounded value, needs
    only a part of it, and such an outcome counts by that part. So a correct model gets
    the stated coverage.

    With censored rows, this is Kaplan-Meier's estimate, made on the levels that the
    outcomes reach in their own distributions. Beyond the last level that five rows
    reach, they are placed as the model claims, with a warning if over 5% of all are.

    Parameters
    ----------
    y : array-like of shape (rows,)
        One outcome. Rows are matched by label if both sides have labels other than
        0, 1, 2 and so on, and otherwise by position.
    predicted : distribution of shape (rows, 1)
        From `predict_proba`. After late entry, pass `predicted.given_above(entry)`.
    coverage : float, default=0.9
        The probability of the interval.
    C, sample_weight : array-like of shape (rows,), optional
        As in `fit`, and in the order of y.
    resolution : "auto", float or None, default="auto"
        The step that y was rounded to. "auto" detects it from y, as `fit` does.

    Returns
    -------
    float

    Examples
    --------
    >>> from skpro_partition import PiecewiseConstant
    >>> cost = PiecewiseConstant([0, 0, 100], [0.8, 0.2], index=range(5))
    >>> round(coverage([0, 0, 0, 0, 60], cost, 0.5), 3)
    0.5
    """
    require(
        isinstance(coverage, float | np.floating) and 0 < coverage < 1,
        f"coverage must be a number between 0 and 1, such as 0.9; got {coverage!r}.",
    )
    rows = read_rows(y, predicted, sample_weight, C).single()
    below, above = levels_of(rows.y, predicted, read_resolution(resolution))
    return share_inside(below, above, rows.censored, rows.weights, float(coverage))


def concordance(
    y: Any, predicted: Any, *, C: Any = None, sample_weight: Any = None
) -> float:
    """Harrell's index: the share of pairs of rows that are put in the right order.

    A pair counts only if its order is known: the earlier row is not censored, and
    the outcomes differ or the other row is. Equal predictions earn a half, so a
    constant model gets 0.5. Every row must have been watched from the start.

    Parameters
    ----------
    y : array-like of shape (rows,)
        One outcome. Rows are matched by label if both sides have labels other than
        0, 1, 2 and so on, and otherwise by position.
    predicted : distribution of shape (rows, 1), or array-like of shape (rows,)
        Distributions are ranked by their means. Numbers must be greater for a greater
        y, so negate a risk score.
    C, sample_weight : array-like of shape (rows,), optional
        As in `fit`, and in the order of y. A pair has the product of its weights.

    Returns
    -------
    float
        From 0 to 1. Greater is better.

    Examples
    --------
    >>> concordance([2, 5, 5, 9], [1.0, 6.0, 4.0, 8.0], C=[0, 0, 1, 1])
    0.8
    """
    rows = read_rows(y, predicted, sample_weight, C, numbers_too=True).single()
    return harrell_index(rows.y[:, 0], rows.means(), rows.censored, rows.weights)
