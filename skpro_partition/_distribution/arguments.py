"""Numbers, bins and labels as users give them."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skpro_partition._checks import require
from skpro_partition._distribution.histograms import Floats, Histograms, Ints


def as_floats(values: Any, name: str) -> Floats:
    """Real numbers as an array, with NaN for each missing value."""
    try:
        array = np.asarray(values)
        if array.dtype.kind == "O":
            array = np.where(pd.isna(array), np.nan, array)
        elif array.dtype.kind not in "biuf":
            raise TypeError(f"its dtype is {array.dtype}")
        return array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        advice = ""
        if "timedelta" in str(error).lower():
            advice = " Durations are predicted in days: divide by pd.Timedelta(days=1)."
        raise ValueError(
            f"{name} must hold real numbers only ({error}).{advice}"
        ) from error


def as_levels(given: Any, name: str) -> Floats:
    """One or more levels of quantiles, as a vector."""
    levels = np.atleast_1d(as_floats(given, name))
    require(
        levels.ndim == 1 and ((levels >= 0) & (levels <= 1)).all(),
        f"{name} must be a number or a list of numbers from 0 to 1, not {given!r}.",
    )
    return levels


def read_bins(
    edges: Any, masses: Any, offsets: Any, index: Any, columns: Any
) -> tuple[Histograms, pd.Index | None, pd.Index | None]:
    """Check and copy the constructor's arguments; a scalar has no labels."""
    index, columns = _as_labels(index, "index"), _as_labels(columns, "columns")
    if offsets is None:
        histograms, shape = _read_nested(edges, masses, index, columns)
    else:
        histograms = _read_flat(edges, masses, offsets)
        n_columns = 1 if columns is None else len(columns)
        n_rows = len(histograms) // max(n_columns, 1) if index is None else len(index)
        shape = (n_rows, n_columns)
    histograms.validate()
    _normalise(histograms)
    if not shape:
        return histograms, None, None
    index = pd.RangeIndex(shape[0]) if index is None else index
    columns = pd.RangeIndex(shape[1]) if columns is None else columns
    require(
        (len(index), len(columns)) == shape and shape[0] * shape[1] == len(histograms),
        f"index and columns have {len(index)} and {len(columns)} labels, which does "
        f"not fit the {len(histograms)} distributions given. Give a label for each row "
        "and column.",
    )
    return histograms, index, columns


class _Vectors(NamedTuple):
    """Vectors laid end to end, from a grid of the given shape."""

    values: Floats
    lengths: Ints
    shape: tuple[int, ...]

    def filling(self, shape: tuple[int, ...]) -> "_Vectors":
        if self.shape:
            return self
        count = int(np.prod(shape))
        return _Vectors(np.tile(self.values, count), self.lengths.repeat(count), shape)


def _as_labels(labels: Any, name: str) -> pd.Index | None:
    if labels is None or isinstance(labels, pd.Index):
        return labels
    require(pd.api.types.is_list_like(labels), f"{name} must be a list of labels.")
    return pd.Index(labels)


def _read_vectors(nested: Any, name: str) -> _Vectors:
    try:
        array = as_floats(nested, name)
    except ValueError:
        if not pd.api.types.is_list_like(nested) or not all(
            map(pd.api.types.is_list_like, nested)
        ):
            raise
        values, lengths, shapes = zip(
            *(_read_vectors(item, name) for item in nested), strict=True
        )
        require(
            len(set(shapes)) == 1,
            f"Every row of {name} must have the same number of columns.",
        )
        shape = (len(shapes), *shapes[0])
        return _Vectors(np.concatenate(values), np.concatenate(lengths), shape)
    require(array.ndim > 0, f"{name} must be a vector, or a list of vectors.")
    grid = array.shape[:-1]
    return _Vectors(array.flatten(), np.full(grid, array.shape[-1]).ravel(), grid)


def _read_nested(
    edges: Any, masses: Any, index: pd.Index | None, columns: pd.Index | None
) -> tuple[Histograms, tuple[int, ...]]:
    edges, masses = _read_vectors(edges, "edges"), _read_vectors(masses, "masses")
    shape = edges.shape or masses.shape
    if not shape and (index is not None or columns is not None):
        shape = tuple(1 if axis is None else len(axis) for axis in (index, columns))
    edges, masses = edges.filling(shape), masses.filling(shape)
    require(
        edges.shape == masses.shape and len(shape) <= 2,
        "edges and masses must each be one vector, a vector for each row, or a vector "
        f"for each row and column; their grids are {edges.shape} and {masses.shape}.",
    )
    unfit = (edges.lengths != masses.lengths + 1) | (masses.lengths == 0)
    if unfit.any():
        c = unfit.argmax()
        raise ValueError(
            f"Distribution {c} has {edges.lengths[c]} edges and {masses.lengths[c]} "
            "masses. Give one or more masses, and one more edge than masses."
        )
    offsets = np.concatenate([[0], masses.lengths.cumsum()], dtype=np.int64)
    histograms = Histograms(edges.values, masses.values, offsets)
    return histograms, (*shape, 1) if len(shape) == 1 else shape


def _read_flat(edges: Any, masses: Any, offsets: Any) -> Histograms:
    offsets = np.asarray(offsets)
    require(
        offsets.ndim == 1 and len(offsets) and offsets.dtype.kind in "iu",
        "offsets must be a vector of integers that starts with 0.",
    )
    return Histograms(
        as_floats(edges, "edges").copy(),
        as_floats(masses, "masses").copy(),
        offsets.astype(np.int64),
    )


def _normalise(histograms: Histograms) -> None:
    totals = np.add.reduceat(histograms.masses, histograms.offsets[:-1])
    # Sums that are right up to rounding stay, so that a clone is identical.
    totals[abs(totals - 1) < 1e-12] = 1
    histograms.masses /= totals.repeat(np.diff(histograms.offsets))
