"""Taking points of the joint space down a tree, a level at a time."""

from dataclasses import replace

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._forest.forest import Forest
from skpro_partition._forest.space import Space
from skpro_partition._forest.tree import Tree


class Router:
    """Answers the tests of many nodes of one tree at once."""

    def __init__(self, tree: Tree, space: Space) -> None:
        self._tree, self._space = tree, space
        self._by_subset = (tree.left > 0) & (space.n_levels[tree.coordinate] > 0)
        # Codes run from -1 (unseen) to n_levels (missing).
        self._stride = int(space.n_levels.max()) + 2
        nodes = np.flatnonzero(self._by_subset)
        starts = tree.threshold[nodes].astype(np.int64)
        sizes = tree.subsets[starts].astype(np.int64)
        skipped = np.repeat(starts + 1 - (np.cumsum(sizes) - sizes), sizes)
        levels = tree.subsets[skipped + np.arange(sizes.sum())]
        keys = self._keys(np.repeat(nodes, sizes), levels)
        self._left_keys = np.r_[keys, np.iinfo(np.int64).max]

    def _keys(self, nodes: Integers, levels: np.ndarray) -> Integers:
        return nodes.astype(np.int64) * self._stride + levels.astype(np.int64)

    def goes_left(self, nodes: Integers, values: Floats) -> Flags:
        """For each split, whether that value of its coordinate goes left."""
        tree, space = self._tree, self._space
        coordinates, thresholds = tree.coordinate[nodes], tree.threshold[nodes]
        left = np.where(
            coordinates < space.n_covariates, values <= thresholds, values < thresholds
        )
        left |= np.isnan(values) & tree.missing_left[nodes]
        if (listed := self._by_subset[nodes]).any():
            levels = np.where(np.isnan(values), space.n_levels[coordinates], values)
            keys = self._keys(nodes[listed], levels[listed])
            found = self._left_keys[np.searchsorted(self._left_keys, keys)]
            left[listed] = found == keys
        return left

    def leaves(self, points: Floats) -> Integers:
        tree = self._tree
        reached = np.zeros(len(points), dtype=np.int64)
        rows = np.arange(len(points))
        while len(rows := rows[tree.left[reached[rows]] > 0]):
            nodes = reached[rows]
            left = self.goes_left(nodes, points[rows, tree.coordinate[nodes]])
            reached[rows] = tree.left[nodes] + ~left
        return reached


def in_outcome_units(tree: Tree, space: Space) -> Tree:
    """The tree with its outcome cuts at edges of the grids, not at their positions."""
    threshold = tree.threshold.copy()
    for j, grid in enumerate(space.grids, space.n_covariates):
        if grid is not None:
            cuts = tree.coordinate == j
            threshold[cuts] = grid.edges[
                np.searchsorted(grid.positions, threshold[cuts])
            ]
    return replace(tree, threshold=threshold)


def in_user_levels(tree: Tree, space: Space) -> Tree:
    """The same tree over `space.with_statistics(None)`.

    A threshold on a statistic becomes the subset of the levels that it sends left,
    among them -1 for an unseen level.
    """
    if space.statistics is None:
        return tree
    coordinate, threshold = tree.coordinate.copy(), tree.threshold.copy()
    subsets, end = [tree.subsets], len(tree.subsets)
    for j, table in enumerate(space.statistics.tables, space.n_columns):
        nodes = np.flatnonzero(tree.coordinate == j)
        cuts, which = np.unique(np.floor(threshold[nodes]), return_inverse=True)
        # Column 0 is for each subset's size, and column 1 for the code -1.
        left = np.roll(table, 1) <= cuts[:, None]
        listed = np.nonzero(np.insert(left, 0, True, axis=1))[1] - 2
        starts = np.flatnonzero(listed == -2)
        listed[starts] = left.sum(axis=1)
        coordinate[nodes], threshold[nodes] = (
            space.source_columns[j],
            end + starts[which],
        )
        subsets.append(listed.astype(np.int32))
        end += len(listed)
    coordinate[coordinate >= space.n_covariates] -= space.n_covariates - space.n_columns
    return replace(
        tree,
        coordinate=coordinate,
        threshold=threshold,
        subsets=np.concatenate(subsets),
    )


def find_leaves(forest: Forest, X: Floats, y: Floats) -> Integers:
    """The leaf by row and tree; -1 if an outcome has a label that fit did not see."""
    space, points = forest.space, np.hstack([forest.space.covariates(X), y])
    leaves = np.column_stack(
        [Router(in_outcome_units(t, space), space).leaves(points) for t in forest.trees]
    )
    categorical = space.n_levels[space.n_covariates :] > 0
    leaves[(y[:, categorical] < 0).any(axis=1)] = -1
    return leaves
