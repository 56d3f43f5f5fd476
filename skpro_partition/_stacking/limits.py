"""Keeping a mixture within the outcome's limits, stated or not."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import pdtr

from skpro_partition._arrays import Floats
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._outcome.grid import OutcomeGrid
from skpro_partition._persistence.records import Record

# What passes a limit is spread over this quantile of the widths of the bins.
MARGIN_LEVEL = 0.05
_FALSE_ALARM = 0.01


def confined(
    histograms: Histograms, grid: OutcomeGrid, margin_level: float
) -> Histograms:
    """Shifted distributions, brought onto the support.

    Of two distributions, the one with the higher quantiles keeps them.
    """
    support = grid.support
    if support.lattice is not None:
        histograms = histograms.rebin(support.lattice.step, support.lattice.origin)
    # A quantile, in a tenth of the time that NumPy's takes.
    widths = np.sort(np.diff(grid.edges)[~grid.on_points])
    margin = np.interp(margin_level * (len(widths) - 1), np.arange(len(widths)), widths)
    return support.confine(histograms, float(margin))


@dataclass(eq=False)
class Walls(Record, saved_as="walls"):
    """Ends of the training range that outcomes crowd against, such as 1 for shares."""

    moves: Floats  # see `Histograms.gather`
    leak: float  # the share of what passes a wall that stays beyond it

    @classmethod
    def fit(
        cls, held_out: Histograms, weights: Floats, y: Floats, grid: OutcomeGrid
    ) -> Self | None:
        """From held-out predictions, with weights in rows, and all training outcomes.

        An end is a wall if many rows should have passed it and none did.
        """
        ends, support = grid.support.snap(np.array([y.min(), y.max()])), grid.support
        (low, _), (_, high) = support.cells(ends)
        outer = np.tile(np.nextafter([low, high], -np.inf), (len(held_out), 1))
        passing = weights @ abs([0, 1] - held_out.cdf(outer))
        # The row that is itself the extreme had its chance to pass the others.
        found = pdtr(1, passing) < _FALSE_ALARM
        first, last = grid.bins(ends)
        if first == last or not found.any():
            return None
        # What passes goes to the point mass at the end, or else to the bin there.
        above, below = grid.edges[first + 1], grid.edges[last]
        moves = np.array([[-np.inf, above, low, above], [below, np.inf, below, high]])
        on_point = np.isin(ends, support.point_masses)
        moves[on_point, 2:] = ends[on_point, None]
        return cls(moves[found], 1 / float(passing[found].min()))

    def apply(
        self, histograms: Histograms, ignored: Floats | float = 0.0
    ) -> Histograms:
        """`ignored` is how far each row is exempt, from 0 to 1."""
        leaks = np.maximum(self.leak, ignored)
        parts = [histograms.gather(self.moves), histograms]
        return Histograms.mix(parts, np.stack([1 - leaks, leaks], axis=-1))
