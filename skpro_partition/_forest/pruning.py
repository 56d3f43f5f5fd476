"""Trees as they are grown, and their pruned forms."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from skpro_partition._arrays import Integers
from skpro_partition._forest.space import Space
from skpro_partition._forest.tree import Tree
from skpro_partition._kernels.pruning import prune


@dataclass
class GrownTree:
    """A tree before pruning, in half the memory of a `Tree`."""

    splits: np.ndarray  # the bytes of the kernels' `MadeSplit`s
    subsets: Integers
    weight: float  # of the root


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
        return Tree(**prune(self.grown[number], penalty, self.space))
