"""How much each column tells of the outcome alone, to choose among very many."""

import numpy as np
import pandas as pd

from skpro_partition._arrays import Floats, Integers

_N_BINS = 10
_BLOCK_VALUES = 1_000_000


def strengths(X: Floats, n_levels: Integers, y: Floats) -> Floats:
    """How far the means of a column's bins or levels differ beyond noise.

    It is -inf if they can tell nothing.
    """
    step, found = max(_BLOCK_VALUES // len(y), 1), [np.zeros(0)]
    for first in range(0, X.shape[1], step):
        block = X[:, first : first + step]
        codes = _bins(block)
        for j in np.flatnonzero(n_levels[first : first + step]):
            codes[:, j] = pd.factorize(block[:, j], use_na_sentinel=False)[0]
        found.append(_between(codes, y))
    return np.concatenate(found)


def strongest(strengths: Floats, most: int) -> Integers:
    return np.sort(np.argsort(-strengths, kind="stable")[:most])


def _bins(X: Floats) -> Integers:
    """About even bins, in which a frequent value stands alone, as gaps do."""
    starts = np.sort(X, axis=0)[np.arange(_N_BINS) * len(X) // _N_BINS, None]
    passed = (starts < X).sum(axis=0, dtype=np.uint8) + (starts <= X).sum(
        axis=0, dtype=np.uint8
    )
    return passed.astype(np.int64)


def _between(codes: Integers, y: Floats) -> Floats:
    sizes = codes.max(axis=0) + 1
    firsts = sizes.cumsum() - sizes
    cells = (codes + firsts).ravel()
    counts, sums = (
        np.bincount(cells),
        np.bincount(cells, (y - y.mean()).repeat(len(sizes))),
    )
    between = np.add.reduceat(sums**2 / np.maximum(counts, 1), firsts)
    n_filled = np.add.reduceat(counts > 0, firsts)
    tells = (n_filled > 1) & (n_filled < len(y))
    return np.where(tells, between - (n_filled - 1) * y.var(), -np.inf)
