"""Reading X in fit."""

from typing import Any

import numpy as np

from .._limits import MAX_LEVELS
from .column import Kind
from .encoding import Encoding
from .labels import learn_categories, learn_ranks
from .numeric import Blank, learn_numbers
from .selection import select_columns
from .suspect_text import warn_if_suspect
from .table import Table, as_table, require_content
from .table_schema import Schema
from .times import learn_times


def read_covariates(
    X: Any, categorical_features: Any = None
) -> tuple[Schema, np.ndarray]:
    """Learn the columns of X and encode it.

    Parameters
    ----------
    X : data frame or 2-D array-like
    categorical_features : list of names, of positions or of bools, optional
        Columns to treat as categorical, besides text and unordered categories.

    Returns
    -------
    schema : Schema
    values : ndarray of float64, shape (n_rows, n_columns)
        As from `Schema.encode`.
    """
    table = as_table(X, "X")
    require_content(table)
    chosen = select_columns(table, categorical_features, "categorical_features")
    positions = range(len(table.labels))
    encodings = [_learn(table, j, chosen[j]) for j in positions]
    schema = Schema(table.labels, table.named, encodings)
    return schema, schema.encode_table(table, positions)


def _learn(table: Table, position: int, chosen: bool) -> Encoding:
    column = table.column(position)
    if chosen or column.kind in (Kind.TEXT, Kind.CATEGORY):
        title = table.title(position)
        encoding = learn_categories(column, title, MAX_LEVELS)
        if column.kind is Kind.TEXT and not chosen:
            warn_if_suspect(column, title, "categorical_features")
        return encoding
    if column.kind is Kind.ORDERED:
        return learn_ranks(column, table.title(position), MAX_LEVELS)
    if column.is_blank:
        return Blank()
    return learn_numbers(column) if column.kind is Kind.NUMBER else learn_times(column)
