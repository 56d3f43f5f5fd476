"""The Gaussian copula: the dependence of outcomes, or of the steps of a forecast."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import multivariate_normal

from skpro_partition._arrays import Floats
from skpro_partition._checks import require
from skpro_partition._persistence.records import Record

_GIBBS_ROUNDS = 40
_FARTHEST_LEVEL = 1e-12


@dataclass(frozen=True, eq=False)
class GaussianCopula(Record, saved_as="gaussian copula"):
    """Quantile levels whose normal scores have the correlation `root @ root.T`."""

    root: Floats

    @classmethod
    def of(cls, correlation: Floats) -> Self:
        values, vectors = np.linalg.eigh(correlation)
        # Correlations taken pair by pair need not be positive definite.
        root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
        return cls(root / np.linalg.norm(root, axis=1, keepdims=True))

    def levels(self, noise: Floats) -> Floats:
        """Draws, from standard normal ones whose last axis is by variable."""
        return ndtr(np.einsum("...k,jk->...j", noise, self.root))

    def log_density(self, levels: Floats) -> Floats:
        """For levels by row and variable. NaN is integrated out."""
        scores, logs = _scores(levels), np.zeros(len(levels))
        patterns, which = np.unique(~np.isnan(levels), axis=0, return_inverse=True)
        for k in np.flatnonzero(patterns.any(axis=1)):
            rows, known = which.ravel() == k, patterns[k]
            z = scores[np.ix_(rows, known)]
            normal = multivariate_normal(cov=self.root[known] @ self.root[known].T)
            logs[rows] = normal.logpdf(z) + (z**2 + np.log(2 * np.pi)).sum(axis=1) / 2
        return logs

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        require(
            np.allclose(np.linalg.norm(self.root, axis=1), 1)
            and np.linalg.matrix_rank(self.root) == len(self.root),
            "the copula is out of range",
        )


def score_correlation(
    scores: Floats, weights: Floats, prior: Floats | None = None, share: float = 0.0
) -> Floats:
    """The correlation of normal scores by row and variable, NaN where unknown.

    It is blended with this share of a `prior`. With none, one imagined row of
    independent variables keeps it invertible; the weights are then in rows.
    """
    if prior is None:
        prior, share = np.eye(scores.shape[1]), 1 / (weights.sum() + 1)
    known, scores = 1.0 - np.isnan(scores), np.nan_to_num(scores)
    products = np.einsum("i,ij,ik->jk", weights, scores, scores)
    squares = np.einsum("i,ij,ik->jk", weights, scores**2, known)
    sampled = products / np.maximum(np.sqrt(squares * squares.T), 1e-12)
    blend = (1 - share) * sampled + share * prior
    np.fill_diagonal(blend, 1.0)
    return blend


def latent_scores(below: Floats, above: Floats, weights: Floats) -> Floats:
    """Normal scores, drawn between each outcome's two levels by stochastic EM.

    Drawing within each point mass independently would dilute the dependence.
    """
    rng = np.random.default_rng(0)
    low, high, scores = _scores(below), _scores(above), _scores((below + above) / 2)
    if not (high - low > 1e-6).any():
        return scores
    for _ in range(_GIBBS_ROUNDS):
        precision = np.linalg.inv(score_correlation(scores, weights))
        for j, row in enumerate(precision):
            mean = scores[:, j] - np.einsum("ik,k->i", scores, row) / row[j]
            scale = row[j] ** -0.5
            ends = ndtr((np.stack([low[:, j], high[:, j]]) - mean) / scale)
            drawn = mean + scale * _scores(
                ends[0] + np.ptp(ends, 0) * rng.random(len(mean))
            )
            scores[:, j] = drawn.clip(low[:, j], high[:, j])
    return scores


def _scores(levels: Floats) -> Floats:
    return ndtri(levels.clip(_FARTHEST_LEVEL, 1 - _FARTHEST_LEVEL))
