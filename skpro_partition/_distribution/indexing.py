"""``loc``, ``iloc``, ``at`` and ``iat``, with pandas deciding what a key means."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from skpro_partition._distribution.histograms import Ints
from skpro_partition._distribution.labelled import LabelledHistograms

T = TypeVar("T")


class Indexer(Generic[T]):
    """Subsets a table and wraps the result; one row and one column give a scalar."""

    def __init__(
        self,
        table: LabelledHistograms,
        name: str,
        wrap: Callable[[LabelledHistograms], T],
    ) -> None:
        self._table = table
        self._name = name
        self._wrap = wrap
        self._by_label = name in ("loc", "at")

    def __getitem__(self, key: Any) -> T:
        return self._wrap(self._select(key))

    def _select(self, key: Any) -> LabelledHistograms:
        table = self._table
        if table.is_scalar:
            # skpro's composites broadcast a scalar to their own shape, and then ask
            # it for their own rows and columns.
            if not self._by_label and isinstance(key, tuple) and len(key) == 2:
                return table
            raise IndexError("A scalar distribution has no rows or columns to select.")
        rows, columns = self._locate(key)
        single = self._name in ("at", "iat")
        if rows.size == columns.size == 1 and (
            single or rows.ndim == columns.ndim == 0
        ):
            return table.entry(rows.item(), columns.item())
        if single:
            raise ValueError(
                f"{self._name} needs keys that pick one row and one column, but "
                f"{key!r} does not. Use iloc or loc."
            )
        return table.take(np.atleast_1d(rows), np.atleast_1d(columns))

    def _locate(self, key: Any) -> tuple[Ints, Ints]:
        index, columns = self._table.index, self._table.columns
        if not isinstance(key, tuple):
            return self._positions(index, key), np.arange(len(columns))
        if self._by_label and index.nlevels > 1 and _may_be_row_label(key):
            try:
                return self._positions(index, key), np.arange(len(columns))
            except (KeyError, TypeError):
                if len(key) != 2 or key[1] not in columns:
                    raise
        if len(key) != 2:
            raise IndexError(f"Use {self._name}[rows] or {self._name}[rows, columns].")
        return self._positions(index, key[0]), self._positions(columns, key[1])

    def _positions(self, labels: pd.Index, key: Any) -> Ints:
        if callable(key):
            raise TypeError(f"{self._name} takes no function. Pass a boolean mask.")
        everything = np.arange(len(labels))
        if key is None:
            # skpro's composite distributions pass None for a whole axis.
            return everything
        if self._by_label and isinstance(key, pd.Index) and key.equals(labels):
            # pandas would multiply the rows of a repeated label.
            return everything
        positions = pd.Series(everything, index=labels)
        return np.asarray(positions.loc[key] if self._by_label else positions.iloc[key])


def _may_be_row_label(key: tuple[Any, ...]) -> bool:
    return len(key) != 2 or all(map(pd.api.types.is_scalar, key))
