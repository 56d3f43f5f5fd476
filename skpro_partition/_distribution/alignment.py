"""Matching the values that users pass to the rows and columns of a distribution."""

from typing import Any

import numpy as np
import pandas as pd

from skpro_partition._checks import require
from skpro_partition._distribution.arguments import as_floats
from skpro_partition._distribution.histograms import Floats, Ints


def align(
    values: Any, index: pd.Index, columns: pd.Index, name: str, advice: str = ""
) -> tuple[Ints, Ints, Floats]:
    """The rows and columns that the values belong to, and the values in that shape.

    pandas objects are matched by label. Anything else is broadcast as by NumPy,
    except that a vector runs down the rows when there is only one column.
    """
    rows, picked = np.arange(len(index)), np.arange(len(columns))
    array = as_floats(values, name)
    if isinstance(values, pd.Series):
        rows = match(index, values.index, name, "row", values.name is None)
        array = array[:, None]
        if len(columns) > 1 and values.name in columns:
            picked = match(columns, pd.Index([values.name]), name, "column")
    elif isinstance(values, pd.DataFrame):
        # skpro's metrics wrap an array in a frame with numbered rows and columns.
        numbered = pd.api.types.is_integer_dtype(values.columns)
        rows = match(index, values.index, name, "row", numbered)
        if numbered or not _lost_names(columns, values.columns):
            picked = match(columns, values.columns, name, "column", numbered)
    elif array.ndim == 1 and len(columns) == 1:
        array = array[:, None]
    shape = len(rows), len(picked)
    try:
        return rows, picked, np.broadcast_to(array, shape)
    except ValueError:
        raise ValueError(
            f"{name} has shape {np.shape(values)}, which does not fit a distribution "
            f"of shape {shape}. Pass a number, or an array of that shape.{advice}"
        ) from None


def _lost_names(columns: pd.Index, given: pd.Index) -> bool:
    """Whether the columns are numbers that stand for the given names, in order.

    skpro's TransformedTargetRegressor fits on an array, and asks the prediction
    about frames that have the outcomes' names.
    """
    return given.inferred_type == "string" and columns.equals(pd.RangeIndex(len(given)))


def align_all(values: Any, index: pd.Index, columns: pd.Index, name: str) -> Floats:
    """One value for every entry, in the distribution's order."""
    rows, picked, array = align(values, index, columns, name)
    return array[
        np.ix_(
            inverse(rows, len(index), name, "row"),
            inverse(picked, len(columns), name, "column"),
        )
    ]


def inverse(positions: Ints, size: int, name: str, kind: str) -> Ints:
    """The order that sorts positions which must cover an axis exactly."""
    order = np.argsort(positions)
    require(
        np.array_equal(positions[order], np.arange(size)),
        f"{name} must have each {kind} of the distribution exactly once.",
    )
    return order


def match(
    labels: pd.Index, given: pd.Index, name: str, kind: str, maybe_array: bool = False
) -> Ints:
    """The position in ``labels`` of each given label.

    With ``maybe_array``, the labels 0 to n - 1 may stand for no labels at all.
    """
    if given.nlevels > 1 and set(given.names) == set(labels.names) - {None}:
        given = given.reorder_levels(labels.names)
    if given.equals(labels):
        return np.arange(len(labels))
    positions = np.full(len(given), -1)
    if len(given) and given.nlevels == labels.nlevels:
        positions = labels.get_indexer_for(given)
    if maybe_array and given.equals(pd.RangeIndex(len(labels))):
        require(
            (positions < 0).any() or not pd.api.types.is_numeric_dtype(labels),
            f"The {kind}s of {name} are numbered from 0, and the distribution has the "
            "same numbers in another order, so they could be labels or positions. "
            f"Give {name} the distribution's {kind} labels, in the same order.",
        )
        return np.arange(len(labels))
    if (positions < 0).any():
        unknown = given[:3]
        if given.nlevels == labels.nlevels:
            unknown = given[labels.unique().get_indexer_for(given) < 0][:3]
        raise KeyError(
            f"{name} has {kind} labels that the distribution lacks, such as "
            f"{unknown.tolist()}. Give it the distribution's index and columns."
        )
    require(
        len(positions) == len(given),
        f"The distribution has repeated {kind} labels, so {name} must have exactly "
        "the same labels in the same order.",
    )
    return positions
