"""The terms of an additive model: one column's effect, and the shapes of its prior."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from skpro_partition._arrays import Floats, Integers
from skpro_partition._encoding.design import frequent_levels
from skpro_partition._persistence.records import Record

_MOST_PIECES, _MOST_LEVELS = 12, 32
# Slopes that are this share of the rows apart are correlated by 1 / e.
_BEND_LENGTH = 0.3


@dataclass(frozen=True, eq=False)
class Knots(Record, saved_as="additive knots"):
    """Where a column's effect has a value of its own.

    There is a slot for each knot, then one for any other level, and one for gaps.
    """

    column: int
    categorical: bool
    halves: Floats  # of the knots, so that the differences of huge ones are finite

    def place(self, X: Floats) -> tuple[Integers, Floats]:
        """By row: its slot, and how far it lies from there toward the next."""
        x, knots = X[:, self.column] / 2, self.halves
        slots = (np.searchsorted(knots, x, "right") - 1).clip(0)
        if self.categorical:
            slots, shares = np.where(knots[slots] == x, slots, len(knots)), 0 * slots
        else:
            widths = np.diff(knots, append=np.inf)[slots]
            shares = (x.clip(knots[0], knots[-1]) - knots[slots]) / widths
        gaps = np.isnan(x)
        return np.where(gaps, len(knots) + 1, slots), np.where(gaps, 0.0, shares)


class Term(NamedTuple):
    knots: Knots
    effects: Floats  # by slot and coefficient
    # The prior covariance of the coefficients is a sum of multiples of these.
    covariances: Floats
    n_rises: int  # the first coefficients, each of which is the rise of one piece


def term_of(
    X: Floats, column: int, categorical: bool, logarithm: bool = False
) -> Term | None:
    """None if the column is all gaps, or has one value and none.

    With `logarithm`, the trend of a positive column may also be straight in that.
    """
    x, gaps = X[:, column], bool(np.isnan(X[:, column]).any())
    if categorical:
        return steps_of(X, column, frequent_levels(x, _MOST_LEVELS))
    x = np.sort(x[np.isfinite(x)]) / 2
    knots = np.unique(x)
    if len(knots) == 0 or len(knots) + gaps < 2:
        return None
    if len(knots) > _MOST_PIECES + 1:
        # Closer in the tails, where quantiles lie far apart.
        levels = np.sin(np.linspace(0, np.pi / 2, _MOST_PIECES + 1)) ** 2
        knots = np.unique(np.quantile(x, levels, method="nearest"))
    rises = np.tri(len(knots), len(knots) - 1, -1)
    # A gap has the effect of a usual value, and one of its own on top.
    effects = np.vstack(
        [rises, rises[-1], rises[np.searchsorted(knots, x[len(x) // 2])]]
    )
    covariances = _shapes_of_rises(x, knots, logarithm) if len(knots) > 1 else []
    if gaps:
        effects = np.column_stack([effects, np.arange(len(effects)) > len(knots)])
        own = np.diag(1.0 * (np.arange(len(knots)) == len(knots) - 1))
        covariances = [*(block_diag(each, 0) for each in covariances), own]
    return Term(
        Knots(column, False, knots), effects, np.array(covariances), len(knots) - 1
    )


def steps_of(X: Floats, column: int, values: Floats | Integers) -> Term | None:
    """An effect of its own for each of these sorted values, and for gaps."""
    gaps = bool(np.isnan(X[:, column]).any())
    if len(values) == 0 or len(values) + gaps < 2:
        return None
    own = np.eye(len(values) + gaps)
    effects = np.vstack([own[: len(values)], 0 * own[0], gaps * own[-1]])
    return Term(Knots(column, True, values / 2), effects, own[None], 0)


def _shapes_of_rises(x: Floats, knots: Floats, logarithm: bool) -> list[Floats]:
    """For sorted values: the covariances of a trend's rises, and of those of bends."""
    ranks = np.mean([np.searchsorted(x, knots, side) for side in ("left", "right")], 0)
    ranks /= len(x)
    # A trend is straight in the ranks or in the values, and spans about 1 in either.
    steps = np.array([np.diff(ranks), np.diff(knots) / (knots[-1] - knots[0])])
    if logarithm and knots[0] > 0:
        logs = np.diff(np.log(knots))
        steps = np.vstack([steps, logs / (logs.sum() or 1.0)])
    trend, middles = steps.T @ steps, (ranks[1:] + ranks[:-1]) / 2
    return [trend, trend * np.exp(-abs(middles[:, None] - middles) / _BEND_LENGTH)]
