"""The scales on which a member of the location fits the outcome."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import boxcox, inv_boxcox

from skpro_partition._arrays import Flags, Floats
from skpro_partition._outcome.values import LEAST_LENGTH
from skpro_partition._persistence.records import Record
from skpro_partition._stacking.likelihoods import LEAST_RATE
from skpro_partition._stacking.ridge import fit_ridge

_POWERS = (1.0, 0.5, 0.0)


@dataclass
class BoxCox(Record, saved_as="box-cox"):
    """A standardised power of the outcome.

    Its slope is `1 / scale` on geometric average, whatever the power, so that squared
    errors can be compared between powers.
    """

    power: float
    unit: float  # the geometric mean, unless the power is 1
    mean: float
    scale: float
    limits: tuple[float, float]  # of the outcome

    @classmethod
    def linear(cls, y: Floats, weights: Floats, scale: float) -> Self:
        mean = float(np.average(y, weights=weights))
        return cls(1.0, 1.0, mean, scale, (float(y.min()), float(y.max())))

    def likeliest(
        self, design: Floats, y: Floats, weights: Floats, checked: Flags | None
    ) -> Self:
        """This linear scale, or the power under which a ridge regression fits best."""
        # The ratio of such values to their mean would underflow.
        if self.limits[0] <= LEAST_LENGTH * abs(self.limits[1]):
            return self
        unit, options = float(np.exp(np.average(np.log(y), weights=weights))), []
        for power in _POWERS:
            option = replace(self, power=power, unit=unit, mean=0.0)
            option.mean = self.scale * float(np.average(option(y), weights=weights))
            options.append(option)
        return min(
            options, key=lambda o: fit_ridge(design, o(y), weights, checked).error
        )

    def __call__(self, y: Floats) -> Floats:
        if self.power != 1:
            # A held-out outcome may lie at or below zero.
            y = self.unit * boxcox(y.clip(*self.limits) / self.unit, self.power)
        return (y - self.mean) / self.scale

    def inverse(self, values: Floats) -> Floats:
        values = self.mean + self.scale * values.clip(*self._scaled_limits)
        if self.power == 1:
            return values
        values /= self.unit
        if self.power > 0:
            # Rounding can take the lowest value past the transform's own limit.
            values = np.maximum(values, -1 / self.power)
        return self.unit * inv_boxcox(values, self.power)

    @cached_property
    def _scaled_limits(self) -> tuple[float, float]:
        low, high = self(np.array(self.limits))
        return low, high


@dataclass
class LogLink(Record, saved_as="log link"):
    """The logarithm of the outcome's mean, which exists where the outcome is zero."""

    unit: float
    limits: tuple[float, float]  # of that logarithm

    @classmethod
    def fit(cls, y: Floats, weights: Floats) -> Self:
        unit = float(np.average(y, weights=weights)) or LEAST_RATE
        return cls(unit, (np.log(LEAST_RATE), np.log(max(y.max() / unit, 1))))

    def inverse(self, values: Floats) -> Floats:
        return self.unit * np.exp(values.clip(*self.limits))
