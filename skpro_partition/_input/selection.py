"""Reading a parameter that picks columns by name, position or mask."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from .matching import locate
from .messages import listed
from .table import Table


def select_columns(table: Table, choice: Any, parameter: str) -> np.ndarray:
    """The chosen columns of `table`, as a mask."""
    n_columns = len(table.labels)
    mask = np.zeros(n_columns, dtype=bool)
    if choice is None:
        return mask
    items = _as_items(choice, parameter)
    flags = [isinstance(item, bool | np.bool_) for item in items]
    if not any(flags):
        mask[_positions(table, items, parameter)] = True
    elif all(flags) and len(items) == n_columns:
        mask[:] = items
        if isinstance(choice, pd.Series):
            order = locate(choice.index, table.labels.tolist())
            return mask if -1 in order else mask[order]
    else:
        raise ValueError(
            f"As a mask, {parameter} must hold one bool for each of the {n_columns} "
            f"columns of {table.name}, but it is [{listed(items)}]."
        )
    return mask


def _as_items(choice: Any, parameter: str) -> list[Any]:
    if isinstance(choice, str):
        return [choice]
    # An iterator would be empty in the next fit.
    if pd.api.types.is_list_like(choice) and hasattr(choice, "__len__"):
        items = choice.tolist() if hasattr(choice, "tolist") else list(choice)
        if all(map(pd.api.types.is_hashable, items)) and not isinstance(choice, dict):
            return items
    raise ValueError(
        f"{parameter} must be None, or a list of column names, of positions or of "
        f"one bool for each column, but it is {choice!r:.60}."
    )


def _positions(table: Table, items: list[Any], parameter: str) -> list[int]:
    n_columns = len(table.labels)
    by_name = locate(table.labels, items)
    is_position = [isinstance(i, Integral) and 0 <= int(i) < n_columns for i in items]
    if all(is_position):
        if -1 not in by_name and set(by_name) != set(items):
            raise ValueError(
                f"{parameter}=[{listed(items)}] means different columns as names and "
                f"as positions, since {table.name} has integer column names. "
                "Pass a boolean mask instead."
            )
        return items
    if -1 in by_name:
        unknown = [item for item, j in zip(items, by_name, strict=True) if j < 0]
        names = f"names ({listed(table.labels.tolist())}) or " if table.named else ""
        raise ValueError(
            f"{parameter} holds {listed(unknown)}, but {table.name} has no column of "
            f"that name. Use only {names}positions from 0 to {n_columns - 1}."
        )
    return by_name
