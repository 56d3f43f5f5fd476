"""Finding the few delays, products and days that a regression's residuals depend on."""

from dataclasses import replace

import numpy as np
from scipy.signal import fftconvolve

from skpro_partition._arrays import Floats, Integers
from skpro_partition._forecasting.horizon import MAX_LEAD
from skpro_partition._forecasting.members.calendar import Calendar
from skpro_partition._forecasting.members.cross_fitting import robust_weights
from skpro_partition._forecasting.members.drivers import Drivers
from skpro_partition._forecasting.members.whitening import WhitenedRows
from skpro_partition._forecasting.rowwise import ratio

_LONGEST_DELAY, _PARTS_OF_A_SERIES = 200, 4  # no delay is longer than one such part
_OUTLYING = 10.0
_SHORTLIST = 40
_MOST_CHOSEN = 30
# In twice the log likelihood, beyond what the best of so many candidates has by chance.
_CLEAR_GAIN = 4.0


class Search:
    """Compares candidate columns with a regression's held-out errors."""

    def __init__(self, rows: WhitenedRows, errors: Floats) -> None:
        self._rows, self._errors, placed = rows, errors, np.zeros(rows.used.shape)
        placed[rows.used] = errors
        # Errors that persist would make chance look like evidence.
        products = (placed[:, 1:] * placed[:, :-1]).sum()
        self._persistence = ratio(products, (placed**2).sum())
        surprises = self._innovations(placed)
        weights = robust_weights(surprises, _OUTLYING).clip(max=1)
        self._surprises = surprises * weights**0.5

    def with_days(self, calendar: Calendar) -> Calendar:
        times, used = self._rows.sheet.times, self._rows.used
        days, n_tried = calendar.unusual_days(times[used], self._errors)
        if len(days):
            marks = calendar.marked(times.ravel(), days).reshape(*used.shape, -1)
            days = days[self._selected(marks, n_tried)]
        return replace(calendar, days=days)

    def with_delays(self, drivers: Drivers, coded: Floats) -> Drivers:
        """With products too, which compete with them."""
        if coded.shape[2] == 0:
            return drivers
        delayed, n_delays = self._likely_delays(drivers, coded)
        pairs, n_pairs = self._likely_pairs(drivers, coded)
        filtered = drivers.with_more(delayed, pairs).filtered(coded)
        parts = (
            filtered[..., len(drivers.sources) :],
            filtered[..., pairs].prod(axis=-1),
        )
        chosen = self._selected(np.concatenate(parts, axis=2), n_delays + n_pairs)
        is_delay = chosen < len(delayed)
        return drivers.with_more(
            delayed[chosen[is_delay]], pairs[chosen[~is_delay] - len(delayed)]
        )

    def _likely_delays(self, drivers: Drivers, coded: Floats) -> tuple[Integers, int]:
        """A coded column and a delay for each, and how many were tried."""
        last = self._rows.sheet.last
        longest = min(_LONGEST_DELAY, last // _PARTS_OF_A_SERIES)
        delays = np.arange(-min(MAX_LEAD, last), longest + 1)
        scores = delay_scores(self._surprises, self._filtered(coded), delays)
        # Only events have an effect beforehand, and only those that are known ahead.
        known = np.arange(coded.shape[2]) < drivers.known.n_columns
        scores[delays < 0] *= known & drivers.two_valued
        scores[delays == 0, drivers.sources] = 0
        found = shortlist(scores)
        return np.column_stack([found[:, 1], delays[found[:, 0]]]), scores.size

    def _likely_pairs(self, drivers: Drivers, coded: Floats) -> tuple[Integers, int]:
        """Two drivers of different covariates for each, and how many were tried."""
        current = np.flatnonzero(drivers.is_current)
        sources = drivers.sources[current]
        covariates = drivers.known.design.sources[sources]
        values = coded[..., sources].reshape(self._surprises.size, len(current))
        products = (values.T * self._surprises.ravel()) @ values
        scores = ratio(products**2, values.T**2 @ values**2)
        found = shortlist(scores * (covariates[:, None] < covariates))
        return current[found], scores.size

    def _selected(self, candidates: Floats, n_searched: int) -> Integers:
        used = self._rows.used
        columns = self._filtered(candidates)[used]
        return forward_selection(self._surprises[used], columns, n_searched, used.sum())

    def _filtered(self, columns: Floats) -> Floats:
        """As the errors were."""
        whitened = np.zeros(columns.shape)
        whitened[self._rows.used] = self._rows.whitened(columns)
        return self._innovations(whitened)

    def _innovations(self, values: Floats) -> Floats:
        used = self._rows.used
        changes = values - self._persistence * np.roll(values, 1, axis=1)
        return changes * used.reshape(used.shape + (1,) * (values.ndim - 2))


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
