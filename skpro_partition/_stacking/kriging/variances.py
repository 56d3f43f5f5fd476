"""Correcting kriging's variances for rows with fewer neighbours than usual.

The covariance is learned where rows are dense, and can be far too sure elsewhere.
Held-out rows need not show that: a unit of one row is never held out beside its own.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from skpro_partition._arrays import Floats
from skpro_partition._persistence.records import Record
from skpro_partition._stacking.kriging.covariance import Covariance
from skpro_partition._stacking.kriging.rows import Rows

_SHARES = (1, 1 / 4, 1 / 16, 1 / 64)
_TRIED_ROWS = 250  # for each of those
_N_KNOTS = 16
_BANDWIDTH = 0.7  # in the logarithm of the variance
_PRIOR_ROWS = 10


@dataclass(frozen=True, eq=False)
class VarianceCurve(Record, saved_as="kriging variance curve"):
    """A factor of at least 1 for each variance, both as logarithms."""

    knots: Floats
    factors: Floats

    @classmethod
    def fit(
        cls,
        rows: Rows,
        covariance: Covariance,
        residuals: Floats,
        rng: np.random.Generator,
    ) -> Self:
        """From rows that are kriged with ever smaller shares of the others."""
        members = np.vstack(
            [rows.neighbourhoods(covariance, _TRIED_ROWS, rng, s) for s in _SHARES]
        )
        contrasts, variances = rows.contrasts(covariance, members)
        sizes = abs(contrasts @ residuals) * np.sqrt(np.pi / 2 / variances)
        logs, weights = np.log(variances), rows.weights[members[:, -1]]
        knots = np.linspace(logs.min(), logs.max(), _N_KNOTS)
        near = weights * np.exp(-np.square((knots[:, None] - logs) / _BANDWIDTH) / 2)
        size = (near @ sizes + _PRIOR_ROWS) / (near.sum(axis=1) + _PRIOR_ROWS)
        corrected = np.maximum.accumulate(knots + 2 * np.log(size.clip(1)))
        return cls(knots, corrected - knots)

    def __call__(self, variances: Floats) -> Floats:
        factors = np.interp(np.log(variances), self.knots, self.factors)
        return variances * np.exp(factors)
