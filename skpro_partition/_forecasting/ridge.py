"""Ridge regressions that correct the naive forecast.

Trees cannot extrapolate and are slow to learn a weighted sum, so this supplies the
location, and leaves them the shape of the errors and whatever is not linear. Weights
shared by all series vary smoothly with the step; each series then adds its own.

An expanding-window backtest corrects every training window by weights that had not seen
its outcomes. The penalties are those that do best in that backtest.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any, Self

import numpy as np
from scipy.optimize import isotonic_regression

from skpro_partition._arrays import Floats, Integers
from skpro_partition._checks import require
from skpro_partition._persistence.records import Record

_PENALTIES = (0.1, 2.0, 8.0, 32.0, 128.0, 512.0)  # in windows
_BANDWIDTHS = (0.1, 0.5, 1.5)  # in log steps
_BAND_RATIO = 1.25
_REFITS = 12
_TOLERANCE = 0.01  # of the loss
_OUTLYING = 3.0
# Fewer windows than this do not repay a series' own weights.
_LEAST_OWN_WINDOWS = 20
# A series is taken to be typical with the weight of this many windows.
_TYPICAL_WINDOWS = 10


@dataclass(eq=False)
class RidgeCorrection(Record, saved_as="ridge correction"):
    """The ridge weights, and the size of the errors that they leave."""

    by_step: Floats
    by_series: Floats  # the last row, of zeros, serves series with no weights
    spread: Floats  # the mean size of the errors, by step
    difficulty: Floats  # each series' errors relative to that, then 1 for a new one

    @classmethod
    def fit(
        cls, terms: Floats, errors: Floats, times: Integers, series: Integers
    ) -> tuple[Self, Floats]:
        """The model, and each window's correction in the backtest.

        `terms` is (windows, steps, terms) and the naive forecast's `errors` are
        (windows, steps), NaN where unknown. Windows are sorted by their `times`.
        """
        backtest = _Backtest(terms, errors, times)
        by_step, corrections = backtest.best(
            backtest.fits_by_step(),
            lambda weights, block: np.einsum("wst,st->ws", terms[block], weights),
        )
        by_series = np.zeros((1, terms.shape[2]))
        if 1 < series.max() + 1 <= len(series) / _LEAST_OWN_WINDOWS:
            own, corrections = backtest.best(
                backtest.fits_by_series(series, by_step),
                lambda weights, block: (
                    corrections[block]
                    + np.einsum("wst,wt->ws", terms[block], weights[series[block]])
                ),
            )
            by_series = np.vstack([own[-1], by_series])
        spread, difficulty = backtest.error_sizes(corrections, series)
        return cls(by_step[-1], by_series, spread, np.r_[difficulty, 1.0]), corrections

    def correction(self, terms: Floats, steps: Integers, series: Integers) -> Floats:
        """The correction by window and step. A new series has the number -1."""
        shared = self.by_step[np.minimum(steps, len(self.by_step)) - 1]
        own = self.by_series[np.minimum(series, len(self.by_series) - 1)]
        return np.einsum("wst,wst->ws", terms, shared + own)

    def difficulty_of(self, series: Integers) -> Floats:
        return self.difficulty[np.minimum(series, len(self.difficulty) - 1)]

    def spread_at(self, steps: Integers) -> Floats:
        """The mean error by step, extrapolated beyond the horizon, as after a gap."""
        horizon, growth = len(self.spread), 0.5
        if horizon > 2:
            growth = min(np.log(self.spread[-1] / self.spread[0]) / np.log(horizon), 1)
        beyond = np.maximum(steps / horizon, 1) ** growth
        return self.spread[np.minimum(steps, horizon) - 1] * beyond

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        require(
            self.by_step.shape == (len(self.spread), self.by_series.shape[1])
            and np.isfinite(self.by_step).all()
            and np.isfinite(self.by_series).all()
            and (self.spread > 0).all()
            and (self.difficulty > 0).all(),
            "its linear model is out of range",
        )


class _Backtest:
    """An expanding-window backtest of the ridge regressions, in blocks of origins.

    Fit k uses the outcomes known when block k begins; one last fit uses them all.
    """

    def __init__(self, terms: Floats, errors: Floats, times: Integers) -> None:
        self.terms, self.errors = terms, np.nan_to_num(errors)
        self.steps = np.arange(1, errors.shape[1] + 1)
        outlying = np.abs(self.errors) / (_OUTLYING * np.sqrt(self.steps))
        self.robust_weights = ~np.isnan(errors) / np.maximum(outlying, 1) ** 2
        # Early refits come sooner, since each then adds much to what is known.
        marks = (np.arange(_REFITS) / _REFITS) ** 1.5 * len(times)
        starts = np.unique(times[marks.astype(int)])
        limits = [*np.searchsorted(times, starts), len(times)]
        self.blocks = list(map(slice, limits, limits[1:]))
        self.first_fit = np.searchsorted(starts, times[:, None] + self.steps)
        # Later windows had nearly as much to learn from as the final model has.
        recency = np.linspace(0, 1, len(times) + 1)[1:, None] ** 2
        self.loss_weights = recency * self.robust_weights

    def fits_by_step(self) -> Iterator[Floats]:
        """For each fit, weights by candidate, step and term."""
        bands = np.floor(np.log(self.steps) / np.log(_BAND_RATIO))
        distinct, firsts, which = np.unique(
            bands, return_index=True, return_inverse=True
        )
        distances = (distinct[:, None] - distinct) * np.log(_BAND_RATIO)
        kernels = [np.exp(-((distances / width) ** 2) / 2) for width in _BANDWIDTHS]
        n_terms = self.terms.shape[2]
        gram = np.zeros((len(firsts), n_terms, n_terms))
        moments, count = np.zeros((len(firsts), n_terms)), np.zeros(len(firsts))
        for fit in range(len(self.blocks) + 1):
            row_weights = self.robust_weights * (self.first_fit == fit)
            rows = row_weights.any(axis=1)
            for band, steps in enumerate(map(slice, firsts, [*firsts[1:], None])):
                terms = self.terms[rows, steps].reshape(-1, n_terms)
                weighted = terms.T * row_weights[rows, steps].ravel()
                gram[band] += weighted @ terms
                moments[band] += weighted @ self.errors[rows, steps].ravel()
                count[band] += row_weights[:, steps].sum()
            sums = [
                (np.tensordot(kernel, gram, 1), kernel @ moments, kernel @ count)
                for kernel in kernels
            ]
            repeats = [kernel @ np.bincount(which) for kernel in kernels]
            yield np.array(
                [
                    _ridge(*sums[k], penalty * repeats[k])[which]
                    for k, penalty in product(range(len(kernels)), _PENALTIES)
                ]
            )

    def fits_by_series(
        self, series: Integers, by_step: list[Floats]
    ) -> Iterator[Floats]:
        """For each fit, weights by candidate, series and term, on top of `by_step`."""
        n_series, n_terms = series.max() + 1, self.terms.shape[2]
        gram = np.zeros((n_series, n_terms, n_terms))
        for fit, shared in enumerate(by_step):
            added = self.robust_weights * (self.first_fit == fit)
            rows = added.any(axis=1)
            terms = self.terms[rows]
            weighted = (terms * added[rows, :, None]).transpose(0, 2, 1)
            np.add.at(gram, series[rows], weighted @ terms)
            row_weights = self.robust_weights * (self.first_fit <= fit)
            residuals = self.errors - np.einsum("wst,st->ws", self.terms, shared)
            moments = np.zeros((n_series, n_terms))
            np.add.at(
                moments,
                series,
                np.einsum("wst,ws->wt", self.terms, residuals * row_weights),
            )
            count = np.bincount(series, row_weights.sum(axis=1)).astype(float)
            penalties = np.outer(_PENALTIES[2:], np.full(n_series, 2 * len(self.steps)))
            solutions = [_ridge(gram, moments, count, row) for row in penalties]
            yield np.array([0 * moments, *solutions])

    def best(
        self, fits: Iterator[Floats], correct: Callable[[Floats, slice], Floats]
    ) -> tuple[list[Floats], Floats]:
        """The weights of the best candidates at each fit, and their corrections."""
        weights = list(fits)
        corrections = np.concatenate(
            [
                [correct(candidate, block) for candidate in candidates]
                for candidates, block in zip(weights, self.blocks, strict=False)
            ],
            axis=1,
        )
        losses = (np.abs(self.errors - corrections) * self.loss_weights).sum(
            axis=(1, 2)
        )
        # Overlapping windows tell close candidates apart poorly, so those are blended.
        shares = np.exp((1 - (losses + 1e-12) / (losses.min() + 1e-12)) / _TOLERANCE)
        shares /= shares.sum()
        blended = [np.tensordot(shares, candidates, 1) for candidates in weights]
        return blended, np.tensordot(shares, corrections, 1)

    def error_sizes(
        self, corrections: Floats, series: Integers
    ) -> tuple[Floats, Floats]:
        """The mean error by step, and each series' multiple of it."""
        totals = self.loss_weights.sum(axis=0) + 1e-12
        weighted_errors = np.abs(self.errors - corrections) * self.loss_weights
        spread = isotonic_regression(
            weighted_errors.sum(axis=0) / totals, weights=totals
        ).x
        spread = np.maximum(spread, 1e-3)
        found, expected = (
            np.bincount(series, part.mean(axis=1)) + _TYPICAL_WINDOWS
            for part in (weighted_errors / spread, self.loss_weights)
        )
        return spread, found / expected


def _ridge(gram: Floats, moments: Floats, count: Floats, penalty: Floats) -> Floats:
    """Solve a stack of normal equations, with the terms scaled to equal size."""
    squares = np.diagonal(gram, axis1=1, axis2=2)
    sizes = np.sqrt(squares / np.maximum(count, 1e-12)[:, None])
    # A term that holds only rounding error must not be scaled up.
    sizes = np.where(sizes > 1e-9, sizes, np.inf)
    scaled = gram / sizes[:, :, None] / sizes[:, None, :]
    scaled += penalty[:, None, None] * np.eye(gram.shape[-1])
    return np.linalg.solve(scaled, (moments / sizes)[..., None])[..., 0] / sizes
