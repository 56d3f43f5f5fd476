"""The hazards that a tree's cells may hold multiples of, as chances by bin."""

import numpy as np
from scipy.ndimage import median_filter

from skpro_partition._arrays import Floats
from skpro_partition._outcome.at_risk import hazards_of, rates_of
from skpro_partition._outcome.grid import OutcomeGrid

# The follow-up is sampled at so many times, and so many of them make a neighbourhood.
_N_TIMES, _WINDOW = 1024, 257
_PEAK = 1.5  # times the median rate of the neighbourhood
_LEAST_SHARE = 0.05  # of the events: less in peaks is not worth a second forest


def marginal_hazard(grid: OutcomeGrid) -> Floats:
    """Nothing happens in the last bin, which takes whatever is left."""
    return np.r_[hazards_of(grid.shares)[:-1], 0]


def without_peaks(grid: OutcomeGrid) -> Floats | None:
    """The marginal hazard with its peaks cut off, or None if it has none to speak of.

    Trees see an excess of events far sooner than a lack. So if only some rows leave at
    a renewal, it is easier to give them that peak than to take it from the others.
    """
    chances, points = marginal_hazard(grid)[:-1], grid.on_points[:-1]
    edges = grid.edges[:-1]
    if points.all():
        return None
    span = edges[-1] - edges[0]
    widths, middles = np.diff(edges) / span, edges[:-1] / 2 + edges[1:] / 2
    times = np.linspace(edges[0], edges[-1], _N_TIMES)
    rates = rates_of(chances[~points]) / widths[~points]
    sampled = np.interp(times, middles[~points], rates)
    # One mode keeps a hazard that only rises or falls, and one ignores a low end.
    medians = [median_filter(sampled, _WINDOW, mode=m) for m in ("nearest", "mirror")]
    usual = -np.expm1(-np.interp(middles, times, np.maximum(*medians)) * widths)
    usual[points] = np.median(usual[~points])
    in_peaks = (1 - _PEAK * usual / chances).clip(0)
    if np.average(in_peaks, weights=grid.shares[:-1]) < _LEAST_SHARE:
        return None
    return np.r_[usual.clip(1e-6 * chances, chances), 0]
