"""Fitting a forest: grow its trees, then prune and calibrate them out of bag."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from skpro_partition._arrays import Floats, Integers
from skpro_partition._encoding.target_statistics import (
    LevelEncoder,
    outcome_targets,
    replaced_columns,
    thinly_filled,
)
from skpro_partition._encoding.unseen_levels import UnseenLevels, often_unseen
from skpro_partition._forest.binned_table import Imputed, bin_table
from skpro_partition._forest.forest import Forest
from skpro_partition._forest.growth import grow_trees, growth_rules
from skpro_partition._forest.out_of_bag import OutOfBagSet
from skpro_partition._forest.pruning import GrownTree, PrunedTrees
from skpro_partition._forest.sampling import RowSampler, summable
from skpro_partition._forest.settings import Settings
from skpro_partition._forest.space import Space
from skpro_partition._forest.space_fitting import fit_space
from skpro_partition._forest.tree import Tree
from skpro_partition._outcome.censoring import least_possible
from skpro_partition._outcome.values import in_effective_rows
from skpro_partition._parallel import map_items
from skpro_partition._rows.folds import Folds
from skpro_partition._rows.training_set import TrainingSet
from skpro_partition._validation.calibration import Calibration, HeldOut, search

# With fewer rows, a real but weak effect on a rare outcome can be pruned away.
_MAX_OUT_OF_BAG_ROWS = 1200
# Far tails take more evidence, which a table of twice this many rows can afford.
_MAX_TAIL_ROWS = 4000
# A forest is pruned at ever higher penalties, in nats a split, while that helps.
_SECOND_PENALTY = 1.5
_PENALTY_STEP = 2.5
_CLEAR_RISE = 0.04
# Grown trees of more bytes than this are laid out for one penalty at a time.
_LARGE_FOREST = 100_000_000


@dataclass
class FittedForest:
    """A forest, with the split penalty and loss that selected it."""

    forest: Forest
    penalty: float | None  # of each split, in nats; None if nothing was pruned
    loss: float = np.inf  # out of bag, if it was scored
    # If it is to be calibrated: its predictions, and the bandwidth and power for them.
    search: tuple[HeldOut, Calibration] | None = None


class ForestTrainer:
    """Bins a training set and fits forests to it.

    With `folds`, trees are grown and scored fold by fold; see `RowSampler`. A
    `space` is that of a forest to extend. The statistics of many levels are those of
    `targets`, or else of the outcomes.
    """

    def __init__(
        self,
        sample: TrainingSet,
        settings: Settings,
        folds: Folds | None = None,
        space: Space | None = None,
        targets: Floats | None = None,
    ) -> None:
        self.sample, self.settings = sample, settings
        automatic, weights = settings.auto_pruned, sample.weights
        weights = summable(in_effective_rows(weights) if automatic else weights)
        n_drawn = settings.n_rows_drawn(len(weights))
        self.sampler = RowSampler(
            weights, n_drawn, settings.bootstrap, settings.seed, sample.groups, folds
        )
        averaged = automatic and self.sampler.random
        self.sampler.whole = averaged and bool((weights % 1).any())
        self.imputed: Imputed | None = None  # see `imputation.make_trainer`
        self.encoder: LevelEncoder | None = None
        self.replaced: Integers = np.zeros(0, dtype=np.int64)
        thin = thinly_filled(sample)
        if automatic and settings.level_statistics and len(thin):
            self.replaced = replaced_columns(sample)
            targets = outcome_targets(sample) if targets is None else targets
            self.encoder = LevelEncoder.of(sample, targets, thin)
        self.often_unseen = often_unseen(sample, self.replaced)
        self.final_space = space = space or fit_space(
            sample, weights, settings, averaged
        )
        # Imputed outcomes are bins of one grid, so a censored sample keeps to it.
        if folds is not None and sample.censored is None:
            # In time order, a marginal of all the rows would know the test rows' drift.
            tested = np.concatenate([test for _, test in folds])
            early = np.setdiff1d(np.arange(len(weights)), tested)
            if len(early) * (len(folds) + 2) >= len(weights):
                space = fit_space(
                    sample.take(early), weights[early], settings, averaged
                )
        self._use(space)
        self.rules = growth_rules(settings, self.table, alone=not self.sampler.random)

    def fit(self) -> FittedForest:
        """Grow the trees, and prune them at the penalty of least out-of-bag loss."""
        grown, out_of_bag = self._grow(0), self._out_of_bag_set()
        if not self.settings.auto_pruned:
            return self._calibrated(self._assemble(grown, None), out_of_bag)
        if not out_of_bag.large_enough:
            return self._assemble(grown, self._default_penalty())
        return self._calibrated(self._best_pruned(grown, out_of_bag), out_of_bag)

    def _best_pruned(
        self, grown: list[GrownTree], out_of_bag: OutOfBagSet
    ) -> FittedForest:
        large = sum(tree.splits.nbytes for tree in grown) > _LARGE_FOREST

        def tried(penalty: float, last: FittedForest | None) -> FittedForest:
            forest = self._forest(PrunedTrees(grown, penalty, self.space))
            fitted = self._scored(FittedForest(forest, penalty), out_of_bag, last)
            if large:
                forest.release()
            return fitted

        penalty = self.rules.min_gain
        best = tried(penalty, None)
        # Dependent rows inflate all gains, so a low penalty may prune too little to
        # tell: it takes a clear rise in loss to stop, or two failures.
        independent = self.sampler.folds is None and self.sampler.groups is None
        clear_rise, failures = _CLEAR_RISE if independent else np.inf, 0
        while failures < 2:
            penalty = max(_PENALTY_STEP * penalty, _SECOND_PENALTY)
            smaller = tried(penalty, best)
            if smaller.loss > best.loss + clear_rise:
                break
            failures += 1
            if smaller.loss < best.loss:
                best, failures = smaller, 0
        best.forest.trees = self._listed(best.forest.trees)
        if large:
            best.forest = replace(best.forest, n_jobs=self.settings.n_jobs)
        return best

    def fit_at(self, penalty: float | None, kept: Sequence[Tree] = ()) -> FittedForest:
        """With a known penalty, and maybe the first trees of this sample and space."""
        fitted = self._assemble(self._grow(len(kept)), penalty, kept)
        return self._calibrated(fitted, self._out_of_bag_set())

    def calibrated_on(self, forest: Forest, rows: Integers) -> Forest:
        """A copy of a forest of this sample, calibrated on the given rows alone."""
        plain = replace(forest, calibration=None, copula=None, new_levels=None)
        return self._calibrated(
            FittedForest(plain, None), self._out_of_bag_set(rows), rows
        ).forest

    def refit(self, tuned: FittedForest) -> Forest:
        """A forest of all the rows, with what was settled fold by fold."""
        if self.sampler.folds is None:
            return tuned.forest
        self.sampler = replace(self.sampler, folds=None)
        self._use(self.final_space)
        forest = self._assemble(self._grow(0), tuned.penalty).forest
        spaces = [s.space.grids[0] for s in (tuned.forest, forest) if s.space.grids[0]]
        if (calibration := tuned.forest.calibration) is not None:
            forest.calibration = calibration.moved(*spaces)
        if (new := tuned.forest.new_levels) is not None:
            forest.new_levels = replace(new, calibration=new.calibration.moved(*spaces))
        forest.copula = tuned.forest.copula
        return forest

    def unseen_levels(self) -> UnseenLevels | None:
        if not self.settings.auto_pruned:
            return None
        return UnseenLevels.fit(self.sample, self.often_unseen)

    def held_out_covariates(self, X: Floats, place: Integers) -> Floats:
        """Rows with their statistics; `place` is each one's in the sample, or -1."""
        covariates, own = self.space.covariates(X), place >= 0
        if self.encoder is not None:
            covariates[own, X.shape[1] :] = self._held_out_statistics[place[own]]
        return covariates

    def _use(self, space: Space) -> None:
        X, y, encoder = self.sample.X, self.sample.y, self.encoder
        self.space, self._held_out_statistics = space, X[:, :0]
        if encoder is not None:
            self.space = space.with_statistics(encoder.statistics())
            self._held_out_statistics = encoder.held_out(X, self.sampler.folds)
        if self.sample.censored is not None and (grid := space.grids[0]) is not None:
            y = least_possible(grid.support, y, self.sample.censored[:, None])
        weights, settings = self.sampler.weights, self.settings
        self.table = bin_table(
            X, y, weights, self.space, settings, encoder, self.replaced
        )

    @property
    def _needs_copula(self) -> bool:
        settings = self.settings
        return settings.copula and settings.calibrated and self.space.n_outcomes > 1

    def _default_penalty(self) -> float:
        """The split penalty without out-of-bag rows: the cost of naming a cut."""
        return max(float(np.log(self.sampler.weights.sum())) - 2, 1.0)

    def _grow(self, first: int) -> list[GrownTree]:
        numbers = range(first, self.settings.n_estimators)
        table = replace(self.table, imputed=self.imputed)
        return grow_trees(table, self.sampler, self.rules, numbers, self.settings)

    def _assemble(
        self, grown: list[GrownTree], penalty: float | None, kept: Sequence[Tree] = ()
    ) -> FittedForest:
        pruned = self._listed(PrunedTrees(grown, penalty, self.space))
        return FittedForest(self._forest([*kept, *pruned]), penalty)

    def _listed(self, trees: Sequence[Tree]) -> list[Tree]:
        return map_items(trees.__getitem__, range(len(trees)), self.settings.n_jobs)

    def _forest(self, trees: Sequence[Tree]) -> Forest:
        settings, grids = self.settings, list(self.space.grids)
        for outcome, grid in enumerate(grids):
            j = self.space.n_covariates + outcome
            if grid is not None and not self.table.gridded[j]:
                cuts = np.concatenate([t.threshold[t.coordinate == j] for t in trees])
                grids[outcome] = grid.with_cuts(cuts)
        return Forest(
            replace(self.space, grids=grids),
            trees,
            settings.smoothing,
            normalize_each=settings.normalize == "tree",
            n_jobs=settings.n_jobs,
        )

    def _out_of_bag_set(
        self, rows: Integers | None = None, most: int | None = None
    ) -> OutOfBagSet:
        sample, settings = self.sample, self.settings
        rows = np.arange(len(sample.y)) if rows is None else rows
        if self.sampler.folds is not None:
            rows = np.unique(np.concatenate([test for _, test in self.sampler.folds]))
        representative = self.sampler.folds is None or len(rows) == len(sample.y)
        wanted = (most or _MAX_OUT_OF_BAG_ROWS) * (
            settings.calibrated or settings.auto_pruned
        )
        rows, weights = sample.subsample(
            rows, self.sampler.weights, wanted, settings.seed
        )
        tree_mask = self.sampler.held_out(settings.n_estimators, rows)
        scored = tree_mask.any(axis=0)
        rows, tree_mask, weights = rows[scored], tree_mask[:, scored], weights[scored]
        return OutOfBagSet(
            self.held_out_covariates(sample.X[rows], rows),
            sample.y[rows],
            weights,
            tree_mask,
            representative,
            settings.n_jobs,
            None if sample.censored is None else sample.censored[rows],
        )

    def _scored(
        self,
        fitted: FittedForest,
        out_of_bag: OutOfBagSet,
        last: FittedForest | None = None,
    ) -> FittedForest:
        """Score a forest out of bag, as it would be after calibration."""
        forest = fitted.forest
        if self._needs_copula:
            forest.copula = out_of_bag.copula(forest)
        if not self.settings.calibrated or forest.space.n_outcomes > 1:
            return replace(fitted, loss=out_of_bag.loss(forest))
        held_out = out_of_bag.predicted(forest)
        found, loss = search(held_out, last.search[1] if last and last.search else None)
        return replace(fitted, loss=loss, search=(held_out, found))

    def _calibrated(
        self,
        fitted: FittedForest,
        out_of_bag: OutOfBagSet,
        rows: Integers | None = None,
    ) -> FittedForest:
        forest = fitted.forest
        if not (self.settings.calibrated and out_of_bag.large_enough):
            return fitted
        if forest.space.n_outcomes == 1:
            searched = fitted.search or self._scored(fitted, out_of_bag).search
            assert searched is not None
            held_out, found = searched
            n_rows = len(self.sample.y if rows is None else rows)
            # Hazards are raked toward these rows' own events, so all should count.
            raked = self.sample.censored is not None and n_rows > _MAX_OUT_OF_BAG_ROWS
            if raked or n_rows >= 2 * _MAX_TAIL_ROWS:
                out_of_bag = self._out_of_bag_set(rows, _MAX_TAIL_ROWS)
                held_out = out_of_bag.predicted(forest)
            counts = forest.space.counts_of(self.often_unseen)
            out_of_bag.calibrate(forest, held_out, found, counts)
        elif self._needs_copula and forest.copula is None:
            forest.copula = out_of_bag.copula(forest)
        return replace(fitted, search=None)
