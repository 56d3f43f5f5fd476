"""The rows of a backtest that have something to teach."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._forecasting.backtest import Backtest
from skpro_partition._forecasting.members.cross_fitting import fold_edges
from skpro_partition._forecasting.rowwise import ratio

_BAND_RATIO = 1.6
# A band of steps lends its neighbours this share of its weight.
_NEIGHBOUR_SHARE = 0.4
# Beyond so many times the usual size, an error counts only by its logarithm.
_OUTLYING = 3.0


@dataclass
class Evidence:
    """Arrays have a row for each forecast of the backtest."""

    errors: Floats  # of the smoothing model in its scales, or 0 where not `known`
    known: Flags
    edges: Floats  # the times between the folds, which go by the time of the target
    folds: Integers
    firsts: Integers  # the first step of each band
    bands: Integers
    weights: Floats  # within a band, those of all forecasts of one value add up to 1
    series: Integers
    n_values: int  # that the forecasts are of
    n_independent_by_series: Floats

    @classmethod
    def of(cls, backtest: Backtest) -> Self:
        points = backtest.points
        errors = (backtest.y - points.forecast) / points.scale
        known = ~np.isnan(errors) & ~points.intermittent
        edges = fold_edges(points.times[known] if known.any() else points.times)
        steps = np.arange(1, backtest.step_edges[-1])
        powers = np.floor(np.log(steps) / np.log(_BAND_RATIO))
        firsts = steps[np.unique(powers, return_index=True)[1]]
        bands, n_bands = band_of(firsts, points.base.steps), len(firsts)
        cells = np.unique((backtest.targets * n_bands + bands)[known]) % n_bands
        values, rows = (np.bincount(b, None, n_bands) for b in (cells, bands[known]))
        series = backtest.series.repeat(backtest.shape[1])
        distinct = np.unique(backtest.targets[known], return_index=True)[1]
        by_series = np.bincount(series[known][distinct], None, series.max() + 1)
        return cls(
            np.where(known, errors, 0.0).round(9),
            known,
            edges,
            np.searchsorted(edges, points.times),
            firsts,
            bands,
            known * (values / np.maximum(rows, 1))[bands],
            series,
            len(distinct),
            by_series / backtest.overlap,
        )

    @property
    def n_independent(self) -> float:
        return float(self.n_independent_by_series.sum())

    @cached_property
    def usual(self) -> float:
        """The size of an error."""
        sizes = np.abs(self.errors[self.known]) if self.known.any() else np.ones(1)
        return float(np.median(sizes)) + 1e-3 * float(sizes.mean()) + 1e-12

    @property
    def kernel(self) -> Floats:
        """By band: the weight of each band's rows in its fit."""
        numbers = np.arange(len(self.firsts))
        return _NEIGHBOUR_SHARE ** ((numbers[:, None] - numbers) ** 2.0)

    def losses(self, forecasts: Floats) -> tuple[Floats, Floats]:
        """The typical error of each column: by band, with its neighbours; by series."""
        sizes = np.abs(forecasts - self.errors[:, None]) / (_OUTLYING * self.usual)
        table = np.column_stack([np.ones(len(sizes)), np.log1p(sizes)])
        in_band, in_series = self._members
        by_band, by_series = (
            np.expm1(ratio(sums[:, 1:], sums[:, :1]))
            for sums in (self.kernel @ (in_band @ table), in_series @ table)
        )
        return by_band, by_series

    @cached_property
    def _members(self) -> tuple[csr_array, csr_array]:
        rows = np.arange(len(self.errors))
        shape = len(self.firsts), len(rows)
        return (
            csr_array((self.weights, (self.bands, rows)), shape),
            csr_array((1.0 * self.known, (self.series, rows))),
        )


def band_of(firsts: Integers, steps: Integers) -> Integers:
    """The number of the last band that begins at or before each step."""
    return np.searchsorted(firsts, steps, "right") - 1


def of_series(values: np.ndarray, codes: Integers) -> Integers:
    """The row of each series in an array whose last row stands for any other."""
    return np.minimum(codes, len(values) - 1)
