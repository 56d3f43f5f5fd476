"""Drawing out-of-bag rows, and scoring a forest on them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._forest.forest import Forest
from skpro_partition._forest.hazard_forest import HazardForest
from skpro_partition._forest.preparation import Prepared
from skpro_partition._outcome.observed import Observed
from skpro_partition._parallel import map_blocks
from skpro_partition._validation.calibration import HeldOut
from skpro_partition._validation.hazard_calibration import HeldOutHazards
from skpro_partition._validation.joint import JointCopula

LEAST_ROWS = 10
# With fewer rows, a real but weak effect on a rare outcome can be pruned away.
MOST_ROWS = 1200


@dataclass(frozen=True)
class OutOfBagSet:
    """Out-of-bag rows, with a mask of the trees that may predict each one."""

    X: Floats
    outcomes: Observed
    weights: Floats
    tree_mask: Flags
    representative: bool
    n_jobs: int | None

    @classmethod
    def draw(
        cls, prepared: Prepared, rows: Integers | None = None, most: int = 0
    ) -> Self:
        """From these rows or from all; with folds, from the rows that those test."""
        sample, settings, sampler = prepared.sample, prepared.settings, prepared.sampler
        rows = np.arange(len(sample.y)) if rows is None else rows
        if sampler.folds is not None:
            rows = np.unique(np.concatenate([test for _, test in sampler.folds]))
        representative = sampler.folds is None or len(rows) == len(sample.y)
        factor = sample.evidence_factor if settings.more_evidence else 1
        most = max(most, round(MOST_ROWS * factor * settings.held_out))
        # Every seed is judged on the same rows, so that it settles on the same model.
        rows, weights = sample.subsample(rows, sampler.weights, most, seed=0)
        tree_mask = sampler.held_out(settings.n_estimators, rows)
        scored = tree_mask.any(axis=0)
        rows = rows[scored]
        return cls(
            prepared.held_out_covariates(sample.X[rows], rows),
            sample.outcomes.take(rows),
            weights[scored],
            tree_mask[:, scored],
            representative,
            settings.n_jobs,
        )

    @property
    def large_enough(self) -> bool:
        return len(self.X) >= LEAST_ROWS

    def loss(self, forest: Forest) -> float:
        """The weighted out-of-bag loss: log-loss, and CRPS for one numeric outcome."""
        if forest.space.n_outcomes == 1:
            return self.predicted(forest).uncalibrated_loss()
        logs = forest.log_density(self.X, self.outcomes.y, self.tree_mask)
        # Without smoothing, a row may have no density at all.
        floor = logs[np.isfinite(logs)].min(initial=0.0) - 1
        return -float(np.average(np.maximum(logs, floor), weights=self.weights))

    def rows_for(self, forest: Forest) -> slice:
        """The rows to predict. The exact search can leave too long a grid for all."""
        return slice(None, None, -(-len(self.X) // max(forest.block_rows, LEAST_ROWS)))

    def predicted(self, forest: Forest) -> HeldOut:
        """What a forest of one outcome says of those rows."""
        some, space = self.rows_for(forest), forest.space
        X, tree_mask = self.X[some], self.tree_mask[:, some]
        blocks = map_blocks(
            lambda rows: forest.masses(X[rows], tree_mask=tree_mask[:, rows]),
            len(X),
            forest.block_rows,
            self.n_jobs,
        )
        outcomes = self.outcomes.take(some)
        return HeldOut(
            np.concatenate(blocks),
            space.bins(outcomes.y[:, 0], 0),
            self.weights[some],
            space.grids[0],
            space.bin_shares(0),
            space.by_marginal,
            self.representative,
        )

    def hazards(self, forest: HazardForest) -> HeldOutHazards:
        """What a hazard forest says of those rows."""
        some = self.rows_for(forest)
        X, tree_mask = self.X[some], self.tree_mask[:, some]
        blocks = map_blocks(
            lambda rows: forest.log_ratios(X[rows], tree_mask[:, rows]),
            len(X),
            forest.block_rows,
            self.n_jobs,
        )
        spells = self.outcomes.take(some).spells(forest.grid)
        logs = np.concatenate(blocks)
        return HeldOutHazards(logs, spells, self.weights[some], forest.grid)

    def copula(self, forest: Forest) -> JointCopula:
        """The Gaussian copula that best completes a forest of several outcomes."""
        y, marginals = self.outcomes.y, forest.marginals(self.X, self.tree_mask)
        logs = forest.log_density(self.X, y, self.tree_mask)
        return JointCopula.fit(marginals, y, logs, self.weights)
