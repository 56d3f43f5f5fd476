"""A column reduced to its meaning, whatever dtype it came in."""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

import numpy as np
import pandas as pd


class Kind(StrEnum):
    """What a column holds, in the words that messages use."""

    NUMBER = "numbers"
    DATETIME = "dates without a time zone"
    INSTANT = "dates with a time zone"
    DURATION = "durations"
    PERIOD = "periods"
    TEXT = "text"
    CATEGORY = "categories"
    ORDERED = "ordered categories"
    OBJECT = "other objects"  # only as the kind of a single label


@dataclass(frozen=True)
class Column:
    """The values of the rows that have one.

    Text and categories are codes into `labels`, periods are ordinals, and dates
    with a time zone are in UTC. Floats may still contain NaN, unless all are.
    """

    kind: Kind
    values: np.ndarray
    present: np.ndarray | None = None  # the rows that `values` is for; None is all
    labels: Any = None
    detail: Any = None  # the time zone, or the dtype of periods

    @property
    def is_blank(self) -> bool:
        return len(self.values) == 0

    @property
    def has_labels(self) -> bool:
        return self.labels is not None

    def write(self, encoded: Any, out: np.ndarray) -> None:
        """Put one number for each of `values` in its row, and NaN in the rest."""
        if self.present is None:
            out[:] = encoded
        else:
            out[:] = np.nan
            out[self.present] = encoded

    def to_floats(self) -> np.ndarray:
        """A new array of a numeric column's rows, with NaN where one is missing."""
        floats = np.empty(len(self.values if self.present is None else self.present))
        self.write(self.values, floats)
        return floats

    def without(self, missing: np.ndarray) -> "Column":
        """The column with some more of its values marked as missing."""
        if not missing.any():
            return self
        present = kept = ~missing
        if self.present is not None:
            present = self.present.copy()
            present[self.present] = kept
        return replace(self, values=self.values[kept], present=present)

    def to_index(self) -> pd.Index:
        """The values themselves, in a dtype that is the same in every pandas."""
        if self.has_labels:
            return self.labels.take(self.values)
        if self.kind is Kind.PERIOD:
            return pd.PeriodIndex(pd.arrays.PeriodArray(self.values, self.detail))
        if self.kind is Kind.INSTANT:
            return pd.DatetimeIndex(self.values, tz="UTC").tz_convert(self.detail)
        return pd.Index(self.values)

    def factorized(self) -> "Column":
        """The column as codes into the labels that occur in it."""
        # Left to itself pandas sizes its table by rows, and crashes if that fails.
        codes, distinct = pd.factorize(self.values, size_hint=64)
        labels = replace(self, values=distinct).to_index()
        return Column(Kind.CATEGORY, codes, self.present, labels).without(codes < 0)
