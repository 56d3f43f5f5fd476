"""Boosted trees as plain arrays, read from LightGBM's text format.

`dump_model` takes over four times as long, before its nested dicts are even walked.
"""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from skpro_partition._arrays import Floats, Integers
from skpro_partition._checks import require
from skpro_partition._kernels.boosting import sum_boosted_trees
from skpro_partition._persistence.records import Record

N_CODES = 256


@dataclass(eq=False)
class BoostedTrees(Record, saved_as="boosted trees"):
    """The nodes of all trees end to end, for columns of bin numbers with no gaps."""

    baseline: float
    roots: Integers
    # By node: the column (-1 at a leaf), both children, and a row of `subsets` or -1.
    nodes: Integers
    values: Floats  # the greatest value that goes left, or a leaf's prediction
    subsets: np.ndarray  # a bit for each code, set if it goes left

    @classmethod
    def from_lightgbm(cls, text: str) -> Self:
        """From `model_to_string`. A tree's splits come first here, then its leaves."""
        n_leaves = _numbers(text, "num_leaves")
        n_splits, sizes = n_leaves - 1, 2 * n_leaves - 1
        roots = sizes.cumsum() - sizes
        first_split, first_leaf = roots.repeat(n_splits), roots + n_splits
        splits = first_split + _positions(n_splits)
        nodes, values = np.full((sizes.sum(), 4), -1, np.int32), np.zeros(sizes.sum())
        nodes[splits, 0] = _numbers(text, "split_feature")
        for side, name in enumerate(["left_child", "right_child"], 1):
            child = _numbers(text, name)
            leaf = first_leaf.repeat(n_splits) + ~child
            nodes[splits, side] = np.where(child >= 0, first_split + child, leaf)
        by_subset = splits[_numbers(text, "decision_type") % 2 == 1]
        nodes[by_subset, 3] = np.arange(len(by_subset))
        values[splits] = _numbers(text, "threshold", float)
        values[nodes[:, 0] < 0] = _numbers(text, "leaf_value", float)
        return cls(0.0, roots.astype(np.int32), nodes, values, _subsets(text))

    def first(self, n_trees: int) -> Self:
        """The model as it was after so many rounds."""
        if n_trees >= len(self.roots):
            return self
        nodes = self.nodes[: self.roots[n_trees]].copy()
        return replace(
            self,
            roots=self.roots[:n_trees].copy(),
            nodes=nodes,
            values=self.values[: len(nodes)].copy(),
            subsets=self.subsets[: nodes[:, 3].max() + 1].copy(),
        )

    def reading(self, columns: Integers) -> Self:
        """For a wider table, which has these trees' columns at these places."""
        nodes = self.nodes.copy()
        nodes[:, 0] = np.r_[columns, -1][nodes[:, 0]]
        return replace(self, nodes=nodes)

    def predict(self, X: Floats) -> Floats:
        require(self._last_column < X.shape[1], "X lacks a boosted column.")
        return sum_boosted_trees(
            np.ascontiguousarray(X),
            self.baseline,
            self.roots,
            self.nodes,
            self.values,
            self.subsets,
        )

    @cached_property
    def _last_column(self) -> int:
        return int(self.nodes[:, 0].max())

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        roots, nodes, n_nodes = self.roots, self.nodes, len(self.values)
        for array, dtype, shape in [
            (roots, np.int32, (len(roots),)),
            (nodes, np.int32, (n_nodes, 4)),
            (self.values, np.float64, (n_nodes,)),
            (self.subsets, np.uint8, (len(self.subsets), N_CODES // 8)),
        ]:
            require(
                (array.dtype, array.shape) == (dtype, shape)
                and array.flags.c_contiguous,
                "the arrays of the boosted trees are malformed",
            )
        splits = np.flatnonzero(nodes[:, 0] >= 0)
        children = nodes[splits, 1:3]
        require(
            len(roots) > 0
            and ((roots >= 0) & (roots < n_nodes)).all()
            and ((children > splits[:, None]) & (children < n_nodes)).all()
            and (nodes[:, 3] < len(self.subsets)).all()
            and not np.isnan(self.values).any(),
            "the boosted nodes do not form trees",
        )


def _numbers(text: str, name: str, dtype: type = np.int64) -> np.ndarray:
    """One field of all the trees of a LightGBM model, end to end."""
    lines = re.findall(rf"\n{name}=(.*)", text)
    return np.array(" ".join(lines).split(), dtype=dtype)


def _positions(sizes: Integers) -> Integers:
    """Each item's position in its own run, for runs of these sizes."""
    return np.arange(sizes.sum()) - (sizes.cumsum() - sizes).repeat(sizes)


def _subsets(text: str) -> np.ndarray:
    """The bits of the categorical splits, from words of 32 bits."""
    # Each tree's boundaries start again from 0.
    sizes = np.diff(_numbers(text, "cat_boundaries"))
    sizes = sizes[sizes > 0]
    words = np.zeros((len(sizes), N_CODES // 32), dtype="<u4")
    rows = np.arange(len(sizes)).repeat(sizes)
    words[rows, _positions(sizes)] = _numbers(text, "cat_threshold")
    return words.view(np.uint8)
