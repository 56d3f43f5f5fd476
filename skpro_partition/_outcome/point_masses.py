"""Finding point masses: values that more rows share than chance can explain."""

import numpy as np
from scipy.special import pdtrc

from skpro_partition._arrays import Floats
from skpro_partition._outcome.resolution import Lattice
from skpro_partition._outcome.values import LEAST_LENGTH, Values

_LEAST_ROWS = 3
# The rows of a point mass must be significantly above this multiple of the usual.
_RATIO = 3
_FALSE_ALARM = 0.01
_NEIGHBOURS = 3


def find_point_masses(
    values: Values, lattice: Lattice | None, limits: tuple[float, float], max_bins: int
) -> Floats:
    """The heaviest values that stand out and fill a bin or are off the lattice."""
    distinct, rows = values.distinct, values.rows
    # If most of many values are tied, as after a join, ties alone mean nothing.
    many = len(distinct) ** 2 > rows.sum()
    usual = np.full(len(rows), many * (np.median(rows) - 1))
    strays = np.zeros(len(rows), dtype=bool)
    if lattice is not None:
        nearby = _rows_nearby(lattice.nearest(distinct), rows)
        if lattice.describes(values):
            strays = ~lattice.on(distinct)
        # No rounding can explain a stray, such as an imputed mean, nor a value on a
        # limit, half of whose step is impossible.
        unexplained = strays | np.isin(distinct, limits)
        usual = np.where(unexplained, 0, np.maximum(usual, nearby))
    # Underflow makes ties of its own, with no room for a bin between them.
    sound = (distinct == 0) | (abs(distinct) >= LEAST_LENGTH * abs(distinct).max())
    enough = (rows >= _LEAST_ROWS) & (strays | (rows >= rows.sum() / max_bins))
    heavy = np.flatnonzero(sound & enough)
    chance = pdtrc(rows[heavy] - 2, _RATIO * usual[heavy])
    found = heavy[chance * len(distinct) < _FALSE_ALARM]
    heaviest = found[np.argsort(-rows[found], kind="stable")]
    return np.sort(distinct[heaviest[: (max_bins - 1) // 4]])


def find_counts(values: Values, lattice: Lattice, max_bins: int) -> Floats:
    """All points of the lattice if each can have a bin, or the lowest if they abound.

    Measurements are rounded to steps that floats do not hold, such as 0.1. On those
    only small counts qualify, and as the very floats that were seen.
    """
    steps, n_small = lattice.nearest(values.distinct), max_bins // 8
    if not lattice.exact:
        zero, seen = np.zeros(1), values.distinct[lattice.on(values.distinct)]
        least, greatest = steps[[0, -1]] - lattice.nearest(zero)
        small = least >= 0 and greatest < n_small
        tied = values.rows.sum() >= _LEAST_ROWS * len(seen)
        return seen if small and tied and lattice.holds(zero) else seen[:0]
    least, greatest = steps[[0, -1]]
    spare = (0.8 * max_bins - (greatest - least + 1)) // 2
    if spare >= 0:
        room = min(spare, greatest - least + 8)
        counts = np.arange(least - room, greatest + room + 1)
    else:
        counts = least - 1 + np.arange(n_small)
        share = values.rows[np.isin(steps, counts)].sum() / values.rows.sum()
        counts = counts[: len(counts) * (share >= 1 / 8)]
    return lattice.origin + counts * lattice.step


def _rows_nearby(cells: Floats, rows: Floats) -> Floats:
    """Rows for each lattice step: beside a value, or among its neighbours if more."""
    place = np.arange(len(cells))
    first = np.maximum(place - _NEIGHBOURS, 0)
    last = np.minimum(place + _NEIGHBOURS, len(cells) - 1)
    before = np.r_[0, rows.cumsum()]
    around = before[last + 1] - before[first] - rows
    touching = np.diff(cells) <= 1
    beside = np.maximum(np.r_[0, rows[:-1] * touching], np.r_[rows[1:] * touching, 0])
    return np.maximum(beside, around / np.maximum(cells[last] - cells[first], 1))
