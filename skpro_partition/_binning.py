"""Binning a numeric column, for the partition trees and for boosting."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skpro_partition._arrays import Floats, Integers

# From the weights of the sorted distinct values and the most bins, to the positions
# of the values that start a bin.
Strategy = Callable[[Floats, int], Integers]


class Bins(NamedTuple):
    """Each row's bin, where `len(low)` means missing, and each bin's end values."""

    codes: np.ndarray
    low: Floats
    high: Floats


def equal_weight(totals: Floats, max_bins: int) -> Integers:
    """Bins of equal weight, in which a frequent value uses up one bin, not many."""
    for _ in range(4):
        totals = np.minimum(totals, totals.sum() / max_bins)
    middles = (np.cumsum(totals) - totals / 2) / totals.sum()
    slots = np.minimum((middles * max_bins).astype(np.int64), max_bins - 1)
    return np.flatnonzero(np.diff(slots, prepend=-1))


def quantiles(totals: Floats, max_bins: int) -> Integers:
    """Bins that start at evenly spaced quantiles."""
    ranks = np.arange(max_bins) * totals.sum() // max_bins
    return np.unique(np.searchsorted(np.cumsum(totals), ranks, side="right"))


def bin_column(
    values: Floats,
    weights: Floats | None,
    max_bins: int | None,
    strategy: Strategy = equal_weight,
) -> Bins:
    """A bin for each distinct value, unless there are more than `max_bins`."""
    distinct, which = np.unique(values, return_inverse=True)
    n_present = len(distinct) - int(np.isnan(distinct[-1]))
    starts: Integers = np.arange(n_present)
    if max_bins is not None and n_present > max_bins:
        totals = np.bincount(which, weights).astype(float)
        starts = strategy(totals[:n_present], max_bins)
    sizes = np.diff(starts, append=n_present)
    bins = np.r_[np.arange(len(starts)).repeat(sizes), len(starts)]
    codes = narrow_codes(bins, len(starts) + 1)[which]
    return Bins(codes, distinct[starts], distinct[starts + sizes - 1])


def narrow_codes(codes: np.ndarray, n_codes: int) -> np.ndarray:
    """The codes in the smallest unsigned type that holds `n_codes` of them."""
    return codes.astype(np.min_scalar_type(n_codes - 1))
