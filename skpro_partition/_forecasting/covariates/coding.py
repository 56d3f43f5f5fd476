"""Covariates as the columns of a linear model."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._encoding.design import Column, Design, indicator, number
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
class Coding(Record, saved_as="covariate coding"):
    """The design matrix of the covariates, and what training showed of each."""

    design: Design
    # For each column of X: its categories, whether NaN is one of its usual values, and
    # its only value, or NaN if it varied.
    n_levels: Integers
    usually_missing: Flags
    constants: Floats

    @classmethod
    def of(
        cls, X: Floats, n_levels: Integers, bends: tuple[float, ...] = _KNOTS
    ) -> Self:
        """The effect of a number may bend at these of its quantiles."""
        columns: list[Column] = []
        X, constants = _known(X, n_levels), np.full(len(n_levels), np.nan)
        for j, x in enumerate(X.T):
            missing = np.isnan(x)
            distinct, counts = np.unique(x[~missing], return_counts=True)
            if len(distinct) == 1 and not missing.any():
                constants[j] = distinct[0]
            if n_levels[j] or len(distinct) <= 2:
                others = np.argsort(-counts, kind="stable")[1 : _MOST_LEVELS + 1]
                if n_levels[j]:
                    columns += [indicator(j, level) for level in distinct[others]]
                elif len(distinct) == 2:
                    columns.append(number(j))
            else:
                knots = distinct[1:-1]
                if len(distinct) > _FEW_VALUES:
                    unusual = x[~missing & (x != distinct[counts.argmax()])]
                    knots = np.intersect1d(
                        knots, np.quantile(unusual, bends, method="lower")
                    )
                if len(x) < _ROWS_PER_COLUMN * X.shape[1]:
                    knots = knots[:0]
                columns += [number(j, least=knot) for knot in [-np.inf, *knots]]
            if missing.sum() >= _LEAST_MISSING:
                columns.append(indicator(j, np.nan))
        often = np.isnan(X).mean(axis=0) >= _USUALLY_MISSING
        return cls(Design.of(columns), n_levels, often, constants)

    @property
    def n_columns(self) -> int:
        return len(self.design.sources)

    def matrix(self, X: Floats) -> Floats:
        """A number that is missing stays NaN."""
        return self.design(_known(X, self.n_levels))

    def columns(self, X: Floats) -> Iterator[Floats]:
        """Those of `matrix`, one at a time to save memory."""
        X = _known(X, self.n_levels)
        for j in range(self.n_columns):
            yield self.design.columns(X, slice(j, j + 1))[:, 0]

    def unknown(self, X: Floats) -> Flags:
        """The values that are missing or new, where training says nothing of that."""
        return np.isnan(X) & ~self.usually_missing | (self.n_levels > 0) & (X < 0)

    def unlearned(self, X: Floats) -> Flags:
        """The columns of X that have a value other than their only one in training."""
        return np.count_nonzero(np.abs(X - self.constants) > 0, axis=0) > 0


def _known(X: Floats, n_levels: Integers) -> Floats:
    return np.where((np.abs(X) < _LARGEST) & ((n_levels == 0) | (X >= 0)), X, np.nan)
