"""Fitting a forest to prepared rows: grow its trees, then prune and calibrate them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from skpro_partition._arrays import Integers
from skpro_partition._forest.forest import Forest
from skpro_partition._forest.growth import grow_trees
from skpro_partition._forest.out_of_bag import OutOfBagSet
from skpro_partition._forest.preparation import Prepared
from skpro_partition._forest.pruning import default_penalty, pruned_forest
from skpro_partition._forest.tree import Tree
from skpro_partition._forest.tuning import best_pruned, calibrated, score
from skpro_partition._outcome.reference_hazards import without_peaks


@dataclass(frozen=True)
class FittedForest:
    """A forest, with the rows that it was grown on and the penalty that pruned it."""

    forest: Forest
    prepared: Prepared
    penalty: float | None  # of each split, in nats; None if nothing was pruned


def train(prepared: Prepared) -> FittedForest:
    """Grow the trees, and prune them at the penalty of least out-of-bag loss."""
    if not prepared.settings.prune:
        return train_at(prepared, None)
    out_of_bag = OutOfBagSet.draw(prepared)
    if not out_of_bag.large_enough:
        return train_at(prepared, default_penalty(prepared))
    tried = (
        (*best_pruned(each, grow_trees(each), out_of_bag), each)
        for each in _candidates(prepared)
    )
    best, penalty, prepared = min(tried, key=lambda each: each[0].loss)
    return FittedForest(calibrated(prepared, best, out_of_bag), prepared, penalty)


def _candidates(prepared: Prepared) -> list[Prepared]:
    """A peak of the marginal hazard may be that of all the rows, or of only some."""
    grid = prepared.space.grids[0]
    if grid is None or prepared.table.at_risk is None:
        return [prepared]
    flat = without_peaks(grid)
    return [prepared] if flat is None else [prepared, prepared.against(flat)]


def train_at(
    prepared: Prepared, penalty: float | None, kept: Sequence[Tree] = ()
) -> FittedForest:
    """With a known penalty, and maybe the first trees of this sample and space."""
    forest = pruned_forest(prepared, grow_trees(prepared, len(kept)), penalty, kept)
    return FittedForest(calibrated_on(prepared, forest), prepared, penalty)


def calibrated_on(
    prepared: Prepared, forest: Forest, rows: Integers | None = None
) -> Forest:
    """A forest of this sample, calibrated afresh on these rows or on all."""
    forest = forest.with_changes(calibration=None, copula=None, new_levels=None)
    if not prepared.settings.calibrate:
        return forest
    out_of_bag = OutOfBagSet.draw(prepared, rows)
    if not out_of_bag.large_enough:
        return forest
    return calibrated(prepared, score(prepared, forest, out_of_bag), out_of_bag, rows)


def on_all_rows(tuned: FittedForest) -> FittedForest:
    """A forest of all the rows, with what was settled fold by fold."""
    if tuned.prepared.sampler.folds is None:
        return tuned
    prepared = tuned.prepared.without_folds()
    forest = pruned_forest(prepared, grow_trees(prepared), tuned.penalty)
    calibration, new = tuned.forest.calibration, tuned.forest.new_levels
    before, after = tuned.forest.space.grids[0], forest.space.grids[0]
    if calibration is not None and before is not None and after is not None:
        calibration = calibration.moved(before, after)
        if new is not None:
            new = replace(new, calibration=new.calibration.moved(before, after))
    forest = forest.with_changes(
        calibration=calibration, new_levels=new, copula=tuned.forest.copula
    )
    return FittedForest(forest, prepared, tuned.penalty)
