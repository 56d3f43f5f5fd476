"""The fitted mixture for one outcome."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skpro_partition._arrays import Flags, Floats
from skpro_partition._checks import require
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._forest.forest import Forest
from skpro_partition._forest.recalibration import MAX_SHARPENING, MIN_SHARPENING
from skpro_partition._kernels.grid_rows import sharpen_rows
from skpro_partition._outcome.grid import OutcomeGrid
from skpro_partition._persistence.records import Record
from skpro_partition._stacking.location import Location

# plain: y given x. informed: y given x and the location. centred: y less the location,
# given both.
PARTS = ("plain", "informed", "centred")


@dataclass
class Mixture(Record, saved_as="mixture"):
    """The weighted forests of one outcome, and the location that they use."""

    forests: dict[str, Forest]  # by part; the plain one is always there
    weights: dict[str, float]
    location: Location | None
    support: tuple[float, float]  # that the centred part is kept within
    sharpening: float = 0.0

    @property
    def grid(self) -> OutcomeGrid:
        grid = self.forests["plain"].space.grids[0]
        assert grid is not None
        return grid

    def marginal(self, X: Floats) -> Histograms:
        locations = None if self.location is None else self.location.predict(X)
        return self.combine([self.part(name, X, locations) for name in self.forests])

    def part(
        self,
        name: str,
        X: Floats,
        locations: Floats | None,
        tree_mask: Flags | None = None,
    ) -> Histograms:
        """One forest's distributions, on the outcome's own scale."""
        forest = self.forests[name]
        if name == "plain":
            return forest.marginal(X, tree_mask=tree_mask)
        assert locations is not None
        histograms = forest.marginal(
            np.column_stack([X, locations]), tree_mask=tree_mask
        )
        return (
            self._confined(histograms.affine(locations))
            if name == "centred"
            else histograms
        )

    def combine(self, parts: list[Histograms]) -> Histograms:
        mixed = Histograms.mix(parts, [self.weights[name] for name in self.forests])
        if self.sharpening == 0:
            return mixed
        masses = sharpen_rows(mixed.masses, mixed.offsets, self.sharpening)
        return Histograms(mixed.edges, masses, mixed.offsets)

    def _confined(self, histograms: Histograms) -> Histograms:
        """Shifted distributions, brought back onto the lattice and the support."""
        edges, lattice = self.grid.edges, self.grid.lattice
        if lattice is not None:
            # Against wide bins, moving each edge by half a step does as well.
            if np.diff(self.forests["centred"].space.edges).min() > 4 * lattice.step:
                histograms = Histograms(
                    lattice.nearest_edge(histograms.edges), *histograms.arrays[1:]
                )
            else:
                histograms = histograms.rebin(lattice.step, lattice.origin)
        low, high = self.support
        # What spills over a limit goes into the bin beside it.
        inner_low = min(edges[edges > low][0], low + (edges[-1] - edges[0]))
        inner_high = max(edges[edges < high][-1], high - (edges[-1] - edges[0]))
        if lattice is not None:
            inner_low = inner_low if np.isinf(low) else lattice.nearest_edge(inner_low)
            inner_high = (
                inner_high if np.isinf(high) else lattice.nearest_edge(inner_high)
            )
        return histograms.censor(low, inner_low, inner_high, high)

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        require(
            "plain" in self.forests
            and set(self.forests) == set(self.weights) <= set(PARTS)
            and (self.location is not None or len(self.forests) == 1)
            and MIN_SHARPENING <= self.sharpening <= MAX_SHARPENING,
            "the parts of the mixture do not match",
        )
