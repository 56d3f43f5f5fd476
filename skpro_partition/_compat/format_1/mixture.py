"""How an AutoPartitionRegressor of format 1 mixes its forests."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from skpro_partition._arrays import Floats
from skpro_partition._checks import require
from skpro_partition._compat.format_1.calibration import CubicSharpening
from skpro_partition._compat.format_1.limits import censor
from skpro_partition._compat.plain_data import State
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._persistence.records import Record


@dataclass
class BinnedLimits(Record, saved_as="binned limits"):
    """Rounds distributions, and puts what passes a limit into the bin beside it."""

    edges: tuple[float, float, float, float]  # of the lowest bin and the highest
    lattice: tuple[float, float] | None  # its step and origin
    coarse: bool  # whether bins are so wide that moving their edges rounds them

    @classmethod
    def of(cls, mixture: State) -> Self:
        """From the plain data of a mixture that has a centred part."""
        plain, centred = (
            mixture["forests"][part]["space"]["grids"][0]
            for part in ("plain", "centred")
        )
        (low, high), edges = mixture["limits"], plain["edges"]
        inner = np.array(
            [
                min(edges[edges > low][0], low + (edges[-1] - edges[0])),
                max(edges[edges < high][-1], high - (edges[-1] - edges[0])),
            ]
        )
        lattice, coarse = plain["support"]["lattice"], False
        if lattice is not None:
            lattice = lattice["step"], lattice["origin"]
            coarse = bool(np.diff(centred["edges"]).min() > 4 * lattice[0])
            inner = _nearest_edges(inner, *lattice)
        return cls((low, float(inner[0]), float(inner[1]), high), lattice, coarse)

    def confine(self, histograms: Histograms) -> Histograms:
        if self.lattice is not None and self.coarse:
            moved = _nearest_edges(histograms.edges, *self.lattice)
            histograms = Histograms(moved, histograms.masses, histograms.offsets)
        elif self.lattice is not None:
            histograms = histograms.rebin(*self.lattice)
        return censor(histograms, *self.edges)


@dataclass
class BinnedMixture(Record, saved_as="binned mixture"):
    """The weighted forests of one outcome, with no point masses."""

    forests: dict[str, Any]
    weights: dict[str, float]
    location: Any
    sharpening: CubicSharpening
    limits: BinnedLimits | None  # of the centred part

    def marginal(self, X: Floats) -> Histograms:
        parts = {"plain": self.forests["plain"].marginal(X)}
        if self.location is not None:
            informed = np.column_stack([X, self.location.predict(X)])
            for name in self.forests.keys() - {"plain"}:
                parts[name] = self.forests[name].marginal(informed)
            if self.limits is not None:
                shifted = parts["centred"].affine(informed[:, -1])
                parts["centred"] = self.limits.confine(shifted)
        mixed = Histograms.mix(
            [parts[name] for name in self.weights], [*self.weights.values()]
        )
        masses = self.sharpening.apply(mixed.masses, mixed.offsets)
        return Histograms(mixed.edges, masses, mixed.offsets)

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        require(
            {"plain"} <= self.forests.keys() <= {"plain", "informed", "centred"}
            and self.forests.keys() == self.weights.keys()
            and (self.location is not None or len(self.forests) == 1)
            and (self.limits is not None) == ("centred" in self.forests),
            "the parts of the mixture do not match",
        )


def _nearest_edges(values: Floats, step: float, origin: float) -> Floats:
    return origin + (np.floor((values - step / 2 - origin) / step + 0.5) + 0.5) * step
