"""How alike the outcomes of two rows are, and kriging with it."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skpro_partition._arrays import Floats
from skpro_partition._checks import require
from skpro_partition._encoding.design import product
from skpro_partition._persistence.records import Record

# Keeps the covariances of equal rows positive definite.
_JITTER = 1e-10


@dataclass(frozen=True, eq=False)
class Covariance(Record, saved_as="kriging covariance"):
    """A rough and a smooth Matern kernel, each with its own metric, and noise.

    A squared distance is the sum over the columns of relevance times separation.
    That is the squared difference of two numbers, and 1 for unequal levels.
    """

    mixing: Floats  # turns the numbers into those that the kernels see
    relevances: Floats  # by kernel and column
    variances: Floats  # by kernel
    noise: float  # its variance, in a row of weight 1

    @property
    def n_numbers(self) -> int:
        return len(self.mixing)

    @property
    def metric(self) -> Floats:
        """By column: one relevance that stands for both kernels'."""
        return self.variances @ self.relevances / self.variances.sum()

    @property
    def full_mixing(self) -> Floats:
        """For all columns; it leaves the levels as they are."""
        matrix = np.eye(self.relevances.shape[1])
        matrix[: self.n_numbers, : self.n_numbers] = self.mixing
        return matrix

    def times(self, factor: float) -> Self:
        variances, noise = factor * self.variances, float(factor * self.noise)
        return replace(self, variances=variances, noise=noise)

    def mixed(self, coordinates: Floats) -> Floats:
        return product(coordinates, self.full_mixing)

    def arrays(
        self, points: Floats, weights: Floats, values: Floats
    ) -> tuple[Floats, Floats, Floats, Floats, Floats, int]:
        """What the kernels take. The row to predict has no entry in `weights`."""
        noise = self.noise / np.column_stack([weights, np.ones(len(weights))])
        noise += _JITTER * self.variances.sum()
        points, noise, values = map(np.ascontiguousarray, (points, noise, values))
        return points, noise, values, self.relevances, self.variances, self.n_numbers

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        require(
            self.mixing.shape == (self.n_numbers,) * 2
            and (self.relevances > 0).all()
            and (self.variances > 0).all()
            and self.noise > 0,
            "the covariance of its neighbours is not valid",
        )
