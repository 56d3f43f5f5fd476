"""Finding the few delays, products and days that a regression's residuals depend on."""

import numpy as np
from scipy.signal import fftconvolve

from skpro_partition._arrays import Floats, Integers
from skpro_partition._forecasting.rowwise import ratio

_SHORTLIST = 40
_MOST_CHOSEN = 30
# In twice the log likelihood, beyond what the best of so many candidates has by chance.
_CLEAR_GAIN = 4.0


def delay_scores(residuals: Floats, columns: Floats, delays: Integers) -> Floats:
    """By delay and column: the squared product of the two, over the column's own.

    `residuals` is by series and time, and `columns` by series, time and column.
    """
    n_times = residuals.shape[1]
    products = fftconvolve(residuals[..., None], columns[:, ::-1], axes=1).sum(axis=0)
    return ratio(products[n_times - 1 + delays] ** 2, (columns**2).sum(axis=(0, 1)))


def shortlist(scores: Floats) -> Integers:
    """The positions of the highest scores in a matrix, a row for each."""
    best = np.argsort(-scores, axis=None, kind="stable")[:_SHORTLIST]
    return np.column_stack(np.unravel_index(best[scores.flat[best] > 0], scores.shape))


def forward_selection(
    residuals: Floats, candidates: Floats, n_searched: int, n_rows: float
) -> Integers:
    """The candidates that each explain more than chance would, after those before.

    They were shortlisted among `n_searched`, on rows that are worth `n_rows`.
    """
    gram, moments = candidates.T @ candidates, candidates.T @ residuals
    least, left = 1e-6 * np.diag(gram), residuals @ residuals
    threshold = 2 * np.log(max(n_searched, 1)) + _CLEAR_GAIN
    chosen = []
    for _ in range(min(_MOST_CHOSEN, len(moments))):
        gains = ratio(moments**2, np.diag(gram) * (np.diag(gram) > least))
        best = int(gains.argmax())
        if gains[best] * n_rows <= threshold * left or left < 1e-12:
            break
        chosen.append(best)
        slopes = gram[best] / gram[best, best]
        left -= gains[best]
        moments = moments - slopes * moments[best]
        gram = gram - np.outer(slopes, gram[best])
    return np.array(chosen, np.int64)
