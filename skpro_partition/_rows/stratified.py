"""Drawing a few rows that stand for many."""

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers


def stratified_sample(
    keys: Floats, weights: Floats, size: int, seed: int, censored: Flags | None = None
) -> tuple[Integers, Floats]:
    """Rows drawn by weight, evenly along their keys, and the weight each stands for.

    Events tell more than `censored` rows, so they get at least half of the draws.
    """
    order = np.random.default_rng(seed).permutation(len(keys))
    order = order[np.argsort(keys[order], kind="stable")]
    boosts = np.ones(len(keys))
    if censored is not None and not censored.all():
        order = order[np.argsort(censored[order], kind="stable")]
        boosts[~censored] = max(weights[censored].sum() / weights[~censored].sum(), 1)
        weights = weights * boosts
    marks = (np.arange(size) + 0.5) / max(size, 1) * weights.sum()
    drawn = order[np.searchsorted(weights[order].cumsum(), marks)]
    rows, counts = np.unique(drawn, return_counts=True)
    return rows, counts / boosts[rows]
