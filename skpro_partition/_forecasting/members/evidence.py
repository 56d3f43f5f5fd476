"""The rows of a backtest that have something to teach."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from skpro_partition._arrays import Floats, Integers
from skpro_partition._forecasting.backtest import Backtest
from skpro_partition._forecasting.members.cross_fitting import fold_edges
from skpro_partition._forecasting.rowwise import ratio

_BAND_RATIO = 1.6
_USUAL = 3.0
# A band of steps lends its neighbours this share of its weight.
_NEIGHBOUR_SHARE = 0.4


@dataclass
class Evidence:
    """Arrays have a row for each forecast of the backtest."""

    errors: Floats  # of the smoothing model in its scales, or 0 where not `known`
    known: np.ndarray
    edges: Floats  # the times between the folds, which go by the time of the target
    folds: Integers
    firsts: Integers  # the first step of each band
    bands: Integers
    weights: Floats  # within a band, those of all forecasts of one value add up to 1
    series: Integers
    n_values: int  # that the forecasts are of
    n_independent: float

    @cached_property
    def usual(self) -> float:
        """The size of an error."""
        sizes = np.abs(self.errors[self.known]) if self.known.any() else np.ones(1)
        return float(np.median(sizes)) + 1e-3 * float(sizes.mean()) + 1e-12

    @classmethod
    def of(cls, backtest: Backtest) -> Self:
        points = backtest.points
        errors = (backtest.y - points.forecast) / points.scale
        known = ~np.isnan(errors) & ~points.intermittent
        edges = fold_edges(points.times[known] if known.any() else points.times)
        steps = np.arange(1, backtest.step_edges[-1])
        powers = np.floor(np.log(steps) / np.log(_BAND_RATIO))
        firsts = steps[np.unique(powers, return_index=True)[1]]
        bands = band_of(firsts, points.base.steps)
        cells = np.unique((backtest.targets * len(firsts) + bands)[known]) % len(firsts)
        n_values, n_rows = (
            np.bincount(b, None, len(firsts)) for b in (cells, bands[known])
        )
        return cls(
            np.where(known, errors, 0.0).round(9),
            known,
            edges,
            np.searchsorted(edges, points.times),
            firsts,
            bands,
            known * (n_values / np.maximum(n_rows, 1))[bands],
            backtest.series.repeat(backtest.shape[1]),
            len(np.unique(backtest.targets[known])),
            backtest.n_independent(np.flatnonzero(known)),
        )

    @property
    def kernel(self) -> Floats:
        """By band: the weight of each band's rows in its fit."""
        numbers = np.arange(len(self.firsts))
        return _NEIGHBOUR_SHARE ** ((numbers[:, None] - numbers) ** 2.0)

    def losses(self, forecasts: Floats) -> Floats:
        """By band and column of the forecasts: their absolute errors, and neighbours'."""
        sizes = np.abs(forecasts - self.errors[:, None])
        in_band = (self.bands == np.arange(len(self.firsts))[:, None]) * self.weights
        # Beyond the usual size, an error counts only by its logarithm.
        sizes = np.log1p(sizes / (_USUAL * self.usual))
        counts = self.kernel @ in_band.sum(axis=1, keepdims=True)
        return np.expm1(ratio(self.kernel @ (in_band @ sizes), counts))


def band_of(firsts: Integers, steps: Integers) -> Integers:
    """The number of the last band that begins at or before each step."""
    return np.searchsorted(firsts, steps, "right") - 1
