"""Growing trees, and the rules that they grow by."""

from dataclasses import dataclass

from skpro_partition._kernels.grow import Grower
from skpro_partition._model.bags import Bags
from skpro_partition._model.binning import BinnedTable
from skpro_partition._model.settings import Settings
from skpro_partition._model.tree import GrownTree, Tree
from skpro_partition._parallel import StopSignal, run_fits

# Row-coordinate visits between two looks at Ctrl-C: some tens of milliseconds.
_SLICE_OF_WORK = 10_000_000


@dataclass
class Rules:
    """What the grower is told.

    A split's merit is its gain less a price for the freedom that its search had.
    An idle cut is an outcome cut near the median, made though nothing gains, so
    that covariates have something to tell apart; pruning takes back those that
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
    outcome_price: float = 0.0
    min_outcome_rows: float = 0.0  # in a cell whose outcomes are searched
    stride: int = 1  # of a first pass over many thresholds
    subset_price: float = 0.0  # for each level beyond two
    max_idle_cuts: int = 0  # in a row
    min_idle_rows: float = 0.0
    idle_spread: float = 0.0  # range of quantiles, around the median, to cut at


def growth_rules(settings: Settings, table: BinnedTable, alone: bool) -> Rules:
    """`alone` says that the trees will not be averaged over different rows."""
    rules = Rules(
        settings.max_leaves,
        settings.max_depth,
        settings.min_samples_leaf,
        settings.min_samples_leaf_x,
        settings.min_samples_leaf_y,
        settings.min_target_volume,
        settings.n_features_drawn(table.n_covariates),
        min_gain=0.0,
    )
    if not isinstance(settings.min_gain, str):
        rules.min_gain = settings.min_gain
        # A gain of zero is enough for min_gain=0, and an idle cut has that.
        rules.max_idle_cuts = 2**30 if settings.min_gain == 0 else 0
        return rules
    # Two in a row find a spread that depends on x around a fixed centre.
    rules.max_idle_cuts = table.codes.shape[1] - table.n_covariates + 1
    rules.min_idle_rows = 6
    # What the best subset gains on pure noise: 1 / pi nats a level.
    rules.subset_price = 0.3
    if alone:
        rules.min_gain = 1.5
        return rules
    # An average wants trees that follow the covariates down to single rows, but
    # cut the outcome only on good evidence: fences around a few rows are noise.
    rules.min_gain = 0.4
    rules.outcome_price = 3
    rules.min_outcome_rows = 6
    rules.idle_spread = 0.4
    rules.stride = 4
    return rules


def grow_trees(
    table: BinnedTable, bags: Bags, rules: Rules, numbers: range, settings: Settings
) -> list[GrownTree]:
    arguments = [(table, bags, rules, number) for number in numbers]
    progress = ("Growing", "tree") if settings.verbose else None
    return run_fits(_grow_tree, arguments, settings.n_jobs, progress)


def _grow_tree(
    table: BinnedTable, bags: Bags, rules: Rules, number: int, stop: StopSignal
) -> GrownTree:
    grower = Grower(table, bags.tree_weights(number), rules, bags.tree_seed(number))
    while not grower.advance(_SLICE_OF_WORK):
        if stop.stopped:
            raise InterruptedError("The fit was stopped.")
    arrays, merit = grower.result()
    return GrownTree(Tree(**arrays), merit)
