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
from skpro_partition._forecasting.members.evidence import Evidence, of_series
from skpro_partition._forecasting.rowwise import likelihood_weights
from skpro_partition._persistence.records import Record

_PENALTIES = (30.0, 300.0, 3e3, 3e4)  # in windows
_OWN_PENALTIES = (100.0, 1e3, 1e4, 1e7)  # in rows
_LEAST_OWN_ROWS = 200
_TEMPERING = 0.1
_OUTLYING = 1.0
_ROUNDS = 2


@dataclass(eq=False)
class Direct(Record, saved_as="direct model"):
    by_band: Floats
    # Added to those in a pool. The last row, of zeros, serves series with no weights.
    by_series: Floats

    @classmethod
    def fit(
        cls, terms: Floats, waves: Floats, evidence: Evidence
    ) -> tuple[Self, Floats]:
        """The model, and its held-out forecasts. `waves` multiply the terms."""
        n_bands, n_terms = len(evidence.firsts), terms.shape[1] * waves.shape[1]
        in_band = [np.flatnonzero(evidence.bands == b) for b in range(n_bands)]
        forecasts, by_band = np.zeros(len(terms)), np.zeros((n_bands, n_terms))
        for _ in range(_ROUNDS):
            grams = np.zeros((n_bands, N_FOLDS, n_terms + 1, n_terms + 1))
            for band, rows in enumerate(in_band):
                if len(rows := rows[evidence.known[rows]]):
                    errors = evidence.errors[rows]
                    weights = robust_weights(errors - forecasts[rows], _OUTLYING)
                    table = np.column_stack(
                        [errors, _columns(terms[rows], waves[rows])]
                    )
                    grams[band] = fold_grams(
                        table, weights * evidence.weights[rows], evidence.folds[rows]
                    )
            candidates = np.zeros((len(terms), len(_PENALTIES)))
            solutions = np.zeros((n_bands, len(_PENALTIES), n_terms))
            for band, rows in enumerate(in_band):
                sums = np.tensordot(evidence.kernel[band], grams, 1)
                solved = _ridges(sums, _PENALTIES)
                solutions[band] = solved[:, -1]
                for fold in range(N_FOLDS):
                    own = rows[evidence.folds[rows] == fold]
                    candidates[own] = (
                        _columns(terms[own], waves[own]) @ solved[:, fold].T
                    )
            shares = likelihood_weights(
                evidence.losses(candidates)[0],
                _TEMPERING * evidence.n_independent,
                axis=1,
            )
            forecasts = np.einsum("rc,rc->r", candidates, shares[evidence.bands])
            by_band = np.einsum("bc,bct->bt", shares, solutions)
        by_series, own = _own_weights(terms, forecasts, evidence)
        return cls(by_band, by_series), forecasts + own

    def predict(
        self, terms: Floats, waves: Floats, bands: Integers, series: Integers
    ) -> Floats:
        """A new series has the number -1."""
        own = self.by_series[of_series(self.by_series, series)]
        shared = np.einsum("rt,rt->r", _columns(terms, waves), self.by_band[bands])
        return shared + np.einsum("rt,rt->r", terms, own)

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        require(
            self.by_band.shape[1] % self.by_series.shape[1] == 0
            and np.isfinite(self.by_band).all()
            and np.isfinite(self.by_series).all(),
            "its linear model is out of range",
        )


def _own_weights(
    terms: Floats, shared: Floats, evidence: Evidence
) -> tuple[Floats, Floats]:
    """By series: weights for what the shared ones leave. And held-out forecasts."""
    nothing, n_series = np.zeros((1, terms.shape[1])), evidence.series.max() + 1
    if not 1 < n_series <= evidence.known.sum() / _LEAST_OWN_ROWS:
        return nothing, 0 * shared
    errors = evidence.errors - shared
    weights = robust_weights(errors, _OUTLYING) * evidence.known
    candidates, solutions = np.zeros((len(terms), len(_OWN_PENALTIES))), []
    order = np.argsort(evidence.series, kind="stable")
    for rows in np.split(order, np.bincount(evidence.series).cumsum()[:-1]):
        table = np.column_stack([errors[rows], terms[rows]])
        folds = evidence.folds[rows]
        solved = _ridges(fold_grams(table, weights[rows], folds), _OWN_PENALTIES)
        candidates[rows] = np.einsum("rt,crt->rc", terms[rows], solved[:, folds])
        solutions.append(solved[:, -1])
    losses = evidence.losses(shared[:, None] + candidates)[0].mean(axis=0)
    shares = likelihood_weights(losses, _TEMPERING * evidence.n_independent, axis=0)
    return np.vstack([shares @ np.array(solutions), nothing]), candidates @ shares


def _ridges(grams: Floats, penalties: tuple[float, ...]) -> Floats:
    """Coefficients by penalty, fold (see `cross_fitting`) and term."""
    sums = without_each(grams)
    diagonals = np.multiply.outer(penalties, np.eye(sums.shape[1] - 1))[:, None]
    solved = np.linalg.solve(sums[:, 1:, 1:] + diagonals, sums[None, :, 1:, :1])
    return np.asarray(solved[..., 0], float)


def _columns(terms: Floats, waves: Floats) -> Floats:
    return np.hstack([terms * wave[:, None] for wave in waves.T])
