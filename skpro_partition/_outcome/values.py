"""The distinct values of an outcome, and those that lie far from the rest."""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np

from skpro_partition._arrays import Flags, Floats

# An outlier lies this many ranges beyond all but the rarest other values.
_OUTLIER_DISTANCE = 10
_OUTLIER_SHARE = 0.002
# With fewer rows or values, nothing can be called far from the rest.
_LEAST_EVIDENCE = 10


def in_effective_rows(weights: Floats) -> Floats:
    """The weights, scaled to add up to Kish's effective number of rows."""
    weights = weights / weights.max()
    return weights * (weights.sum() / np.square(weights).sum())


@dataclass
class Values:
    """Sorted distinct values, with the number of rows and the weight of each."""

    distinct: Floats
    rows: Floats
    weights: Floats

    @classmethod
    def of(
        cls, y: Floats, weights: Floats | None = None, rows: Floats | None = None
    ) -> Self:
        """Unless they are given, each entry of y has weight 1 and is one row."""
        distinct, which = np.unique(y, return_inverse=True)
        return cls(
            distinct, np.bincount(which, rows) * 1.0, np.bincount(which, weights) * 1.0
        )

    def where(self, kept: Flags) -> "Values":
        return Values(self.distinct[kept], self.rows[kept], self.weights[kept])

    def inliers(self, share: float = _OUTLIER_SHARE) -> "Values":
        """Without the values that are both among the rarest and very distant."""
        total, below = self.rows.sum(), self.rows.cumsum()
        rare = max(share * total, total >= _LEAST_EVIDENCE)
        core = self.distinct[(below > rare) & (total - below + self.rows > rare)]
        if len(core) < max(2, len(self.distinct) // 2):
            return self
        reach = _OUTLIER_DISTANCE * (core[-1] - core[0])
        return self.where(
            abs(self.distinct - self.distinct.clip(*core[[0, -1]])) <= reach
        )

    def suspected_codes(self) -> list[float]:
        """Extreme values that look like a code for "missing", such as -9999.

        Such a value stands apart from the others, and is all nines or is repeated.
        """
        distinct, found = self.distinct, []
        if len(distinct) < 3 or self.rows.sum() < _LEAST_EVIDENCE:
            return []
        for end, rest in [(0, distinct[1:]), (-1, distinct[:-1])]:
            value, span = distinct[end], rest[-1] - rest[0]
            gap = abs(value - rest[end])
            nines = re.fullmatch(r"9{2,}(\.9*|\.0)?", str(abs(value))) is not None
            apart = gap > span / 2 or (
                value < 0 <= rest[0] and len(rest) >= _LEAST_EVIDENCE
            )
            repeated = self.rows[end] > 1 and len(rest) >= _LEAST_EVIDENCE
            if (nines and apart) or (value != 0 and repeated and gap > 3 * span):
                found.append(float(value))
        return found
