"""Ridge regressions that correct the baseline, and the size of the errors they leave.

The terms are other forecasts' differences from the baseline, so this blends them by
backtest. Weights shared by all series vary smoothly with the step; each series of a
pool then adds its own.

Every window is corrected by weights that had not seen its outcomes, and the penalties
are averaged by how well that goes.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from skpro_partition._arrays import Floats, Integers
from skpro_partition._checks import require
from skpro_partition._forecasting.rowwise import likelihood_weights
from skpro_partition._persistence.records import Record
from skpro_partition._ridge import RidgePath

_PENALTIES = (*(8 * 4.0 ** np.arange(5)), 1e6)  # in windows
# A short backtest cannot tell them apart, so those below this are less likely.
_USUAL_PENALTY = 10_000.0
_OWN_PENALTIES = (16.0, 128.0, 1024.0)
_BANDWIDTHS = (0.3, 1.0)  # in log steps
_BAND_RATIO = 1.25
_REFITS = 10
_TEMPERING = 0.3
# In scales: larger errors weigh less in the regression, and are capped in the spread.
_OUTLYING, _LARGEST = 3.0, 10.0
# Fewer windows than this do not repay a series' own weights.
_LEAST_OWN_WINDOWS = 40
# The baseline's scale is taken to be right with the weight of this many errors.
_PRIOR_ERRORS = 10
_MEAN_SIZE = 0.95  # of an error from the reference distribution


@dataclass(eq=False)
class Correction(Record, saved_as="linear correction"):
    """The ridge weights, and the size of the errors that they leave."""

    by_step: Floats
    by_series: Floats  # the last row, of zeros, serves series with no weights
    spread: Floats  # by step, as a multiple of the baseline's scale
    difficulty: Floats  # each series' errors relative to that, then 1 for a new one

    @classmethod
    def fit(
        cls,
        terms: Floats,
        errors: Floats,
        times: Integers,
        series: Integers,
        n_independent: float,
    ) -> tuple[Self, Floats]:
        """The model, and each window's correction in the backtest.

        `terms` is (windows, steps, terms) and the baseline's `errors` are (windows,
        steps), NaN where unknown. Windows are sorted by their `times`.
        """
        fits = _ExpandingFits(terms, errors, times, n_independent)
        by_step, corrections = fits.averaged(
            fits.by_step(),
            lambda weights, block: np.einsum("wst,st->ws", terms[block], weights),
            np.tile([p / (p + _USUAL_PENALTY) for p in _PENALTIES], len(_BANDWIDTHS)),
        )
        by_series = np.zeros((1, terms.shape[2]))
        if 1 < series.max() + 1 <= len(series) / _LEAST_OWN_WINDOWS:
            own, corrections = fits.averaged(
                fits.by_series(series, by_step),
                lambda weights, block: (
                    corrections[block]
                    + np.einsum("wst,wt->ws", terms[block], weights[series[block]])
                ),
            )
            by_series = np.vstack([own[-1], by_series])
        spread, difficulty = fits.error_sizes(corrections, series)
        return cls(by_step[-1], by_series, spread, np.r_[difficulty, 1.0]), corrections

    def correction(self, terms: Floats, steps: Integers, series: Integers) -> Floats:
        """The correction of each forecast. A new series has the number -1."""
        shared = self.by_step[np.minimum(steps, len(self.by_step)) - 1]
        own = self.by_series[np.minimum(series, len(self.by_series) - 1)]
        return np.einsum("ct,ct->c", terms, shared + own)

    def scale_factor(self, steps: Integers) -> Floats:
        return self.spread[np.minimum(steps, len(self.spread)) - 1]

    def difficulty_of(self, series: Integers) -> Floats:
        return self.difficulty[np.minimum(series, len(self.difficulty) - 1)]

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


class _ExpandingFits:
    """The ridge regressions, refitted as the outcomes of the backtest become known.

    Fit k uses the outcomes known when block k begins; one last fit uses them all.
    """

    def __init__(
        self, terms: Floats, errors: Floats, times: Integers, n_independent: float
    ) -> None:
        self.terms, self.errors = terms, np.nan_to_num(errors)
        self.n_independent = n_independent
        self.steps = np.arange(1, errors.shape[1] + 1)
        outlying = np.maximum(np.abs(self.errors) / _OUTLYING, 1)
        self.robust_weights = ~np.isnan(errors) / outlying**2
        # Early refits come sooner, since each then adds much to what is known.
        marks = (np.arange(_REFITS) / _REFITS) ** 1.5 * len(times)
        starts = np.unique(times[marks.astype(int)])
        limits = [*np.searchsorted(times, starts), len(times)]
        self.blocks = list(map(slice, limits, limits[1:]))
        self.first_fit = np.searchsorted(starts, times[:, None] + self.steps)
        # Later windows had nearly as much to learn from as the final model has.
        recency = np.linspace(0, 1, len(times) + 1)[1:, None] ** 2
        self.relevance = recency * ~np.isnan(errors)

    def by_step(self) -> Iterator[Floats]:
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
            found = [
                _ridge_weights(
                    np.tensordot(kernel, gram, 1),
                    kernel @ moments,
                    kernel @ count,
                    np.outer(kernel @ np.bincount(which), _PENALTIES),
                )
                for kernel in kernels
            ]
            yield np.concatenate(found)[:, which]

    def by_series(self, series: Integers, by_step: list[Floats]) -> Iterator[Floats]:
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
            penalties = np.multiply(_OWN_PENALTIES, len(self.steps))
            solutions = _ridge_weights(gram, moments, count, penalties)
            yield np.array([0 * moments, *solutions])

    def averaged(
        self,
        fits: Iterator[Floats],
        correct: Callable[[Floats, slice], Floats],
        priors: Floats | float = 1.0,
    ) -> tuple[list[Floats], Floats]:
        """The candidates' mean weights at each fit, and their corrections."""
        weights = list(fits)
        corrections = np.concatenate(
            [
                [correct(candidate, block) for candidate in candidates]
                for candidates, block in zip(weights, self.blocks, strict=False)
            ],
            axis=1,
        )
        counted = self.relevance * self.robust_weights
        losses = (np.abs(self.errors - corrections) * counted).sum(axis=(1, 2))
        shares = likelihood_weights(losses, _TEMPERING * self.n_independent, axis=0)
        shares = shares * priors / (shares * priors).sum()
        blended = [np.tensordot(shares, candidates, 1) for candidates in weights]
        return blended, np.tensordot(shares, corrections, 1)

    def error_sizes(
        self, corrections: Floats, series: Integers
    ) -> tuple[Floats, Floats]:
        """The spread by step, and each series' multiple of it."""
        sizes = np.minimum(np.abs(self.errors - corrections), _LARGEST) / _MEAN_SIZE
        sizes *= self.relevance
        # Errors at a later step overlap more, so each says less.
        prior = _PRIOR_ERRORS * np.sqrt(self.steps)
        spread = (sizes.sum(axis=0) + prior) / (self.relevance.sum(axis=0) + prior)
        if series.max() == 0:
            return spread, np.ones(1)
        found, expected = (
            np.bincount(series, part.mean(axis=1)) + _PRIOR_ERRORS
            for part in (sizes / spread, self.relevance)
        )
        return spread, found / expected


def _ridge_weights(
    gram: Floats, moments: Floats, count: Floats, penalties: Floats
) -> Floats:
    """By penalty, regression and term, with the terms scaled to equal size."""
    squares = np.diagonal(gram, axis1=1, axis2=2)
    sizes = np.sqrt(squares / np.maximum(count, 1e-12)[:, None])
    # A term that holds only rounding error must not be scaled up.
    scales = 1 / np.where(sizes > 1e-9, sizes, np.inf)
    return np.moveaxis(RidgePath(gram, moments, scales).coefficients(penalties), -1, 0)
