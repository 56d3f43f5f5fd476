"""Row sampling: the rows that each tree is grown on, and its out-of-bag rows."""

from dataclasses import dataclass
from functools import cached_property
from hashlib import blake2b

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._rows.folds import Folds


@dataclass(frozen=True)
class RowSampler:
    """Draws the rows of each tree, by bootstrap or by subsampling.

    Draws depend on the seed and the tree's number alone, never on threads.
    With `groups`, numbered from 0, whole groups are drawn. With `folds`, trees take
    turns to draw from one fold's training rows, and are scored on its test rows only.
    """

    weights: Floats
    n_drawn: int
    bootstrap: bool
    seed: int
    groups: Integers | None = None
    folds: Folds | None = None
    whole: bool = False  # whether to round the drawn weights, at random
    copy_share: float = 1.0  # how many of a bootstrap's repeated draws count

    def __sizeof__(self) -> int:
        # See BinnedTable.
        return self.weights.nbytes + 2048

    @property
    def random(self) -> bool:
        return self.bootstrap or self.n_drawn < len(self.weights)

    def tree_seed(self, tree: int) -> int:
        digest = blake2b(f"{self.seed} {tree}".encode(), digest_size=8).digest()
        return int.from_bytes(digest)

    def tree_weights(self, tree: int, times_drawn: Integers) -> Floats:
        weights = times_drawn * self.weights
        if not self.whole:
            return weights
        # The grower is far faster on whole numbers, and sees no row as a tiny fraction.
        rng = np.random.default_rng([self.seed, tree, 2])
        rounded = np.floor(weights + rng.random(len(weights)))
        return rounded if rounded.any() else weights

    def held_out(self, n_trees: int, rows: Integers) -> Flags:
        """By tree and row: whether the row is out of bag, or in the test fold."""
        if len(rows) == 0:
            return np.zeros((n_trees, 0), dtype=bool)
        if self.folds is None:
            for tree in range(len(self._out_of_bag), n_trees):
                self._out_of_bag[tree] = np.packbits(self.times_drawn(tree) == 0)
            packed = np.array([self._out_of_bag[t][rows // 8] for t in range(n_trees)])
            return packed & (128 >> rows % 8) > 0
        tested = np.array([np.isin(rows, test) for _, test in self.folds])
        return tested[np.arange(n_trees) % len(self.folds)]

    @cached_property
    def _out_of_bag(self) -> dict[int, np.ndarray]:
        """By tree, a bit for each row. Drawing again would cost far more."""
        return {}

    def times_drawn(self, tree: int) -> Integers:
        n_rows = len(self.weights)
        pool = None if self.folds is None else self.folds[tree % len(self.folds)][0]
        groups = self.groups if pool is None else None
        n_pool = n_rows if pool is None else len(pool)
        n_pool = n_pool if groups is None else int(groups.max()) + 1
        n_drawn = max(self.n_drawn * n_pool // n_rows, 1)
        rng = np.random.default_rng([self.seed, tree])
        if self.bootstrap:
            drawn = rng.integers(n_pool, size=n_drawn)
        else:
            drawn = rng.choice(n_pool, n_drawn, replace=False, shuffle=False)
        counts = np.bincount(drawn if pool is None else pool[drawn], minlength=n_rows)
        if self.copy_share < 1:
            again = counts > 1
            counts[again] = 1 + rng.binomial(counts[again] - 1, self.copy_share)
        return counts if groups is None else counts[groups]


def summable(weights: Floats) -> Floats:
    """Positive weights as multiples of a power of two, so that sums are exact."""
    # Leaves room for a bootstrap that draws the heaviest row many times over.
    _, exponent = np.frexp(min(weights.max() * len(weights), 16 * weights.sum()))
    unit = np.ldexp(1.0, int(exponent) - 52)
    return np.maximum(np.round(weights / unit), 1) * unit
