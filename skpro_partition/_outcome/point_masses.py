"""Finding point masses: values that more rows share than chance can explain."""

import numpy as np
from scipy.special import pdtrc

from skpro_partition._arrays import Floats
from skpro_partition._outcome.resolution import Lattice
from skpro_partition._outcome.values import Values

_LEAST_ROWS = 3
# The rows of a point mass must be significantly above this multiple of the usual.
_RATIO = 3
_FALSE_ALARM = 0.01
_NEIGHBOURS = 3


def find_point_masses(
    values: Values, lattice: Lattice | None, limits: tuple[float, float], max_bins: int
) -> Floats:
    """The heaviest values that stand out and hold a bin's worth of the rows."""
    distinct, rows = values.distinct, values.rows
    # If most of many values are tied, as after a join, ties alone mean nothing.
    many = len(distinct) ** 2 > rows.sum()
    usual = np.full(len(rows), many * (np.median(rows) - 1))
    if lattice is not None:
        nearby = _rows_nearby(lattice.nearest(distinct), rows)
        # No rounding can explain a value on a limit: half its step is impossible.
        usual = np.where(np.isin(distinct, limits), 0, np.maximum(usual, nearby))
    heavy = np.flatnonzero(rows >= max(_LEAST_ROWS, rows.sum() / max_bins))
    chance = pdtrc(rows[heavy] - 2, _RATIO * usual[heavy])
    found = heavy[chance * len(distinct) < _FALSE_ALARM]
    heaviest = found[np.argsort(-rows[found], kind="stable")]
    return np.sort(distinct[heaviest[: (max_bins - 1) // 4]])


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
