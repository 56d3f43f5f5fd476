"""Finding the fitted columns in a later table."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .containers import as_array
from .messages import listed
from .table import Table, as_table

_ONE_ROW = " A series is read as one column; for one row, pass frame.iloc[[i]]."


def match_columns(
    columns: pd.Index, named: bool, table: Table, owner: str
) -> Sequence[int]:
    """The position in `table` of each fitted column."""
    # One outcome may come under any name, but a covariate must have its own.
    by_name = table.named and (table.name == "X" or not table.flat)
    hint = _ONE_ROW if table.flat and table.name == "X" else ""
    if by_name and not table.labels.equals(columns):
        positions = locate(table.labels, columns.tolist())
        if -1 not in positions and len(table.labels) == len(columns):
            return positions
        # skpro's wrappers turn numbered columns into text in fit, but not afterwards.
        if named and list(map(str, table.labels)) != columns.tolist():
            raise ValueError(_mismatch(columns, table) + hint)
    if len(table.labels) != len(columns):
        what = "features" if table.name == "X" else "outcomes"
        raise ValueError(
            f"{table.name} has {len(table.labels)} {what}, but {owner} is expecting "
            f"{len(columns)} {what} as input. Pass the columns that fit had: "
            f"{listed(columns.tolist())}.{hint}"
        )
    return range(len(columns))


def locate(labels: pd.Index, wanted: Sequence[Any]) -> list[int]:
    """The position of each wanted label, or -1."""
    if labels.nlevels == 1 and labels.hasnans:  # NaN equals nothing in a dict
        return labels.get_indexer(pd.Index(wanted, dtype=object)).tolist()
    position = {label: j for j, label in enumerate(labels.tolist())}
    return [position.get(label, -1) for label in wanted]


def absent(labels: pd.Index, wanted: pd.Index) -> list[Any]:
    """Those of `wanted` that are not among `labels`."""
    return wanted[np.array(locate(labels, wanted.tolist())) < 0].tolist()


def _mismatch(columns: pd.Index, table: Table) -> str:
    missing, extra = absent(table.labels, columns), absent(columns, table.labels)
    message = f"The columns of {table.name} differ from those in fit."
    if missing:
        message += f" Missing: {listed(missing)}."
    if extra:
        message += f" Not seen in fit: {listed(extra)}."
    return f"{message} Pass the same columns, in any order."


def table_of_mapping(given: Mapping[Any, Any], n_rows: int | None) -> Table:
    """A table from labels to columns, in which a scalar stands for every row."""
    labels = pd.Index(list(given), dtype=object, tupleize_cols=False)
    columns = []
    for label, value in given.items():
        name = f"y[{label!r}]"
        if not pd.api.types.is_list_like(value):
            value = as_array([value], name)
            value = np.broadcast_to(value, 1 if n_rows is None else n_rows)
        column = as_table(value, name, allow_flat=True)
        n_rows = column.n_rows if n_rows is None else n_rows
        if (column.n_rows, len(column.labels)) != (n_rows, 1):
            raise ValueError(
                f"{name} has shape {(column.n_rows, len(column.labels))}. Pass one "
                f"value, or one for each of the {n_rows} rows."
            )
        columns.append(column.raw_column(0))
    return Table("y", labels, True, n_rows or 0, columns.__getitem__)
