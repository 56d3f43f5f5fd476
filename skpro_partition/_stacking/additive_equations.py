"""The normal equations of an additive model: its design matrix and its prior."""

from collections import defaultdict

import numpy as np
from scipy.linalg import block_diag, cho_factor, cho_solve
from scipy.sparse import csr_array

from skpro_partition._arrays import Floats
from skpro_partition._kernels.additive import sparse_gram
from skpro_partition._stacking.additive_terms import Term

# Each variance is shrunk by this many imagined effects of one standard error.
_PRIOR_EFFECTS = 0.5
_VARIANCE_ROUNDS = 5
JITTER = 1e-11


def blocks_of(terms: list[Term]) -> list[slice]:
    """Where each term's coefficients lie among all."""
    ends = np.cumsum([term.effects.shape[1] for term in terms])
    return list(map(slice, np.r_[0, ends[:-1]], ends))


class AdditiveRows:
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

    def contrasted(self, contrasts: csr_array) -> tuple[Floats, Floats]:
        """The mean row, and these sums of the rows less it."""
        centre = self._matrix.mean(axis=0) @ self._effects
        sums = (contrasts @ self._matrix).toarray() @ self._effects
        return centre, sums - np.outer(contrasts.sum(axis=1), centre)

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
        gram += JITTER * total * np.eye(len(gram))
        return centre, gram, (scores @ self._matrix) @ effects - scores.sum() * centre


class AdditivePrior:
    """The variances of the coefficients, which improve with each Newton step."""

    def __init__(self, terms: list[Term]) -> None:
        alike = defaultdict(list)
        for term, at in zip(terms, blocks_of(terms), strict=True):
            alike[term.covariances.shape].append((term.covariances, np.r_[at]))
        # Terms of one size are stacked: their shapes, and their coefficients' places.
        self._stacks = [
            tuple(map(np.array, zip(*each, strict=True))) for each in alike.values()
        ]
        self._variances = [np.ones(shapes.shape[:2]) for shapes, _ in self._stacks]
        self._size = blocks_of(terms)[-1].stop

    def updated(
        self, gram: Floats, moments: Floats, information: float
    ) -> tuple[Floats, float]:
        """The new precision matrix, and the model's degrees of freedom."""
        for _ in range(_VARIANCE_ROUNDS):
            precision, degrees = self._precision(), 0.0
            factor = cho_factor(gram + precision, check_finite=False)
            shrinkage = cho_solve(factor, precision, check_finite=False).T
            pulls = shrinkage @ moments
            for (shapes, at), variances in zip(
                self._stacks, self._variances, strict=True
            ):
                own, shrunk = pulls[at], shrinkage[at] @ gram[at].swapaxes(1, 2)
                sizes = variances**2 * np.einsum("tkij,ti,tj->tk", shapes, own, own)
                used = variances * np.einsum("tkij,tij->tk", shapes, shrunk)
                sizes += _PRIOR_EFFECTS / information
                variances[:] = sizes / (used + _PRIOR_EFFECTS)
                degrees += used.sum()
        return self._precision(), degrees

    def _precision(self) -> Floats:
        precision = np.zeros((self._size, self._size))
        for (shapes, at), variances in zip(self._stacks, self._variances, strict=True):
            blocks = np.einsum("tk,tkij->tij", variances, shapes)
            diagonals = np.einsum("tii->ti", blocks)
            diagonals += JITTER**0.5 * diagonals.sum(axis=1, keepdims=True)
            precision[at[:, :, None], at[:, None]] = np.linalg.inv(blocks)
        return precision
