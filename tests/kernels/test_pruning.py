"""Pruning against a plain recursion."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from skpro_partition import PartitionForestRegressor
from skpro_partition._estimators.training_data import read_training_data
from skpro_partition._forest import tuning
from skpro_partition._forest.growth import grow_trees
from skpro_partition._forest.preparation import prepare
from skpro_partition._forest.pruning import PrunedTrees

MADE_SPLIT = np.dtype("f8, f8, f8, f8, i4, u4")


def table():
    rng = np.random.default_rng(0)
    X = rng.random((300, 3))
    return X, rng.normal(3 * X[:, 0], 0.2 + X[:, 1])


@pytest.mark.parametrize("penalty", [0.4, 1.5, 4, 1e6])
def test_the_subtree_has_the_greatest_penalised_gain(penalty):
    data = read_training_data(
        PartitionForestRegressor(1, random_state=0), *table(), None
    )
    prepared = prepare(data.sample, data.settings)
    [grown] = grow_trees(prepared)
    made = {s[4]: (k, s) for k, s in enumerate(grown.splits.view(MADE_SPLIT).tolist())}

    def best(node):
        """The net gain and the splits, in preorder, of the best subtree."""
        if node not in made:
            return 0, []
        k, (threshold, gain, left_n_xy, left_n_x, _, test) = made[node]
        (left_gain, left), (right_gain, right) = best(2 * k + 1), best(2 * k + 2)
        net = gain - penalty + left_gain + right_gain
        own = (test // 2, threshold, left_n_xy, left_n_x)
        return (net, [own, *left, *right]) if net > -1e-9 else (0, [])

    [tree] = PrunedTrees([grown], penalty, prepared.space)

    def listed(node):
        if not (left := tree.left[node]):
            return []
        own = (
            tree.coordinate[node],
            tree.threshold[node],
            tree.n_xy[left],
            tree.n_x[left],
        )
        return [own, *listed(left), *listed(left + 1)]

    assert listed(0) == best(0)[1]
    assert (len(tree.left) > 1) == (penalty < 1e6)


def test_freeing_the_layouts_of_a_large_forest_changes_nothing(monkeypatch):
    X, y = table()
    forest = PartitionForestRegressor(10, random_state=0)
    expected = forest.fit(X, y).predict_quantiles(X)
    monkeypatch.setattr(tuning, "_LARGE_FOREST", 0)
    assert_array_equal(forest.fit(X, y).predict_quantiles(X), expected)
