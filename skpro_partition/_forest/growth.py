"""Growing trees, and the rules that they grow by.

The kernel runs the paper's Algorithm 1 for each tree. With a number for `min_gain`,
no rule here adds to it.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skpro_partition._forest.binned_table import BinnedTable
from skpro_partition._forest.preparation import Prepared
from skpro_partition._forest.pruning import GrownTree
from skpro_partition._forest.sampling import RowSampler
from skpro_partition._kernels.grow import Grower
from skpro_partition._kernels.hazard_grow import HazardGrower
from skpro_partition._parallel import StopSignal, run_fits
from skpro_partition._progress import stage

# Row-coordinate visits between two looks at Ctrl-C: some tens of milliseconds.
_SLICE_OF_WORK = 10_000_000
_TIME_SHARE = 0.6  # of a forest's fit

_AUTOMATIC: dict[str, Any] = {"min_forced_rows": 6, "subset_penalty": 0.6}
_ALONE: dict[str, Any] = {"min_gain": 1.5}
# Pruning cannot take a parting back, so it costs more where classes are few.
_PARTING_PENALTY, _FEW_CLASSES = 2.0, 20
# An average wants trees that follow the covariates down to single rows, but cut the
# outcome only on good evidence: cuts around a few rows are noise.
_AVERAGED: dict[str, Any] = {
    "min_gain": 0.4,
    "outcome_penalty": 3,
    "forced_spread": 0.4,
    "stride": 4,
}
_OF_HAZARDS: dict[str, Any] = {"min_expected": 3.0, "crossing_penalty": 1.5}
_OF_AVERAGED_HAZARDS: dict[str, Any] = {"n_cuts": 4, "outcome_penalty": 3}


@dataclass(frozen=True)
class GrowthRules:
    """The stopping rules and split penalties of the grower.

    A split's penalised gain is its gain less a penalty for the freedom that its
    search had. A forced outcome split is made near the median though nothing gains,
    so that covariates have something to tell apart; pruning takes back those that
    led nowhere.
    """

    max_leaves: int | None
    max_depth: int | None
    min_samples_leaf: float
    min_samples_leaf_x: float
    min_samples_leaf_y: float
    min_target_volume: float
    n_drawn: int
    min_gain: float
    outcome_penalty: float = 0.0
    stride: int = 1  # of a first pass over many thresholds
    subset_penalty: float = 0.0  # for each level beyond two
    max_forced_splits: int = 0  # in a row
    min_forced_rows: float = 0.0
    # A cell with less of its A_X's rows can already gain from a covariate.
    min_forced_share: float = 0.4
    forced_spread: float = 0.0  # range of quantiles, around the median, to cut at
    parting_penalty: float = 0.0  # for each class; see class_splits.pxd. 0 makes none
    # For hazard trees. A child has or expects so many events, so many evenly spaced
    # thresholds are tried, and so much is taken off a gain that needs a cut of time.
    min_expected: float = 0.0
    n_cuts: int = 2**30
    crossing_penalty: float = 0.0


def growth_rules(prepared: Prepared) -> GrowthRules:
    settings, space = prepared.settings, prepared.space
    rules = GrowthRules(
        settings.max_leaves,
        settings.max_depth,
        settings.min_samples_leaf,
        settings.min_samples_leaf_x,
        settings.min_samples_leaf_y,
        settings.min_target_volume,
        settings.n_features_drawn(space.n_covariates),
        settings.min_gain or 0.0,
    )
    if prepared.table.at_risk is not None and not settings.prune:
        return replace(rules, crossing_penalty=np.inf)
    if not settings.prune:
        # A gain of zero is enough for min_gain=0, and a forced split has that.
        return replace(rules, max_forced_splits=2**30 if rules.min_gain == 0 else 0)
    added = _AUTOMATIC | (_AVERAGED if prepared.sampler.random else _ALONE)
    if prepared.table.at_risk is not None:
        added |= _OF_HAZARDS | (_OF_AVERAGED_HAZARDS if prepared.sampler.random else {})
    # Partings gain nothing, so under a limit they could use up the whole tree.
    unlimited = rules.max_leaves is None and rules.max_depth is None
    if unlimited and space.grids == [None] and not prepared.sampler.random:
        penalty = _PARTING_PENALTY * (1 + _FEW_CLASSES / space.n_bins(0))
        rules = replace(rules, parting_penalty=penalty)
    return replace(rules, max_forced_splits=space.n_outcomes, **added)


def grow_trees(prepared: Prepared, first: int = 0) -> list[GrownTree]:
    """The forest's trees from this number on."""
    settings, rules = prepared.settings, growth_rules(prepared)
    arguments = [
        (prepared.table, prepared.sampler, rules, number)
        for number in range(first, settings.n_estimators)
    ]
    progress = ("Growing", "tree") if settings.verbose else None
    with stage(_TIME_SHARE):
        return run_fits(_grow_tree, arguments, settings.n_jobs, progress)


def _grow_tree(
    table: BinnedTable,
    sampler: RowSampler,
    rules: GrowthRules,
    number: int,
    stop: StopSignal,
) -> GrownTree:
    drawn, seed = sampler.times_drawn(number), sampler.tree_seed(number)
    table = table.for_tree(number, drawn, seed)
    kind = Grower if table.at_risk is None else HazardGrower
    grower = kind(table, sampler.tree_weights(number, drawn), rules, seed)
    while not grower.advance(_SLICE_OF_WORK):
        if stop.stopped:
            raise InterruptedError("The fit was stopped.")
    grown = GrownTree(*grower.result())
    grown.reference = None if table.at_risk is None else table.at_risk.reference
    return grown
