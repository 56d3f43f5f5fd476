"""pandas' labels, times and containers, described by their parts.

The parts are plain data, or other values that can be described. They need no
optional package, and mean the same in every version of pandas.
"""

import datetime
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

Description = tuple[str, dict[str, Any]]

_MASKED_ARRAYS = (
    pd.arrays.IntegerArray | pd.arrays.FloatingArray | pd.arrays.BooleanArray
)


def describe(value: Any) -> Description | None:
    """A key of `BUILDERS` and its arguments, or None for a value not from pandas."""
    if isinstance(value, pd.Index):
        return _describe_index(value)
    if isinstance(value, pd.api.extensions.ExtensionArray):
        return _describe_array(value)
    if isinstance(value, pd.Series):
        values = _values(value)
        return "series", {"values": values, "index": value.index, "name": value.name}
    if isinstance(value, pd.DataFrame):
        arrays = [_values(column) for _, column in value.items()]
        labels = {"index": value.index, "columns": value.columns}
        return "frame", {"arrays": arrays, **labels}
    if isinstance(value, datetime.tzinfo):
        return _describe_zone(value)
    if isinstance(value, pd.offsets.BaseOffset):
        return _describe_offset(value)
    return _describe_scalar(value)


def _values(labelled: pd.Index | pd.Series) -> Any:
    plain = isinstance(labelled.dtype, np.dtype)
    return labelled.to_numpy() if plain else labelled.array


def _describe_index(index: pd.Index) -> Description:
    if isinstance(index, pd.MultiIndex):
        parts = {"levels": index.levels, "codes": index.codes, "names": index.names}
        return "multi-index", {name: list(part) for name, part in parts.items()}
    if isinstance(index, pd.RangeIndex):
        ends = {"start": index.start, "stop": index.stop, "step": index.step}
        return "range index", {**ends, "name": index.name}
    regular = isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex)
    freq = index.freq if regular else None
    return "index", {"values": _values(index), "name": index.name, "freq": freq}


def _describe_array(array: Any) -> Description:
    dtype = array.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        levels = {"categories": dtype.categories, "ordered": dtype.ordered}
        return "categorical", {"codes": array.codes, **levels}
    if isinstance(dtype, pd.DatetimeTZDtype):
        return "zoned times", {
            "utc": np.asarray(array.tz_convert(None)),
            "zone": dtype.tz,
        }
    if isinstance(dtype, pd.PeriodDtype):
        return "periods", {"ordinals": pd.Index(array).asi8, "freq": dtype.freq}
    if isinstance(dtype, pd.IntervalDtype):
        ends = {"left": array.left, "right": array.right}
        return "intervals", {**ends, "closed": dtype.closed}
    # Arrow's types are left for pandas to infer, as naming them would need pyarrow.
    named = isinstance(dtype, pd.StringDtype) or isinstance(array, _MASKED_ARRAYS)
    values = np.array(array, dtype=object)
    values[np.asarray(array.isna())] = None
    return "array", {"values": values, "dtype": dtype.name if named else None}


def _describe_zone(zone: datetime.tzinfo) -> Description | None:
    # zoneinfo, pytz and dateutil each keep the name in their own way.
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    if file := re.fullmatch(r"tzfile\('(?:.*zoneinfo/)?([^/].*)'\)", repr(zone)):
        name = file[1]
    if name:
        return "named zone", {"name": name}
    offset = zone.utcoffset(None)
    if offset is None:
        return None
    return "fixed zone", {"seconds": offset.total_seconds()}


def _describe_offset(offset: Any) -> Description | None:
    name, options = type(offset).__name__, dict(offset.kwds)
    if getattr(pd.offsets, name, None) is not type(offset):
        return None
    calendar = options.pop("calendar", None)
    # A calendar that was passed in overrides the week's mask.
    if calendar is not None and not np.array_equal(
        np.busdaycalendar(options["weekmask"]).weekmask, calendar.weekmask
    ):
        options["weekmask"] = "".join(map(str, calendar.weekmask.astype(int)))
    options.update(n=offset.n, normalize=offset.normalize)
    return "offset", {"name": name, "options": options}


def _describe_scalar(value: Any) -> Description | None:
    if value is pd.NA or value is pd.NaT:
        return "missing", {"name": "NA" if value is pd.NA else "NaT"}
    if isinstance(value, pd.Timestamp | pd.Timedelta | pd.Period | pd.Interval):
        return "scalar", {"index": pd.Index([value])}
    if isinstance(value, datetime.datetime) and value.tzinfo is not None:
        return "datetime", {"timestamp": pd.Timestamp(value)}
    return None


def _index(values: Any, name: Any, freq: Any) -> pd.Index:
    # With no dtype, pandas would turn an array of objects into text or dates.
    index = pd.Index(values, values.dtype, name=name, tupleize_cols=False)
    return index if freq is None else type(index)(index, freq=freq)


def _array(values: np.ndarray, dtype: str | None) -> Any:
    if dtype == "str":
        # This dtype is the default for text from pandas 3 on; before, object was.
        return _values(pd.Index(values, pd.Index([""]).dtype))
    return pd.array(values.tolist(), dtype=dtype)


def _frame(arrays: list[Any], index: pd.Index, columns: pd.Index) -> pd.DataFrame:
    series = {j: pd.Series(array, dtype=array.dtype) for j, array in enumerate(arrays)}
    frame = pd.DataFrame(series, pd.RangeIndex(len(index)))
    return frame.set_axis(index).set_axis(columns, axis=1)


BUILDERS: dict[str, Callable[..., Any]] = {
    "index": _index,
    "range index": pd.RangeIndex,
    "multi-index": pd.MultiIndex,
    "series": lambda values, index, name: pd.Series(values, index, values.dtype, name),
    "frame": _frame,
    "array": _array,
    "categorical": pd.Categorical.from_codes,
    "zoned times": lambda utc, zone: (
        pd.DatetimeIndex(utc).tz_localize("UTC").tz_convert(zone).array
    ),
    "periods": lambda ordinals, freq: pd.arrays.PeriodArray(
        ordinals, pd.PeriodDtype(freq)
    ),
    "intervals": pd.arrays.IntervalArray.from_arrays,
    "named zone": lambda name: pd.Timestamp(0, tz=name).tz,
    "fixed zone": lambda seconds: datetime.timezone(datetime.timedelta(0, seconds)),
    "offset": lambda name, options: getattr(pd.offsets, name)(**options),
    "missing": lambda name: {"NA": pd.NA, "NaT": pd.NaT}[name],
    "scalar": lambda index: index[0],
    "datetime": lambda timestamp: timestamp.to_pydatetime(),
}
