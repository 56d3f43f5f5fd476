"""What fit learned of a table's columns, and its use on later tables."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._checks import require
from .._persistence.records import Record
from .column import Kind
from .encoding import Encoding, KindChanged
from .labels import Categories, Labelled, Ranks
from .matching import absent, locate, match_columns, table_of_mapping
from .messages import listed, warn
from .numeric import Blank, LongIntegers, Numbers
from .table import Table, as_table
from .times import Days, Periods, Times

_FEW_ROWS = 32  # up to here, factorizing costs more than it saves

# Saved models hold these names, so that the classes are free to move.
_SAVED_NAMES: dict[Any, str] = {
    Numbers: "numbers",
    Blank: "blank",
    LongIntegers: "long integers",
    Times: "times",
    Periods: "periods",
    Days: "days",
    Categories: "categories",
    Ranks: "ranks",
}


class Schema(Record, saved_as="schema"):
    """The columns of a table, each with its mapping to float64.

    Attributes
    ----------
    columns : pandas.Index
        The column labels; a RangeIndex for arrays.
    named : bool
        Whether the table came with labels of its own.
    levels : list of pandas.Index or None
        The sorted labels of each categorical column; None for the others.
    n_levels : ndarray of int64
        0 for a continuous column, at least 1 for a categorical one.
    """

    def __init__(
        self, columns: pd.Index, named: bool, encodings: Sequence[Encoding]
    ) -> None:
        self.columns = columns.copy()
        self.named = named
        self._encodings = list(encodings)
        self._all_numbers = all(isinstance(each, Numbers) for each in encodings)
        self.levels: list[pd.Index | None] = [
            each.levels if isinstance(each, Categories) else None for each in encodings
        ]
        self.n_levels = np.array(
            [0 if each is None else max(len(each), 1) for each in self.levels],
            dtype=np.int64,
        )

    @cached_property
    def is_number(self) -> np.ndarray:
        """Which columns hold numbers that are encoded as themselves."""
        return np.array([isinstance(e, Numbers) for e in self._encodings], bool)

    @property
    def is_time(self) -> np.ndarray:
        """Which columns hold dates, durations or periods."""
        return np.array([isinstance(e, Times | Periods) for e in self._encodings], bool)

    @property
    def is_days(self) -> np.ndarray:
        """Which outcomes were given as durations."""
        return np.array([isinstance(e, Days) for e in self._encodings], bool)

    @property
    def is_date(self) -> np.ndarray:
        """Which columns hold dates or periods."""
        kinds = [getattr(each, "kind", None) for each in self._encodings]
        return self.is_time & np.array([kind != Kind.DURATION for kind in kinds], bool)

    @cached_property
    def is_ranked(self) -> np.ndarray:
        """Which columns hold ordered labels."""
        return np.array([isinstance(e, Ranks) for e in self._encodings], bool)

    def labels_in(
        self, table: Any, column_position: int, rows: Any, chosen: np.ndarray
    ) -> tuple[list[Any], np.ndarray]:
        """The labels in those `rows` of a table that are `chosen`, and their counts.

        The table has been encoded before, and none of those values is missing.
        """
        X = as_table(table, "X")
        position = match_columns(self.columns, self.named, X, "")[column_position]
        column = X.column(position)
        places = np.arange(X.n_rows)[rows][chosen]
        if column.present is not None:
            places = column.present.cumsum()[places] - 1
        values, counts = np.unique(column.values[places], return_counts=True)
        return replace(column, values=values).to_index().tolist(), counts

    def respelled(self, column_position: int, labels: list[Any]) -> list[str | None]:
        """For each label, the level of which it is another spelling, if any."""
        encoding = self._encodings[column_position]
        assert isinstance(encoding, Labelled)
        return list(map(encoding.respelled, labels))

    def encode(self, table: Any, owner: str = "estimator") -> np.ndarray:
        """Encode covariates.

        Parameters
        ----------
        table : data frame or 2-D array-like
            Matched by name if it and the fitted table have names, else by position.
        owner : str
            The estimator's name, for messages.

        Returns
        -------
        ndarray of float64, shape (n_rows, n_columns)
            NaN is missing, and -1 in a categorical column is a label that fit did
            not see. A read-only view of `table` if that needs no conversion.
        """
        X = as_table(table, "X")
        positions = match_columns(self.columns, self.named, X, owner)
        if self.named and not X.named and self.columns.inferred_type == "string":
            warn(
                f"X does not have valid feature names, but {owner} was fitted with "
                "feature names. Its columns are taken to be in the fitted order."
            )
        return self.encode_table(X, positions)

    def encode_outcomes(
        self,
        y: Any,
        partial: bool = False,
        n_rows: int | None = None,
        owner: str = "estimator",
    ) -> np.ndarray:
        """Encode outcomes.

        Parameters
        ----------
        y : data frame, array-like or mapping
            Matched like the table of `encode`; 1-D for one outcome.
        partial : bool
            Let outcomes be absent or missing; they come back as NaN. A mapping may
            then give one scalar for all rows.
        n_rows : int, optional
            The number of rows that `y` must have.
        owner : str
            The estimator's name, for messages.

        Returns
        -------
        ndarray of float64, shape (n_rows, n_columns)
        """
        if partial and isinstance(y, Mapping):
            table = table_of_mapping(y, n_rows)
        else:
            table = as_outcome_table(y, owner)
        if n_rows is not None and table.n_rows != n_rows:
            raise ValueError(
                f"y has {table.n_rows} rows, but X has {n_rows}. "
                "Pass one row of y for each row of X."
            )
        if partial and table.named and not (table.flat and len(self.columns) == 1):
            if unknown := absent(self.columns, table.labels):
                raise ValueError(
                    f"There is no outcome named {listed(unknown)}. "
                    f"Choose from {listed(self.columns.tolist())}."
                )
            positions: Sequence[int] = locate(table.labels, self.columns.tolist())
        else:
            positions = match_columns(self.columns, self.named, table, owner)
        values = self.encode_table(table, positions)
        for j, position in enumerate(positions):
            if position >= 0:
                require_finite(values[:, j], table.title(position), partial)
        return values

    def encode_table(self, table: Table, positions: Sequence[int]) -> np.ndarray:
        """Encode the columns of `table` at `positions`, where -1 is an absent one."""
        if self._all_numbers and positions == range(len(self.columns)):
            floats = table.as_floats()
            if floats is not None:
                floats = floats.view()
                floats.flags.writeable = False
                return floats
        values = np.empty((table.n_rows, len(self.columns)), order="F")
        for j, position in enumerate(positions):
            if position < 0:
                values[:, j] = np.nan
            else:
                _encode_column(self._encodings[j], table, position, values[:, j])
        return values

    def decode(self, column_position: int, values: Any) -> Any:
        """Turn encoded values of one column back into its own terms.

        Parameters
        ----------
        column_position : int
        values : 1-D array of float
            A number between two codes gives the lower. One that stands for no
            label, date or long integer, such as infinity, gives a missing value.

        Returns
        -------
        ndarray or pandas array
            Floats for numbers, and a Categorical for labels.
        """
        return self._encodings[column_position].decode(np.asarray(values, np.float64))

    def describe(self, column_position: int, value: float) -> str:
        """Word a threshold in the column's own terms.

        Parameters
        ----------
        column_position : int
        value : float
            The encoded threshold.

        Returns
        -------
        str
            Such that "column <= text" holds where the code is at most `value`.
        """
        if not math.isfinite(value):
            return str(float(value))
        return self._encodings[column_position].describe(float(value))

    def _saved_state(self) -> dict[str, Any]:
        encodings = list(map(_saved_encoding, self._encodings))
        return {"columns": self.columns, "named": self.named, "encodings": encodings}

    def _restore(self, state: dict[str, Any]) -> None:
        classes = {name: cls for cls, name in _SAVED_NAMES.items()}
        encodings = [classes[name](**saved) for name, saved in state["encodings"]]
        columns = state["columns"]
        require(isinstance(columns, pd.Index), "its columns are not an Index")
        require(columns.is_unique, "a column is repeated")
        require(len(columns) == len(encodings), "columns and encodings differ")
        Schema.__init__(self, columns, bool(state["named"]), encodings)


def _encode_column(
    encoding: Encoding, table: Table, position: int, out: np.ndarray
) -> None:
    if (
        table.n_rows <= _FEW_ROWS
        and isinstance(encoding, Labelled)
        and encoding.encode_if_known(table.raw_column(position), out)
    ):
        return
    column = table.column(position)
    if column.is_blank:
        out[:] = np.nan
        return
    try:
        encoding.encode(column, out)
    except KindChanged as change:
        raise ValueError(
            f"{table.title(position)} {change}. Convert it to the dtype it had in fit."
        ) from None
    except (TypeError, ValueError) as error:
        raise table.unreadable(position, error) from error


def _saved_encoding(encoding: Any) -> tuple[str, dict[str, Any]]:
    saved = {field.name: getattr(encoding, field.name) for field in fields(encoding)}
    return _SAVED_NAMES[type(encoding)], saved


def as_outcome_table(y: Any, owner: str) -> Table:
    """View y as a table, of one column if it is one-dimensional."""
    if y is None:
        raise ValueError(
            f"This {owner} requires y to be passed, but the target y is None."
        )
    return as_table(y, "y", allow_flat=True)


def require_finite(values: np.ndarray, title: str, allow_missing: bool = False) -> None:
    """Refuse an outcome that is missing or infinite."""
    bad = np.isinf(values) if allow_missing else ~np.isfinite(values)
    if bad.any():
        first = int(bad.argmax())
        what = "NaN or a missing value" if np.isnan(values[first]) else "infinity"
        raise ValueError(
            f"{title} contains {what} at position {first}; {bad.sum()} of "
            f"{len(bad)} rows are not finite. Drop those rows or correct them."
        )
