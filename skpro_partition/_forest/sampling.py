"""Row sampling: the rows that each tree is grown on, and its out-of-bag rows."""

from dataclasses import dataclass

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers

Folds = list[tuple[Integers, Integers]]


@dataclass
class RowSampler:
    """Draws the rows of each tree, by bootstrap or by subsampling.

    Draws depend on the seed and the tree's number alone, never on threads.
    With `folds`, trees take turns to draw from one fold's training rows, and are
    scored on its test rows only.
    """

    weights: Floats
    n_drawn: int
    bootstrap: bool
    seed: int
    folds: Folds | None = None

    def __sizeof__(self) -> int:
        # See BinnedTable.
        return self.weights.nbytes + 2048

    @property
    def random(self) -> bool:
        return self.bootstrap or self.n_drawn < len(self.weights)

    def tree_seed(self, tree: int) -> int:
        return int(np.random.default_rng([self.seed, tree, 1]).integers(2**63))

    def tree_weights(self, tree: int) -> Floats:
        n_rows = len(self.weights)
        pool = None if self.folds is None else self.folds[tree % len(self.folds)][0]
        n_pool = n_rows if pool is None else len(pool)
        n_drawn = max(self.n_drawn * n_pool // n_rows, 1)
        rng = np.random.default_rng([self.seed, tree])
        drawn = rng.choice(n_pool, n_drawn, replace=self.bootstrap, shuffle=False)
        counts = np.bincount(drawn if pool is None else pool[drawn], minlength=n_rows)
        return counts * self.weights

    def held_out(self, n_trees: int, rows: Integers) -> Flags:
        """By tree and row: whether the row is out of bag, or in the test fold."""
        if len(rows) == 0:
            return np.zeros((n_trees, 0), dtype=bool)
        if self.folds is None:
            return np.array([self.tree_weights(t)[rows] == 0 for t in range(n_trees)])
        tested = np.array([np.isin(rows, test) for _, test in self.folds])
        return tested[np.arange(n_trees) % len(self.folds)]


def summable(weights: Floats, relative: bool) -> Floats:
    """Positive weights as multiples of a power of two, so that sums are exact.

    With `relative`, weights that are not whole numbers are scaled to average 1.
    """
    if relative and (weights % 1 != 0).any():
        weights = weights / weights.max()
        weights /= weights.mean()
    # Leaves room for a bootstrap that draws the heaviest row many times over.
    _, exponent = np.frexp(min(weights.max() * len(weights), 16 * weights.sum()))
    unit = np.ldexp(1.0, int(exponent) - 52)
    return np.maximum(np.round(weights / unit), 1) * unit
