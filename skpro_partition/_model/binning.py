"""The training table as small whole numbers, which is all the grower reads."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._model.settings import Settings
from skpro_partition._model.space import Space


@dataclass
class BinnedTable:
    """Codes by row and coordinate; a covariate's last code means missing."""

    codes: np.ndarray
    n_covariates: int
    first_bin: Integers  # of each coordinate in bin_low and bin_high
    bin_low: Floats  # the least value in a bin, or its lower edge if gridded
    bin_high: Floats
    categorical: Flags
    complete: Flags  # continuous covariates with no missing value
    gridded: Flags  # outcomes cut at grid edges, not between a cell's own values
    box: list[tuple[float, float]]

    def __sizeof__(self) -> int:
        # Dask sends an argument once per worker only if it knows it to be large.
        return self.codes.nbytes + self.bin_low.nbytes + self.bin_high.nbytes + 2048


class _Column(NamedTuple):
    codes: np.ndarray
    low: Floats
    high: Floats


def bin_table(
    X: Floats, y: Floats, weights: Floats, space: Space, settings: Settings
) -> BinnedTable:
    n_covariates, max_bins = space.n_covariates, settings.max_bins
    gridded = np.zeros(len(space.n_levels), dtype=bool)
    columns = [
        _levels(X[:, j], n_levels + 1)
        if n_levels
        else _covariate(X[:, j], weights, max_bins)
        for j, n_levels in enumerate(space.n_levels[:n_covariates])
    ]
    for outcome, axis in enumerate(space.axes):
        if axis is None:
            columns.append(_levels(y[:, outcome], space.n_bins(outcome)))
            continue
        values = axis.clip(y[:, outcome])
        if max_bins is None and axis.lattice is None:
            starts = np.unique(values)
        else:
            starts = axis.edges[:-1]
            gridded[n_covariates + outcome] = True
        codes = np.searchsorted(starts, values, side="right") - 1
        columns.append(_Column(_narrow(codes, len(starts)), starts, starts))
    return BinnedTable(
        codes=np.column_stack([column.codes for column in columns]),
        n_covariates=n_covariates,
        first_bin=np.cumsum([0, *(len(c.low) for c in columns)], dtype=np.int64),
        bin_low=np.concatenate([column.low for column in columns]),
        bin_high=np.concatenate([column.high for column in columns]),
        categorical=space.n_levels > 0,
        complete=(space.n_levels == 0)
        & np.array([c.codes.max() < len(c.low) - 1 for c in columns]),
        gridded=gridded,
        box=[
            (0.0, 1.0) if a is None else (a.edges[0], a.edges[-1]) for a in space.axes
        ],
    )


def _narrow(codes: np.ndarray, n_codes: int) -> np.ndarray:
    return codes.astype(np.min_scalar_type(n_codes - 1))


def _levels(values: Floats, n_codes: int) -> _Column:
    codes = np.where(values >= 0, values, n_codes - 1)
    return _Column(_narrow(codes, n_codes), np.zeros(n_codes), np.zeros(n_codes))


def _covariate(values: Floats, weights: Floats, max_bins: int | None) -> _Column:
    distinct, which = np.unique(values, return_inverse=True)
    n_present = len(distinct) - int(np.isnan(distinct[-1]))
    bins: Integers = np.arange(n_present)
    if max_bins is not None and n_present > max_bins:
        totals = np.bincount(which, weights).astype(float)
        bins = _equal_weight_bins(totals[:n_present], max_bins)
    starts = np.flatnonzero(np.diff(bins, prepend=-1))
    ends = np.r_[starts[1:], n_present][: len(starts)] - 1
    codes = _narrow(np.r_[bins, len(starts)], len(starts) + 1)[which]
    return _Column(codes, np.r_[distinct[starts], 0.0], np.r_[distinct[ends], 0.0])


def _equal_weight_bins(totals: Floats, max_bins: int) -> Integers:
    """The bin of each distinct value. A frequent one uses up one bin, not many."""
    for _ in range(4):
        totals = np.minimum(totals, totals.sum() / max_bins)
    middles = (np.cumsum(totals) - totals / 2) / totals.sum()
    slots = np.minimum((middles * max_bins).astype(np.int64), max_bins - 1)
    return np.cumsum(np.diff(slots, prepend=slots[0]) > 0)
