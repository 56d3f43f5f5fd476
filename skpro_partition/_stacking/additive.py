"""A generalised additive model that chooses its own smoothness.

A number's effect is a broken line between its quantiles, and a level's is a constant.
The coefficients have a Gaussian prior with a variance for each column's levels, trend
and bends. Those variances maximise the marginal likelihood of the working model, by
MacKay's fixed-point update. A monotone effect is one whose pieces all have one sign.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, cho_factor, cho_solve, cholesky, solve_triangular
from scipy.optimize import lsq_linear
from scipy.sparse import csr_array

from skpro_partition._arrays import Floats, Integers
from skpro_partition._kernels.additive import sparse_gram
from skpro_partition._persistence.records import Record
from skpro_partition._stacking.additive_terms import Knots, Term, term_of
from skpro_partition._stacking.likelihoods import Gaussian, Likelihood

_MOST_COEFFICIENTS = 300
# Each variance is shrunk by this many imagined effects of one standard error.
_PRIOR_EFFECTS = 0.5
_MOST_STEPS, _VARIANCE_ROUNDS = 30, 5
_LONGEST_STEP = 2.0  # of any row's logarithm
_TOLERANCE = 0.1  # in nats
_JITTER = 1e-11


@dataclass(eq=False)
class Additive(Record, saved_as="additive model"):
    intercept: float
    knots: list[Knots]
    effects: list[Floats]  # for each of those, by slot

    def predict(self, X: Floats) -> Floats:
        total = np.full(len(X), self.intercept)
        for knots, effects in zip(self.knots, self.effects, strict=True):
            total += knots.predict(X, effects)
        return total


def fit_additive(
    X: Floats,
    n_levels: Integers,
    signs: Integers,
    likelihood: Likelihood,
    groups: Integers | None,
) -> tuple[Additive, float]:
    """The model, and its dispersion. `signs` is 1 or -1 for a monotone column."""
    intercept, terms = likelihood.start, _strongest_terms(X, n_levels, likelihood)
    if not terms:
        derivatives = likelihood.derivatives(np.full(len(X), intercept))
        return Additive(intercept, [], []), _dispersion(*derivatives, groups, 0.0)
    rows, prior = _Rows(X, terms), _Prior(terms)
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
            length = _LONGEST_STEP / max(abs(moves).max(), _LONGEST_STEP)
        found, predictor = found + length * step, predictor + length * moves
        intercept += float(length * lift)
        if information @ moves**2 < _TOLERANCE:
            break
    # A plain sum in order, so that rises of one sign give monotone effects.
    effects = [
        (term.effects * found[at]).cumsum(axis=1)[:, -1].copy()
        for term, at in zip(terms, prior.blocks, strict=True)
    ]
    return Additive(intercept, [term.knots for term in terms], effects), dispersion


class _Rows:
    """The design matrix, as two slots of each term and a map from the coefficients."""

    def __init__(self, X: Floats, terms: list[Term]) -> None:
        self._effects = block_diag(*(term.effects for term in terms))
        self._slots = np.empty((len(X), 2 * len(terms)), np.int32)
        self._values, first = np.empty(self._slots.shape), 0
        for k, term in enumerate(terms):
            slots, shares = term.knots.place(X)
            self._slots[:, 2 * k : 2 * k + 2] = (
                first + np.c_[slots, slots + (shares > 0)]
            )
            self._values[:, 2 * k : 2 * k + 2] = np.c_[1 - shares, shares]
            first += len(term.effects)
        starts = np.arange(len(X) + 1) * 2 * len(terms)
        parts = self._values.ravel(), self._slots.ravel(), starts
        self._matrix = csr_array(parts, shape=(len(X), first))

    def times(self, coefficients: Floats) -> Floats:
        return self._matrix @ (self._effects @ coefficients)

    def centred_equations(
        self, scores: Floats, information: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The mean row, and the Gram matrix and gradient about it.

        Centring takes the intercept, which has no prior, out of the equations.
        """
        effects, total = self._effects, information.sum()
        centre = (information @ self._matrix) @ effects / total
        gram = sparse_gram(self._slots, self._values, information, len(effects))
        gram = effects.T @ gram @ effects - total * np.outer(centre, centre)
        gram += _JITTER * total * np.eye(len(gram))
        return centre, gram, (scores @ self._matrix) @ effects - scores.sum() * centre


def _dispersion(
    scores: Floats, information: Floats, groups: Integers | None, degrees: float
) -> float:
    """How much more the scores vary than the likelihood says, by row or by group."""
    squares = scores @ scores
    if groups is not None:
        squares = max(squares, np.square(np.bincount(groups, scores)).sum())
    free = max(len(scores) - degrees - 1, 1) / len(scores)
    return max(float(squares / information.sum() / free), _JITTER)


def _solved(matrix: Floats, moments: Floats, signs: Integers) -> Floats:
    """The solution of the normal equations whose coefficients have these signs."""
    if not signs.any():
        return cho_solve(cho_factor(matrix), moments)
    root = cholesky(matrix)
    bounds = np.where(signs > 0, 0, -np.inf), np.where(signs < 0, 0, np.inf)
    target = solve_triangular(root, moments, trans="T")
    return lsq_linear(root, target, bounds, method="bvls").x.clip(*bounds)


class _Prior:
    """The variances of the coefficients, which improve with each Newton step."""

    def __init__(self, terms: list[Term]) -> None:
        self._shapes = [term.covariances for term in terms]
        self._variances = [np.ones(len(shapes)) for shapes in self._shapes]
        ends = np.cumsum([shapes.shape[1] for shapes in self._shapes])
        self.blocks = list(map(slice, np.r_[0, ends[:-1]], ends))

    def updated(
        self, gram: Floats, moments: Floats, information: float
    ) -> tuple[Floats, float]:
        """The new precision matrix, and the model's degrees of freedom."""
        for _ in range(_VARIANCE_ROUNDS):
            precision, degrees = self._precision(), 0.0
            shrinkage = cho_solve(cho_factor(gram + precision), precision).T
            pulls, shrunk = shrinkage @ moments, shrinkage @ gram
            for shapes, at, variances in zip(
                self._shapes, self.blocks, self._variances, strict=True
            ):
                sizes = variances**2 * (shapes @ pulls[at] @ pulls[at])
                used = variances * np.einsum("kij,ij->k", shapes, shrunk[at, at])
                sizes += _PRIOR_EFFECTS / information
                variances[:] = sizes / (used + _PRIOR_EFFECTS)
                degrees += used.sum()
        return self._precision(), degrees

    def _precision(self) -> Floats:
        precision = np.zeros((self.blocks[-1].stop,) * 2)
        for shapes, at, variances in zip(
            self._shapes, self.blocks, self._variances, strict=True
        ):
            block = np.einsum("k,kij->ij", variances, shapes)
            ridge = _JITTER**0.5 * block.trace() * np.eye(len(block))
            precision[at, at] = np.linalg.inv(block + ridge)
        return precision


def _strongest_terms(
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
        _, gram, gradient = _Rows(X, [term]).centred_equations(*derivatives)
        strengths.append(np.max(gradient**2 / gram.diagonal()))
    order = np.argsort(strengths)[::-1]
    return [terms[k] for k in order[sizes[order].cumsum() <= _MOST_COEFFICIENTS]]
