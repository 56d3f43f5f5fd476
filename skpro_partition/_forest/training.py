"""Fitting a forest: grow its trees, then prune and calibrate them out of bag."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from skpro_partition._arrays import Floats, Integers
from skpro_partition._forest.binned_table import bin_table
from skpro_partition._forest.forest import Forest
from skpro_partition._forest.growth import grow_trees, growth_rules
from skpro_partition._forest.out_of_bag import OutOfBagSet, reference
from skpro_partition._forest.sampling import Folds, RowSampler, summable
from skpro_partition._forest.settings import Settings
from skpro_partition._forest.space import Space
from skpro_partition._forest.tree import GrownTree, Tree
from skpro_partition._outcome.grid import OutcomeGrid
from skpro_partition._parallel import map_items

_MAX_OUT_OF_BAG_ROWS = 1200
# A forest is pruned at ever higher penalties, in nats a split, while that helps.
_SECOND_PENALTY = 1.5
_PENALTY_STEP = 2.5
_CLEAR_RISE = 0.04


@dataclass
class TrainingSet:
    """Encoded training rows, all of positive weight."""

    X: Floats
    y: Floats
    weights: Floats
    n_levels: Integers  # of the covariates, then the outcomes


@dataclass
class FittedForest:
    """A forest, with the split penalty and loss that selected it."""

    forest: Forest
    penalty: float | None  # of each split, in nats; None if nothing was pruned
    loss: float = np.inf  # out of bag, if it was scored


class ForestTrainer:
    """Bins a training set and fits forests to it.

    With `folds`, trees are grown and scored fold by fold; see `RowSampler`.
    """

    def __init__(
        self, sample: TrainingSet, settings: Settings, folds: Folds | None = None
    ) -> None:
        self.sample, self.settings = sample, settings
        weights = summable(sample.weights, relative=settings.auto_pruned)
        n_drawn = settings.n_rows_drawn(len(weights))
        self.sampler = RowSampler(
            weights, n_drawn, settings.bootstrap, settings.seed, folds
        )
        grids = [
            None if n_levels else _outcome_grid(sample.y[:, j], weights, settings, j)
            for j, n_levels in enumerate(sample.n_levels[sample.X.shape[1] :])
        ]
        self.space = Space(sample.n_levels, grids)
        self.table = bin_table(sample.X, sample.y, weights, self.space, settings)
        self.rules = growth_rules(settings, self.table, alone=not self.sampler.random)

    def fit(self) -> FittedForest:
        """Grow the trees, and prune them at the penalty of least out-of-bag loss."""
        grown = self._grow(0)
        if not self.settings.auto_pruned:
            return self._scored(self._assemble(grown, None), self._out_of_bag_set())
        out_of_bag = self._out_of_bag_set()
        if not out_of_bag.large_enough:
            return self._assemble(grown, self._default_penalty())
        penalty = self.rules.min_gain
        best = self._scored(self._assemble(grown, penalty), out_of_bag)
        # Repeated or dependent rows inflate all gains, so a low penalty may prune
        # too little to tell: it takes a clear rise in loss to stop, or two failures.
        clear_rise, failures = _CLEAR_RISE if self.sampler.folds is None else np.inf, 0
        while failures < 2:
            penalty = max(_PENALTY_STEP * penalty, _SECOND_PENALTY)
            smaller = self._scored(self._assemble(grown, penalty), out_of_bag, best)
            if smaller.loss > best.loss + clear_rise:
                break
            failures += 1
            if smaller.loss < best.loss:
                best, failures = smaller, 0
        return best

    def extend(self, earlier: FittedForest) -> FittedForest:
        """Add trees of the same size to a forest of this sample."""
        kept = earlier.forest.trees
        fitted = self._assemble(self._grow(len(kept)), earlier.penalty, kept)
        return self._scored(fitted, self._out_of_bag_set())

    def refit(self, tuned: FittedForest) -> Forest:
        """A forest of all the rows, with what was settled fold by fold."""
        if self.sampler.folds is None:
            return tuned.forest
        self.sampler = replace(self.sampler, folds=None)
        forest = self._assemble(self._grow(0), tuned.penalty).forest
        if tuned.forest.calibration is not None:
            forest.calibration = replace(
                tuned.forest.calibration,
                reference=reference(forest.space, self.sample.y),
            )
        return forest

    def _default_penalty(self) -> float:
        """The split penalty without out-of-bag rows: the cost of naming a cut."""
        return max(float(np.log(self.sampler.weights.sum())) - 2, 1.0)

    def _grow(self, first: int) -> list[GrownTree]:
        numbers = range(first, self.settings.n_estimators)
        return grow_trees(self.table, self.sampler, self.rules, numbers, self.settings)

    def _assemble(
        self, grown: list[GrownTree], penalty: float | None, kept: Sequence[Tree] = ()
    ) -> FittedForest:
        settings = self.settings
        pruned = map_items(
            lambda tree: tree.pruned(penalty, self.space), grown, settings.n_jobs
        )
        trees = [*kept, *pruned]
        grids = list(self.space.grids)
        for outcome, grid in enumerate(grids):
            j = self.space.n_covariates + outcome
            if grid is not None and not self.table.gridded[j]:
                cuts = np.concatenate([t.threshold[t.coordinate == j] for t in trees])
                grids[outcome] = grid.with_cuts(cuts)
        forest = Forest(
            Space(self.space.n_levels, grids),
            trees,
            settings.smoothing,
            normalize_each=settings.normalize == "tree",
            n_jobs=settings.n_jobs,
        )
        return FittedForest(forest, penalty)

    def _out_of_bag_set(self) -> OutOfBagSet:
        sample, settings = self.sample, self.settings
        rows = np.arange(len(sample.y))
        if self.sampler.folds is not None:
            rows = np.unique(np.concatenate([test for _, test in self.sampler.folds]))
        wanted = _MAX_OUT_OF_BAG_ROWS * (settings.calibrated or settings.auto_pruned)
        if len(rows) > wanted:
            rng = np.random.default_rng(settings.seed)
            rows = np.sort(rng.choice(rows, wanted, replace=False))
        tree_mask = self.sampler.held_out(settings.n_estimators, rows)
        scored = tree_mask.any(axis=0)
        rows, tree_mask = rows[scored], tree_mask[:, scored]
        weights = self.sampler.weights[rows]
        return OutOfBagSet(
            sample.X[rows],
            sample.y[rows],
            weights,
            tree_mask,
            sample.y,
            settings.n_jobs,
        )

    def _scored(
        self,
        fitted: FittedForest,
        out_of_bag: OutOfBagSet,
        last: FittedForest | None = None,
    ) -> FittedForest:
        """Score a forest out of bag, and calibrate it if that is wanted."""
        forest = fitted.forest
        if not out_of_bag.large_enough:
            return fitted
        if not self.settings.calibrated or forest.space.n_outcomes > 1:
            return replace(fitted, loss=out_of_bag.loss(forest))
        start = None if last is None else last.forest.calibration
        forest.calibration, loss = out_of_bag.calibration(forest, start)
        return replace(fitted, loss=loss)


def _outcome_grid(
    y: Floats, weights: Floats, settings: Settings, outcome: int
) -> OutcomeGrid:
    return OutcomeGrid.fit(
        y,
        weights,
        max_bins=settings.max_bins,
        bounds=settings.y_bounds[outcome],
        resolution=settings.resolution[outcome],
        padding=settings.boundaries_expansion_factor,
        tail_mass=settings.tail_mass,
    )
