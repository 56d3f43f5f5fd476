"""Rows go down a tree in groups; here each goes alone, by recursion."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skpro_partition import PartitionForestRegressor
from skpro_partition._kernels.density import marginal
from skpro_partition._kernels.layout import lay_out
from skpro_partition._kernels.traversal import Traversal


def frame(n_rows, seed):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "smooth": rng.normal(size=n_rows),
            "tied": rng.integers(5, size=n_rows).astype(float),
            "level": rng.choice(list("abcdef"), n_rows),
            "flag": rng.choice(["no", "yes"], n_rows),
        }
    )
    y = X.smooth + X.tied / 2 + X.level.isin(["a", "d"]) + (X.flag == "no")
    return X.mask(rng.random(X.shape) < 0.1), y + rng.normal(0, 0.3, n_rows)


@pytest.fixture(scope="module")
def forest():
    return PartitionForestRegressor(3, random_state=0).fit(*frame(200, 0))._model


def encoded_rows(forest, n_rows):
    """Many values are exactly on a threshold, and some are infinite or missing."""
    rng, tree = np.random.default_rng(n_rows), forest.trees[0]
    columns = []
    for j, count in enumerate(forest.space.n_levels[:-1]):
        cuts = tree.threshold[tree.coordinate == j]
        values = np.r_[cuts, rng.normal(size=20), -np.inf, np.inf]
        values = np.arange(-1.0, count) if count else values
        columns.append(rng.choice(np.r_[values, np.nan, np.nan], n_rows))
    return np.column_stack(columns)


def plain_density(tree, space, masses, x):
    edges = space.grids[0].positions
    density = np.zeros(len(edges) - 1)

    def visit(node, low, high):
        j, left = tree.coordinate[node], tree.left[node]
        if j < 0:
            inside = (edges[:-1] >= low) & (edges[:-1] < high)
            density[inside] += masses[node] * np.ptp(edges) / (high - low)
        elif j >= space.n_covariates:
            visit(left, low, tree.threshold[node])
            visit(left + 1, tree.threshold[node], high)
        elif count := space.n_levels[j]:
            level = count if np.isnan(x[j]) else x[j]
            visit(left + (level not in tree.subset(node)), low, high)
        elif np.isnan(x[j]):
            visit(left + (not tree.missing_left[node]), low, high)
        else:
            visit(left + (x[j] > tree.threshold[node]), low, high)

    visit(0, edges[0], edges[-1])
    return density


@pytest.mark.parametrize("n_rows", [1, 62, 63, 64, 200])
def test_groups_reach_the_leaves_that_single_rows_do(forest, n_rows):
    space, X = forest.space, encoded_rows(forest, n_rows)
    tree_mask = np.random.default_rng(0).random((3, n_rows)) < 0.7
    layouts, expected = [], 0
    for tree, used in zip(forest.trees, tree_mask, strict=True):
        layout, _, _, masses, _ = lay_out(tree, space, forest.smoothing)
        layouts.append(layout)
        each = np.array([plain_density(tree, space, masses, x) for x in X])
        expected += each * used[:, None]

    traversal = Traversal(layouts, space, X, tree_mask, False, 130)

    assert_allclose(marginal(traversal, space, 0, None, True), expected, rtol=1e-12)


def test_a_row_gets_the_same_bits_in_any_company(forest):
    X = encoded_rows(forest, 150)
    together = forest.masses(X)
    assert_array_equal(forest.masses(X[::-1])[::-1], together)
    assert_array_equal(forest.masses(X[77:78]), together[77:78])
