"""The values that a series can take: its bounds, and the lattice it is rounded to."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from skpro_partition._arrays import Floats
from skpro_partition._model.rounding import Lattice, find_lattice
from skpro_partition._persistence import Versioned
from skpro_partition._steps import Steps

_SPIKE_WIDTH = 1e-3


@dataclass(eq=False)
class Support(Versioned):
    bounds: tuple[float, float]
    lattice: Lattice | None
    spike_width: float  # of the bin that holds the probability of a bound

    @classmethod
    def fit(
        cls,
        y: Floats,
        bounds: tuple[float, float],
        resolution: float | str | None,
        scale: float,
    ) -> Self:
        distinct, counts = np.unique(y[~np.isnan(y)], return_counts=True)
        lattice = find_lattice(distinct, counts.astype(float), resolution)
        unit = min(lattice.step if lattice else scale, bounds[1] - bounds[0])
        finest = max(np.spacing(abs(b)) if np.isfinite(b) else 0.0 for b in bounds)
        return cls(bounds, lattice, float(max(_SPIKE_WIDTH * unit, 4 * finest)))

    def confine(self, steps: Steps) -> Steps:
        """Put what passes a bound on that bound."""
        lower, upper = self.bounds
        if np.isinf(self.bounds).all():
            return steps
        low_spike, high_spike = lower + self.spike_width, upper - self.spike_width
        if self.lattice:
            steps = self._gather_cells(steps, self.lattice)
        return steps.censor(lower, low_spike, high_spike, upper)

    def snap(self, draws: Floats) -> Floats:
        """The values that draws from confined densities stand for."""
        if self.lattice:
            draws = (
                self.lattice.origin + self.lattice.nearest(draws) * self.lattice.step
            )
        lower, upper = self.bounds
        draws = np.where(draws <= lower + self.spike_width, lower, draws)
        return np.where(draws >= upper - self.spike_width, upper, draws)

    def _gather_cells(self, steps: Steps, lattice: Lattice) -> Steps:
        """Move the whole lattice cell of a bound onto it.

        Half a cell would bias the mean: every zero of a count would pass for 0.25.
        """
        for sign, bound in zip((1.0, -1.0), self.bounds, strict=True):
            if np.isfinite(bound) and lattice.holds(np.array([bound])):
                mirrored = steps.affine(scale=sign)
                gathered = _gather(mirrored, sign * bound, lattice.step / 2)
                steps = gathered.affine(scale=sign)
        return steps


def _gather(steps: Steps, bound: float, width: float) -> Steps:
    """Put the mass below `bound + width` just below `bound`."""
    steps = steps.censor(bound - width, bound + width, np.inf, np.inf)
    firsts = steps.offsets[:-1]
    first_edges = firsts + np.arange(len(steps))
    reached = steps.edges[first_edges] == bound - width
    return Steps(
        np.insert(steps.edges, first_edges[reached] + 1, bound),
        np.insert(steps.masses, firsts[reached] + 1, 0.0),
        steps.offsets + np.r_[0, reached.cumsum()],
    )
