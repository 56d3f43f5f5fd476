"""How a forest of format 1 calibrates its average."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skpro_partition._arrays import Floats, Integers
from skpro_partition._checks import require
from skpro_partition._persistence.records import Record

# A bin whose reference exceeds this keeps its probability.
_SPIKE = 20.0
_LEAST_SPREAD = 0.3  # in bins


@dataclass
class CubicSharpening(Record, saved_as="cubic sharpening"):
    """Turns a cdf F into (1 - c) F + c (3 F^2 - 2 F^3), where c is the strength."""

    strength: float

    def apply(self, masses: Floats, offsets: Integers) -> Floats:
        """The new masses of histograms that are laid end to end."""
        sizes = np.diff(offsets)
        # Taking back each histogram's total keeps the running sum below 1, and precise.
        steps = masses.copy()
        steps[offsets[1:-1]] -= 1
        above = steps.cumsum()
        above -= (above - masses)[offsets[:-1]].repeat(sizes)
        middles = above - masses / 2
        # As a factor, since a difference of cdf values would lose thin tails.
        change = 6 * middles * (1 - middles) - masses**2 / 2 - 1
        return masses * np.maximum(1 + self.strength * change, 0)

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        require(-2 <= self.strength <= 1, "the sharpening is out of range")


@dataclass
class SpikeCalibration(Record, saved_as="calibration"):
    """Smooths, tempers and sharpens, around the narrow bins that stand for ties."""

    reference: Floats
    bandwidth: float
    power: float
    sharpening: CubicSharpening

    def apply(self, plain: Floats) -> Floats:
        ratios = self._smoothed_ratios(plain + 1e-200)
        spikes = self.reference > _SPIKE
        masses = np.exp(np.maximum(np.log(ratios) * self.power, -300.0))
        masses *= np.where(spikes, 0.0, self.reference)
        masses /= masses.sum(axis=1, keepdims=True)
        if spikes.any():
            masses *= plain.sum(axis=1, keepdims=True, where=~spikes)
            masses[:, spikes] = plain[:, spikes]
        offsets = np.arange(len(masses) + 1) * masses.shape[1]
        return self.sharpening.apply(masses.ravel(), offsets).reshape(plain.shape)

    def _smoothed_ratios(self, masses: Floats) -> Floats:
        """Each row over the reference, both filtered by that row's own spread."""
        if self.bandwidth == 0:
            return masses / self.reference
        below = masses.cumsum(axis=1)
        spreads = _LEAST_SPREAD + 2 * (below * (1 - below)).sum(axis=1, keepdims=True)
        decays = np.exp(-1 / (self.bandwidth * spreads))
        both = np.stack(np.broadcast_arrays(masses, self.reference))
        filtered = _decaying_sums(both[..., ::-1], decays)[..., ::-1]
        filtered[..., 1:] += decays * _decaying_sums(both, decays)[..., :-1]
        return filtered[0] / filtered[1]

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        require(
            self.reference.dtype == np.float64
            and np.isfinite(self.reference).all()
            and 0 < self.reference.min(initial=np.inf) <= _SPIKE
            and 0 <= self.bandwidth < np.inf
            and 0 < self.power < np.inf,
            "the calibration is out of range",
        )


def _decaying_sums(values: Floats, decays: Floats) -> Floats:
    """Running sums along the last axis that fade by each row's decay at every step."""
    sums, reach = values.copy(), 1
    while reach < sums.shape[-1]:
        sums[..., reach:] += decays**reach * sums[..., :-reach]
        reach *= 2
    return sums
