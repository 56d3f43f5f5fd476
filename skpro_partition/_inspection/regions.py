"""The part of the joint space that each node of a tree covers."""

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._forest.forest import Forest
from skpro_partition._forest.tree import HazardTree
from skpro_partition._inspection.routing import Router, in_outcome_units, in_user_levels
from skpro_partition._kernels.layout import lay_out


class Regions:
    """Of a forest of one tree. Every array is by node."""

    def __init__(self, forest: Forest) -> None:
        tree = in_user_levels(forest.trees[0], forest.space)
        self.space = space = forest.space.with_statistics(None)
        self.tree = in_outcome_units(tree, space)
        left = self.tree.left
        self.leaves, self._splits = np.flatnonzero(left == 0), np.flatnonzero(left)
        parent = np.zeros(len(left), dtype=np.int64)
        parent[left[self._splits]] = parent[left[self._splits] + 1] = self._splits
        # The ancestors 1, 2, 4, ... levels up, so a deep tree takes few passes.
        self._jumps = []
        while parent.any():
            self._jumps.append(parent)
            parent = parent[parent]

        layout, boxes, shares, masses, _ = lay_out(tree, space, forest.smoothing)
        spans = layout.boxes()[0].reshape(-1, space.n_outcomes, 2)[boxes]
        self.volume: Floats = np.ones(len(left))
        for (begin, end), grid in zip(
            spans.transpose(1, 2, 0), space.grids, strict=True
        ):
            if grid is None:
                self.volume *= end - begin
            else:
                # A point mass counts as 1, like a label, if it is all that a cell has.
                point = (end - begin == 1) & grid.on_points[begin]
                self.volume *= np.where(point, 1, grid.edges[end] - grid.edges[begin])
        if isinstance(tree, HazardTree):
            # Among the rows at risk. That is the hazard, on average over the cell.
            begin, end = spans[:, 0].T
            cumulative = np.r_[0, tree.reference.cumsum()]
            masses = masses / shares * (cumulative[end] - cumulative[begin])
        self.density: Floats = masses / self.volume

    def interval(self, coordinate: int) -> tuple[Floats, Floats]:
        """Both ends on a continuous coordinate."""
        tree, ends = self.tree, (-np.inf, np.inf)
        if coordinate >= self.space.n_covariates:
            grid = self.space.grids[coordinate - self.space.n_covariates]
            assert grid is not None
            ends = grid.edges[0], grid.edges[-1]
        low, high = (np.full(len(tree.left), end) for end in ends)
        splits = self._splits_on(coordinate)
        if len(splits) == 0:
            return low, high
        high[tree.left[splits]] = low[tree.left[splits] + 1] = tree.threshold[splits]
        return self._along_paths(np.maximum, low), self._along_paths(np.minimum, high)

    def level_sets(self, coordinate: int) -> tuple[list[Integers], Integers]:
        """Sets of codes on a categorical coordinate, and which one each node has.

        A covariate's codes include -1 for unseen and `n_levels` for missing.
        """
        tree, n_levels = self.tree, self.space.n_levels[coordinate]
        extra = int(coordinate < self.space.n_covariates)
        sets: list[Integers] = [np.arange(-extra, n_levels + extra, dtype=np.int32)]
        splits = self._splits_on(coordinate)
        which = np.zeros(len(tree.left), dtype=np.int64)
        which[tree.left[splits]] = 2 * np.arange(len(splits)) + 1
        which[tree.left[splits] + 1] = 2 * np.arange(len(splits)) + 2
        which = self._along_paths(np.maximum, which)
        for node in splits:
            codes = sets[which[node]]
            listed = np.isin(codes, tree.subset(node))
            sets += [codes[listed], codes[~listed]]
        return sets, which

    def holding(self, point: Floats, coordinates: list[int]) -> Flags:
        """Whether a node holds the point, judged on those coordinates alone."""
        tree = self.tree
        holds = np.ones(len(tree.left), dtype=bool)
        splits = self._splits[np.isin(tree.coordinate[self._splits], coordinates)]
        if len(splits) == 0:
            return holds
        values = point[tree.coordinate[splits]]
        left = Router(tree, self.space).goes_left(splits, values)
        holds[tree.left[splits] + left] = False
        return self._along_paths(np.logical_and, holds)

    def _splits_on(self, coordinate: int) -> Integers:
        return np.flatnonzero(self.tree.coordinate == coordinate)

    def _along_paths(self, combine: np.ufunc, values: np.ndarray) -> np.ndarray:
        """Combine each node's value with its ancestors'; the root's is neutral."""
        for ancestors in self._jumps:
            values = combine(values, values[ancestors])
        return values
