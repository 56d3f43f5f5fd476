"""Harrell's concordance index, without listing the pairs."""

import numpy as np

from skpro_partition._arrays import Flags, Floats
from skpro_partition._checks import require


def harrell_index(
    y: Floats, predicted: Floats, censored: Flags, weights: Floats
) -> float:
    # A row that is censored at a time has outlived the events at that time.
    places = 2 * np.unique(y, return_inverse=True)[1] + censored
    ranks, n = np.unique(predicted, return_inverse=True)[1], len(y)
    weights = weights / weights.max()
    pairs = right = 0.0
    # Each pair is counted at the highest bit in which its places differ.
    for bit in range(int(places.max()).bit_length()):
        later, starts = (places >> bit) & 1 == 1, (places >> (bit + 1)) * n
        earlier = ~later & ~censored
        keys = (starts + ranks)[later]
        order = np.argsort(keys)
        keys, sums = keys[order], np.r_[0, weights[later][order].cumsum()]
        start, rank = starts[earlier], ranks[earlier]
        first, equal, higher, end = (
            sums[np.searchsorted(keys, start + step)] for step in (0, rank, rank + 1, n)
        )
        pairs += weights[earlier] @ (end - first)
        right += weights[earlier] @ (end - higher + (higher - equal) / 2)
    require(
        pairs > 0,
        "No two rows have a known order, so there is no concordance. y needs an "
        "uncensored row, and another that is known to lie above it. Check that C is 1 "
        "for censored rows.",
    )
    return float(right / pairs)
