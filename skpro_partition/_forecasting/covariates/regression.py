"""One series' regression on covariates, whose errors follow a level and seasons."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from skpro_partition._arrays import Floats, Integers
from skpro_partition._forecasting.rowwise import ratio
from skpro_partition._ridge import RidgePath

# A longer season is left in, unless it came this often: it may be a yearly holiday.
_SHORT_PERIOD, _LEAST_CYCLES = 60, 6
# A row is dropped if its residual is this many times the usual one for its covariates.
_OUTLYING, _MOST_DROPPED = 5.0, 5
_ROUNDS = 30


@dataclass
class Regression:
    """The normal equations in units of the noise, and what is left of the rows."""

    gram: Floats
    moment: Floats
    rows: Integers  # that have a residual
    residuals: Floats
    n_weights: int

    @classmethod
    def fit(cls, y: Floats, columns: Floats, periods: list[int], gain: float) -> Self:
        """`columns` are 0 at their usual value, and y is NaN in gaps."""
        rows = np.flatnonzero(~np.isnan(y))
        for _ in range(_MOST_DROPPED + 1):
            fit = cls._solved(y, columns, rows, periods, gain)
            sizes = np.abs(fit.residuals)
            events = columns[fit.rows] != 0
            events = events[:, _is_event(columns[fit.rows])]
            during = [np.median(sizes[flags]) for flags in events.T]
            usual = (events * during).max(axis=1, initial=np.quantile(sizes, 0.9))
            excess = sizes * (sizes > _OUTLYING * usual)
            # In a series that seldom moves, every move would look outlying.
            if not excess.any() or np.mean(y[rows] == np.median(y[rows])) > 0.5:
                break
            # An outlier echoes in the residuals after it, so the first one goes.
            rows = np.delete(rows, 1 + np.argmax(excess > 0.7 * excess.max()))
        return fit

    @classmethod
    def _solved(
        cls, y: Floats, columns: Floats, rows: Integers, periods: list[int], gain: float
    ) -> Self:
        """y and the columns are filtered alike, and then regressed.

        Each is compared with its exponentially weighted past, and that difference with
        its mean at the same phase of each season.
        """
        table = np.column_stack([y, columns])[rows]
        changes = table[1:] - pd.DataFrame(table).ewm(alpha=gain).mean().to_numpy()[:-1]
        n_free = len(changes)
        for period in [1, *periods]:
            if len(rows) >= period * (2 if period <= _SHORT_PERIOD else _LEAST_CYCLES):
                phases, sums = rows[1:] % period, np.zeros((period, table.shape[1]))
                np.add.at(sums, phases, changes)
                changes -= sums[phases] / np.bincount(phases)[phases, None]
                n_free = len(changes) - period
        target, inputs = changes[:, 0], changes[:, 1:]
        # What is left of a column that the level and seasons explain is rounding error.
        inputs = inputs * (inputs.std(axis=0) > 1e-6 * table[:, 1:].std(axis=0))
        residuals, n_weights = target, 0
        for _ in range(3):
            noise = residuals @ residuals / max(n_free - n_weights, 1)
            noise += 1e-12 * target.var() + 1e-30
            gram, moment = inputs.T @ inputs / noise, inputs.T @ target / noise
            weights = shrunk_weights(gram[None], moment[None])[0][0]
            residuals, n_weights = (
                target - inputs @ weights,
                int(np.count_nonzero(weights)),
            )
        return cls(gram, moment, rows[1:], residuals, n_weights)

    def event_variances(self, columns: Floats) -> Floats:
        """The variance that each event adds, for a squared unit of its column."""
        columns, squares = columns[self.rows], self.residuals**2
        events = columns != 0
        counts = events.sum(axis=0)
        during = ratio(squares @ events, counts - 0.5)
        otherwise = ratio(squares @ ~events, len(events) - counts)
        # The scale of a forecast already holds the events' share of it.
        excess = np.maximum(during - otherwise, 0) * (1 - counts / len(events))
        return ratio(excess * _is_event(columns), np.abs(columns).max(axis=0) ** 2)


def _is_event(columns: Floats) -> np.ndarray:
    """Which columns have just one value besides their usual one."""
    sizes = np.abs(columns)
    largest = sizes.max(axis=0)
    return ((sizes == 0) | (sizes == largest)).all(axis=0) & (largest > 0)


def shrunk_weights(grams: Floats, moments: Floats) -> tuple[Floats, Floats]:
    """Posterior means and variances of weights that scatter about zero.

    Each column's prior variance is shared by the regressions, and is found by MacKay's
    iteration. With one regression, that keeps a weight whose t statistic exceeds 1.7.
    """
    diagonals = np.einsum("spp->sp", grams)
    informed = (diagonals > 0).sum(axis=0)
    precision = ratio(diagonals.sum(axis=0), informed)
    prior = ratio(np.full(len(precision), 1e4), precision)
    for _ in range(_ROUNDS):
        path, penalty = RidgePath(grams, moments, np.sqrt(prior)), np.ones(1)
        means = path.coefficients(penalty)[..., 0]
        variances = path.variances(penalty)[..., 0]
        determined = ratio(prior - variances, prior).sum(axis=0)
        determined *= 1 + 2 / np.maximum(informed, 1)
        earlier, prior = prior, ratio((means**2).sum(axis=0), determined)
        # Beyond these limits a weight is as good as zero, or as not shrunk at all.
        prior = np.minimum(prior, ratio(1e10, precision)) * (prior * precision > 1e-3)
        if np.allclose(prior, earlier, rtol=0.02, atol=0):
            break
    return means, variances
