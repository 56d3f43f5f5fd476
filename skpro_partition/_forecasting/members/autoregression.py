"""An autoregression for what a regression leaves: it follows cycles of any length."""

from dataclasses import dataclass
from typing import Self

import numpy as np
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
    coefficients: Floats  # see `cross_fitting`

    @classmethod
    def fit(
        cls,
        values: Floats,
        means: Floats,
        seen: Flags,
        folds: Integers,
        periods: list[int],
    ) -> Self:
        """Arrays are by series and time; `means` are those that values return to."""
        longest = max(values.shape[1] // 4, 1)
        groups = [
            range(low + 1, high + 1)
            for low, high in zip((0, *_SHORT_LAGS), _SHORT_LAGS, strict=False)
        ]
        groups += [
            range(k * period - 1, k * period + 3)
            for period in periods
            for k in (1, 2)
            if period <= _LONGEST_PERIOD
        ]
        numbers = np.arange(len(groups)).repeat([len(group) for group in groups])
        lags, firsts = np.unique(np.concatenate(groups), return_index=True)
        lags, numbers = lags[lags <= longest], numbers[firsts][lags <= longest]
        rows, columns = np.nonzero(seen & (seen.cumsum(axis=1) > 2))
        earlier = (columns[:, None] - np.r_[0, lags]).clip(0)
        table = values[rows[:, None], earlier] - means[rows, columns - 1][:, None]
        # Regressing the change makes the penalty pull toward a random walk.
        table[:, 0] -= table[:, 1]
        table[:, 2:] = np.diff(table[:, 1:])
        weights, which = np.ones(len(rows)), folds[rows, columns]
        numbers = np.r_[0, numbers[1:] + 1]
        for _ in range(2):
            found = group_ridge(fold_grams(table, weights, which), numbers, len(rows))
            errors = table[:, 0] - held_out(table[:, 1:], found, which)
            weights = robust_weights(errors, _OUTLYING)
        found[:, :-1] -= found[:, 1:].copy()
        found[:, 0] += 1
        return cls(lags, np.array([_stable(lags, each) for each in found]))

    def forecast(
        self,
        fold: int,
        values: Floats,
        means: Floats,
        rows: Integers,
        origins: Integers,
        steps: Integers,
    ) -> Floats:
        """For each triple of a row of `values`, a column and a step."""
        polynomial = _polynomial(self.lags, self.coefficients[fold])
        order = len(polynomial) - 1
        cells, which = np.unique(rows * values.shape[1] + origins, return_inverse=True)
        rows, origins = np.divmod(cells, values.shape[1])
        latest = values[rows[:, None], (origins[:, None] - np.arange(order)).clip(0)]
        centres = means[rows, origins]
        # By earlier value and step: the response to that value alone.
        ages = np.arange(order)
        states = -np.r_[polynomial, np.zeros(order)][ages[:, None] + ages + 1]
        silence = np.zeros((order, int(steps.max())))
        responses = lfilter([1.0], polynomial, silence, zi=states)[0]
        return (
            centres[which] + ((latest - centres[:, None]) @ responses)[which, steps - 1]
        )


def _polynomial(lags: Integers, coefficients: Floats) -> Floats:
    return np.bincount(np.r_[0, lags], np.r_[1.0, -coefficients])


def _stable(lags: Integers, coefficients: Floats) -> Floats:
    """Damped by any rate at which the response to one error grows."""
    # A first damping bounds that response, so that it cannot overflow.
    bound = max(np.abs(coefficients).sum(), 1.0)
    impulse = np.r_[1.0, np.zeros(_CHECKED_STEPS - 1)]
    with np.errstate(all="ignore"):
        response = np.abs(lfilter([1.0], _polynomial(lags, coefficients), impulse))
        early, late = response.reshape(2, -1).max(axis=1)
        rate = (late / early) ** (2 / _CHECKED_STEPS)
    return coefficients / (max(rate, 1.0) if np.isfinite(rate) else bound) ** lags
