"""Making a smooth surface monotone, by sorting its values along each such column."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from skpro_partition._arrays import Floats, Integers
from skpro_partition._persistence.records import Record
from skpro_partition._rows.training_set import with_columns

# Each knot costs one prediction of the surface.
_MOST_KNOTS, _ALL_KNOTS = 9, 24  # of one column, and of all


@dataclass(eq=False)
class Rearrangement(Record, saved_as="rearrangement"):
    """Each column's effect is read at its knots, with the others at their medians.

    So it may depend on the free columns in any way, but not on the other monotone ones.
    """

    columns: Integers
    signs: Integers
    medians: Floats
    knots: list[Floats]

    @classmethod
    def fit(cls, X: Floats, signs: Integers) -> Self:
        columns = np.flatnonzero(signs)
        size = int(np.clip(_ALL_KNOTS // len(columns), 2, _MOST_KNOTS))
        levels, medians, knots = np.linspace(0, 1, size), [], []
        for x in X.T[columns]:
            x = x[np.isfinite(x)] if np.isfinite(x).any() else np.zeros(1)
            medians.append(np.quantile(x, 0.5, method="lower"))
            knots.append(np.unique(np.quantile(x, levels, method="nearest")))
        return cls(columns, signs[columns], np.array(medians), knots)

    def apply(self, surface: Callable[[Floats], Floats], X: Floats) -> Floats:
        usual, rows = with_columns(X, self.columns, self.medians), np.arange(len(X))
        middle = surface(usual)
        total = middle.copy()
        for j, sign, knots in zip(self.columns, self.signs, self.knots, strict=True):
            values = np.array([surface(with_columns(usual, j, knot)) for knot in knots])
            values = sign * np.sort(sign * values, axis=0)
            known = ~np.isnan(X[:, j])
            place = np.interp(np.where(known, X[:, j], 0), knots, np.arange(len(knots)))
            below = values[np.floor(place).astype(np.int64), rows]
            above = values[np.ceil(place).astype(np.int64), rows]
            total += known * (below + place % 1 * (above - below) - middle)
        return total
