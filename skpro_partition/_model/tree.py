"""One fitted tree, as plain arrays by node."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._kernels.grow import worth_keeping
from skpro_partition._model.space import Space
from skpro_partition._persistence import Versioned, require

_DTYPES = {
    "coordinate": np.int32,
    "threshold": np.float64,
    "missing_left": np.bool_,
    "left": np.int32,
    "n_xy": np.float64,
    "n_x": np.float64,
    "subsets": np.int32,
}
_OF_SPLITS_ONLY = ("threshold", "missing_left", "left")


@dataclass
class Tree(Versioned):
    """Node 0 is the root, and children come after their parent.

    A covariate goes left if it is at most the threshold, an outcome if it is
    below. On a categorical coordinate the threshold is a position in `subsets`,
    which holds there a count and then that many sorted levels that go left; the
    level after a covariate's last stands for missing.
    """

    coordinate: Integers  # -1 at a leaf
    threshold: Floats
    missing_left: Flags
    left: Integers  # 0 at a leaf; the right child is the next node
    n_xy: Floats
    n_x: Floats
    subsets: Integers

    @classmethod
    def single_leaf(cls) -> Self:
        root = {"coordinate": [-1], "n_xy": [1], "n_x": [1], "subsets": []}
        return cls(**{k: np.array(root.get(k, [0]), t) for k, t in _DTYPES.items()})

    def subset(self, node: int) -> Integers:
        start = int(self.threshold[node])
        return self.subsets[start + 1 : start + 1 + self.subsets[start]]

    def check(self, space: Space) -> None:
        """Refuse a tree that points outside the space or outside its subsets."""
        require(self.coordinate.max() < len(space.n_levels), "an unknown coordinate")
        splits = np.flatnonzero(self.left)
        starts = self.threshold[splits[space.n_levels[self.coordinate[splits]] > 0]]
        require(
            ((starts >= 0) & (starts < len(self.subsets)) & (starts % 1 == 0)).all(),
            "a subset starts out of range",
        )
        sizes = self.subsets[starts.astype(np.int64)]
        require(
            ((sizes > 0) & (starts + sizes < len(self.subsets))).all(),
            "a subset ends out of range",
        )

    def _saved_state(self) -> dict[str, Any]:
        state = {name: getattr(self, name) for name in _DTYPES}
        state.update({name: state[name][self.left > 0] for name in _OF_SPLITS_ONLY})
        return {name: _compact(values) for name, values in state.items()}

    def _restore(self, state: dict[str, Any]) -> None:
        for name, dtype in _DTYPES.items():
            require(state[name].ndim == 1, f"{name} is not a vector")
            setattr(self, name, np.ascontiguousarray(state[name], dtype=dtype))
        n_nodes = len(self.coordinate)
        splits = np.flatnonzero(self.coordinate >= 0)
        require(
            len(self.n_xy) == len(self.n_x) == n_nodes
            and {len(state[name]) for name in _OF_SPLITS_ONLY} == {len(splits)},
            "the node arrays differ in length",
        )
        for name in _OF_SPLITS_ONLY:
            values = np.zeros(n_nodes, dtype=_DTYPES[name])
            values[splits] = state[name]
            setattr(self, name, values)
        require(
            n_nodes == 2 * len(splits) + 1
            and np.array_equal(np.sort(self.left[splits]), np.arange(1, n_nodes, 2))
            and (self.left[splits] > splits).all()
            and self.coordinate.min() == -1,
            "the nodes do not form a tree",
        )
        require(not np.isnan(self.threshold).any(), "a threshold is NaN")
        require(
            (np.isfinite(self.n_x) & (self.n_x > 0)).all()
            and ((self.n_xy >= 0) & (self.n_xy <= self.n_x)).all(),
            "the counts are impossible",
        )


@dataclass
class GrownTree:
    """A tree before pruning, with the merit of each split."""

    tree: Tree
    merit: Floats

    @classmethod
    def from_nodes(cls, nodes: np.ndarray, subsets: Integers) -> Self:
        columns = {
            name: nodes[name].astype(dtype)
            for name, dtype in _DTYPES.items()
            if name != "subsets"
        }
        return cls(Tree(subsets=subsets, **columns), nodes["merit"].copy())

    def pruned(self, price: float | None, space: Space) -> Tree:
        """The subtree of greatest total merit when each split costs `price`."""
        tree = self.tree
        if price is None:
            return tree
        splits = worth_keeping(tree.left, self.merit, price)
        kept = np.zeros(len(splits), dtype=bool)
        kept[0] = kept[tree.left[splits]] = kept[tree.left[splits] + 1] = True
        renumbered = np.cumsum(kept, dtype=np.int32) - 1
        nodes = np.flatnonzero(kept)
        splits = splits[nodes]
        pruned = Tree(
            coordinate=np.where(splits, tree.coordinate[nodes], -1),
            threshold=np.where(splits, tree.threshold[nodes], 0.0),
            missing_left=splits & tree.missing_left[nodes],
            left=np.where(splits, renumbered[tree.left[nodes]], 0),
            n_xy=tree.n_xy[nodes],
            n_x=tree.n_x[nodes],
            subsets=tree.subsets,
        )
        if len(tree.subsets):
            _drop_unused_subsets(pruned, space)
        return pruned


def _drop_unused_subsets(tree: Tree, space: Space) -> None:
    nodes = np.flatnonzero((tree.left > 0) & (space.n_levels[tree.coordinate] > 0))
    starts = tree.threshold[nodes].astype(np.int64)
    lengths = tree.subsets[starts].astype(np.int64) + 1
    new_starts = np.cumsum(lengths) - lengths
    moved = np.repeat(starts - new_starts, lengths) + np.arange(lengths.sum())
    tree.subsets = tree.subsets[moved]
    tree.threshold[nodes] = new_starts


def _compact(values: np.ndarray) -> np.ndarray:
    """The same values in a narrower type, where one holds them exactly."""
    if values.itemsize > 1:
        for dtype in (np.int8, np.uint16, np.int32):
            with np.errstate(invalid="ignore"):
                narrow = values.astype(dtype)
            if np.array_equal(narrow, values):
                return narrow
    return values
