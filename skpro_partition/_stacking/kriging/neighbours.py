"""Finding the nearest rows, with SciPy's k-d tree."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from skpro_partition._arrays import Floats, Integers
from skpro_partition._persistence.records import Record
from skpro_partition._stacking.kriging.covariance import Covariance

_MOST_NUMBERS, _MOST_CATEGORIES, _MOST_DIGITS = 8, 3, 4
# Of a category's relevance, for a step in one digit: most levels are several apart.
_STEP_SHARE = 0.5
_TIE_BREAK = 1e-10
_BLOCK_ROWS = 24  # in a leaf of the tree


@dataclass(frozen=True, eq=False)
class SearchSpace(Record, saved_as="neighbour search space"):
    """The most relevant columns alone, since a tree is slow in many dimensions.

    A level lies on a lattice, at the digits of its code. So a row's own level is
    nearer to it than any other, however many there are.
    """

    numbers: Integers
    digits: Integers  # by digit: its column, its place value and the base
    scales: Floats  # of the numbers, and then of the digits
    nudges: Floats  # how far the rows are moved at most, to break ties

    @classmethod
    def fit(cls, points: Floats, covariance: Covariance) -> Self:
        metric, n_numbers = covariance.metric, covariance.n_numbers
        spreads = metric[:n_numbers] * points[:, :n_numbers].var(axis=0)
        numbers = np.argsort(-spreads, kind="stable")[:_MOST_NUMBERS]
        categories = np.argsort(-metric[n_numbers:], kind="stable")[:_MOST_CATEGORIES]
        found = []
        for j in (n_numbers + categories).tolist():
            last = int(points[:, j].max())
            base = max(int(last ** (1 / _MOST_DIGITS)) + 1, 2)
            values = (base**k for k in range(_MOST_DIGITS))
            found += [(j, value, base) for value in values if value <= max(last, 1)]
        digits = np.array(found, np.int64).reshape(-1, 3)
        scales = np.sqrt(np.r_[metric[numbers], _STEP_SHARE * metric[digits[:, 0]]])
        nudges = _TIE_BREAK * np.sqrt(np.arange(len(scales)) + np.pi)
        return cls(numbers, digits, scales / scales.max(), nudges)

    def __call__(self, points: Floats) -> Floats:
        columns, values, bases = self.digits.T
        digits = points[:, columns].astype(np.int64) // values % bases
        return np.hstack([points[:, self.numbers], digits]) * self.scales


class NeighbourIndex:
    def __init__(self, points: Floats, space: SearchSpace) -> None:
        self._space = space
        # The tree's own choice between equally near rows may change with its version.
        # Multiples of an irrational number are spread evenly, in no order of the rows.
        nudges = np.outer(np.arange(len(points)) * np.sqrt(2) % 1, space.nudges)
        self._tree = KDTree(space(points) + nudges, _BLOCK_ROWS, balanced_tree=False)

    def nearest(self, points: Floats, count: int, slack: float = 0.0) -> Integers:
        """By row, nearest first. They may be 1 + `slack` times as far as the best."""
        found = self._tree.query(self._space(points), count, eps=slack)[1]
        return found.reshape(len(points), count)
