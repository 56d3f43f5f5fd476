"""What out-of-bag rows decide of a forest: how far to prune, and its calibration."""

from dataclasses import dataclass, replace

import numpy as np

from skpro_partition._arrays import Integers
from skpro_partition._forest.forest import Forest
from skpro_partition._forest.growth import growth_rules
from skpro_partition._forest.hazard_forest import HazardForest
from skpro_partition._forest.out_of_bag import LEAST_ROWS, OutOfBagSet
from skpro_partition._forest.preparation import Prepared
from skpro_partition._forest.pruning import GrownTree, PrunedTrees, forest_of, listed
from skpro_partition._progress import stage
from skpro_partition._validation.calibration import (
    Calibration,
    HeldOut,
    NewLevelCalibration,
    complete,
    for_part,
    search,
)

# Far tails take more evidence, which a table of twice this many rows can afford.
_MOST_TAIL_ROWS = 4000
# A forest is pruned at ever higher penalties, in nats a split, while that helps.
_PENALTY_STEP = 3
_CLEAR_RISE = 0.04
# Grown trees of more bytes than this are laid out for one penalty at a time.
_LARGE_FOREST = 100_000_000
_TRIAL_SHARE = 0.08  # of a forest's time


@dataclass(frozen=True)
class Scored:
    """A forest and its out-of-bag loss, as that would be after calibration."""

    forest: Forest
    loss: float
    # If it is to be calibrated: its predictions, and the bandwidth and power for them.
    held_out: HeldOut | None = None
    found: Calibration | None = None


def score(
    prepared: Prepared,
    forest: Forest,
    out_of_bag: OutOfBagSet,
    start: Calibration | None = None,
) -> Scored:
    if isinstance(forest, HazardForest):
        hazards = out_of_bag.hazards(forest)
        if not prepared.settings.calibrate:
            return Scored(forest, hazards.loss(hazards.plain))
        calibration, loss = hazards.best(1.0)
        return Scored(forest.with_changes(calibration=calibration), loss)
    if prepared.settings.calibrate and forest.space.n_outcomes == 1:
        held_out = out_of_bag.predicted(forest)
        found, loss = search(held_out, start)
        return Scored(forest, loss, held_out, found)
    if prepared.settings.calibrate and prepared.settings.copula:
        joined = forest.with_changes(copula=out_of_bag.copula(forest))
        # A copula's average over large point masses is too rough to compare trees by.
        jumps = any(grid and len(grid.support.points) for grid in forest.space.grids)
        return Scored(joined, out_of_bag.loss(forest if jumps else joined))
    return Scored(forest, out_of_bag.loss(forest))


def best_pruned(
    prepared: Prepared, grown: list[GrownTree], out_of_bag: OutOfBagSet
) -> tuple[Scored, float]:
    """The forest of least out-of-bag loss, and the penalty that prunes it."""
    large = sum(tree.splits.nbytes for tree in grown) > _LARGE_FOREST

    def tried(penalty: float, start: Calibration | None) -> Scored:
        trees = PrunedTrees(grown, penalty, prepared.space)
        with stage(_TRIAL_SHARE):
            scored = score(prepared, forest_of(prepared, trees), out_of_bag, start)
        if large:
            scored.forest.release()
        return scored

    best_penalty = penalty = growth_rules(prepared).min_gain
    best = tried(penalty, None)
    losses = [best.loss]
    # Dependent rows inflate all gains, so a low penalty may prune too little to
    # tell: it takes a clear rise in loss to stop, or two failures.
    independent = prepared.sampler.folds is None and prepared.sampler.groups is None
    clear_rise, failures = _CLEAR_RISE if independent else np.inf, 0
    while failures < 2:
        penalty *= _PENALTY_STEP
        smaller = tried(penalty, best.found)
        losses.append(smaller.loss)
        if smaller.loss > best.loss + clear_rise:
            break
        failures += 1
        if smaller.loss < best.loss:
            best, best_penalty, failures = smaller, penalty, 0
            # An average's loss is smooth, so once it has fallen any rise is clear.
            if independent and prepared.sampler.random:
                clear_rise = 0.0
    # Rare outcomes leave the choice between two steps to chance, so they take one
    # in between. For others that is seldom worth another trial.
    place = losses.index(best.loss)
    if place > 0 and prepared.sampler.copy_share < 1:
        shift = _vertex(*losses[place - 1 : place + 2])
        best_penalty *= _PENALTY_STEP ** (shift * (1 - prepared.sampler.copy_share))
        best = tried(best_penalty, best.found)
    n_jobs = prepared.settings.n_jobs
    forest = best.forest.with_changes(trees=listed(best.forest.trees, n_jobs))
    forest = replace(forest, n_jobs=n_jobs) if large else forest
    return replace(best, forest=forest), best_penalty


def _vertex(before: float, least: float, after: float) -> float:
    """Where a parabola through three losses is lowest, in steps from the middle one."""
    curvature = before - 2 * least + after
    return (before - after) / (2 * curvature) if 0 < curvature < np.inf else 0.0


def calibrated(
    prepared: Prepared,
    scored: Scored,
    out_of_bag: OutOfBagSet,
    rows: Integers | None = None,
) -> Forest:
    """Complete what `score` found. `rows` are those that `out_of_bag` is drawn from."""
    forest, held_out, found = scored.forest, scored.held_out, scored.found
    if held_out is None or found is None:
        return forest
    n_rows = len(prepared.sample.y if rows is None else rows)
    if n_rows >= 2 * _MOST_TAIL_ROWS:
        out_of_bag = OutOfBagSet.draw(prepared, rows, _MOST_TAIL_ROWS)
        held_out = out_of_bag.predicted(forest)
    whole = complete(held_out, found)
    counts = forest.space.counts_of(prepared.often_unseen)
    new = NewLevelCalibration(counts, whole).flags(
        out_of_bag.X[out_of_bag.rows_for(forest)]
    )
    if min(new.sum(), (~new).sum()) < LEAST_ROWS:
        return forest.with_changes(calibration=whole)
    return forest.with_changes(
        calibration=for_part(held_out, ~new, whole),
        new_levels=NewLevelCalibration(counts, for_part(held_out, new, whole)),
    )
