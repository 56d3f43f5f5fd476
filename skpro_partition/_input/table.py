"""One view of any two-dimensional input: labels, a row count and columns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._limits import MAX_COLUMNS, MAX_ROWS, MAX_SPARSE_CELLS
from .column import Column
from .containers import (
    as_array,
    as_frame,
    is_instance,
    refuse_unreadable,
)
from .dtypes import read_column
from .messages import listed


@dataclass(frozen=True)
class Table:
    """Columns that are converted one at a time, when asked for."""

    name: str
    labels: pd.Index
    named: bool
    n_rows: int
    raw_column: Callable[[int], Any]
    flat: bool = False  # came as one-dimensional input
    source: Any = None  # the frame or array, if it may convert in one piece

    def __post_init__(self) -> None:
        if not self.labels.is_unique:
            repeated = self.labels[self.labels.duplicated()].unique().tolist()
            raise ValueError(
                f"{self.name} has more than one column named {listed(repeated)}. "
                "Rename or drop the repeats."
            )

    def column(self, position: int) -> Column:
        try:
            return read_column(self.raw_column(position))
        except (TypeError, ValueError, ArithmeticError) as error:
            raise self.unreadable(position, error) from error
        except NotImplementedError as error:  # pandas' answer to some of Arrow's types
            advice = f"Its type is not supported ({error}). Cast it to text or numbers."
            raise self.unreadable(position, TypeError(advice)) from error

    def unreadable(self, position: int, error: Exception) -> Exception:
        """The same error, naming the column."""
        kind = TypeError if isinstance(error, TypeError) else ValueError
        return kind(f"{self.title(position)} cannot be read. {error}")

    def title(self, position: int) -> str:
        """How messages call a column."""
        if self.flat and not self.named:
            return self.name
        (label,) = self.labels[position : position + 1].tolist()
        return f"Column {label!r} of {self.name}"

    def as_floats(self) -> np.ndarray | None:
        """The whole table, uncopied where possible, if it is plain numbers."""
        source = self.source
        if isinstance(source, pd.DataFrame):
            if not all(
                isinstance(dtype, np.dtype)
                and dtype.kind in "iuf"
                and dtype.itemsize <= 8
                for dtype in source.dtypes.tolist()
            ):
                return None
            source = source.to_numpy(np.float64)
        elif sparse.issparse(source):
            source = source.toarray()
        if type(source) is not np.ndarray or source.dtype.kind not in "biuf":
            return None
        return np.require(source, np.float64, "A")


def as_table(data: Any, name: str, *, allow_flat: bool = False) -> Table:
    """View `data` as a table.

    A series is one column. With `allow_flat`, so is any other 1-D input.
    """
    if name == "X" and sparse.issparse(data) and data.ndim == 2:
        return _from_sparse(data, name)
    refuse_unreadable(data, name)
    if isinstance(data, list | tuple | range):
        _check_size(name, len(data), 0)
        if data and isinstance(data[0], Mapping):
            data = as_frame(data, name)
    elif isinstance(data, Mapping):
        data = as_frame(data, name)

    if isinstance(data, pd.DataFrame):
        return _from_pandas(data, name)
    if is_instance(data, "polars", "DataFrame"):
        return _from_named(data, data.columns, name)
    if is_instance(data, "pyarrow", "Table", "RecordBatch"):
        return _from_named(data, data.column_names, name)
    if _is_typed_column(data):
        is_series = isinstance(data, pd.Series) or is_instance(data, "polars", "Series")
        return _from_flat(data, name, allow_flat or is_series)

    array = as_array(data, name)
    if array.ndim == 1 and array.dtype.names:
        return _from_named(array, list(array.dtype.names), name)
    if array.ndim == 1:
        return _from_flat(array, name, allow_flat)
    if array.ndim != 2:
        found = f"has shape {array.shape}" if array.ndim else f"is {data!r:.60}"
        raise ValueError(
            f"{name} must be a data frame or an array with one row for each "
            f"sample, but it {found}. Reshape your data."
        )
    n_rows, n_columns = array.shape
    _check_size(name, n_rows, n_columns)
    labels = pd.RangeIndex(n_columns)
    return Table(name, labels, False, n_rows, lambda j: array[:, j], source=array)


def _is_typed_column(data: Any) -> bool:
    return (
        isinstance(data, pd.Series | pd.Index | pd.api.extensions.ExtensionArray)
        or is_instance(data, "polars", "Series")
        or is_instance(data, "pyarrow", "Array", "ChunkedArray")
    )


def _from_pandas(frame: pd.DataFrame, name: str) -> Table:
    _check_size(name, *frame.shape)
    labels = frame.columns
    names = labels.tolist() if labels.inferred_type == "string" else None

    def raw_column(position: int) -> pd.Series:
        # A name is quicker to look up than a position.
        return frame[names[position]] if names else frame.iloc[:, position]

    return Table(name, labels, True, len(frame), raw_column, source=frame)


def _from_sparse(matrix: Any, name: str) -> Table:
    n_rows, n_columns = matrix.shape
    _check_size(name, n_rows, n_columns)
    if n_rows * n_columns > MAX_SPARSE_CELLS:
        raise ValueError(
            f"{name} is sparse with shape {matrix.shape}, and is made dense, which is "
            f"limited to {MAX_SPARSE_CELLS:,} cells. Pass fewer rows or columns. "
            "Categories need no one-hot encoding: pass them as they are."
        )
    by_column = cache(matrix.tocsc)

    def raw_column(position: int) -> np.ndarray:
        return by_column()[:, [position]].toarray()[:, 0]

    labels = pd.RangeIndex(n_columns)
    return Table(name, labels, False, n_rows, raw_column, source=matrix)


def _from_named(data: Any, labels: list[str], name: str) -> Table:
    _check_size(name, len(data), len(labels))
    return Table(name, pd.Index(labels), True, len(data), lambda j: data[labels[j]])


def _from_flat(data: Any, name: str, allow_flat: bool) -> Table:
    if not allow_flat:
        raise ValueError(
            f"{name} must have rows and columns, but it is one-dimensional. Reshape "
            "your data: array.reshape(-1, 1) for one column, or "
            "array.reshape(1, -1) for one row."
        )
    _check_size(name, len(data), 1)
    label = getattr(data, "name", None)
    named = label is not None and not (isinstance(label, str) and not label)
    labels = pd.Index([label]) if named else pd.RangeIndex(1)
    return Table(name, labels, named, len(data), lambda _: data, flat=True)


def _check_size(name: str, n_rows: int, n_columns: int) -> None:
    if n_rows > MAX_ROWS:
        raise ValueError(
            f"{name} has {n_rows:,} rows, but the limit is {MAX_ROWS:,}. "
            "Pass a sample of the rows."
        )
    if n_columns > MAX_COLUMNS:
        raise ValueError(
            f"{name} has {n_columns:,} columns, but the limit is {MAX_COLUMNS:,}. "
            "Pass fewer columns, or transpose it if its columns are the samples."
        )


def require_content(table: Table) -> None:
    """Refuse a table with nothing to fit, in scikit-learn's words."""
    shape = (table.n_rows, len(table.labels))
    for size, what in zip(shape, ("sample(s)", "feature(s)"), strict=True):
        if size == 0:
            raise ValueError(
                f"{table.name} has 0 {what} (shape={shape}) while a minimum of 1 "
                "is required."
            )
