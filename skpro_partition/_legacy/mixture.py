"""The mixture of an AutoPartitionRegressor from before format 3."""

from dataclasses import dataclass

import numpy as np

from skpro_partition._distribution.histograms import Histograms
from skpro_partition._legacy.censoring import censor
from skpro_partition._stacking.mixture import Mixture


@dataclass
class CensoredMixture(Mixture, saved_as="censored mixture"):
    """Puts what its centred part spills over a limit into the bin beside it."""

    limits: tuple[float, float] = (-np.inf, np.inf)

    def _confined(self, histograms: Histograms, donor: Histograms | None) -> Histograms:
        edges, lattice = self.grid.edges, self.grid.support.lattice
        low, high = self.limits
        inner_low = min(edges[edges > low][0], low + (edges[-1] - edges[0]))
        inner_high = max(edges[edges < high][-1], high - (edges[-1] - edges[0]))
        if lattice is None:
            return censor(histograms, low, inner_low, inner_high, high)
        if np.diff(self.forests["centred"].space.edges).min() > 4 * lattice.step:
            snapped = lattice.nearest_edge(histograms.edges)
            histograms = Histograms(snapped, *histograms.arrays[1:])
        else:
            histograms = histograms.rebin(lattice.step, lattice.origin)
        inner_low, inner_high = lattice.nearest_edge([inner_low, inner_high])
        return censor(histograms, low, inner_low, inner_high, high)
