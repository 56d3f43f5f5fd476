"""Keeping the centred part, which knows only of errors, within the outcome's limits."""

from dataclasses import replace

import numpy as np
from scipy.special import pdtr

from skpro_partition._arrays import Floats
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._outcome.grid import OutcomeGrid
from skpro_partition._outcome.support import Support

Walls = tuple[float, float]

NO_WALLS = (-np.inf, np.inf)
# What passes a limit is spread over this quantile of the widths of the bins.
MARGIN_LEVEL = 0.05
_FALSE_ALARM = 0.01


def confined(
    histograms: Histograms, grid: OutcomeGrid, margin_level: float, walls: Walls
) -> Histograms:
    """Shifted distributions, brought onto the support and within the walls.

    Of two distributions, the one with the higher quantiles keeps them.
    """
    support = grid.support
    if support.lattice is not None:
        histograms = histograms.rebin(support.lattice.step, support.lattice.origin)
    margin = float(np.quantile(np.diff(grid.edges)[~grid.on_points], margin_level))
    if walls != NO_WALLS:
        low, high = max(support.limits[0], walls[0]), min(support.limits[1], walls[1])
        counts = support.counts[support.counts == support.counts.clip(low, high)]
        support = replace(
            support, bounds=(low, high), non_negative=False, counts=counts
        )
    return support.confine(histograms, margin)


def find_walls(
    centred: Histograms, weights: Floats, y: Floats, support: Support
) -> Walls:
    """Limits that the user did not state, such as 1 for a share.

    `centred` has held-out predictions, with weights in rows, and `y` all the training
    outcomes. An end has a wall if many rows should have passed it and none did.
    """
    ends = np.array([y.min(), y.max()])
    low, high = support.cells(ends)
    outer = np.tile(np.nextafter([low[0], high[1]], -np.inf), (len(centred), 1))
    passing = weights @ abs([0, 1] - centred.cdf(outer))
    # The row that is itself the extreme had its chance to pass the others.
    found = (pdtr(1, passing) < _FALSE_ALARM) & (ends[0] < ends[1])
    walls = np.where(found, [low[0], high[1]] if support.lattice else ends, NO_WALLS)
    return float(walls[0]), float(walls[1])
