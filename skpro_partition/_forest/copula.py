"""A Gaussian copula, mixed with a joint forest's own dependence.

Cells are boxes, so they blur a close dependence that runs along a diagonal. The
copula joins the forest's own marginals, which the mixture therefore keeps.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp, ndtr, ndtri
from scipy.stats import multivariate_normal, qmc

from skpro_partition._arrays import Floats
from skpro_partition._checks import require
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._outcome.values import in_effective_rows
from skpro_partition._persistence.records import Record

_POINTS_IN_A_JUMP = 32
_GIBBS_ROUNDS = 40
_FARTHEST_LEVEL = 1e-12


@dataclass(eq=False)
class GaussianCopula(Record, saved_as="gaussian copula"):
    """The correlation of the outcomes' normal scores, and its weight in the mixture."""

    correlation: Floats
    weight: float

    @classmethod
    def fit(
        cls, marginals: Sequence[Histograms], y: Floats, logs: Floats, weights: Floats
    ) -> Self:
        """From held-out marginals, and the forest's joint log density `logs`."""
        weights = in_effective_rows(weights)
        tops, jumps = _levels(marginals, y)
        scores = latent_scores(tops - jumps, tops, weights)
        self = cls(_correlation(scores, weights), 0.0)
        own = self.log_density(marginals, y)
        scored = np.isfinite(own)

        def loss(weight: float) -> float:
            mixed = np.logaddexp(np.log1p(-weight) + logs, np.log(weight) + own)
            return -weights[scored] @ mixed[scored] - np.log(weight * (1 - weight))

        self.weight = float(minimize_scalar(loss, bounds=(0, 1)).x)
        return self

    def log_density(self, marginals: Sequence[Histograms], y: Floats) -> Floats:
        return joint_log_density(marginals, y, self._log_copula)

    def sample(
        self, marginals: Sequence[Histograms], n_samples: int, rng: np.random.Generator
    ) -> Floats:
        noise = rng.standard_normal((n_samples, len(marginals[0]), len(marginals)))
        root = np.linalg.cholesky(self.correlation)
        return at_levels(marginals, ndtr(np.einsum("srk,jk->srj", noise, root)))

    def _log_copula(self, levels: Floats) -> Floats:
        scores, logs = _scores(levels), np.zeros(len(levels))
        patterns, which = np.unique(~np.isnan(levels), axis=0, return_inverse=True)
        for k in np.flatnonzero(patterns.any(axis=1)):
            rows, known = which.ravel() == k, patterns[k]
            z = scores[np.ix_(rows, known)]
            normal = multivariate_normal(cov=self.correlation[np.ix_(known, known)])
            logs[rows] = normal.logpdf(z) + (z**2 + np.log(2 * np.pi)).sum(axis=1) / 2
        return logs

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        require(
            0 < self.weight < 1 and (np.linalg.eigvalsh(self.correlation) > 0).all(),
            "the copula is out of range",
        )


def latent_scores(below: Floats, above: Floats, weights: Floats) -> Floats:
    """Normal scores, drawn between each outcome's two levels by stochastic EM.

    Drawing within each point mass independently would dilute the dependence.
    """
    rng = np.random.default_rng(0)
    low, high, scores = _scores(below), _scores(above), _scores((below + above) / 2)
    for _ in range(_GIBBS_ROUNDS * bool((high - low > 1e-6).any())):
        precision = np.linalg.inv(_correlation(scores, weights))
        for j, row in enumerate(precision):
            mean = scores[:, j] - np.einsum("ik,k->i", scores, row) / row[j]
            scale = row[j] ** -0.5
            ends = ndtr((np.stack([low[:, j], high[:, j]]) - mean) / scale)
            drawn = mean + scale * _scores(
                ends[0] + np.ptp(ends, 0) * rng.random(len(mean))
            )
            scores[:, j] = drawn.clip(low[:, j], high[:, j])
    return scores


def _correlation(scores: Floats, weights: Floats) -> Floats:
    # One imagined row of independent outcomes keeps the matrix invertible.
    products = np.einsum("i,ij,ik->jk", weights, scores, scores) + np.eye(
        scores.shape[1]
    )
    scales = np.sqrt(np.diag(products))
    return products / np.outer(scales, scales)


def joint_log_density(
    marginals: Sequence[Histograms], y: Floats, log_copula: Callable[[Floats], Floats]
) -> Floats:
    """The log density of marginals that a copula joins. NaN is an unknown outcome."""
    tops, jumps = _levels(marginals, y)
    shares = np.zeros((1, 1))
    # A point mass covers a range of levels, over which the copula is averaged.
    if (jumps > 0).any():
        shares = qmc.Sobol(y.shape[1], scramble=False).random(_POINTS_IN_A_JUMP)
        shares += 0.5 / _POINTS_IN_A_JUMP
    logs = [log_copula((tops - share * jumps).clip(0, 1)) for share in shares]
    return summed_log_pdf(marginals, y) + logsumexp(logs, axis=0) - np.log(len(logs))


def summed_log_pdf(marginals: Sequence[Histograms], y: Floats) -> Floats:
    logs = [m.log_pdf(column) for m, column in zip(marginals, y.T, strict=True)]
    return np.where(np.isnan(y.T), 0.0, logs).sum(axis=0)


def at_levels(marginals: Sequence[Histograms], levels: Floats) -> Floats:
    """Quantiles, for levels by draw, row and outcome."""
    draws = [m.ppf(levels[:, :, j].T).T for j, m in enumerate(marginals)]
    return np.stack(draws, axis=2)


def _levels(marginals: Sequence[Histograms], y: Floats) -> tuple[Floats, Floats]:
    """The cdf at each outcome, and how far it jumps there."""
    pairs = list(zip(marginals, y.T, strict=True))
    tops = np.column_stack([m.cdf(column) for m, column in pairs])
    return tops, np.column_stack([m.pmf(column) for m, column in pairs])


def _scores(levels: Floats) -> Floats:
    return ndtri(levels.clip(_FARTHEST_LEVEL, 1 - _FARTHEST_LEVEL))
