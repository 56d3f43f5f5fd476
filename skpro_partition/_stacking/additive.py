"""A generalised additive model that chooses its own smoothness.

A number's effect is a broken line between its quantiles, and a level's is a constant.
The coefficients have a Gaussian prior with a variance for each column's levels, trend
and bends. Those variances maximise the marginal likelihood of the working model, by
MacKay's fixed-point update. A monotone effect is one whose pieces all have one sign.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import cho_factor, cho_solve, cholesky, solve_triangular
from scipy.optimize import lsq_linear

from skpro_partition._arrays import Flags, Floats, Integers, end_to_end
from skpro_partition._kernels.lookups import additive_sums
from skpro_partition._persistence.records import Record
from skpro_partition._stacking.additive_equations import (
    JITTER,
    AdditivePrior,
    AdditiveRows,
    blocks_of,
)
from skpro_partition._stacking.additive_terms import Knots, Term, term_of
from skpro_partition._stacking.likelihoods import Gaussian, Likelihood

_MOST_COEFFICIENTS = 300
_MOST_STEPS = 30
LONGEST_STEP = 2.0  # of any row's logarithm
_TOLERANCE = 0.1  # in nats


@dataclass(eq=False)
class Additive(Record, saved_as="additive model"):
    intercept: float
    knots: list[Knots]
    effects: list[Floats]  # for each of those, by slot

    @classmethod
    def of(cls, intercept: float, terms: list[Term], coefficients: Floats) -> Self:
        # A plain sum in order, so that rises of one sign give monotone effects.
        effects = [
            (term.effects * coefficients[at]).cumsum(axis=1)[:, -1].copy()
            for term, at in zip(terms, blocks_of(terms), strict=True)
        ]
        return cls(intercept, [term.knots for term in terms], effects)

    def predict(self, X: Floats) -> Floats:
        columns = [knots.column for knots in self.knots]
        return additive_sums(X.take(columns, axis=1), self.intercept, *self._arrays)

    @cached_property
    def _arrays(self) -> tuple[Floats, Floats, Integers, Flags]:
        halves, starts = end_to_end([knots.halves for knots in self.knots])
        categorical = np.array([knots.categorical for knots in self.knots], bool)
        return halves, end_to_end(self.effects)[0], starts, categorical


def fit_additive(
    X: Floats,
    n_levels: Integers,
    signs: Integers,
    likelihood: Likelihood,
    groups: Integers | None,
) -> tuple[Additive, float]:
    """The model, and its dispersion. `signs` is 1 or -1 for a monotone column."""
    intercept, terms = likelihood.start, strongest_terms(X, n_levels, likelihood)
    if not terms:
        derivatives = likelihood.derivatives(np.full(len(X), intercept))
        return Additive(intercept, [], []), _dispersion(*derivatives, groups, 0.0)
    rows, prior = AdditiveRows(X, terms), AdditivePrior(terms)
    signs = np.concatenate(
        [
            signs[t.knots.column] * (np.arange(t.effects.shape[1]) < t.n_rises)
            for t in terms
        ]
    )
    found, predictor, degrees = np.zeros(len(signs)), np.full(len(X), intercept), 0.0
    for _ in range(_MOST_STEPS):
        scores, information = likelihood.derivatives(predictor)
        dispersion = _dispersion(scores, information, groups, degrees)
        scores, information = scores / dispersion, information / dispersion
        centre, gram, gradient = rows.centred_equations(scores, information)
        moments = gradient + gram @ found
        precision, degrees = prior.updated(gram, moments, information.sum())
        step = _solved(gram + precision, moments, signs) - found
        lift = scores.sum() / information.sum() - centre @ step
        moves, length = rows.times(step) + lift, 1.0
        if not isinstance(likelihood, Gaussian):
            length = LONGEST_STEP / max(abs(moves).max(), LONGEST_STEP)
        found, predictor = found + length * step, predictor + length * moves
        intercept += float(length * lift)
        if information @ moves**2 < _TOLERANCE:
            break
    return Additive.of(intercept, terms, found), dispersion


def _dispersion(
    scores: Floats, information: Floats, groups: Integers | None, degrees: float
) -> float:
    """How much more the scores vary than the likelihood says, by row or by group."""
    squares = scores @ scores
    if groups is not None:
        squares = max(squares, np.square(np.bincount(groups, scores)).sum())
    free = max(len(scores) - degrees - 1, 1) / len(scores)
    return max(float(squares / information.sum() / free), JITTER)


def _solved(matrix: Floats, moments: Floats, signs: Integers) -> Floats:
    """The solution of the normal equations whose coefficients have these signs."""
    if not signs.any():
        return cho_solve(cho_factor(matrix), moments)
    root = cholesky(matrix)
    bounds = np.where(signs > 0, 0, -np.inf), np.where(signs < 0, 0, np.inf)
    target = solve_triangular(root, moments, trans="T")
    return lsq_linear(root, target, bounds, method="bvls").x.clip(*bounds)


def strongest_terms(
    X: Floats, n_levels: Integers, likelihood: Likelihood
) -> list[Term]:
    """A term for each column that varies; of too many, those that tell most alone."""
    every = (term_of(X, j, bool(size)) for j, size in enumerate(n_levels))
    terms = [term for term in every if term is not None]
    sizes = np.array([term.effects.shape[1] for term in terms])
    if sizes.sum() <= _MOST_COEFFICIENTS:
        return terms
    derivatives = likelihood.derivatives(np.full(len(X), likelihood.start))
    strengths = []
    for term in terms:
        _, gram, gradient = AdditiveRows(X, [term]).centred_equations(*derivatives)
        strengths.append(np.max(gradient**2 / gram.diagonal()))
    order = np.argsort(strengths)[::-1]
    return [terms[k] for k in order[sizes[order].cumsum() <= _MOST_COEFFICIENTS]]
