"""The coordinates in which rows are near or far: standardised numbers, then levels."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._encoding.design import Design
from skpro_partition._persistence.records import Record
from skpro_partition._stacking.screening import strengths, strongest

MOST_COLUMNS = 24
# A number's own values must tell this many times what its bins do, and what this share
# of the outcome's variance would.
_AS_LEVELS, _LEAST_SHARE = 2, 0.05


@dataclass(eq=False)
class Coordinates(Record, saved_as="kriging coordinates"):
    """A level is given by its place among the known ones. Any other comes last."""

    numbers: Integers  # columns of X
    complete: Flags  # which of those had no gap
    design: Design | None
    categories: Integers  # columns of X
    levels: list[Floats]  # of each of those, sorted

    @classmethod
    def fit(cls, X: Floats, n_levels: Integers, y: Floats) -> Self:
        found = strengths(X, n_levels, y)
        kept = strongest(found, MOST_COLUMNS)
        kept = kept[np.isfinite(found[kept])]
        numbers, categories = kept[n_levels[kept] == 0], kept[n_levels[kept] > 0]
        # Units are often numbered. Such a column is then tried as levels too.
        least = _AS_LEVELS * np.maximum(found[numbers], _LEAST_SHARE * y.size * y.var())
        as_levels = strengths(X[:, numbers], np.ones_like(numbers), y)
        categories = np.r_[categories, numbers[as_levels > least]]
        design = None
        if len(numbers):
            design = Design.standardised(X[:, numbers], n_levels[numbers])
        levels = [np.unique(X[:, j]) for j in categories]
        complete = np.count_nonzero(np.isnan(X[:, numbers]), axis=0) == 0
        return cls(numbers, complete, design, categories, levels)

    def __call__(self, X: Floats) -> Floats:
        numbers = X[:, self.numbers]
        # A gap where training had none could hide any value, so it is near no row.
        numbers[np.isnan(numbers) & self.complete] = np.inf
        columns = [numbers if self.design is None else self.design.beyond(numbers)]
        for x, levels in zip(X.T[self.categories], self.levels, strict=True):
            place = np.searchsorted(levels, x).clip(max=len(levels) - 1)
            known = (levels[place] == x) | np.isnan(levels[place]) & np.isnan(x)
            columns.append(np.where(known, place, len(levels)))
        return np.column_stack(columns)
