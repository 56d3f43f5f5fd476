"""Covariates as the columns of a linear model."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._persistence.records import Record

_MOST_LEVELS = 40
_KNOTS = (1 / 3, 2 / 3)
_ROWS_PER_COLUMN = 100  # for a number's effect to bend
_FEW_VALUES = 6  # of a number, for it to bend at each
_LEAST_MISSING = 10  # rows, for them to have an effect of their own
# A column that was missing this often has that as a value, and is never imputed.
_USUALLY_MISSING = 0.3
_LARGEST = 1e100


@dataclass(eq=False)
class Design(Record, saved_as="covariate design"):
    """For each column: the column of X that it reads, and how."""

    # For each column of X: its categories, whether NaN is one of its usual values, and
    # its only value, or NaN if it varied.
    n_levels: Integers
    usually_missing: Flags
    constants: Floats
    sources: Integers
    # Where `flags` is set, a column is 1 at this value, which may be NaN. The others
    # are the number, but no less than this value.
    values: Floats
    flags: Flags

    @classmethod
    def of(cls, X: Floats, n_levels: Integers) -> Self:
        columns: list[tuple[int, float, bool]] = []
        X, constants = _known(X, n_levels), np.full(len(n_levels), np.nan)
        for j, x in enumerate(X.T):
            missing = np.isnan(x)
            distinct, counts = np.unique(x[~missing], return_counts=True)
            if len(distinct) == 1 and not missing.any():
                constants[j] = distinct[0]
            if n_levels[j] or len(distinct) <= 2:
                others = np.argsort(-counts, kind="stable")[1 : _MOST_LEVELS + 1]
                if n_levels[j]:
                    columns += [(j, level, True) for level in distinct[others]]
                elif len(distinct) == 2:
                    columns.append((j, -np.inf, False))
            else:
                knots = distinct[1:-1]
                if len(distinct) > _FEW_VALUES:
                    unusual = x[~missing & (x != distinct[counts.argmax()])]
                    knots = np.intersect1d(
                        knots, np.quantile(unusual, _KNOTS, method="lower")
                    )
                if len(x) < _ROWS_PER_COLUMN * X.shape[1]:
                    knots = knots[:0]
                columns += [(j, knot, False) for knot in [-np.inf, *knots]]
            if missing.sum() >= _LEAST_MISSING:
                columns.append((j, np.nan, True))
        sources, values, flags = np.array(columns, float).reshape(-1, 3).T
        often = np.isnan(X).mean(axis=0) >= _USUALLY_MISSING
        return cls(n_levels, often, constants, sources.astype(int), values, flags > 0)

    def matrix(self, X: Floats, columns: slice = slice(None)) -> Floats:
        """The columns; a number that is missing stays NaN."""
        sources, values = self.sources[columns], self.values[columns]
        x = _known(X[:, sources], self.n_levels[sources])
        matches = np.where(np.isnan(values), np.isnan(x), x == values)
        return np.where(self.flags[columns], matches, np.maximum(x, values))

    def unknown(self, X: Floats) -> Flags:
        """The values that are missing or new, where training says nothing of that."""
        return np.isnan(X) & ~self.usually_missing | (self.n_levels > 0) & (X < 0)

    def unlearned(self, X: Floats) -> Flags:
        """The columns of X that have a value other than their only one in training."""
        return np.count_nonzero(np.abs(X - self.constants) > 0, axis=0) > 0


def _known(X: Floats, n_levels: Integers) -> Floats:
    return np.where((np.abs(X) < _LARGEST) & ((n_levels == 0) | (X >= 0)), X, np.nan)
