"""Finding the rows of X that go with some labels of y."""

import numpy as np
import pandas as pd

from skpro_partition._arrays import Integers
from skpro_partition._forecasting.index.timeline import Timeline


def find_rows(X: pd.DataFrame, index: pd.Index, timeline: Timeline) -> Integers:
    """The row of X for each label, or -1. A stamp may be moved on either side."""
    if X.index.has_duplicates:
        raise ValueError(
            f"X has several rows for {X.index[X.index.duplicated()][0]}. Keep one."
        )
    if X.index.nlevels != index.nlevels:
        return np.full(len(index), -1)

    def nominal(labels: pd.Index) -> pd.Index:
        *keys, times = map(labels.get_level_values, range(labels.nlevels))
        return pd.MultiIndex.from_arrays([*keys, timeline.nominal(times)])

    rows = X.index.get_indexer(index)
    if (rows < 0).any() and len(X):
        given = nominal(X.index)
        alone = np.flatnonzero(~given.duplicated(keep=False))
        near = np.r_[alone, -1][given[alone].get_indexer(nominal(index))]
        rows = np.where(rows < 0, near, rows)
    return rows


def rows_of(
    X: pd.DataFrame, index: pd.Index, timeline: Timeline, which: str
) -> pd.DataFrame:
    rows = find_rows(X, index, timeline)
    if (rows < 0).any():
        absent = index[rows < 0]
        if isinstance(X.index, pd.RangeIndex) and index.dtype.kind not in "iu":
            raise ValueError(
                f"X needs a row for every time {which}, but its index is only row "
                "numbers. Give it an index like that of y, as with X.set_index."
            )
        raise ValueError(
            f"X needs a row for every time {which}, but lacks {len(absent)} of "
            f"{len(index)}, from {absent[0]} to {absent[-1]}. Add them, with NaN for "
            "values that are unknown."
        )
    return X.iloc[rows]
