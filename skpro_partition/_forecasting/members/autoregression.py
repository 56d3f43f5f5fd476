"""An autoregression for what a regression leaves: it follows cycles of any length."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import hankel
from scipy.signal import lfilter

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._forecasting.members.cross_fitting import (
    fold_grams,
    group_ridge,
    held_out,
    robust_weights,
)
from skpro_partition._persistence.records import Record

_SHORT_LAGS = (2, 4, 12)  # the last of each group
_LONGEST_PERIOD = 400
_OUTLYING = 3.0
_CHECKED_STEPS = 2_000


@dataclass(eq=False)
class Autoregression(Record, saved_as="autoregression"):
    lags: Integers
    coefficients: Floats  # by owner (see `Profile`), fold and lag

    @classmethod
    def fit(
        cls,
        values: Floats,
        means: Floats,
        seen: Flags,
        folds: Integers,
        owners: Integers,
        periods: list[int],
    ) -> Self:
        """Arrays are by series and time; `means` are those that values return to."""
        lags, groups = _lags(periods, max(values.shape[1] // 4, 1))
        rows, columns = np.nonzero(seen & (seen.cumsum(axis=1) > 2))
        earlier = (columns[:, None] - np.r_[0, lags]).clip(0)
        table = values[rows[:, None], earlier] - means[rows, columns - 1][:, None]
        # Regressing changes makes the penalty pull toward a random walk.
        table[:, 0] -= table[:, 1]
        table[:, 2:] = np.diff(table[:, 1:])
        which = folds[rows, columns]
        shared = _robust_fit(table, which, groups)
        table[:, 0] -= table[:, 1:] @ shared[-1]
        own = [
            _robust_fit(table[owners[rows] == k], which[owners[rows] == k], groups)
            for k in range(1, owners.max() + 1)
        ]
        found = shared + np.array([0 * shared, *own])
        found[..., :-1] -= found[..., 1:].copy()
        found[..., 0] += 1
        return cls(lags, np.apply_along_axis(_stable, -1, found, lags))

    def forecast(
        self,
        fold: int,
        values: Floats,
        means: Floats,
        owners: Integers,
        rows: Integers,
        origins: Integers,
        steps: Integers,
    ) -> Floats:
        """For each triple of a row of `values`, a column and a step."""
        cells, which = np.unique(rows * values.shape[1] + origins, return_inverse=True)
        rows, origins = np.divmod(cells, values.shape[1])
        earlier = (origins[:, None] - np.arange(self.lags[-1])).clip(0)
        centres = means[rows, origins][:, None]
        latest = values[rows[:, None], earlier] - centres
        paths = np.zeros((len(cells), int(steps.max())))
        for owner in np.unique(owners[rows]):
            own = owners[rows] == owner
            polynomial = _polynomial(self.coefficients[owner, fold], self.lags)
            states = -latest[own] @ hankel(polynomial[1:])
            paths[own] = lfilter([1.0], polynomial, paths[own], zi=states)[0]
        return (centres + paths)[which, steps - 1]


def _lags(periods: list[int], longest: int) -> tuple[Integers, Integers]:
    """The lags, and the group of each for its penalty."""
    groups = [range(1, 2)]
    groups += [
        range(low + 1, high + 1)
        for low, high in zip((1, *_SHORT_LAGS), _SHORT_LAGS, strict=False)
    ]
    groups += [
        range(k * period - 1, k * (period + 1) + 2)
        for period in periods
        for k in (1, 2)
        if period <= _LONGEST_PERIOD
    ]
    numbers = np.arange(len(groups)).repeat([len(group) for group in groups])
    lags, firsts = np.unique(np.concatenate(groups), return_index=True)
    return lags[lags <= longest], numbers[firsts][lags <= longest]


def _robust_fit(table: Floats, folds: Integers, groups: Integers) -> Floats:
    weights = np.ones(len(table))
    for _ in range(2):
        found = group_ridge(fold_grams(table, weights, folds), groups, len(table))
        errors = table[:, 0] - held_out(table[:, 1:], found, folds)
        weights = robust_weights(errors, _OUTLYING)
    return found


def _polynomial(coefficients: Floats, lags: Integers) -> Floats:
    return np.bincount(np.r_[0, lags], np.r_[1.0, -coefficients]).astype(float)


def _stable(coefficients: Floats, lags: Integers) -> Floats:
    """Damped by any rate at which the response to one error grows."""
    impulse = np.r_[1.0, np.zeros(_CHECKED_STEPS - 1)]
    with np.errstate(all="ignore"):
        response = np.abs(lfilter([1.0], _polynomial(coefficients, lags), impulse))
        early, late = response.reshape(2, -1).max(axis=1)
        rate = (late / early) ** (2 / _CHECKED_STEPS)
    if not np.isfinite(rate):
        rate = np.abs(coefficients).sum()  # no root is larger
    return coefficients * max(rate, 1.0) ** -lags.astype(float)
