"""The distinct values of an outcome, and those that lie far from the rest."""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np

from skpro_partition._arrays import Flags, Floats
from skpro_partition._input.messages import warn

# The gap before an outlier, in ranges of the values that are nearer.
_OUTLIER_DISTANCE = 10
_OUTLIER_SHARE = 0.002
# With fewer rows or values, nothing can be called far from the rest.
_LEAST_EVIDENCE = 10
# Over a shorter length, densities and variances leave the range of floats.
LEAST_LENGTH = 1e-100
CODE_ADVICE = "If that is a code for a missing outcome, it must not be left as a number"


def in_effective_rows(weights: Floats) -> Floats:
    """The weights, scaled to add up to Kish's effective number of rows."""
    weights = weights / weights.max()
    return weights * (weights.sum() / np.square(weights).sum())


def middles(distinct: Floats) -> Floats:
    """An edge between each two neighbours, which is above the lower one."""
    lower, upper = distinct[:-1], distinct[1:]
    return np.maximum((lower + upper) / 2, np.nextafter(lower, np.inf))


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
            distinct,
            np.bincount(which, rows).astype(float),
            np.bincount(which, weights).astype(float),
        )

    def where(self, kept: Flags) -> "Values":
        return Values(self.distinct[kept], self.rows[kept], self.weights[kept])

    def moved_to(self, places: Floats) -> "Values":
        """With a new place for each value. Those that then coincide are merged."""
        return Values.of(places, self.weights, self.rows)

    def commonest(self, groups: Floats) -> Floats:
        """For each value, the one that has the most rows in its group."""
        order = np.lexsort((-self.rows, groups))
        return self.distinct[order[np.searchsorted(groups[order], groups)]]

    def inliers(self) -> "Values":
        """Without the values that are among the rarest and beyond a wide gap."""
        if (core := self._core(_OUTLIER_SHARE)) is None:
            return self
        low, high = (
            -_reach(-self.distinct[::-1], -core[::-1]),
            _reach(self.distinct, core),
        )
        return self.where((self.distinct >= low) & (self.distinct <= high))

    def near_range(self, share: float) -> Floats:
        """The least and greatest value that is near all but this share at each end."""
        if (core := self._core(share)) is None:
            return self.distinct[[0, -1]]
        distances = abs(self.distinct - self.distinct.clip(*core[[0, -1]]))
        return self.distinct[distances <= _OUTLIER_DISTANCE * np.ptp(core)][[0, -1]]

    def _core(self, share: float) -> Floats | None:
        """The values without this share of the rows at each end, if enough are left."""
        total, below = self.rows.sum(), self.rows.cumsum()
        rare = max(share * total, total >= _LEAST_EVIDENCE)
        core = self.distinct[(below > rare) & (total - below + self.rows > rare)]
        if len(core) < max(2, len(self.distinct) // 2) or np.ptp(core) < LEAST_LENGTH:
            return None
        return core

    def warn_of_codes(self, title: str) -> None:
        """Warn of extreme values that look like a code for "missing", such as -9999.

        Such a value stands apart from the others, and is all nines or is repeated.
        """
        if len(self.distinct) < 3 or self.rows.sum() < _LEAST_EVIDENCE:
            return
        for end, rest in [(0, self.distinct[1:]), (-1, self.distinct[:-1])]:
            value, count, many = (
                self.distinct[end],
                self.rows[end],
                len(rest) >= _LEAST_EVIDENCE,
            )
            gap, span = abs(value - rest[end]), rest[-1] - rest[0]
            if re.fullmatch(r"9{2,}\.(0|9+)", str(abs(value))):
                suspect = gap > span / 2 or (many and value < 0 <= rest[0])
            else:
                suspect = gap > 3 * span and many and count > 1 and value != 0
            if suspect:
                warn(
                    f"{title} is {value:.15g} in {count:.0f} of {self.rows.sum():.0f} "
                    f"rows, far from its other values. {CODE_ADVICE}."
                )


def _reach(distinct: Floats, core: Floats) -> float:
    """The last value above the core that no wide gap cuts off from it.

    Each value widens the range that the next is judged by, so a heavy tail stays whole.
    """
    outer = distinct[distinct >= core[-1]]
    cut_off = np.diff(outer, append=np.inf) > _OUTLIER_DISTANCE * (outer - core[0])
    return float(outer[cut_off.argmax()])
