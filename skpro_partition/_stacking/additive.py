"""A generalised additive model that chooses its own smoothness.

A number's effect is a broken line, the sum of ramps between its quantiles, and a
level's is a constant. The coefficients have a Gaussian prior with a variance for each
column's levels, trend and bends. Those variances maximise the marginal likelihood of
the working model, by MacKay's fixed-point update. A monotone effect is one whose ramps
all have the same sign.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag, cho_factor, cho_solve, cholesky, solve_triangular
from scipy.optimize import lsq_linear

from skpro_partition._arrays import Floats, Integers
from skpro_partition._encoding.design import Design, Scaling, frequent_levels
from skpro_partition._persistence.records import Record
from skpro_partition._stacking.likelihoods import Gaussian, Likelihood
from skpro_partition._stacking.ridge import Linear

_MOST_RAMPS, _MOST_LEVELS = 12, 32  # of one column
_MOST_COEFFICIENTS = 300
_MOST_VALUES = 25_000_000  # of the design matrix
# Slopes that are this share of the rows apart are correlated by 1 / e.
_BEND_LENGTH = 0.3
# Each variance is shrunk by this many imagined effects of one standard error.
_PRIOR_EFFECTS = 0.5
_MOST_STEPS, _VARIANCE_ROUNDS = 30, 5
_LONGEST_STEP = 2.0  # of any row's logarithm
_TOLERANCE = 0.1  # in nats
_JITTER = 1e-11


@dataclass(eq=False)
class Additive(Record, saved_as="additive model"):
    design: Design
    linear: Linear

    def predict(self, X: Floats) -> Floats:
        return self.linear.predict(self.design(X))


@dataclass(frozen=True)
class _Term:
    """One column's part of the design matrix, and the shapes of its prior."""

    design: Design
    covariances: list[Floats]


def fit_additive(
    X: Floats,
    n_levels: Integers,
    signs: Integers,
    likelihood: Likelihood,
    groups: Integers | None,
    rng: np.random.Generator,
) -> tuple[Additive, float]:
    """The model, and its dispersion. `signs` is 1 or -1 for a monotone column."""
    terms = _strongest_terms(X, n_levels, likelihood)
    design = _joined([term.design for term in terms])
    if len(X) * len(design.sources) > _MOST_VALUES:
        rows = rng.permutation(len(X))[: _MOST_VALUES // len(design.sources)]
        X, likelihood = X[rows], likelihood.take(rows)
        groups = None if groups is None else groups[rows]
    signs = np.where(design.indicators, 0, signs[design.sources])
    linear, dispersion = _newton(design(X), _Prior(terms), signs, likelihood, groups)
    return Additive(design, linear), dispersion


def _newton(
    table: Floats,
    prior: "_Prior",
    signs: Integers,
    likelihood: Likelihood,
    groups: Integers | None,
) -> tuple[Linear, float]:
    model, degrees = Linear(np.zeros(table.shape[1]), likelihood.start), 0.0
    for _ in range(_MOST_STEPS):
        predictor = table @ model.coefficients + model.intercept
        scores, information = likelihood.derivatives(predictor)
        dispersion = _dispersion(scores, information, groups, degrees)
        scores, information = scores / dispersion, information / dispersion
        # Centring takes the intercept, which has no prior, out of the equations.
        centre = information @ table / information.sum()
        rows = table - centre
        gradient = scores @ rows
        rows *= np.sqrt(information)[:, None]
        gram = rows.T @ rows
        gram += _JITTER * gram.max(initial=0) * np.eye(len(gram))
        moments = gradient + gram @ model.coefficients
        precision, degrees = prior.updated(gram, moments, information.sum())
        step = _solved(gram + precision, moments, signs) - model.coefficients
        lift = scores.sum() / information.sum() - centre @ step
        moves = table @ step + lift
        length = 1.0
        if not isinstance(likelihood, Gaussian):
            length = _LONGEST_STEP / max(abs(moves).max(), _LONGEST_STEP)
        model = Linear(
            model.coefficients + length * step, model.intercept + length * lift
        )
        if information @ moves**2 < _TOLERANCE:
            break
    return model, dispersion


def _dispersion(
    scores: Floats, information: Floats, groups: Integers | None, degrees: float
) -> float:
    """How much more the scores vary than the likelihood says, by row or by group."""
    squares = scores @ scores
    if groups is not None:
        squares = max(squares, np.square(np.bincount(groups, scores)).sum())
    free = max(len(scores) - degrees - 1, 1) / len(scores)
    return max(float(squares / information.sum() / free), 1e-10)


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

    def __init__(self, terms: list[_Term]) -> None:
        self._terms = terms
        self._variances = [np.ones(len(term.covariances)) for term in terms]
        ends = np.cumsum([len(term.design.sources) for term in terms])
        self._blocks = list(map(slice, np.r_[0, ends[:-1]], ends))

    def updated(
        self, gram: Floats, moments: Floats, information: float
    ) -> tuple[Floats, float]:
        """The new precision matrix, and the model's degrees of freedom."""
        if not self._terms:
            return gram, 0.0
        for _ in range(_VARIANCE_ROUNDS):
            precision = self._precision()
            posterior = cho_solve(cho_factor(gram + precision), np.eye(len(gram)))
            pulls, degrees = precision @ posterior @ moments, 0.0
            shrunk = precision @ posterior @ gram
            for term, at, variances in zip(
                self._terms, self._blocks, self._variances, strict=True
            ):
                shapes = np.array(term.covariances)
                sizes = variances**2 * (shapes @ pulls[at] @ pulls[at])
                used = variances * np.einsum("kij,ij->k", shapes, shrunk[at, at])
                sizes += _PRIOR_EFFECTS / information
                variances[:] = sizes / (used + _PRIOR_EFFECTS)
                degrees += used.sum()
        return self._precision(), degrees

    def _precision(self) -> Floats:
        blocks = [
            np.tensordot(variances, term.covariances, 1)
            for term, variances in zip(self._terms, self._variances, strict=True)
        ]
        ridges = [
            _JITTER**0.5 * np.trace(block) * np.eye(len(block)) for block in blocks
        ]
        return block_diag(*map(np.linalg.inv, map(np.add, blocks, ridges)))


def _strongest_terms(
    X: Floats, n_levels: Integers, likelihood: Likelihood
) -> list[_Term]:
    """A term for each column that varies; of too many, those that tell most alone."""
    terms = [
        term
        for j, x in enumerate(X.T)
        for term in ([_levels(j, x)] if n_levels[j] else [_ramps(j, x), _gaps(j, x)])
        if len(term.design.sources)
    ]
    sizes = np.array([len(term.design.sources) for term in terms])
    if sizes.sum() <= _MOST_COEFFICIENTS:
        return terms
    scores, information = likelihood.derivatives(np.full(len(X), likelihood.start))
    strengths = []
    for term in terms:
        rows = term.design(X)
        rows -= information @ rows / information.sum()
        strengths.append(np.max((scores @ rows) ** 2 / (information @ rows**2)))
    order = np.argsort(strengths)[::-1]
    return [terms[k] for k in order[sizes[order].cumsum() <= _MOST_COEFFICIENTS]]


def _levels(source: int, codes: Floats) -> _Term:
    levels = frequent_levels(codes, _MOST_LEVELS).astype(float)
    levels = np.r_[levels, [np.nan] * bool(np.isnan(codes).any())]
    return _indicators(source, levels if len(levels) > 1 else levels[:0])


def _gaps(source: int, x: Floats) -> _Term:
    missing = np.isnan(x)
    return _indicators(source, np.full(int(missing.any() != missing.all()), np.nan))


def _indicators(source: int, values: Floats) -> _Term:
    ones = np.ones(len(values))
    design = _design(source, True, values, 0 * ones, ones)
    return _Term(design, [np.diag(ones)])


def _ramps(source: int, x: Floats) -> _Term:
    x = np.sort(x[np.isfinite(x)])
    knots = np.unique(x)
    if len(knots) <= 1:
        return _indicators(source, np.zeros(0))
    if len(knots) > _MOST_RAMPS + 1:
        # Closer in the tails, where quantiles lie far apart.
        levels = np.sin(np.linspace(0, np.pi / 2, _MOST_RAMPS + 1)) ** 2
        knots = np.unique(np.quantile(x, levels, method="nearest"))
    ranks = (
        (np.searchsorted(x, knots) + np.searchsorted(x, knots, "right")) / 2 / len(x)
    )
    middles = (ranks[1:] + ranks[:-1]) / 2
    # A trend is straight in the ranks or in the values, and spans about 1 in either.
    halves = np.diff(knots / 2)
    steps = np.diff(ranks), halves / halves.sum()
    trend = np.outer(steps[0], steps[0]) + np.outer(steps[1], steps[1])
    bends = trend * np.exp(-abs(middles[:, None] - middles) / _BEND_LENGTH)
    fill = np.full(len(middles), x[len(x) // 2])
    return _Term(_design(source, False, fill, knots[:-1], knots[1:]), [trend, bends])


def _design(
    source: int, indicators: bool, values: Floats, low: Floats, high: Floats
) -> Design:
    size = len(values)
    flags = np.full(size, indicators)
    return _in_unit_range(Design(np.full(size, source), flags, values, low, high))


def _joined(designs: list[Design]) -> Design:
    names = "sources", "indicators", "values", "low", "high"
    parts = [[getattr(d, name) for d in [Design.of([]), *designs]] for name in names]
    sources, indicators, values, low, high = map(np.concatenate, parts)
    return _in_unit_range(Design(sources, indicators, values, low, high))


def _in_unit_range(design: Design) -> Design:
    ones = np.ones(len(design.sources))
    return replace(
        design, scaling=Scaling(0 * ones, ones, design.sources[:0], [], None)
    )
