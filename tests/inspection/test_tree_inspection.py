import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from inspection_tables import make_table
from sklearn.exceptions import NotFittedError

from skpro_partition import (
    PartitionForestDensity,
    PartitionTreeClassifier,
    PartitionTreeDensity,
    PartitionTreeRegressor,
)
from skpro_partition._forest.forest import Forest
from skpro_partition._forest.tree import Tree


def inside(cell, table, outcomes):
    """Which rows a cell holds, going by the table of cells alone."""
    holds = np.ones(len(table), dtype=bool)
    for name, values in table.items():
        if f"{name}_levels" in cell:
            within = values.isin(cell[f"{name}_levels"])
        else:
            low, high = cell[f"{name}_low"], cell[f"{name}_high"]
            if outcomes:
                within = (values >= low) & (values < high)
            else:
                within = ~(values <= low) & ~(values > high)
        if not outcomes:
            missing = cell[f"{name}_missing"]
            within = np.where(
                values.isna(), missing != "no", within & (missing != "only")
            )
        holds &= np.asarray(within)
    return holds


@settings(derandomize=True, deadline=None, max_examples=10)
@given(
    seed=st.integers(0, 1000),
    columns=st.sampled_from([["price"], ["kind"], ["price", "kind"]]),
    max_bins=st.sampled_from([None, 16]),
)
def test_cells_agree_with_counts_of_the_data(seed, columns, max_bins):
    X, y = make_table(seed)
    y, weights = y[columns], np.random.default_rng(seed).integers(1, 4, len(X))
    tree = PartitionTreeDensity(max_leaves=40, min_gain=0, smoothing=0)
    tree.set_params(max_bins=max_bins).fit(X, y, weights)
    cells, leaves = tree.cells(), tree.apply(X, y)
    assert cells["n_XY"].sum() == weights.sum()
    for leaf, cell in cells.iterrows():
        in_x = inside(cell, X, outcomes=False)
        in_xy = in_x & inside(cell, y, outcomes=True)
        np.testing.assert_array_equal(leaves == leaf, in_xy)
        assert cell["n_XY"] == weights[in_xy].sum()
        assert cell["n_X"] == weights[in_x].sum()
        volume = len(cell["kind_levels"]) if "kind" in y else 1
        if "price" in y:
            volume *= cell["price_high"] - cell["price_low"]
        assert cell["volume"] == pytest.approx(volume)
        assert cell["density"] == pytest.approx(cell["n_XY"] / cell["n_X"] / volume)


def test_normalised_cells_are_the_prediction():
    X, y = make_table()
    tree = PartitionTreeDensity(tail_mass=0, min_gain=2).fit(X, y)
    cells = tree.cells()
    totals = sum(
        inside(cell, X, outcomes=False) * cell["density"] * cell["volume"]
        for _, cell in cells.iterrows()
    )
    densities = cells["density"][tree.apply(X, y)] / totals
    np.testing.assert_allclose(np.log(densities), tree.score_samples(X, y), atol=1e-9)


def plain_importances(estimator, X, y):
    """The paper's appendix F, recounted from the rows."""
    tree, gains = estimator._model.trees[0], np.zeros(X.shape[1])

    def term(in_x, in_y):
        n_xy = np.sum(in_x & in_y)
        # The volume is the same on both sides of a covariate split, so it cancels.
        return n_xy and n_xy * np.log(n_xy / in_x.sum()) / len(X)

    def visit(node, in_x, in_y):
        j, cut, child = tree.coordinate[node], tree.threshold[node], tree.left[node]
        if j == X.shape[1]:
            visit(child, in_x, in_y & (y < cut))
            visit(child + 1, in_x, in_y & (y >= cut))
        elif j >= 0:
            left, right = in_x & (X[:, j] <= cut), in_x & (X[:, j] > cut)
            gains[j] += term(left, in_y) + term(right, in_y) - term(in_x, in_y)
            visit(child, left, in_y)
            visit(child + 1, right, in_y)

    visit(0, np.ones(len(X), dtype=bool), np.ones(len(X), dtype=bool))
    return gains / gains.sum()


def test_importances_follow_the_paper():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 3))
    y = 2 * X[:, 0] + X[:, 1] + rng.normal(size=400)
    tree = PartitionTreeRegressor(max_leaves=60, min_gain=0).fit(X, y)
    np.testing.assert_allclose(tree.feature_importances_, plain_importances(tree, X, y))
    forest = PartitionForestDensity(
        3, bootstrap=False, max_features=1, max_leaves=60, min_gain=0, random_state=0
    ).fit(X, y)
    each = [plain_importances(tree, X, y) for tree in forest.estimators_]
    np.testing.assert_allclose(forest.feature_importances_, np.mean(each, axis=0))


def test_forest_apply_has_a_column_for_each_tree():
    X, y = make_table()
    forest = PartitionForestDensity(3, random_state=0).fit(X, y)
    each = np.column_stack([tree.apply(X, y) for tree in forest.estimators_])
    np.testing.assert_array_equal(forest.apply(X, y), each)
    assert forest.apply(X[:0], y[:0]).shape == (0, 3)


def test_values_that_fit_did_not_see():
    X, y = make_table()
    tree = PartitionTreeDensity(max_leaves=60, min_gain=0).fit(X, y)
    cells = tree.cells()
    far = cells.loc[tree.apply(X, y.assign(price=1e9))]
    assert (far["price_high"] == cells["price_high"].max()).all()
    assert (tree.apply(X, y.assign(kind="new")) == -1).all()
    assert not cells["town_unseen"].all()
    assert cells["town_unseen"][tree.apply(X.assign(town="new"), y)].all()


def test_text_lists_every_leaf_or_counts_it():
    X, y = make_table()
    tree = PartitionTreeDensity(max_leaves=60, min_gain=0).fit(X, y)
    shown = re.findall(r"leaf (\d+):", tree.export_text(max_depth=None))
    assert sorted(map(int, shown)) == tree.cells().index.tolist()
    short = tree.export_text(max_depth=3, max_levels=1)
    hidden = sum(map(int, re.findall(r"(\d+) leaves", short)))
    assert hidden + short.count("-> leaf") == len(shown)
    assert re.search(r"in \{'\w', \.\.\. \d more\}", tree.export_text(max_levels=1))


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [
        (1.0, 2.0, ["x <= 1.5 or missing", "x > 1.5"]),
        (1e9, 1e9 + 1, ["x <= 1000000000.5 or missing", "x > 1000000000.5"]),
        (1.0, np.nan, ["x is not missing", "x is missing"]),
        ("a", "b", ["x in {'a'} or missing or unseen", "x in {'b'}"]),
    ],
)
def test_wording_of_a_split(low, high, expected):
    X = pd.DataFrame({"x": [low] * 30 + [high] * 20})
    tree = PartitionTreeClassifier().fit(X, ["no"] * 30 + ["yes"] * 20)
    rules = [
        line.strip("| ").split(" ->")[0] for line in tree.export_text().split("\n")
    ]
    assert {rule for rule in rules if rule[0] == "x"} == set(expected)


def test_a_chain_of_fifty_thousand_splits():
    n_splits = 50_000
    estimator = PartitionTreeRegressor().fit([[0.0], [1.0]], [0.0, 1.0])
    nodes = np.arange(2 * n_splits + 1, dtype=np.int32)
    splits = (nodes % 2 == 0) & (nodes < 2 * n_splits)
    ones = np.ones(len(nodes))
    chain = Tree(
        np.where(splits, 0, -1).astype(np.int32),
        nodes / 2,
        np.zeros(len(nodes), dtype=bool),
        (nodes + 1) * splits,
        ones,
        ones,
        nodes[:0],
    )
    estimator._model = Forest(estimator._model.space, [chain], 0.0, True)
    cells = estimator.cells()
    np.testing.assert_array_equal(cells["x0_high"], [*range(n_splits), np.inf])
    np.testing.assert_array_equal(cells["x0_low"], [-np.inf, *range(n_splits)])
    assert estimator.apply([[3.0], [5000.5]], [0.0, 0.0]).tolist() == [7, 10_003]
    lines = estimator.export_text(max_depth=None).split("\n")
    assert len(lines) == 2 * n_splits
    assert "[depth 50000] x0 > 49999 or missing -> leaf 100000" in lines[-1]


def test_a_single_leaf_and_bad_arguments():
    tree = PartitionTreeClassifier()
    for read in (tree.cells, tree.export_text, lambda: tree.apply([[0]], [0])):
        with pytest.raises(NotFittedError):
            read()
    tree.fit(pd.DataFrame({"y": [0, 0]}), ["a", "b"])
    assert tree.export_text() == "all -> leaf 0: density 0.5, n_XY 2, n_X 2"
    assert tree.cells()["y'_levels"].tolist() == [("a", "b")]
    for name in ("max_depth", "max_levels", "digits"):
        with pytest.raises(ValueError, match=name):
            tree.export_text(**{name: -1})
