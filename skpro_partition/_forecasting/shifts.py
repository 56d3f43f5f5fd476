"""Finding a level shift that is too small to show in any one value.

This is Chen and Liu's (1993) test, on the one-step errors of exponential smoothing.
"""

import numpy as np
from scipy.signal import lfilter

from skpro_partition._arrays import Floats
from skpro_partition._forecasting.smoothers import LEVEL_GAINS
from skpro_partition._forecasting.smoothing import Smoothed
from skpro_partition._forecasting.windows import mean_where, ratio

_CRITICAL_VALUE = 5.0
# Earlier shifts are left to the smoothers, which have caught up with them.
_LEAST_VALUES, _MOST_VALUES = 3, 100


def level_shifts(smoothed: Smoothed) -> Floats:
    """The size of each window's clearest shift, in the column where it begins."""
    known = smoothed.error_weights > 0
    errors = smoothed.errors * known
    noise = np.sqrt(mean_where(errors**2, smoothed.error_weights))
    nearest = np.abs(smoothed.gains[:, :1] - LEVEL_GAINS).argmin(axis=1)
    # A shift shows in the errors that follow it, less and less as the level catches up.
    sums, squares = np.zeros((2, *errors.shape))
    for k in np.unique(nearest):
        left, rows = 1 - LEVEL_GAINS[k], nearest == k
        sums[rows] = lfilter([1], [1, -left], errors[rows, ::-1])[:, ::-1]
        squares[rows] = lfilter([1], [1, -(left**2)], known[rows, ::-1])[:, ::-1]
    evidence = ratio(np.abs(sums), np.sqrt(squares)) * known
    # Errors that come in runs make the statistic vary more than the errors do.
    usual = np.sqrt(mean_where(evidence**2, smoothed.error_weights))
    noise = np.maximum(noise, usual)
    evidence[:, :-_MOST_VALUES] = 0
    evidence[:, 1 - _LEAST_VALUES :] = 0
    # A single large error is better explained as an outlier.
    largest = np.maximum.accumulate(np.abs(errors[:, ::-1]), axis=1)[:, ::-1]
    evidence *= evidence > np.maximum(_CRITICAL_VALUE * noise, 1.01 * largest)
    clearest = np.arange(errors.shape[1]) == evidence.argmax(axis=1)[:, None]
    return ratio(sums, squares) * (clearest & (evidence > 0))
