"""The thin tails beyond an outcome's box, which keep log densities finite."""

import numpy as np

from skpro_partition._distribution.histograms import Histograms
from skpro_partition._outcome.support import NEGLIGIBLE, Support

# Each tail bin is four times as wide as the last and holds a 64th of its mass,
# so their shares of the variance fall by a factor of four.
_TAIL_WIDENING = 4.0
_TAIL_THINNING = 64.0
_FIRST_TAIL_WIDTH = 1 / 32
_TAIL_REACH = 2000
# Keeps the farthest density above the smallest float after a distant outlier.
_MAX_TAIL_BINS = 40


def tail_histogram(
    box: tuple[float, float], full_range: float, support: Support
) -> tuple[Histograms | None, float]:
    """One histogram of both tails, and the share of `tail_mass` that it is to get.

    There is none if the box already meets both bounds.
    """
    (low, high), bounds, lattice = box, support.bounds, support.lattice
    first_width = max(
        (high - low) * _FIRST_TAIL_WIDTH,
        4 * float(np.spacing(max(abs(low), abs(high)))),
        lattice.step if lattice else 0.0,
    )
    reach = _TAIL_REACH * max(full_range, high - low, first_width)
    n_bins = int(np.ceil(np.log(reach / first_width) / np.log(_TAIL_WIDENING))) + 1
    distances = np.geomspace(
        first_width,
        first_width * _TAIL_WIDENING ** (n_bins - 1),
        min(n_bins, _MAX_TAIL_BINS),
    )
    below, above = low - distances, high + distances
    if lattice:
        below, above = lattice.nearest_edge(below), lattice.nearest_edge(above)
    floor = max(support.limits[0], below[-1])
    below = np.unique(np.maximum(np.r_[low, below, floor], bounds[0]))
    above = np.unique(np.minimum(np.r_[high, above], max(high, bounds[1])))
    masses = np.r_[
        _TAIL_THINNING ** -np.arange(len(below) - 1.0)[::-1],
        0.0,
        _TAIL_THINNING ** -np.arange(len(above) - 1.0),
    ]
    if len(masses) == 1:
        return None, 0.0
    edges = np.r_[below, above]
    masses[edges[1:] <= support.limits[0]] *= NEGLIGIBLE
    return Histograms.on_grid(edges, masses[None] / masses.sum()), min(masses.sum(), 1)
