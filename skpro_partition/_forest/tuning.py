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
_CLEAR_GAIN = 0.02  # of more pruning, at which less is not tried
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

    def penalty_at(step: float) -> float:
        return growth_rules(prepared).min_gain * _PENALTY_STEP**step

    # The deepest trees cost most to try, so they come last. Dependent rows inflate
    # all gains, and a low penalty may prune too little to tell: they take two failures,
    # as does a lone tree, whose losses are rough.
    sampler = prepared.sampler
    independent = sampler.folds is None and sampler.groups is None
    place, patience = (1, 1) if independent and sampler.random else (0, 2)
    best = tried(penalty_at(place), None)
    losses = {place: best.loss}

    def visit(step: int) -> None:
        nonlocal place, best
        found = tried(penalty_at(step), best.found)
        losses[step] = found.loss
        if (found.loss, step) < (best.loss, place):
            place, best = step, found

    while max(losses) < place + patience:
        visit(max(losses) + 1)
    if 0 not in losses and losses[1] - best.loss < _CLEAR_GAIN:
        visit(0)
    best_penalty = penalty_at(place)
    # Rare outcomes leave the choice between two steps to chance, so they take one
    # in between. For others that is seldom worth another trial.
    if place > 0 and sampler.copy_share < 1:
        shift = _vertex(*(losses[place + move] for move in (-1, 0, 1)))
        best_penalty = penalty_at(place + shift * (1 - sampler.copy_share))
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
