"""Reading y in fit."""

from typing import Any, Literal

import numpy as np
from sklearn.exceptions import DataConversionWarning

from .._limits import MAX_CLASSES, MAX_OUTCOMES
from .column import Column, Kind
from .encoding import Encoding
from .labels import kinds_of, learn_categories
from .messages import warn
from .numeric import Numbers
from .selection import select_columns
from .suspect_text import warn_if_suspect
from .table import Table, require_content
from .table_schema import Schema, as_outcome_table, require_finite
from .times import Days


def read_outcomes(
    y: Any,
    kind: Literal["continuous", "labels", "mixed"],
    categorical_outcomes: Any = None,
    owner: str = "estimator",
) -> tuple[Schema, np.ndarray]:
    """Learn the columns of y and encode it.

    Parameters
    ----------
    y : data frame, series or array-like
    kind : {"continuous", "labels", "mixed"}
        Numbers for a regressor, one column of classes for a classifier, or any mix.
    categorical_outcomes : list of names, of positions or of bools, optional
        For "mixed": columns that are categorical besides text, bools and categories.
    owner : str
        The estimator's name, for messages.

    Returns
    -------
    schema : Schema
    values : ndarray of float64, shape (n_rows, n_outcomes)
        Finite numbers and codes; possibly a read-only view of `y`.
    """
    table = as_outcome_table(y, owner)
    require_content(table)
    positions = range(len(table.labels))
    if kind == "labels":
        encodings = [_learn_classes(table)]
    elif len(positions) > MAX_OUTCOMES:
        raise ValueError(
            f"y has {len(positions):,} columns, but the limit is {MAX_OUTCOMES} "
            "outcomes. Fit separate models to groups of them."
        )
    elif kind == "continuous":
        encodings = [
            _learn_continuous(table.column(j), table.title(j)) for j in positions
        ]
    else:
        chosen = select_columns(table, categorical_outcomes, "categorical_outcomes")
        encodings = [
            _learn_mixed(table.column(j), table.title(j), chosen[j]) for j in positions
        ]
    schema = Schema(table.labels, table.named, encodings)
    values = schema.encode_table(table, positions)
    for j in positions:
        require_finite(values[:, j], table.title(j))
    return schema, values


def _learn_continuous(column: Column, title: str) -> Encoding:
    if column.kind is Kind.NUMBER or column.is_blank:
        return Numbers()
    if column.kind is Kind.DURATION:
        return Days()
    if column.has_labels:
        remedy = (
            "Convert it with pd.to_numeric, or use a classifier or a density "
            "estimator for categorical outcomes."
        )
    else:
        remedy = (
            "Convert it to a number in a unit you choose, such as days since a start: "
            "(y - start) / pd.Timedelta(days=1)."
        )
    raise ValueError(f"{title} holds {column.kind}, but must hold numbers. {remedy}")


def _learn_mixed(column: Column, title: str, chosen: bool) -> Encoding:
    if not (chosen or column.has_labels or column.values.dtype == bool):
        return _learn_continuous(column, title)
    _require_finite_labels(column, title)
    encoding = learn_categories(column, title, MAX_CLASSES)
    if column.kind is Kind.TEXT and not chosen:
        warn_if_suspect(column, title, "categorical_outcomes")
    return encoding


def _learn_classes(table: Table) -> Encoding:
    if len(table.labels) > 1:
        raise ValueError(
            f"y should be a 1d array of classes, but it has {len(table.labels)} "
            "columns. Pass one, or use a density estimator for several outcomes."
        )
    if not table.flat:
        warn(
            "A column-vector y was passed when a 1d array was expected. "
            "Pass a Series, or y.ravel().",
            DataConversionWarning,
        )
    column, title = table.column(0), table.title(0)
    _require_finite_labels(column, title)
    if column.values.dtype.kind == "f" and (column.values % 1 > 0).any():
        raise ValueError(
            f"Unknown label type: continuous. {title} holds fractional numbers. "
            "Use a regressor, or convert it to text or categories if they are classes."
        )
    encoding = learn_categories(column, title, MAX_CLASSES)
    if len(kinds := kinds_of(encoding.levels)) > 1:
        raise ValueError(
            f"Unknown label type: {title} mixes {' and '.join(sorted(kinds))}. "
            "Convert all labels to one type."
        )
    return encoding


def _require_finite_labels(column: Column, title: str) -> None:
    # Encoding would turn infinity into a level like any other.
    if column.values.dtype.kind == "f":
        require_finite(column.to_floats(), title)
