"""The location of an AutoPartitionRegressor of format 1."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from skpro_partition._arrays import Floats
from skpro_partition._persistence.records import Record


@dataclass
class Standardised(Record, saved_as="standardised preprocessing"):
    """Rows scaled so that the mean squared distance between two is about 2."""

    numeric: Callable[[Floats], Floats]
    low: Floats
    high: Floats
    scale: Floats

    def __call__(self, X: Floats) -> Floats:
        return (np.clip(self.numeric(X), self.low, self.high) / 2 - self.low / 2) / (
            self.scale
        )


@dataclass
class KernelSum(Record, saved_as="kernel ridge"):
    """A kernel ridge model reduced to plain arrays."""

    landmarks: Floats
    gamma: float
    coefficients: Floats
    intercept: float
    limits: tuple[float, float]

    def predict(self, X: Floats) -> Floats:
        nearness = np.exp(-self.gamma * cdist(X, self.landmarks, "sqeuclidean"))
        # Unlike a matrix product, this gives a row the same bits in any batch.
        total = np.einsum("ik,k->i", nearness, self.coefficients)
        return np.clip(total + self.intercept, *self.limits)


@dataclass
class Rescaled(Record, saved_as="rescaled model"):
    """A model of the standardised outcome."""

    model: Any
    mean: float
    scale: float

    def predict(self, X: Any) -> Floats:
        return self.mean + self.scale * self.model.predict(X)
