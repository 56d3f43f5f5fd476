"""The calibration of a forest from before format 3."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skpro_partition._arrays import Floats
from skpro_partition._checks import require
from skpro_partition._distribution.histograms import Ints
from skpro_partition._kernels.calibration import Blurring
from skpro_partition._kernels.grid_rows import sharpen_rows
from skpro_partition._persistence.records import Record

# A bin whose reference exceeds this keeps its probability.
_SPIKE = 20.0


@dataclass
class CubicSharpening(Record, saved_as="cubic sharpening"):
    """Turns a cdf F into (1 - c) F + c (3 F^2 - 2 F^3), where c is the strength."""

    strength: float

    def apply(self, masses: Floats, offsets: Ints) -> Floats:
        return sharpen_rows(masses, offsets, self.strength)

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
        ratios = Blurring(self.reference, self.bandwidth).ratios(plain)
        spikes = self.reference > _SPIKE
        masses = np.exp(np.maximum(np.log(ratios) * self.power, -300.0))
        masses *= np.where(spikes, 0.0, self.reference)
        masses /= masses.sum(axis=1, keepdims=True)
        if spikes.any():
            masses *= plain.sum(axis=1, keepdims=True, where=~spikes)
            masses[:, spikes] = plain[:, spikes]
        offsets = np.arange(len(masses) + 1) * masses.shape[1]
        return self.sharpening.apply(masses.ravel(), offsets).reshape(plain.shape)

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
