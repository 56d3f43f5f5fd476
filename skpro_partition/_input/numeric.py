"""Encodings of numeric columns."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._checks import require
from .column import Column, Kind
from .containers import EXACT_INTEGERS
from .encoding import Encoding, KindChanged

_HALF_WORD = 2**32


@dataclass(frozen=True)
class Numbers(Encoding):
    """Numbers as they are."""

    def encode(self, column: Column, out: np.ndarray) -> None:
        _require_numbers(column)
        column.write(column.values, out)

    def decode(self, values: np.ndarray) -> Any:
        return values.copy()

    def describe(self, value: float) -> str:
        return repr(value).removesuffix(".0")


@dataclass(frozen=True)
class Blank(Numbers):
    """A column with no value in fit: it has no kind, and no split can use it."""

    def encode(self, column: Column, out: np.ndarray) -> None:
        column.write(column.values if column.kind is Kind.NUMBER else np.nan, out)


@dataclass(frozen=True)
class LongIntegers(Encoding):
    """Integers too long for float64, counted from an offset among them."""

    offset: int
    unsigned: bool

    def __post_init__(self) -> None:
        require(isinstance(self.offset, int), "an offset is not an integer")

    def encode(self, column: Column, out: np.ndarray) -> None:
        _require_numbers(column)
        column.write(difference(column.values, self.offset), out)

    def decode(self, values: np.ndarray) -> Any:
        dtype = np.uint64 if self.unsigned else np.int64
        return pd.arrays.IntegerArray(*add_offset(values, self.offset, dtype))

    def describe(self, value: float) -> str:
        return str(self.offset + math.floor(value))


def learn_numbers(column: Column) -> Encoding:
    """Use an offset only where it keeps more integers apart."""
    values = column.values
    if values.dtype.kind not in "iu" or values.itemsize < 8:
        return Numbers()
    low, high = int(values.min()), int(values.max())
    if max(-low, high) <= EXACT_INTEGERS:
        return Numbers()
    unsigned = high > np.iinfo(np.int64).max
    if high - low <= 2 * EXACT_INTEGERS:
        return LongIntegers((low + high) // 2, unsigned)
    # No offset makes all exact; the median suits ids beside a marker such as -1.
    distinct = np.unique(values)
    median = int(distinct[len(distinct) // 2])
    with_median, without = (
        np.count_nonzero(np.diff(difference(distinct, offset)))
        for offset in (median, 0)
    )
    return LongIntegers(median, unsigned) if with_median > without else Numbers()


def difference(values: np.ndarray, offset: int) -> np.ndarray:
    """`values - offset` in float64, free of overflow and rounded only once."""
    if values.dtype.kind == "f":
        rounded = float(offset)
        return (values.astype(np.float64) - rounded) - (offset - int(rounded))
    if values.dtype != np.uint64:
        values = values.astype(np.int64, copy=False)
    high, low = np.divmod(values, _HALF_WORD)
    offset_high, offset_low = divmod(offset, _HALF_WORD)
    return (high - float(offset_high)) * _HALF_WORD + (low - float(offset_low))


def add_offset(
    values: np.ndarray, offset: int, dtype: Any
) -> tuple[np.ndarray, np.ndarray]:
    """`floor(values) + offset` as 64-bit integers, and where that does not fit."""
    limits = np.iinfo(dtype)
    fits = np.abs(values) <= 2.0**64
    whole = np.floor(np.where(fits, values, 0.0))
    high, low = np.divmod(whole, _HALF_WORD)
    offset_high, offset_low = divmod(offset, _HALF_WORD)
    carry, low = np.divmod(low + offset_low, _HALF_WORD)
    high += carry + offset_high
    fits &= (limits.min // _HALF_WORD <= high) & (high <= limits.max // _HALF_WORD)
    high[~fits] = 0
    return high.astype(dtype) * _HALF_WORD + low.astype(dtype), ~fits


def _require_numbers(column: Column) -> None:
    if column.kind is not Kind.NUMBER:
        raise KindChanged(Kind.NUMBER, column.kind)
