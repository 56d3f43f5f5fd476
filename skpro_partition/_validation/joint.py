"""Joining marginal distributions by a copula."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp
from scipy.stats import qmc

from skpro_partition._arrays import Floats
from skpro_partition._checks import require
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._outcome.values import in_effective_rows
from skpro_partition._persistence.records import Record
from skpro_partition._validation.copula import (
    GaussianCopula,
    latent_scores,
    score_correlation,
)

POINTS_IN_A_JUMP = 32


@dataclass(frozen=True, eq=False)
class JointCopula(Record, saved_as="joint copula"):
    """A Gaussian copula, and its weight beside a joint forest's own dependence.

    Cells are boxes, so they blur a close dependence that runs along a diagonal. The
    copula joins the forest's own marginals, which the mixture therefore keeps.
    """

    copula: GaussianCopula
    weight: float
    points_in_a_jump: int

    @classmethod
    def fit(
        cls, marginals: Sequence[Histograms], y: Floats, logs: Floats, weights: Floats
    ) -> Self:
        """From held-out marginals, and the forest's joint log density `logs`."""
        weights = in_effective_rows(weights)
        tops, jumps = _levels(marginals, y)
        scores = latent_scores(tops - jumps, tops, weights)
        copula = GaussianCopula.of(score_correlation(scores, weights))
        own = joint_log_density(marginals, y, copula.log_density, POINTS_IN_A_JUMP)
        scored = np.isfinite(own)

        def loss(weight: float) -> float:
            mixed = np.logaddexp(np.log1p(-weight) + logs, np.log(weight) + own)
            return -weights[scored] @ mixed[scored] - np.log(weight * (1 - weight))

        weight = float(minimize_scalar(loss, bounds=(0, 1)).x)
        return cls(copula, weight, POINTS_IN_A_JUMP)

    def log_density(self, marginals: Sequence[Histograms], y: Floats) -> Floats:
        log_copula = self.copula.log_density
        return joint_log_density(marginals, y, log_copula, self.points_in_a_jump)

    def sample(
        self, marginals: Sequence[Histograms], n_samples: int, rng: np.random.Generator
    ) -> Floats:
        noise = rng.standard_normal((n_samples, len(marginals[0]), len(marginals)))
        return at_levels(marginals, self.copula.levels(noise))

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        require(
            0 < self.weight < 1 and self.points_in_a_jump >= 1,
            "the copula is out of range",
        )


def joint_log_density(
    marginals: Sequence[Histograms],
    y: Floats,
    log_copula: Callable[[Floats], Floats],
    points_in_a_jump: int,
) -> Floats:
    """The log density of marginals that a copula joins. NaN is an unknown outcome."""
    tops, jumps = _levels(marginals, y)
    shares = np.zeros((1, 1))
    # A point mass covers a range of levels, over which the copula is averaged.
    if (jumps > 0).any():
        shares = qmc.Sobol(y.shape[1], scramble=False).random(points_in_a_jump)
        shares += 0.5 / points_in_a_jump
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
