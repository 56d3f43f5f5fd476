"""Where a continuous outcome may be cut: its box and the edges within."""

import numpy as np

from skpro_partition._arrays import Floats
from skpro_partition._model.rounding import Lattice

# Of the distance from the middle, so that a long tail pads its own side only.
_PADDING = 0.2
# A value this many ranges beyond all but the rarest others is wild.
_WILD_DISTANCE = 10
_WILD_SHARE = 0.002
# A spike is a value with this many times the usual weight, and a bin's worth.
_SPIKE_RATIO = 4
_QUANTILE_SHARE = 0.7
_LEAST_SHARE = 1e-18


def tame_range(
    distinct: Floats, weights: Floats, share: float = _WILD_SHARE
) -> tuple[float, float]:
    """The least and greatest outcome, leaving out rare and wildly distant ones."""
    if len(distinct) < 3:
        return float(distinct[0]), float(distinct[-1])
    rare = max(share * weights.sum(), np.median(weights) * (len(distinct) >= 10))
    if len(distinct) < 10 and weights.sum() >= 20 * weights.min():
        rare = max(rare, weights.min())
    n_low = np.searchsorted(np.cumsum(weights), rare, side="right")
    n_high = np.searchsorted(np.cumsum(weights[::-1]), rare, side="right")
    core = distinct[n_low : len(distinct) - n_high]
    if len(core) < max(2, len(distinct) // 2):
        return float(distinct[0]), float(distinct[-1])
    reach = _WILD_DISTANCE * (core[-1] - core[0])
    tame = distinct[(distinct >= core[0] - reach) & (distinct <= core[-1] + reach)]
    return float(tame[0]), float(tame[-1])


def outcome_box(
    distinct: Floats,
    padding: float | str,
    bounds: tuple[float, float],
    lattice: Lattice | None,
) -> tuple[float, float]:
    """The padded range [low, high) that holds the outcomes, within the bounds."""
    least, middle, greatest = map(
        float, (distinct[0], np.median(distinct), distinct[-1])
    )
    if least == greatest:
        below = above = 0.0 if lattice else 1e-6 * (abs(least) or 1.0)
    elif isinstance(padding, str):
        below, above = _PADDING * (middle - least), _PADDING * (greatest - middle)
    else:
        below = above = padding * (greatest - least)
    low, high = least - below, greatest + above
    if isinstance(padding, str) and least >= 0 and bounds[0] == -np.inf:
        low = max(low, 0.0)
    if lattice:
        low, high = float(lattice.edge_below(low)), float(lattice.edge_above(high))
    high = max(high, float(np.nextafter(greatest, np.inf)))
    return max(low, bounds[0]), min(high, bounds[1])


def outcome_grid(
    distinct: Floats,
    weights: Floats,
    box: tuple[float, float],
    max_bins: int | None,
    lattice: Lattice | None,
) -> Floats:
    """Edges of at most `max_bins` bins that cover the box."""
    low, high = box
    below, above = _fences(distinct, lattice)
    if max_bins is None:
        inner = np.concatenate([below, above])
    elif lattice and (high - low) / lattice.step < max_bins - 1:
        inner = lattice.edge_above(np.arange(max_bins) * lattice.step + low)
    else:
        spikes = _largest(weights, _spike_weight(weights, max_bins), max_bins // 6)
        gaps = _largest(np.diff(distinct), (high - low) / 8, max_bins // 16)
        if lattice is None:
            # The more rows share a value, the surer it is to be exact.
            atoms, shrink = distinct[spikes], np.median(weights) / weights[spikes]
            below[spikes] = atoms - shrink * (atoms - below[spikes])
            above[spikes] = np.nextafter(
                atoms + shrink * (above[spikes] - atoms), np.inf
            )
        fixed = [below[spikes], above[spikes], above[gaps], below[gaps + 1]]
        if lattice and 3 * len(distinct) <= max_bins:
            fixed = [below, above]
        n_spread = max_bins - sum(map(len, fixed))
        n_spread = min(n_spread, max(16, len(distinct)))
        plain = weights.copy()
        plain[spikes] = np.median(weights)
        spread = _spread_edges(distinct, plain, box, n_spread)
        if lattice:
            spread = lattice.nearest_edge(spread)
        else:
            # An edge within a spike's fences would leave an empty sliver.
            order = np.sort(spikes)
            fences = np.column_stack([below[order], above[order]]).ravel()
            spread = spread[np.searchsorted(fences, spread) % 2 == 0]
        inner = np.concatenate([*fixed, spread])
    inner = np.unique(inner[(inner > low) & (inner < high)])
    # Beside a narrower bin, the density of a wide one is lost in rounding.
    least = _LEAST_SHARE * (high - low)
    apart = (np.diff(inner, prepend=low) > least) & (high - inner > least)
    return np.r_[low, inner[apart], high]


def _fences(distinct: Floats, lattice: Lattice | None) -> tuple[Floats, Floats]:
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


def _spike_weight(weights: Floats, max_bins: int) -> float:
    return max(weights.sum() / max_bins, _SPIKE_RATIO * float(np.median(weights)))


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
