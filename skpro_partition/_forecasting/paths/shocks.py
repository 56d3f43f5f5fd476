"""What each time brought that a model had not foreseen, series by series."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import ndtri

from skpro_partition._arrays import Floats, Integers
from skpro_partition._forecasting.backtest import Backtest
from skpro_partition._forecasting.paths.steps import causal_root, normal_scores

_LEAST_NEWS = 0.05  # the standard deviation of what a step adds to the earlier ones


@dataclass
class Shocks:
    """Arrays have a row for each shock. A series may have several for one time."""

    series: Integers
    times: Integers
    scores: Floats
    # The share of a normal score that its outcome shows. A zero among many hides much.
    shown: Floats

    @classmethod
    def held_out(
        cls, backtest: Backtest, below: Floats, above: Floats, correlation: Floats
    ) -> Self:
        """From the quantile levels on both sides of the backtest's outcomes."""
        means, shown = _scores_between(below.ravel(), above.ravel())
        means, shown = means.reshape(backtest.shape), shown.reshape(backtest.shape)
        # Ranks mend the shape of the reference, which is what gave those levels.
        scores = np.where(below == above, normal_scores(means), means)
        # A stretch of several steps has no one time.
        single = np.arange(np.count_nonzero(np.diff(backtest.step_edges) == 1))
        root = causal_root(correlation[np.ix_(single, single)])
        np.fill_diagonal(root, np.maximum(np.diag(root), _LEAST_NEWS))
        news = solve_triangular(root, np.nan_to_num(scores[:, single]).T, lower=True).T
        windows, steps = np.nonzero(~np.isnan(scores[:, single]))
        return cls(
            backtest.series[windows],
            backtest.points.times.reshape(backtest.shape)[windows, steps],
            news[windows, steps],
            shown[windows, steps],
        )

    @classmethod
    def of_errors(cls, errors: Floats, ends: Integers) -> Self:
        """From errors by series and time, or NaN, whose last times are `ends`."""
        series, columns = np.nonzero(~np.isnan(errors))
        times = ends[series] + columns - errors.shape[1] + 1
        scores = normal_scores(errors.T).T[series, columns]
        return cls(series, times, scores, np.ones(len(series)))

    @classmethod
    def concatenate(cls, parts: list[Self]) -> Self:
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*map(np.concatenate, columns))

    def table(self, n_series: int, most_times: int) -> "ShockTable":
        """The mean shock of each series at the latest times."""
        last = self.times.max() if len(self.times) else 0
        n_times = min(last - self.times.min(initial=last) + 1, most_times)
        kept = self.times > last - n_times
        cells = (self.series * n_times + self.times - last + n_times - 1)[kept]
        counts = np.maximum(np.bincount(cells, None, n_series * n_times), 1)
        scores, shown = (
            (np.bincount(cells, part[kept], len(counts)) / counts).reshape(n_series, -1)
            for part in (self.scores, self.shown)
        )
        return ShockTable.standardised(scores, shown)


@dataclass
class ShockTable:
    """By series and time. Both arrays are 0 where there is no shock.

    The mean product of two scores is their correlation times that of their `shown`.
    """

    scores: Floats
    shown: Floats
    overlap: float = 1.0  # how many neighbouring times are worth one

    @classmethod
    def standardised(cls, scores: Floats, shown: Floats, overlap: float = 1.0) -> Self:
        variances = (scores**2).sum(axis=1) / (shown.sum(axis=1) + 1e-12)
        return cls(scores / np.sqrt(variances + 1e-12)[:, None], shown, overlap)

    def summed(self, n_steps: int) -> Self:
        """Over every stretch of so many steps."""

        def sums(values: Floats) -> Floats:
            totals = np.pad(values, [(0, 0), (n_steps, n_steps - 1)]).cumsum(axis=1)
            return totals[:, n_steps:] - totals[:, :-n_steps]

        # Sums that overlap by a share of their steps have that correlation.
        overlap = (2 * n_steps**2 + 1) / (3 * n_steps)
        return self.standardised(sums(self.scores), sums(self.shown) / n_steps, overlap)


def _scores_between(below: Floats, above: Floats) -> tuple[Floats, Floats]:
    """The mean normal score between two levels, and 1 less its variance there."""
    ends = ndtri(np.clip([below, above], 1e-12, 1 - 1e-12))
    heights = np.exp(-(ends**2) / 2) / np.sqrt(2 * np.pi)
    wide = above - below > 1e-6
    mass = np.where(wide, above - below, 1.0)
    means = np.where(wide, (heights[0] - heights[1]) / mass, ends[0])
    shown = means**2 + np.diff(ends * heights, axis=0)[0] / mass
    return means, np.where(wide, shown, 1.0)
