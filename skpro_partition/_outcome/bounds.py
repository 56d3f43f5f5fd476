"""The range of an outcome: its outliers, and the padded box that trees partition."""

import numpy as np

from skpro_partition._arrays import Floats
from skpro_partition._outcome.resolution import Lattice

# Of the distance from the middle, so that a long tail pads its own side only.
_PADDING = 0.2
# An outlier lies this many ranges beyond all but the rarest other values.
_OUTLIER_DISTANCE = 10
_OUTLIER_SHARE = 0.002


def inlier_range(
    distinct: Floats, weights: Floats, share: float = _OUTLIER_SHARE
) -> tuple[float, float]:
    """The least and greatest outcome, leaving out rare and very distant ones."""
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
    reach = _OUTLIER_DISTANCE * (core[-1] - core[0])
    inliers = distinct[(distinct >= core[0] - reach) & (distinct <= core[-1] + reach)]
    return float(inliers[0]), float(inliers[-1])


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
