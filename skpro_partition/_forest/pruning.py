"""Trees as they are grown, and the forests of their pruned forms."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skpro_partition._arrays import Floats, Integers
from skpro_partition._forest.forest import Forest
from skpro_partition._forest.hazard_forest import HazardForest
from skpro_partition._forest.preparation import Prepared
from skpro_partition._forest.space import Space
from skpro_partition._forest.tree import HazardTree, Tree
from skpro_partition._kernels.pruning import prune
from skpro_partition._parallel import map_items

# Imagined events that pull a cell's hazard toward its parent's.
_HAZARD_SMOOTHING = 6.0


@dataclass
class GrownTree:
    """A tree before pruning, in half the memory of a `Tree`."""

    splits: np.ndarray  # the bytes of the kernels' `MadeSplit`s
    subsets: Integers
    weight: float  # of the root
    # In a hazard tree: the exposure of the root, and the hazard that measures it.
    exposure: float | None = None
    reference: Floats | None = None


@dataclass
class PrunedTrees(Sequence[Tree]):
    """The subtrees of greatest total gain when each split costs `penalty`.

    Each is made when it is asked for, so a forest on trial holds only its layouts.
    """

    grown: list[GrownTree]
    penalty: float | None  # None keeps every split
    space: Space

    def __len__(self) -> int:
        return len(self.grown)

    def __getitem__(self, number: Any) -> Any:
        penalty = -1.0 if self.penalty is None else self.penalty
        grown = self.grown[number]
        nodes = prune(grown, penalty, self.space)
        if grown.reference is None:
            return Tree(**nodes)
        return HazardTree(**nodes, reference=grown.reference)


def default_penalty(prepared: Prepared) -> float:
    """The split penalty without out-of-bag rows: the cost of naming a cut.

    Rows of one group may all say the same, which multiplies every gain by their number.
    """
    weights, groups = prepared.sampler.weights, prepared.sampler.groups
    if (at_risk := prepared.table.at_risk) is not None:
        # Only events are evidence, and a subject has no more than one.
        weights = weights[at_risk.event]
        if len(weights) == 0 or prepared.sample.entry is not None:
            groups = None
        weights = np.r_[weights, 1.0]
    size = 1.0 if groups is None else max(weights.sum() / (int(groups.max()) + 1), 1)
    return size * max(float(np.log(weights.sum() / size)) - 2, 1.0)


def pruned_forest(
    prepared: Prepared,
    grown: list[GrownTree],
    penalty: float | None,
    kept: Sequence[Tree] = (),
) -> Forest:
    """The `kept` trees, and then the grown ones as this penalty prunes them."""
    pruned = PrunedTrees(grown, penalty, prepared.space)
    return forest_of(prepared, [*kept, *listed(pruned, prepared.settings.n_jobs)])


def listed(trees: Sequence[Tree], n_jobs: int | None) -> list[Tree]:
    return map_items(trees.__getitem__, range(len(trees)), n_jobs)


def forest_of(prepared: Prepared, trees: Sequence[Tree]) -> Forest:
    settings, space = prepared.settings, prepared.space
    if prepared.table.at_risk is not None:
        smoothing = settings.smoothing + _HAZARD_SMOOTHING
        return HazardForest(space, trees, smoothing, False, n_jobs=settings.n_jobs)
    grids = list(space.grids)
    for outcome, grid in enumerate(grids):
        j = space.n_covariates + outcome
        if grid is not None and not prepared.table.gridded[j]:
            cuts = np.concatenate([t.threshold[t.coordinate == j] for t in trees])
            grids[outcome] = grid.with_cuts(cuts)
    return Forest(
        replace(space, grids=grids),
        trees,
        settings.smoothing,
        normalize_each=settings.normalize == "tree",
        n_jobs=settings.n_jobs,
    )
