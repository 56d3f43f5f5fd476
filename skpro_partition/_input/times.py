"""Encodings of dates, durations and periods."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._checks import require
from .column import Column, Kind
from .containers import EXACT_INTEGERS
from .encoding import Encoding, KindChanged
from .numeric import Numbers, add_offset, difference

_NANOSECONDS = 10**9
_TICKS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": _NANOSECONDS}
_NOT_A_TIME = np.iinfo(np.int64).min


@dataclass(frozen=True)
class Times(Encoding):
    """Dates or durations as nanoseconds from an origin among them."""

    kind: str
    origin: int  # in seconds
    unit: str
    zone: Any

    def __post_init__(self) -> None:
        kinds = (Kind.DATETIME, Kind.INSTANT, Kind.DURATION)
        require(self.kind in kinds, "a time column has an unknown kind")
        require(self.unit in _TICKS_PER_SECOND, "a time column has an unknown unit")
        require(isinstance(self.origin, int), "a time origin is not an integer")

    def encode(self, column: Column, out: np.ndarray) -> None:
        if column.kind != self.kind:
            raise KindChanged(self.kind, column.kind)
        column.write(self._from_ticks(*_ticks(column.values)), out)

    def decode(self, values: np.ndarray) -> Any:
        per_second = _TICKS_PER_SECOND[self.unit]
        nearest = np.rint(values / (_NANOSECONDS // per_second))
        ticks, missing = add_offset(nearest, self.origin * per_second, np.int64)
        ticks -= self._from_ticks(ticks, per_second) > values
        ticks[missing] = _NOT_A_TIME
        if self.kind == Kind.DURATION:
            return pd.TimedeltaIndex(ticks.view(f"m8[{self.unit}]")).array
        dates = pd.DatetimeIndex(ticks.view(f"M8[{self.unit}]"))
        if self.kind == Kind.INSTANT:
            dates = dates.tz_localize("UTC").tz_convert(self.zone)
        return dates.array

    def describe(self, value: float) -> str:
        text = super().describe(value)
        return text.removesuffix(" 00:00:00")

    def _from_ticks(self, ticks: np.ndarray, per_second: int) -> np.ndarray:
        # Going through whole seconds gives the same float in every unit.
        seconds, rest = np.divmod(ticks, per_second)
        elapsed = (seconds - float(self.origin)) * _NANOSECONDS
        return elapsed + rest * (_NANOSECONDS // per_second)


@dataclass(frozen=True)
class Periods(Encoding):
    """Periods of one frequency, by their ordinal from the first of them."""

    dtype: str
    origin: int

    def __post_init__(self) -> None:
        pd.PeriodDtype(self.dtype)
        require(isinstance(self.origin, int), "a period origin is not an integer")

    def encode(self, column: Column, out: np.ndarray) -> None:
        found = str(column.detail if column.kind is Kind.PERIOD else column.kind)
        if found != self.dtype:
            raise KindChanged(self.dtype, found)
        column.write(difference(column.values, self.origin), out)

    def decode(self, values: np.ndarray) -> Any:
        ordinals, missing = add_offset(values, self.origin, np.int64)
        ordinals[missing] = _NOT_A_TIME
        return pd.arrays.PeriodArray(ordinals, pd.PeriodDtype(self.dtype))


@dataclass(frozen=True)
class Days(Encoding):
    """An outcome of durations. It is predicted in days, so numbers are days too."""

    def encode(self, column: Column, out: np.ndarray) -> None:
        if column.kind not in (Kind.DURATION, Kind.NUMBER):
            raise KindChanged(Kind.DURATION, column.kind)
        out[:] = column.to_floats() if column.kind is Kind.NUMBER else in_days(column)

    def decode(self, values: np.ndarray) -> Any:
        return values

    def describe(self, value: float) -> str:
        return Numbers().describe(value)


def in_days(durations: Column) -> np.ndarray:
    """With NaN where one is missing."""
    ticks, per_second = _ticks(durations.values)
    whole, rest = np.divmod(ticks, 86_400 * per_second)
    return replace(durations, values=whole + rest / (86_400 * per_second)).to_floats()


def learn_times(column: Column) -> Encoding:
    """Place the origin where float64 resolves the column's values best."""
    if column.kind is Kind.PERIOD:
        return Periods(str(column.detail), int(column.values.min()))
    ticks, per_second = _ticks(column.values)
    first, last = int(ticks.min()) // per_second, int(ticks.max()) // per_second
    if (last - first + 4) * _NANOSECONDS <= 2 * EXACT_INTEGERS:
        origin = (first + last) // 2
    else:
        # The median ignores markers such as 1970-01-01 and 9999-12-31.
        distinct = np.unique(ticks)
        origin = int(distinct[len(distinct) // 2]) // per_second
    unit, _ = np.datetime_data(column.values.dtype)
    return Times(column.kind.value, origin, unit, column.detail)


def _ticks(values: np.ndarray) -> tuple[np.ndarray, int]:
    unit, _ = np.datetime_data(values.dtype)
    return values.view(np.int64), _TICKS_PER_SECOND[unit]
