"""Preprocessing: encoded covariates in the forms that point regressors take."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from skpro_partition._arrays import Flags, Floats, Integers, end_to_end
from skpro_partition._binning import bin_column, quantiles
from skpro_partition._encoding.design import frequent_levels
from skpro_partition._input import Schema
from skpro_partition._kernels.lookups import bin_numbers
from skpro_partition._persistence.records import Record


@dataclass
class Numeric(Record, saved_as="numeric preprocessing"):
    """Finite numbers only: gaps filled by the median, categories as indicators."""

    fill: Floats
    low: Floats  # what minus infinity becomes
    high: Floats
    levels: list[Integers | None]  # those that get an indicator

    @classmethod
    def fit(cls, X: Floats, n_levels: Integers, most_levels: int) -> Self:
        summaries = np.zeros((3, X.shape[1]))
        levels: list[Integers | None] = []
        for j, column in enumerate(X.T):
            levels.append(frequent_levels(column, most_levels) if n_levels[j] else None)
            if len(finite := column[np.isfinite(column)]):
                summaries[:, j] = np.quantile(finite, [0.5, 0, 1], method="lower")
        return cls(summaries[0], summaries[1], summaries[2], levels)

    def __call__(self, X: Floats) -> Floats:
        columns = [
            np.nan_to_num(X[:, j], True, self.fill[j], self.high[j], self.low[j])
            if levels is None
            else X[:, j, None] == levels
            for j, levels in enumerate(self.levels)
        ]
        return np.column_stack(columns).astype(float, copy=False)


def time_spans(X: Floats, schema: Schema) -> Floats:
    """What to divide each column by. Nanoseconds would swamp a linear model."""
    spans, times = np.ones(X.shape[1]), X[:, schema.is_time]
    spans[schema.is_time] = np.fmax.reduce(times) - np.fmin.reduce(times)
    return np.where(spans > 0, spans, 1.0)


@dataclass
class NumericFrame(Record, saved_as="numeric frame preprocessing"):
    """`Numeric`, under the user's column names where those are text."""

    numeric: Numeric
    columns: pd.Index
    spans: Floats

    def __call__(self, X: Floats) -> pd.DataFrame | Floats:
        # scikit-learn's trees work in float32, and refuse what overflows it.
        values = self.numeric(X / self.spans).clip(-1e38, 1e38)
        if self.columns.inferred_type != "string":
            return values
        names = pd.Index(
            [
                name if level is None else f"{name}={level}"
                for name, levels in zip(self.columns, self.numeric.levels, strict=True)
                for level in ([None] if levels is None else levels.tolist())
            ]
        )
        return pd.DataFrame(values, columns=names) if names.is_unique else values


@dataclass
class OwnFrame(Record, saved_as="own frame preprocessing"):
    """The user's own columns, for a regressor that prepares them itself."""

    schema: Schema
    encoded: Flags  # the columns that stay numbers

    def __call__(self, X: Floats) -> pd.DataFrame:
        columns = {
            j: column if self.encoded[j] else self.schema.decode(j, column)
            for j, column in enumerate(X.T)
        }
        return pd.DataFrame(columns).set_axis(self.schema.columns, axis=1)


@dataclass
class Ranked(Record, saved_as="ranked preprocessing"):
    """For boosting: bin numbers, and categories cut down to the frequent levels.

    Bin numbers keep apart values that differ in the last digits, and every column
    has some value that is not missing.
    """

    starts: list[Floats]  # of the bins, or the levels that are kept
    categorical: np.ndarray

    @classmethod
    def fit(cls, X: Floats, n_levels: Integers, most_bins: int) -> Self:
        starts = []
        for column, categorical in zip(X.T, n_levels > 0, strict=True):
            if categorical:
                starts.append(frequent_levels(column, most_bins - 1).astype(float))
                continue
            _, low, high = bin_column(column, None, most_bins, quantiles)
            # A bin of one value reaches halfway to the next, as a tree's cut would.
            with np.errstate(invalid="ignore"):
                middles = high[:-1] / 2 + low[1:] / 2
            halfway = (middles > high[:-1]) & np.array_equal(low, high)
            starts.append(np.where(halfway, middles, low[1:]))
        return cls(starts, n_levels > 0)

    def __call__(self, X: Floats) -> Floats:
        """A missing number sorts below all others, and can be cut off on its own."""
        return bin_numbers(X, *self._end_to_end, self.categorical)

    @cached_property
    def _end_to_end(self) -> tuple[Floats, Integers]:
        return end_to_end(self.starts)
