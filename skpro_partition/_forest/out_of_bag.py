"""Out-of-bag scoring of a forest."""

from dataclasses import dataclass

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._forest.forest import Forest
from skpro_partition._outcome.censoring import placed
from skpro_partition._parallel import map_blocks
from skpro_partition._validation.calibration import (
    Calibration,
    HeldOut,
    NewLevelCalibration,
    complete,
    for_part,
)
from skpro_partition._validation.censored_held_out import CensoredHeldOut
from skpro_partition._validation.joint import JointCopula

_LEAST_ROWS = 10


@dataclass
class OutOfBagSet:
    """Out-of-bag rows, with a mask of the trees that may predict each one."""

    X: Floats
    y: Floats
    weights: Floats
    tree_mask: Flags
    representative: bool
    n_jobs: int | None
    censored: Flags | None = None

    @property
    def large_enough(self) -> bool:
        return len(self.X) >= _LEAST_ROWS

    def loss(self, forest: Forest) -> float:
        """The weighted out-of-bag loss: log-loss, and CRPS for one numeric outcome."""
        if forest.space.n_outcomes == 1:
            return self.predicted(forest).uncalibrated_loss()
        logs = forest.log_density(self.X, self.y, self.tree_mask)
        # Without smoothing, a row may have no density at all.
        floor = logs[np.isfinite(logs)].min(initial=0.0) - 1
        return -float(np.average(np.maximum(logs, floor), weights=self.weights))

    def predicted(self, forest: Forest) -> HeldOut:
        """What a forest of one outcome says of these rows."""
        stride = self._stride(forest)
        X, tree_mask = self.X[::stride], self.tree_mask[:, ::stride]
        blocks = map_blocks(
            lambda rows: forest.masses(X[rows], tree_mask=tree_mask[:, rows]),
            len(X),
            forest.block_rows,
            self.n_jobs,
        )
        y, space, masses = self.y[::stride, 0], forest.space, np.concatenate(blocks)
        bins, weights = space.bins(y, 0), self.weights[::stride]
        measure = space.grids[0], space.bin_shares(0), space.by_marginal
        if self.censored is None or (grid := space.grids[0]) is None:
            return HeldOut(masses, bins, weights, *measure, self.representative)
        censored = self.censored[::stride]
        bins, gone = placed(grid, y, censored)
        return CensoredHeldOut(
            masses, bins, weights, *measure, self.representative, censored, gone
        )

    def calibrate(
        self, forest: Forest, held_out: HeldOut, found: Calibration, counts: Integers
    ) -> None:
        """Complete what `search` found. For `counts`, see `NewLevelCalibration`."""
        forest.calibration = whole = complete(held_out, found)
        new_levels = NewLevelCalibration(counts, whole)
        new = new_levels.flags(self.X[:: self._stride(forest)])
        if min(new.sum(), (~new).sum()) >= _LEAST_ROWS:
            new_levels.calibration = for_part(held_out, new, whole)
            forest.calibration = for_part(held_out, ~new, whole)
            forest.new_levels = new_levels

    def copula(self, forest: Forest) -> JointCopula:
        """The Gaussian copula that best completes a forest of several outcomes."""
        marginals = forest.marginals(self.X, self.tree_mask)
        logs = forest.log_density(self.X, self.y, self.tree_mask)
        return JointCopula.fit(marginals, self.y, logs, self.weights)

    def _stride(self, forest: Forest) -> int:
        # The exact search can leave a grid too long to hold for many rows.
        return -(-len(self.X) // max(forest.block_rows, _LEAST_ROWS))
