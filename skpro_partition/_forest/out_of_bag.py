"""Out-of-bag scoring and calibration of a forest."""

from dataclasses import dataclass

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._forest.calibration import (
    Calibration,
    Scorer,
    calibrate,
)
from skpro_partition._forest.forest import Forest
from skpro_partition._forest.space import Space
from skpro_partition._outcome.point_masses import point_mass_reference
from skpro_partition._parallel import map_blocks

_LEAST_ROWS = 10


@dataclass
class OutOfBagSet:
    """Out-of-bag rows, with a mask of the trees that may predict each one."""

    X: Floats
    y: Floats
    weights: Floats
    tree_mask: Flags
    all_y: Floats  # of the whole training set
    n_jobs: int | None

    @property
    def large_enough(self) -> bool:
        return len(self.X) >= _LEAST_ROWS

    def loss(self, forest: Forest) -> float:
        """The weighted out-of-bag loss: log-loss, and CRPS for one numeric outcome."""
        if forest.space.n_outcomes == 1:
            masses, scorer = self._masses(forest)
            return scorer.loss(masses)
        logs = forest.log_density(self.X, self.y, self.tree_mask)
        # Without smoothing, a row may have no density at all.
        floor = logs[np.isfinite(logs)].min(initial=0.0) - 1
        return -float(np.average(np.maximum(logs, floor), weights=self.weights))

    def calibration(
        self, forest: Forest, start: Calibration | None
    ) -> tuple[Calibration, float]:
        """The best calibration of a forest of one outcome, and its loss."""
        masses, scorer = self._masses(forest)
        return calibrate(masses, scorer, reference(forest.space, self.all_y), start)

    def _masses(self, forest: Forest) -> tuple[Floats, Scorer]:
        # The exact search can leave a grid too long to hold for many rows.
        stride = -(-len(self.X) // max(2 * forest.block_rows, _LEAST_ROWS))
        X, tree_mask = self.X[::stride], self.tree_mask[:, ::stride]
        blocks = map_blocks(
            lambda rows: forest.masses(X[rows], tree_mask=tree_mask[:, rows]),
            len(X),
            forest.block_rows,
            self.n_jobs,
        )
        space = forest.space
        scorer = Scorer(
            _bins(space, self.y[::stride]),
            self.weights[::stride],
            space.bin_shares(0),
            ordered=space.grids[0] is not None,
        )
        return np.concatenate(blocks), scorer


def reference(space: Space, y: Floats) -> Floats:
    """The relative mass of each bin, which a calibration divides densities by."""
    if space.grids[0] is None:
        return np.ones(space.n_bins(0))
    counts = np.bincount(_bins(space, y), minlength=space.n_bins(0))
    return point_mass_reference(counts.astype(float), space.bin_shares(0))


def _bins(space: Space, y: Floats) -> Integers:
    grid = space.grids[0]
    return y[:, 0].astype(np.int64) if grid is None else grid.bins(y[:, 0])
