"""What concerns rows: their index, alignment, weights and censoring."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from .column import Kind
from .containers import as_frame
from .table import as_table


def row_index(table: Any) -> pd.Index:
    """The table's own index, or a RangeIndex if it has none."""
    return _own_index(table, "X") if _has_index(table) else _default_index(table, "X")


def check_aligned(
    X: Any, y: Any, sample_weight: Any = None, C: Any = None, **others: Any
) -> None:
    """Refuse inputs whose rows cannot be paired by position. None is skipped."""
    given = {"X": X, "y": y, "sample_weight": sample_weight, "C": C, **others}
    lengths, indexes = {}, {}
    for name, data in given.items():
        if _has_index(data):
            indexes[name] = _own_index(data, name)
            lengths[name] = len(indexes[name])
        elif data is not None:
            lengths[name] = len(_default_index(data, name))
    if len(set(lengths.values())) > 1:
        found = ", ".join(f"{name} has {n} rows" for name, n in lengths.items())
        raise ValueError(
            f"Found input variables with inconsistent numbers of samples: {found}. "
            "Give them the same length."
        )
    for first, second in combinations(indexes, 2):
        if _is_reordering(indexes[first], indexes[second]):
            raise ValueError(
                f"The indexes of {first} and {second} hold the same labels in "
                f"different orders. Pass {second}.loc[{first}.index] to pair rows by "
                f"label, or {second}.to_numpy() to pair them by position."
            )


def read_weights(sample_weight: Any, n_rows: int) -> np.ndarray:
    """A new float64 array of one weight for each row; ones for None."""
    if sample_weight is None:
        return np.ones(n_rows)
    table = as_table(sample_weight, "sample_weight", allow_flat=True)
    if not table.flat or table.n_rows != n_rows:
        shape = (table.n_rows,) if table.flat else (table.n_rows, len(table.labels))
        raise ValueError(
            f"sample_weight has shape {shape}, but must have shape ({n_rows},). "
            "Pass one weight for each row."
        )
    column = table.column(0)
    if column.kind is not Kind.NUMBER:
        raise ValueError(f"sample_weight holds {column.kind}. Convert it to numbers.")
    weights = column.to_floats()
    for bad, what in (
        (~np.isfinite(weights), "NaN or infinite"),
        (weights < 0, "negative"),
    ):
        if bad.any():
            raise ValueError(
                f"sample_weight is {what} in {bad.sum()} of {n_rows} rows, first at "
                f"position {bad.argmax()}. Use a weight of 0 to leave a row out."
            )
    with np.errstate(over="ignore"):
        total = weights.sum()
    if total == 0 and n_rows:
        raise ValueError(
            "sample_weight is zero in every row. Give some row a positive weight."
        )
    if np.isinf(total):
        raise ValueError("The sum of sample_weight overflows. Scale the weights down.")
    return weights


def read_censoring(C: Any, n_rows: int, n_outcomes: int) -> np.ndarray:
    """Whether each row is censored; none is for None."""
    if C is None:
        return np.zeros(n_rows, dtype=bool)
    table = as_table(C, "C", allow_flat=True)
    columns = [table.column(j) for j in range(len(table.labels))]
    if any(column.kind is not Kind.NUMBER for column in columns):
        raise ValueError(
            "C must hold numbers or booleans. Convert it to 1 for a censored outcome "
            "and 0 for an observed one."
        )
    flags = np.column_stack([column.to_floats() for column in columns])
    if (bad := ~np.isin(flags, [0, 1])).any():
        raise ValueError(
            f"C flags censored outcomes with 1 and observed ones with 0, but holds "
            f"{flags[bad][0]:g} at position {bad.any(axis=1).argmax()}. Recode it. If "
            "these are weights, pass them as sample_weight=."
        )
    if flags.any() and n_outcomes > 1:
        raise ValueError(
            f"C marks censored rows, but y has {n_outcomes} columns, and only a single "
            "outcome can be censored. Fit a model to each."
        )
    if flags.any() and len(columns) > 1:
        raise ValueError(
            f"C has {len(columns)} columns, but y has one. Pass one flag for each row."
        )
    return flags[:, 0] == 1


def _has_index(data: Any) -> bool:
    if isinstance(data, Mapping):
        return any(isinstance(column, pd.Series) for column in data.values())
    return isinstance(data, pd.DataFrame | pd.Series)


def _own_index(data: Any, name: str) -> pd.Index:
    return (as_frame(data, name) if isinstance(data, Mapping) else data).index


def _default_index(data: Any, name: str) -> pd.Index:
    return pd.RangeIndex(as_table(data, name, allow_flat=True).n_rows)


def _is_reordering(first: pd.Index, second: pd.Index) -> bool:
    if first.nlevels != second.nlevels or first.equals(second):
        return False
    # Shared codes compare labels across dtypes, with repeats and with NaN.
    codes, _ = first.append(second).factorize(use_na_sentinel=False)
    left, right = np.split(codes, 2)
    if np.array_equal(left, right):
        return False
    return np.array_equal(np.sort(left), np.sort(right))
