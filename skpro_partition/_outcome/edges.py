"""The box that trees partition, and the edges at which they may cut it."""

import numpy as np

from skpro_partition._arrays import Floats
from skpro_partition._outcome.marginal import Marginal
from skpro_partition._outcome.support import Support
from skpro_partition._outcome.values import middles

# Bins blend equal weights, in this share, with equal widths.
_QUANTILE_SHARE = 0.7
# Beside a narrower bin, the density of a wide one is lost in rounding.
_LEAST_SHARE = 1e-18


def outcome_box(
    distinct: Floats, reach: tuple[float, float], support: Support
) -> tuple[float, float]:
    """The range [low, high) out to `reach`, in whole steps and within the limits."""
    (low, high), lattice = reach, support.lattice
    if lattice:
        low, high = float(lattice.edge_below(low)), float(lattice.edge_above(high))
    high = max(high, float(np.nextafter(distinct[-1], np.inf)))
    return max(low, support.limits[0]), min(high, support.limits[1])


def grid_edges(
    distinct: Floats,
    marginal: Marginal,
    support: Support,
    box: tuple[float, float],
    max_bins: int | None,
) -> Floats:
    """Edges of at most `max_bins` bins that cover the box.

    Each point mass has a bin: its step, or a single float if nothing is rounded.
    """
    (low, high), lattice = box, support.lattice
    points = support.point_masses
    fixed = np.unique(support.cells(points[(points >= low) & (points <= high)]))
    fixed = np.union1d(fixed, stray_edges(support))
    if max_bins is None:
        inner = np.ravel(support.cells(distinct)) if lattice else middles(distinct)
    else:
        n_free = max(max_bins - 1 - len(fixed), 0)
        (least, greatest), knots = marginal.core, marginal.knots
        tails = np.r_[knots[knots > greatest], knots[knots < least]][: n_free // 2]
        n_free -= len(tails)
        if lattice and (greatest - least) / lattice.step + 2 <= n_free:
            steps = np.arange(np.ptp(lattice.nearest(marginal.core)) + 2)
            inner = lattice.edge_below(least) + lattice.step * steps
        else:
            inner = _spread_edges(marginal, min(n_free + 1, max(16, len(distinct))))
        inner = np.r_[inner, tails]
        inner = lattice.nearest_edge(inner) if lattice else inner
    inner = np.unique(inner[(inner > low) & (inner < high)])
    least = _LEAST_SHARE * (high - low)
    apart = (np.diff(inner, prepend=low) > least) & (high - inner > least)
    return np.union1d(np.r_[low, inner[apart], high], fixed)


def stray_edges(support: Support) -> Floats:
    """Edges that part the point masses off the lattice from the rest of their steps."""
    if (lattice := support.lattice) is None:
        return np.zeros(0)
    strays = support.points[~lattice.on(support.points)]
    places = np.union1d(strays, lattice.rounded(strays))
    edges = middles(places)[np.diff(lattice.nearest(places)) == 0]
    return edges[(edges > support.limits[0]) & (edges < support.limits[1])]


def _spread_edges(marginal: Marginal, n_bins: int) -> Floats:
    """Inner edges over the range of the data.

    They follow the marginal's few knots. Edges that followed single rows would make
    narrow bins that out-of-bag rows then seem to confirm.
    """
    knots = np.unique(marginal.knots.clip(*marginal.core))
    if len(knots) == 1:
        return knots
    levels = marginal.cdf(knots) - marginal.cdf(knots[:1])
    widths = (knots - knots[0]) / (knots[-1] - knots[0])
    blend = (
        _QUANTILE_SHARE * levels / (levels[-1] or 1) + (1 - _QUANTILE_SHARE) * widths
    )
    return np.interp(np.arange(1, n_bins) / n_bins, blend, knots)
