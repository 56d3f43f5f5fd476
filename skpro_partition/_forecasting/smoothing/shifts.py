"""Finding a level shift that is too small to show in any one value.

This is Chen and Liu's (1993) test, on the one-step errors of exponential smoothing.
"""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from skpro_partition._arrays import Floats
from skpro_partition._forecasting.rowwise import mean_where, ratio
from skpro_partition._forecasting.rule_set import RuleSet
from skpro_partition._forecasting.smoothing.ensemble import Smoothed
from skpro_partition._forecasting.smoothing.smoothers import Smoothers


@dataclass(frozen=True)
class ShiftRules(RuleSet, saved_as="shift rules"):
    critical_value: float = 5.0
    least_values: int = 3  # since the shift
    # Earlier shifts are left to the smoothers, which have caught up with them.
    most_values: int = 100
    # A shift must explain more than this multiple of what one outlier would.
    over_outlier: float = 1.01


def level_shifts(smoothed: Smoothed, smoothers: Smoothers, rules: ShiftRules) -> Floats:
    """The size of each window's clearest shift, in the column where it begins."""
    known = smoothed.error_weights > 0
    errors = smoothed.errors * known
    noise = np.sqrt(mean_where(errors**2, smoothed.error_weights))
    nearest = np.abs(smoothed.gains[:, :1] - smoothers.level_gains).argmin(axis=1)
    # A shift shows in the errors that follow it, less and less as the level catches up.
    sums, squares = np.zeros((2, *errors.shape))
    for k in np.unique(nearest):
        left, rows = 1 - smoothers.level_gains[k], nearest == k
        sums[rows] = lfilter([1], [1, -left], errors[rows, ::-1])[:, ::-1]
        squares[rows] = lfilter([1], [1, -(left**2)], known[rows, ::-1])[:, ::-1]
    evidence = ratio(np.abs(sums), np.sqrt(squares)) * known
    # Errors that come in runs make the statistic vary more than the errors do.
    usual = np.sqrt(mean_where(evidence**2, smoothed.error_weights))
    noise = np.maximum(noise, usual)
    evidence[:, : -rules.most_values] = 0
    evidence[:, 1 - rules.least_values :] = 0
    # A single large error is better explained as an outlier.
    largest = np.maximum.accumulate(np.abs(errors[:, ::-1]), axis=1)[:, ::-1]
    least = np.maximum(rules.critical_value * noise, rules.over_outlier * largest)
    evidence *= evidence > least
    clearest = np.arange(errors.shape[1]) == evidence.argmax(axis=1)[:, None]
    return ratio(sums, squares) * (clearest & (evidence > 0))
