"""Scoring and calibrating predictions of outcomes that are partly censored."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from skpro_partition._arrays import Flags, Floats
from skpro_partition._kernels.calibration import cdf_distances, tempered
from skpro_partition._outcome.censoring import hazards_of, masses_of
from skpro_partition._outcome.observed import Observed, RightCensored
from skpro_partition._outcome.values import in_effective_rows
from skpro_partition._validation.calibration import (
    CRPS_WEIGHT,
    LEAST_MASS,
    OUTLINE,
    Calibration,
    HeldOut,
)


@dataclass
class CensoredHeldOut(HeldOut):
    """A censored row's bin is the first that is left to it, less the share `gone`."""

    censored: Flags
    gone: Floats

    _BY_ROW = *HeldOut._BY_ROW, "censored", "gone"
    sets_target = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._reached = np.arange(len(self.shares)) >= self.bins[:, None]
        self._possible = (self._reached & self.censored[:, None]).astype(float)
        self._possible[self._rows, self.bins] = 1 - self.gone
        self._strides[-2:] = 0  # the last bin has no length that the data know

    @cached_property
    def _at_risk(self) -> Floats:
        at_risk = np.where(self._reached, 0.0, 1.0)
        at_risk[self._rows, self.bins] = np.where(self.censored, self.gone, 1)
        return at_risk

    @cached_property
    def _completed(self) -> tuple[Floats, Floats]:
        """Each outcome's expected cdf, and the CRPS that its uncertainty adds."""
        left = (self.masses + 1e-200) * self._possible
        cdfs = left.cumsum(axis=1) / left.sum(axis=1, keepdims=True)
        return cdfs, np.einsum("ik,ik,k->i", cdfs, 1 - cdfs, self._strides)

    def losses(
        self, logs: Floats, power: float, weights: Floats
    ) -> tuple[float, float]:
        masses = tempered(logs, power, weights)
        return self.loss(masses), self.shape_penalty(masses)

    def loss(self, masses: Floats) -> float:
        """Minus the censored log-likelihood."""
        hits = np.einsum("ik,ik->i", masses, self._possible) + LEAST_MASS
        return -float(np.average(np.log(hits), weights=self.weights))

    def shape_penalty(self, masses: Floats) -> float:
        """CRPS, with each censored outcome as the uncalibrated forest expects it.

        Likelihood alone smooths until survival curves drift. This cannot compare
        forests, since each would be held to its own expectations.
        """
        cdfs, noise = self._completed
        crps = cdf_distances(masses, cdfs, self._strides) + noise
        return CRPS_WEIGHT * np.log(np.average(crps, weights=self.weights) + 1e-12)

    def levels(self, masses: Floats) -> tuple[Floats, Floats]:
        below, above = super().levels(masses)
        return below + self.gone * (above - below), np.where(self.censored, 1, above)

    def target(self, found: Calibration, masses: Floats) -> Floats:
        """The average, with hazards that expect as many events as were seen.

        The marginal would not do: it is biased if censoring depends on covariates.
        """
        weights, n_bins = in_effective_rows(self.weights), len(self.shares)
        expected = weights @ (hazards_of(masses) * self._at_risk)
        seen = np.bincount(self.bins, weights * ~self.censored, n_bins)
        prior = (expected + 1e-12) / (expected[:-1].sum() + 1e-9)
        seen, expected = seen + prior, expected + prior
        outline = replace(found, reference=expected / seen.sum(), bandwidth=OUTLINE)
        ratios = np.exp(outline.log_ratios(seen[None] / seen.sum())[0])
        hazards = hazards_of(self.average(masses)) * ratios
        return masses_of(hazards.clip(max=1 - LEAST_MASS))


def held_out_of(outcomes: Observed, as_exact: HeldOut) -> HeldOut:
    """The held-out rows, scored by what is really known of their outcomes."""
    if not isinstance(outcomes, RightCensored) or as_exact.grid is None:
        return as_exact
    given = {field.name: getattr(as_exact, field.name) for field in fields(as_exact)}
    given["bins"], gone = outcomes.placed(as_exact.grid)
    return CensoredHeldOut(**given, censored=outcomes.censored, gone=gone)
