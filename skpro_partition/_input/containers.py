"""Conversion of the containers people hold to pandas or NumPy."""

import sys
from collections.abc import Mapping
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

EXACT_INTEGERS = 2**53  # float64 holds every integer up to here


def is_instance(value: object, module: str, *classes: str) -> bool:
    """`isinstance` for an optional library, without importing it."""
    loaded = sys.modules.get(module)
    return loaded is not None and isinstance(
        value, tuple(getattr(loaded, name) for name in classes)
    )


def refuse_unreadable(data: object, name: str) -> None:
    """Refuse containers that NumPy would wrap as one object."""
    if sparse.issparse(data):
        raise TypeError(
            f"{name} is sparse, which only a two-dimensional X may be. "
            f"Pass {name}.toarray()."
        )
    if is_instance(data, "polars", "LazyFrame"):
        raise TypeError(f"{name} is a LazyFrame. Pass {name}.collect().")


def as_frame(columns: Any, name: str) -> pd.DataFrame:
    """A frame from a mapping of columns or a list of records."""
    try:
        return pd.DataFrame(dict(columns) if isinstance(columns, Mapping) else columns)
    except (ValueError, TypeError, AttributeError) as error:
        raise ValueError(
            f"{name} cannot be read as a table ({error}). "
            "Give each column one value for each row."
        ) from error


def as_array(data: Any, name: str) -> np.ndarray:
    """An array in which every value of `data` keeps its kind."""
    if isinstance(data, np.ma.MaskedArray):
        return data
    try:
        array = np.asarray(data)
    except ValueError as error:
        raise ValueError(
            f"{name} cannot be read as an array ({error}). "
            "Give every row the same number of values."
        ) from error
    if isinstance(data, list | tuple) and _may_have_changed_values(array):
        return np.array(data, dtype=object)
    return array


def _may_have_changed_values(array: np.ndarray) -> bool:
    # NumPy turns numbers beside text into text, and ids beside floats into floats.
    if array.dtype == np.float64:
        return bool((np.abs(array) >= EXACT_INTEGERS).any())
    return array.dtype.kind in "USm"


def from_polars(series: Any) -> Any:
    """A polars column as a pandas or NumPy array, without needing pyarrow."""
    polars, dtype = sys.modules["polars"], series.dtype
    if dtype == polars.Enum:
        categories = dtype.categories.to_list()
        return pd.Categorical(series.to_numpy(), categories, ordered=True)
    if dtype == polars.Categorical:
        return pd.Categorical(series.to_numpy())
    if dtype == polars.Datetime and dtype.time_zone is not None:
        in_utc = pd.DatetimeIndex(series.to_numpy(), tz="UTC")
        return in_utc.tz_convert(dtype.time_zone)
    if dtype.is_nested() or str(dtype).endswith("Int128"):
        return np.fromiter(series.to_list(), dtype=object, count=len(series))
    if dtype.is_integer() and series.null_count():
        return pd.arrays.IntegerArray(
            series.fill_null(0).to_numpy(), series.is_null().to_numpy()
        )
    return series.to_numpy()


def readable(data: Any) -> Any:
    """The data, for code that hands a series to another library."""
    if isinstance(data, pd.Series) and isinstance(data.dtype, pd.ArrowDtype):
        return pd.Series(in_plain_arrow_layout(data.array), data.index, name=data.name)
    return data


def in_plain_arrow_layout(array: Any) -> Any:
    """An Arrow-backed pandas array, without the layouts that pandas cannot read."""
    arrow, values = sys.modules["pyarrow"], array.__arrow_array__()
    if arrow.types.is_run_end_encoded(values.type):
        values = import_module("pyarrow.compute").run_end_decode(values)
    plain = {
        arrow.string_view(): arrow.large_string(),
        arrow.binary_view(): arrow.large_binary(),
    }
    if arrow.types.is_dictionary(kind := values.type):
        # Polars writes unsigned codes, which only recent versions of pyarrow convert.
        labels = plain.get(kind.value_type, kind.value_type)
        values = values.cast(arrow.dictionary(arrow.int64(), labels, kind.ordered))
    elif kind in plain:
        values = values.cast(plain[kind])
    return pd.arrays.ArrowExtensionArray(values)
