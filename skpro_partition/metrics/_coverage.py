"""The share of outcomes between two levels of their predicted distributions."""

from typing import Any

import numpy as np

from skpro_partition._arrays import Flags, Floats
from skpro_partition._input.messages import warn
from skpro_partition._outcome.resolution import find_lattice
from skpro_partition._outcome.values import Values

# A lighter point mass is taken for a point, since its slope would swamp the others'.
_LEAST_WIDTH = 1e-9
# Fewer rows cannot speak for all that were censored before them.
_LEAST_AT_RISK = 5
_MOST_UNCHECKED = 0.05


def levels_of(y: Floats, predicted: Any, resolution: Any) -> tuple[Floats, Floats]:
    """The cdf just below and above what each outcome in a column stands for."""
    mass, above = (np.asarray(f(y))[:, 0] for f in (predicted.pmf, predicted.cdf))
    lattice = find_lattice(Values.of(y[:, 0]), resolution)
    if lattice is None:
        return above - mass, above
    low, high = (
        np.asarray(predicted.cdf(np.nextafter(edge(y), -np.inf)))[:, 0]
        for edge in (lattice.edge_below, lattice.edge_above)
    )
    return np.where(mass > 0, above - mass, low), np.where(mass > 0, above, high)


def share_inside(
    below: Floats, above: Floats, censored: Flags, weights: Floats, coverage: float
) -> float:
    """For outcomes whose levels lie evenly from `below` to `above`.

    The level of a censored row is only known to exceed `above`. From there it goes on
    by Kaplan-Meier's estimate, and where too few rows are left, as the model claims.
    """
    used, seen = weights > 0, (weights > 0) & ~censored
    weights, ends = weights / weights.sum(), 0.5 + np.array([-0.5, 0.5]) * coverage
    levels = np.unique(np.r_[0, below[used], above[used], ends])
    events = _by_step(levels, below[seen], above[seen], weights[seen])
    cut, cut_weights = above[used & censored], weights[used & censored]
    at_risk = (events + _by_step(levels, cut, cut, cut_weights))[::-1].cumsum()[::-1]
    survival = np.cumprod(1 - events / np.where(at_risk > 0, at_risk, 1))
    reach = levels[(at_risk * used.sum()).round(6) >= _LEAST_AT_RISK].max(initial=0)

    def beyond(end: float) -> tuple[float, float]:
        """The share above a level, and the share that only the model vouches for."""
        early = cut < end
        known = events[levels > end].sum() + cut_weights[~early].sum()
        start = survival[np.searchsorted(levels, np.minimum(cut[early], reach))]
        stop = survival[np.searchsorted(levels, min(end, reach))]
        left = cut_weights[early] * stop / start
        if end <= reach:
            return known + left.sum(), 0.0
        claimed = (1 - end) / (1 - np.maximum(cut[early], reach))
        return known + left @ claimed, left.sum()

    (above_lower, _), (above_upper, unchecked) = map(beyond, ends)
    if unchecked > _MOST_UNCHECKED:
        warn(
            f"Too few rows were followed beyond the level {reach:.2f} of their "
            f"distributions, but the interval ends at {ends[1]:g}. So for "
            f"{unchecked:.0%} of the rows, the coverage is the model's own claim. "
            "Check a narrower interval."
        )
    return float(above_lower - above_upper)


def _by_step(levels: Floats, below: Floats, above: Floats, weights: Floats) -> Floats:
    """The weight that lies in each step, which ends at its level and includes it."""
    first, last = np.searchsorted(levels, below), np.searchsorted(levels, above)
    spread, n = above - below > _LEAST_WIDTH, len(levels)
    slopes = weights * spread / np.where(spread, above - below, 1)
    rates = (np.bincount(first, slopes, n) - np.bincount(last, slopes, n)).cumsum()
    points = np.bincount(last, weights * ~spread, n)
    return points + np.r_[0, rates[:-1].clip(0) * np.diff(levels)]
