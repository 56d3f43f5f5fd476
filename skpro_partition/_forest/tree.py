"""One fitted tree, as plain arrays by node.

Its counts are the paper's n_XY and n_X (equations 1 and 2), from which `layout.pyx`
derives each cell's density (equation 5).
"""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._checks import require
from skpro_partition._forest.space import Space
from skpro_partition._persistence.records import Record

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
class Tree(Record, saved_as="tree"):
    """The splits and counts of a tree.

    Node 0 is the root, and children come after their parent.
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

    of_hazards: ClassVar[bool] = False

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
            values: np.ndarray = np.zeros(n_nodes, dtype=_DTYPES[name])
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
            and ((self.n_xy >= 0) & (self.n_xy < np.inf)).all()
            and (self.of_hazards or (self.n_xy <= self.n_x).all()),
            "the counts are impossible",
        )


@dataclass
class HazardTree(Tree, saved_as="hazard tree"):
    """`n_xy` counts a cell's events, and `n_x` those that the reference expects."""

    reference: Floats  # by bin: the chance of an event, once the bin is reached

    of_hazards: ClassVar[bool] = True

    def _saved_state(self) -> dict[str, Any]:
        return super()._saved_state() | {"reference": self.reference}

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        self.reference = chances = np.ascontiguousarray(state["reference"], float)
        require(
            chances.ndim == 1 and ((chances >= 0) & (chances <= 1)).all(),
            "the reference hazard is out of range",
        )


def _compact(values: np.ndarray) -> np.ndarray:
    """The same values in a narrower type, where one holds them exactly."""
    if values.itemsize > 1:
        for dtype in (np.int8, np.uint16, np.int32):
            with np.errstate(invalid="ignore"):
                narrow = values.astype(dtype)
            if np.array_equal(narrow, values):
                return narrow
    return values
