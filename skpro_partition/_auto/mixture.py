"""The fitted mixture for one outcome."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skpro_partition._arrays import Flags, Floats
from skpro_partition._auto.centre import Centre
from skpro_partition._kernels.grid_rows import pinch_rows
from skpro_partition._model.axis import Axis
from skpro_partition._model.coverage import LEAST_PINCH, MOST_PINCH
from skpro_partition._model.forest import Forest
from skpro_partition._persistence import Versioned, require
from skpro_partition._steps import Steps

# plain: y given x. informed: y given x and the centre. centred: y less the centre,
# given both.
PARTS = ("plain", "informed", "centred")


@dataclass
class Mixture(Versioned):
    forests: dict[str, Forest]  # by part; the plain one is always there
    weights: dict[str, float]
    centre: Centre | None
    support: tuple[float, float]  # that the centred part is kept within
    pinch: float = 0.0

    @property
    def axis(self) -> Axis:
        axis = self.forests["plain"].space.axes[0]
        assert axis is not None
        return axis

    def marginal(self, X: Floats) -> Steps:
        centres = None if self.centre is None else self.centre.predict(X)
        return self.combine([self.part(name, X, centres) for name in self.forests])

    def part(
        self, name: str, X: Floats, centres: Floats | None, allowed: Flags | None = None
    ) -> Steps:
        """One forest's distributions, on the outcome's own scale."""
        forest = self.forests[name]
        if name == "plain":
            return forest.marginal(X, allowed=allowed)
        assert centres is not None
        steps = forest.marginal(np.column_stack([X, centres]), allowed=allowed)
        return self._settled(steps.affine(centres)) if name == "centred" else steps

    def combine(self, parts: list[Steps]) -> Steps:
        mixed = Steps.mix(parts, [self.weights[name] for name in self.forests])
        if self.pinch == 0:
            return mixed
        masses = pinch_rows(mixed.masses, mixed.offsets, self.pinch)
        return Steps(mixed.edges, masses, mixed.offsets)

    def _settled(self, steps: Steps) -> Steps:
        """Shifted distributions, brought back onto the lattice and the support."""
        edges, lattice = self.axis.edges, self.axis.lattice
        if lattice is not None:
            # Against wide bins, moving each edge by half a step does as well.
            if np.diff(self.forests["centred"].space.edges).min() > 4 * lattice.step:
                steps = Steps(lattice.nearest_edge(steps.edges), *steps.arrays[1:])
            else:
                steps = steps.rebin(lattice.step, lattice.origin)
        low, high = self.support
        # What spills over a limit goes into the bin beside it.
        inner_low = min(edges[edges > low][0], low + (edges[-1] - edges[0]))
        inner_high = max(edges[edges < high][-1], high - (edges[-1] - edges[0]))
        if lattice is not None:
            inner_low = inner_low if np.isinf(low) else lattice.nearest_edge(inner_low)
            inner_high = (
                inner_high if np.isinf(high) else lattice.nearest_edge(inner_high)
            )
        return steps.censor(low, inner_low, inner_high, high)

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        require(
            "plain" in self.forests
            and set(self.forests) == set(self.weights) <= set(PARTS)
            and (self.centre is not None or len(self.forests) == 1)
            and LEAST_PINCH <= self.pinch <= MOST_PINCH,
            "the parts of the mixture do not match",
        )
