"""Drawing a few rows that stand for many."""

import numpy as np

from skpro_partition._arrays import Floats, Integers


def stratified_sample(
    keys: Floats, weights: Floats, size: int, seed: int
) -> tuple[Integers, Integers]:
    """Rows drawn by weight, evenly along their keys, and how often each was drawn."""
    order = np.random.default_rng(seed).permutation(len(keys))
    order = order[np.argsort(keys[order], kind="stable")]
    marks = (np.arange(size) + 0.5) / max(size, 1) * weights.sum()
    drawn = order[np.searchsorted(weights[order].cumsum(), marks)]
    return np.unique(drawn, return_counts=True)
