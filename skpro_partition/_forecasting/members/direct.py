"""The direct linear model: for each band of steps, a blend of many forecasts.

Its terms are their differences from the smoothing model, so a penalty pulls it back to
that model. Their weights may vary with the phase of the first season.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from skpro_partition._arrays import Floats, Integers
from skpro_partition._checks import require
from skpro_partition._forecasting.members.cross_fitting import (
    N_FOLDS,
    fold_grams,
    robust_weights,
    without_each,
)
from skpro_partition._forecasting.members.evidence import Evidence
from skpro_partition._forecasting.rowwise import likelihood_weights
from skpro_partition._persistence.records import Record

_PENALTIES = (10.0, 100.0, 1e3, 1e4)  # in windows
_TEMPERING = 0.3
_OUTLYING = 1.0
_ROUNDS = 2
FWD = 0


@dataclass(eq=False)
class Direct(Record, saved_as="direct model"):
    by_band: Floats
    # Models of format 7 add weights by series. The last row, of zeros, serves others.
    by_series: Floats

    @classmethod
    def fit(cls, terms: Floats, waves: Floats, evidence: Evidence) -> tuple[Self, Floats]:
        """The model, and its held-out forecasts. `waves` multiply the terms."""
        n_bands, n_terms = len(evidence.firsts), terms.shape[1] * waves.shape[1]
        in_band = [np.flatnonzero(evidence.bands == b) for b in range(n_bands)]
        penalties = np.multiply.outer(_PENALTIES, np.eye(n_terms))[:, None]
        forecasts, by_band = np.zeros(len(terms)), np.zeros((n_bands, n_terms))
        for _ in range(_ROUNDS):
            grams = np.zeros((n_bands, N_FOLDS, n_terms + 1, n_terms + 1))
            for band, rows in enumerate(in_band):
                if len(rows := rows[evidence.known[rows]]):
                    errors = evidence.errors[rows]
                    weights = robust_weights(errors - forecasts[rows], _OUTLYING)
                    table = np.column_stack([errors, _columns(terms[rows], waves[rows])])
                    grams[band] = fold_grams(
                        table, weights * evidence.weights[rows], evidence.folds[rows]
                    )
            candidates = np.zeros((len(terms), len(_PENALTIES)))
            solutions = np.zeros((n_bands, len(_PENALTIES), n_terms))
            for band, rows in enumerate(in_band):
                sums = np.tensordot(evidence.kernel[band], grams, 1)
                sums = np.concatenate([0*sums[:1], sums.cumsum(0)]) if FWD else without_each(sums)
                solved = np.linalg.solve(sums[:, 1:, 1:] + penalties, sums[None, :, 1:, :1])
                solutions[band] = solved[:, -1, :, 0]
                for fold in range(N_FOLDS):
                    own = rows[evidence.folds[rows] == fold]
                    candidates[own] = _columns(terms[own], waves[own]) @ solved[:, fold, :, 0].T
            shares = likelihood_weights(
                evidence.losses(candidates), _TEMPERING * evidence.n_independent, axis=1
            )
            forecasts = np.einsum("rc,rc->r", candidates, shares[evidence.bands])
            by_band = np.einsum("bc,bct->bt", shares, solutions)
        return cls(by_band, np.zeros((1, n_terms))), forecasts

    def predict(
        self, terms: Floats, waves: Floats, bands: Integers, series: Integers
    ) -> Floats:
        """A new series has the number -1."""
        own = self.by_series[np.minimum(series, len(self.by_series) - 1)]
        return np.einsum("rt,rt->r", _columns(terms, waves), self.by_band[bands] + own)

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        require(
            self.by_band.shape[1] == self.by_series.shape[1]
            and np.isfinite(self.by_band).all()
            and np.isfinite(self.by_series).all(),
            "its linear model is out of range",
        )


def _columns(terms: Floats, waves: Floats) -> Floats:
    return np.hstack([terms * wave[:, None] for wave in waves.T])
