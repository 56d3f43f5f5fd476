"""Pairing what happened with what was predicted."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from skpro.distributions.base import BaseDistribution

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._checks import require
from skpro_partition._distribution.alignment import inverse, match
from skpro_partition._input import (
    check_aligned,
    read_censoring,
    read_outcomes,
    read_weights,
    row_index,
)
from skpro_partition._input.events import read_entry, read_times, unpack_survival_array


@dataclass(frozen=True)
class Rows:
    """What is known of each row, in the order of the prediction's rows and columns."""

    predicted: Any
    y: Floats
    weights: Floats
    censored: Flags
    entry: Floats | None

    def single(self) -> Self:
        require(
            self.y.shape[1] == 1,
            f"y has {self.y.shape[1]} outcomes. Pass one at a time, as in y[name] and "
            "predicted.loc[:, [name]].",
        )
        return self

    def average(self, values: Floats) -> float:
        used = self.weights > 0
        return float(np.average(values[used].mean(axis=1), weights=self.weights[used]))

    def means(self) -> Floats:
        if isinstance(self.predicted, BaseDistribution):
            return np.asarray(self.predicted.mean())[:, 0]
        return self.predicted.to_numpy()[:, 0]


def read_rows(
    y: Any,
    predicted: Any,
    sample_weight: Any,
    C: Any,
    entry: Any = None,
    *,
    by_position: bool = False,
    numbers_too: bool = False,
) -> Rows:
    if numbers_too and not isinstance(predicted, BaseDistribution):
        by_position = not isinstance(predicted, pd.Series | pd.DataFrame)
        predicted = _read_numbers(predicted)
    elif not isinstance(predicted, BaseDistribution) or predicted.ndim == 0:
        raise TypeError(
            "predicted must be a distribution with a row for each outcome, but is "
            f"{type(predicted).__name__}. Pass what predict_proba returns."
        )
    y, C, _ = unpack_survival_array(y, C)
    schema, values = read_outcomes(y, "continuous", owner="A metric")
    check_aligned(None, y, sample_weight, C, entry=entry)
    require(
        values.shape == predicted.shape,
        f"y has shape {values.shape}, but the prediction has shape {predicted.shape}. "
        "Give the same rows and outcomes on both sides.",
    )
    order = np.arange(len(values)) if by_position else _row_order(y, predicted.index)
    if entry is not None:
        entry = read_entry(entry, values, schema.is_days[0], row_index(y))[order]
    return Rows(
        predicted,
        values[np.ix_(order, _column_order(schema.columns, predicted.columns))],
        read_weights(sample_weight, len(values))[order],
        read_censoring(C, *values.shape)[order],
        entry,
    )


def _read_numbers(predicted: Any) -> pd.DataFrame:
    numbers = read_times(predicted, "predicted", in_durations=True)
    require(
        not np.isnan(numbers).any(), "predicted has missing values. Drop those rows."
    )
    return pd.DataFrame(numbers, row_index(predicted))


def _row_order(y: Any, index: pd.Index) -> Integers:
    if not isinstance(y, pd.Series | pd.DataFrame):
        return np.arange(len(index))
    if index.equals(pd.RangeIndex(len(index))):
        # A pipeline may have dropped the labels, so these could be mere positions.
        require(
            y.index.equals(index) or not index.isin(y.index).all(),
            "The prediction's rows are numbered from 0, and y has the same numbers in "
            "another order, so they could be labels or positions. Pass y.to_numpy() if "
            "y is in the order of the X that was predicted.",
        )
        return np.arange(len(index))
    positions = match(index, y.index, "y", "row", maybe_array=True)
    return inverse(positions, len(index), "y", "row")


def _column_order(given: pd.Index, columns: pd.Index) -> Integers:
    numbered = pd.RangeIndex(len(columns))
    if len(columns) == 1 or numbered.equals(given) or numbered.equals(columns):
        return np.arange(len(columns))
    return inverse(match(columns, given, "y", "column"), len(columns), "y", "column")
