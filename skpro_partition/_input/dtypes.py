"""Reading one column of any dtype as a `Column`."""

import datetime
import numbers
from dataclasses import replace
from decimal import Decimal
from enum import Enum
from itertools import count
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd

from .column import Column, Kind
from .containers import EXACT_INTEGERS, from_polars, in_plain_arrow_layout, is_instance

_COMPLEX = "Complex data not supported: pass the real and imaginary parts apart."
# The first match counts: NumPy's timedelta is also an integer, an Enum may be text.
_KIND_OF_TYPE: tuple[tuple[Any, Kind], ...] = (
    (datetime.timedelta | np.timedelta64 | datetime.time, Kind.DURATION),
    (str, Kind.TEXT),
    (numbers.Real | Decimal | np.bool_, Kind.NUMBER),
    (datetime.date | np.datetime64, Kind.DATETIME),
    (pd.Period, Kind.PERIOD),
    (bytes | tuple | Enum | UUID | pd.Interval, Kind.OBJECT),
)


def read_column(raw: Any) -> Column:
    """Read a one-dimensional NumPy, pandas, polars or Arrow container."""
    if isinstance(raw, np.ma.MaskedArray):
        present = ~np.ma.getmaskarray(raw)
        return _read_present(np.asarray(raw.data)[present], present)
    if isinstance(raw, np.ndarray):
        return _read_numpy(raw)
    if isinstance(raw, pd.Series | pd.Index):
        if isinstance(raw.dtype, np.dtype):
            return _read_numpy(raw.values)
        return _read_extension(raw.array)
    if isinstance(raw, pd.api.extensions.ExtensionArray):
        return _read_extension(raw)
    if is_instance(raw, "polars", "Series"):
        return read_column(from_polars(raw))
    return _read_extension(pd.arrays.ArrowExtensionArray(raw))


def kind_of_type(value_type: type) -> Kind:
    """The kind of one Python value, from its type."""
    for types, kind in _KIND_OF_TYPE:
        if issubclass(value_type, types):
            return kind
    if issubclass(value_type, numbers.Complex):
        raise ValueError(_COMPLEX)
    raise TypeError(
        "Each value of the argument must be a string, a number, a date or missing, "
        f"not {value_type.__name__!r}. Convert the column or drop it."
    )


def _read_present(values: np.ndarray, present: np.ndarray) -> Column:
    column = _read_numpy(values)
    if column.present is not None:
        present[present.copy()] = column.present
    return replace(column, present=present)


def _read_numpy(values: np.ndarray) -> Column:
    if not values.dtype.isnative:
        values = values.astype(values.dtype.newbyteorder("="))
    code = values.dtype.kind
    if code in "biu":
        return Column(Kind.NUMBER, values)
    if code == "f":
        if values.dtype not in (np.float32, np.float64):
            values = values.astype(np.float64)
        column = Column(Kind.NUMBER, values)
        if len(values) and np.isnan(values[0]) and np.isnan(values).all():
            return column.without(np.isnan(values))
        return column
    if code in "Mm":
        return _read_times(values)
    if code == "c":
        raise ValueError(_COMPLEX)
    return _read_objects(values.astype(object, copy=False))


def _read_times(values: np.ndarray) -> Column:
    unit, _ = np.datetime_data(values.dtype)
    if unit not in ("ms", "us", "ns"):
        unit = "ns" if unit in ("ps", "fs", "as") else "s"
    values = values.astype(f"{values.dtype.kind}8[{unit}]", copy=False)
    kind = Kind.DATETIME if values.dtype.kind == "M" else Kind.DURATION
    return Column(kind, values).without(np.isnat(values))


def _read_extension(array: Any) -> Column:
    if isinstance(array.dtype, pd.ArrowDtype):
        array = in_plain_arrow_layout(array)
    dtype = array.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        kind = Kind.ORDERED if dtype.ordered else Kind.CATEGORY
        codes = array.codes
        return Column(kind, codes, labels=dtype.categories).without(codes < 0)
    if isinstance(dtype, pd.SparseDtype):
        return _read_numpy(np.asarray(array))
    if isinstance(dtype, pd.DatetimeTZDtype):
        in_utc = _read_times(array.to_numpy(dtype.base))
        return replace(in_utc, kind=Kind.INSTANT, detail=dtype.tz)
    if isinstance(dtype, pd.PeriodDtype):
        ordinals = array.astype(np.int64)
        return Column(Kind.PERIOD, ordinals, detail=dtype).without(array.isna())
    if dtype.kind in "biuf" and hasattr(dtype, "numpy_dtype"):
        present = ~array.isna()
        if present.all():
            return _read_numpy(array.to_numpy(dtype.numpy_dtype))
        return _read_present(array[present].to_numpy(dtype.numpy_dtype), present)
    if dtype.type is str and dtype.storage != "python":
        codes, distinct = array.factorize()
        labels = pd.Index(np.asarray(distinct, object), object)
        return Column(Kind.TEXT, codes, labels=labels).without(codes < 0)
    if isinstance(dtype, pd.ArrowDtype):
        return read_column(array.__arrow_array__().to_pandas(date_as_object=False))
    return _read_numpy(np.asarray(array))


def _read_text(values: np.ndarray) -> Column:
    # pd.factorize merges strings that hold a NUL or an undecodable byte.
    code_of = dict(zip(dict.fromkeys(values), count()))
    codes = np.fromiter(map(code_of.__getitem__, values), np.intp, len(values))
    labels = pd.Index(list(code_of), object, tupleize_cols=False)
    return Column(Kind.TEXT, codes, labels=labels)


def _read_objects(values: np.ndarray) -> Column:
    missing = pd.isna(values)
    if missing.any():
        return _read_present(values[~missing], ~missing)
    types = set(map(type, values))
    kinds = set(map(kind_of_type, types))
    if kinds <= {Kind.NUMBER}:
        return _read_numpy(_as_numbers(values, types))
    if kinds == {Kind.DATETIME}:
        return read_column(_as_datetimes(values))
    if kinds == {Kind.DURATION}:
        since_midnight = datetime.time in types
        return read_column(
            pd.to_timedelta(values.astype(str) if since_midnight else values)
        )
    if kinds == {Kind.PERIOD}:
        return read_column(pd.PeriodIndex(values))
    return _read_text(values)


def _as_numbers(values: np.ndarray, types: set[type]) -> np.ndarray:
    if types and types <= {bool, np.bool_}:
        return values.astype(bool)
    floats = values.astype(np.float64)
    if not types or any(issubclass(each, float | np.floating) for each in types):
        return floats
    whole = all(issubclass(each, numbers.Integral) for each in types)
    # Databases deliver long ids as Decimal.
    if whole or EXACT_INTEGERS <= np.abs(floats).max() < np.inf:
        low, high = int(values.min()), int(values.max())
        for dtype in (np.int64, np.uint64):
            if np.iinfo(dtype).min <= low and high <= np.iinfo(dtype).max:
                integers = values.astype(dtype)
                return integers if whole or (integers == values).all() else floats
    return floats


def _as_datetimes(values: np.ndarray) -> Any:
    zones = [getattr(value, "tzinfo", None) for value in pd.unique(values)]
    aware = any(zones)
    if aware and not all(zones):
        raise ValueError(
            "It mixes dates with and without a time zone: give all of them one."
        )
    try:
        dates = pd.to_datetime(values, utc=aware)
    except pd.errors.OutOfBoundsDatetime:
        # pandas 2 assumes nanoseconds, which do not reach 9999-12-31.
        dtype = "datetime64[us, UTC]" if aware else "datetime64[us]"
        dates = pd.DatetimeIndex(values, dtype=dtype)
    return dates.tz_convert(zones[0]) if aware else dates
