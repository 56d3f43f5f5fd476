"""Scores that every model can be given alike, whatever form its predictions take."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

CRPS_LEVELS = (np.arange(100) + 0.5) / 100
LEVELS = np.sort(np.r_[CRPS_LEVELS, 0.05, 0.95])
DEFINITIONS = (
    "CRPS is twice the mean pinball loss at the levels 0.005, 0.015, ... 0.995. The "
    "log score is -log(P(y - s/2 < Y <= y + s/2) / s), where s is the median gap "
    "between the table's distinct outcomes: log-loss, with no reward for spikes on "
    "rounded values. Lower is better for both."
)

Curve = Callable[[np.ndarray], np.ndarray]


@dataclass
class Prediction:
    """A distribution for each row. One with no density has no `cdf` or `surv`."""

    mean: np.ndarray
    quantiles: np.ndarray  # by row, at LEVELS
    cdf: Curve | None = None
    surv: Curve | None = None


def crps(y: np.ndarray, quantiles: np.ndarray) -> float:
    """From each row's quantiles at CRPS_LEVELS."""
    errors = y[:, None] - quantiles
    return 2 * float(np.mean(errors * (CRPS_LEVELS - (errors < 0))))


def log_score(y: np.ndarray, cdf: Curve, surv: Curve, step: float) -> float:
    low, high = y - step / 2, y + step / 2
    below = cdf(low)
    # In the upper tail, a difference of cdf values would round to zero.
    mass = np.where(below < 0.5, cdf(high) - below, surv(low) - surv(high))
    with np.errstate(divide="ignore"):
        return -float(np.mean(np.log(mass / step)))


def median_gap(y: ArrayLike) -> float:
    return float(np.median(np.diff(np.unique(y))))


def geometric_mean(values: ArrayLike) -> float:
    return float(np.exp(np.mean(np.log(np.asarray(values)))))


def with_means(ratios: pd.DataFrame, without: str) -> pd.DataFrame:
    """Ratios by table, their median, and geometric means with and without one table."""
    others = ratios.drop(without, errors="ignore")
    means = {
        "**median**": ratios.median(),
        "**geometric mean**": ratios.apply(geometric_mean),
        f"**without {without}**": others.apply(geometric_mean),
    }
    return pd.concat([ratios, pd.DataFrame(means).T])


def score(y: np.ndarray, prediction: Prediction, step: float) -> dict[str, float]:
    for_crps = np.isin(LEVELS, CRPS_LEVELS)
    low, high = prediction.quantiles[:, ~for_crps].T
    scores = {
        "crps": crps(y, prediction.quantiles[:, for_crps]),
        "rmse": float(np.sqrt(np.mean((y - prediction.mean) ** 2))),
        "coverage": float(np.mean((low <= y) & (y <= high))),
    }
    if prediction.cdf and prediction.surv:
        scores["log_score"] = log_score(y, prediction.cdf, prediction.surv, step)
    return scores
