"""The edges at which a continuous outcome may be cut."""

import numpy as np

from skpro_partition._arrays import Floats
from skpro_partition._outcome.point_masses import min_point_mass_weight
from skpro_partition._outcome.resolution import Lattice

_QUANTILE_SHARE = 0.7
_LEAST_SHARE = 1e-18


def grid_edges(
    distinct: Floats,
    weights: Floats,
    box: tuple[float, float],
    max_bins: int | None,
    lattice: Lattice | None,
) -> Floats:
    """Edges of at most `max_bins` bins that cover the box."""
    low, high = box
    below, above = _narrow_bins(distinct, lattice)
    if max_bins is None:
        inner = np.concatenate([below, above])
    elif lattice and (high - low) / lattice.step < max_bins - 1:
        inner = lattice.edge_above(np.arange(max_bins) * lattice.step + low)
    else:
        points = _largest(
            weights, min_point_mass_weight(weights, max_bins), max_bins // 6
        )
        gaps = _largest(np.diff(distinct), (high - low) / 8, max_bins // 16)
        if lattice is None:
            # The more rows share a value, the surer it is to be exact.
            atoms, shrink = distinct[points], np.median(weights) / weights[points]
            below[points] = atoms - shrink * (atoms - below[points])
            above[points] = np.nextafter(
                atoms + shrink * (above[points] - atoms), np.inf
            )
        fixed = [below[points], above[points], above[gaps], below[gaps + 1]]
        if lattice and 3 * len(distinct) <= max_bins:
            fixed = [below, above]
        n_spread = max_bins - sum(map(len, fixed))
        n_spread = min(n_spread, max(16, len(distinct)))
        plain = weights.copy()
        plain[points] = np.median(weights)
        spread = _spread_edges(distinct, plain, box, n_spread)
        if lattice:
            spread = lattice.nearest_edge(spread)
        else:
            # An edge within a point mass's bin would leave an empty sliver.
            order = np.sort(points)
            ends = np.column_stack([below[order], above[order]]).ravel()
            spread = spread[np.searchsorted(ends, spread) % 2 == 0]
        inner = np.concatenate([*fixed, spread])
    inner = np.unique(inner[(inner > low) & (inner < high)])
    # Beside a narrower bin, the density of a wide one is lost in rounding.
    least = _LEAST_SHARE * (high - low)
    apart = (np.diff(inner, prepend=low) > least) & (high - inner > least)
    return np.r_[low, inner[apart], high]


def _narrow_bins(distinct: Floats, lattice: Lattice | None) -> tuple[Floats, Floats]:
    """The ends of a narrow bin around each value."""
    if lattice:
        return lattice.edge_below(distinct), lattice.edge_above(distinct)
    if len(distinct) == 1:
        return distinct[:0], distinct[:0]
    gaps = np.diff(distinct)
    half = np.minimum(gaps, np.median(gaps)) / 2
    middle = distinct[:-1] + gaps / 2
    touching = gaps <= 2 * half
    below = np.where(touching, middle, distinct[1:] - half)
    above = np.where(touching, middle, distinct[:-1] + half)
    return np.r_[distinct[0] - half[0], below], np.r_[above, distinct[-1] + half[-1]]


def _largest(sizes: Floats, least: float, count: int) -> np.ndarray:
    large = np.flatnonzero(sizes > least)
    return large[np.argsort(-sizes[large], kind="stable")[:count]]


def _spread_edges(
    distinct: Floats, weights: Floats, box: tuple[float, float], n_bins: int
) -> Floats:
    """Inner edges of bins that blend equal weights with equal widths.

    The weights enter through a few quantiles only. Edges that followed single
    rows would make narrow bins that out-of-bag rows then seem to confirm.
    """
    levels = np.linspace(0, 1, int(np.clip(len(distinct) // 30, 2, 64)) + 1)
    ranks = (np.cumsum(weights) - weights / 2) / weights.sum()
    knots = np.r_[box[0], np.interp(levels, ranks, distinct), box[1]]
    share = _QUANTILE_SHARE
    blend = share * np.r_[0, levels, 1] + (1 - share) * (knots - box[0]) / (
        box[1] - box[0]
    )
    return np.interp(np.arange(1, n_bins) / n_bins, blend, knots)
