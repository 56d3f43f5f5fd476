"""The grower and the predicted densities against the paper's equations."""

import copy
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from paper_oracle import Oracle, Table, random_table, splits_of

from skpro_partition import (
    PAPER_PARAMS,
    PartitionForestClassifier,
    PartitionForestDensity,
    PartitionForestRegressor,
    PartitionTreeClassifier,
    PartitionTreeDensity,
    PartitionTreeRegressor,
)

OUTCOMES = {"real": (0,), "label": (4,), "plane": (0, 0), "mixed": (3, 0)}
each_outcome = pytest.mark.parametrize("outcomes", OUTCOMES.values(), ids=OUTCOMES)
LIMITS = [
    {},
    {"max_leaves": 9},
    {"max_depth": 3},
    {"min_samples_leaf": 4},
    {"min_samples_leaf": 0, "min_samples_leaf_x": 9},
    {"min_samples_leaf_y": 11},
    {"min_target_volume": 0.15},
    {"min_gain": 0.8},
    {"smoothing": 0.7, "min_samples_leaf": 0, "max_leaves": 25},
]
each_limit = pytest.mark.parametrize("limits", LIMITS, ids=lambda d: "-".join(d))


def fitted(table, parameters, kind=PartitionTreeDensity):
    return kind(**parameters).fit(*table.frames(), sample_weight=table.weights)


def finest_cells(model, x, y, weights=None):
    """By tree, the cells of a model that cuts wherever its bins allow and y differs."""
    free = {"min_samples_leaf": 0, "min_samples_leaf_x": 0, "max_bins": model.max_bins}
    model.set_params(**PAPER_PARAMS | free)
    model.fit(pd.DataFrame({"x": x}), pd.DataFrame({"y": y}), sample_weight=weights)
    return [tree.cells() for tree in getattr(model, "estimators_", [model])]


def covariate_cuts(values, weights, max_bins):
    """The thresholds between bins, all of which help to predict the value's rank."""
    ranks = np.unique(values, return_inverse=True)[1]
    labels = pd.Categorical(ranks * 3 * max_bins // (ranks.max() + 1))
    [cells] = finest_cells(
        PartitionTreeDensity(max_bins=max_bins), values, labels, weights
    )
    return np.setdiff1d(cells["x_high"], np.inf)


def outcome_cuts(values, weights, max_bins):
    """The edges between bins: those that a tree cuts, and those that it passes over."""
    x, tree = np.zeros(len(values)), PartitionTreeDensity(max_bins=max_bins)
    [cells] = finest_cells(tree, x, values, weights)
    # Calibration gives each bin a density of its own, whatever the search found.
    changes = {"max_bins": max_bins, "max_depth": 1, "smoothing": 1, "calibrate": True}
    forest = PartitionForestRegressor(10, random_state=0, **PAPER_PARAMS | changes)
    forest.fit(x[:, None], values, sample_weight=weights)
    edges = forest.predict_proba(x[:1, None]).get_params()["edges"]
    return np.union1d(cells["y_low"], edges)


def grids_of(table, max_bins):
    """By continuous coordinate, the cuts that the binned search may make."""
    grids = {}
    for j, count in enumerate(table.levels):
        if max_bins and not count:
            cuts = covariate_cuts if j < table.n_covariates else outcome_cuts
            grids[j] = cuts(table.values[:, j], table.weights, max_bins)
    return grids


def bags_of(forest, n_rows):
    """By tree and row, the times drawn: the counts of a forest of row numbers."""
    drawing = ["n_estimators", "bootstrap", "max_samples", "random_state"]
    twin = PartitionForestDensity(**{name: getattr(forest, name) for name in drawing})
    bags = np.zeros((forest.n_estimators, n_rows))
    trees = finest_cells(twin, np.zeros(n_rows), pd.Categorical(range(n_rows)))
    for bag, cells in zip(bags, trees, strict=True):
        for rows, count in zip(cells["y_levels"], cells["n_XY"], strict=True):
            bag[list(rows)] = count / len(rows)
    return bags


def check_cells(tree, oracle, leaves):
    cells = tree.cells()[["n_XY", "n_X", "volume", "density"]]
    assert set(cells.index) == set(leaves)
    expected = [[*oracle.counts(c)[[0, 1, 3]], c.density] for c in leaves.values()]
    assert_allclose(cells.loc[list(leaves)], expected, rtol=1e-9)


def check_tree(table, changes, exhaustive=False, settings=PAPER_PARAMS):
    model = fitted(table, settings | changes)
    oracle = Oracle(table, changes, grids_of(table, changes.get("max_bins")))
    leaves = oracle.audit(splits_of(model, table), exhaustive)
    check_cells(model, oracle, leaves)

    both = np.r_[table.values[:200], table.shuffled(0).values[:200]]
    query = replace(table, values=both)
    density, integral, ids = oracle.evaluate(leaves, query)
    assert_array_equal(model.apply(*query.frames()), ids)
    met = integral > 0
    predicted = np.exp(model.score_samples(*query.frames()))
    assert_allclose(predicted[met], density[met] / integral[met], rtol=1e-9)
    assert_allclose(predicted[~met], oracle.root.density)
    return leaves


@each_outcome
@each_limit
def test_exact_search_follows_the_paper(outcomes, limits):
    seed = LIMITS.index(limits)
    table = random_table(seed, outcomes, 24, whole=(seed + sum(outcomes)) % 2)
    assert len(check_tree(table, limits)) > 2


@pytest.mark.parametrize("dropped", PAPER_PARAMS)
def test_each_of_the_papers_settings_is_needed(dropped):
    table = random_table(0, n_rows=24)
    check_tree(table, {"max_depth": 4})
    others = {name: PAPER_PARAMS[name] for name in PAPER_PARAMS if name != dropped}
    with pytest.raises(AssertionError):
        check_tree(table, {"max_depth": 4}, settings=others)


def test_the_papers_settings_are_read_only_and_give_plain_dicts():
    with pytest.raises(TypeError):
        PAPER_PARAMS["min_gain"] = 1
    assert (PAPER_PARAMS | {"min_gain": 1})["min_gain"] == 1
    assert ({"min_gain": 1} | PAPER_PARAMS)["min_gain"] == 0
    pickled = pickle.dumps(PAPER_PARAMS)
    assert b"skpro_partition" not in pickled
    for own in PAPER_PARAMS.copy(), copy.deepcopy(PAPER_PARAMS), pickle.loads(pickled):
        assert own == PAPER_PARAMS
        own["min_gain"] = 1
        assert PAPER_PARAMS["min_gain"] == 0


@each_outcome
@each_limit
def test_binned_search_is_the_best_on_its_grid(outcomes, limits):
    # With bins, tied outcomes would become point masses, which the paper lacks.
    seed, whole = LIMITS.index(limits), len(outcomes) == 1
    table = random_table(seed, outcomes, 30, whole=whole, rounded=False)
    binned = {"max_bins": 8, "min_samples_leaf": 0, "min_gain": 0.5}
    assert len(check_tree(table, binned | limits)) > 2


@pytest.mark.parametrize("outcomes", [(6,), (4, 3), (0,)], ids=str)
def test_subset_splits_equal_exhaustive_search(outcomes):
    free = {"min_samples_leaf": 0, "min_samples_leaf_x": 0, "max_depth": 5}
    for seed in range(3):
        table = random_table(seed, outcomes, 60)
        other = np.random.default_rng(seed).permutation(60) % 7
        values = np.column_stack([other, table.values[:, 1], table.values[:, 3:]])
        table = Table(values, [7, 5, *outcomes], 2, table.weights)
        assert len(check_tree(table, free, exhaustive=True)) > 5


@pytest.mark.parametrize(
    ("n_rows", "n_values", "max_bins", "whole", "max_depth"),
    [
        pytest.param(2000, 12, 16, True, 7, id="uint8-subtracted"),
        pytest.param(2000, 100, 64, False, 6, id="uint8-fractional"),
        pytest.param(4000, 500, 400, True, 6, id="uint16-subtracted"),
        pytest.param(1500, 5000, None, False, 6, id="uint16-exact"),
        pytest.param(75_000, 50, None, True, 2, id="uint32-exact"),
    ],
)
def test_large_tables(n_rows, n_values, max_bins, whole, max_depth):
    table = random_table(1, (0,), n_rows, n_values, whole, rounded=not max_bins)
    parameters = {"max_bins": max_bins, "max_depth": max_depth}
    assert len(check_tree(table, parameters)) > max_depth


@pytest.mark.parametrize("outcomes", [(0,), (0, 0)], ids=str)
def test_an_outcome_on_a_cut_counts_to_its_right_for_min_samples_leaf_y(outcomes):
    # Whole outcomes put other rows' values right on a cell's midpoints.
    for seed in range(4):
        table = random_table(seed, outcomes, 24, n_values=8, whole=True)
        check_tree(table, {"min_samples_leaf_y": 5 + seed, "max_depth": 6})


@pytest.mark.parametrize("scale", [1e-90, 1e-45, 1e9, 1e45, 1e90])
def test_the_scale_of_the_weights_does_not_change_the_papers_tree(scale):
    table = random_table(0, n_rows=80)
    free = PAPER_PARAMS | {
        "min_samples_leaf": 0,
        "min_samples_leaf_x": 0,
        "max_leaves": 10,
    }
    try:
        scaled = fitted(replace(table, weights=table.weights * scale), free)
    except ValueError as refusal:
        assert "sample_weight" in str(refusal)
        assert not 1e-50 < scale < 1e50
    else:
        assert splits_of(scaled, table) == splits_of(fitted(table, free), table)


@each_outcome
@pytest.mark.parametrize(
    "options",
    [
        {"normalize": "forest"},
        {"normalize": "tree", "max_features": 1},
        {"normalize": "forest", "smoothing": 0.5, "max_bins": 8, "max_features": 2},
        {"normalize": "tree", "smoothing": 2, "bootstrap": False, "max_samples": 25},
    ],
    ids=["paper", "one-feature", "smoothed-binned", "subsampled"],
)
def test_forest_averages_the_papers_trees(outcomes, options):
    table = random_table(3, outcomes, rounded="max_bins" not in options)
    changes = {"max_leaves": 10, "max_features": None} | options
    parameters = PAPER_PARAMS | changes | {"n_estimators": 3, "random_state": 0}
    forest = fitted(table, parameters, PartitionForestDensity)
    grids = grids_of(table, forest.max_bins)
    n_rows, query, parts = len(table.weights), table.shuffled(1), []
    for tree, draws in zip(forest.estimators_, bags_of(forest, n_rows), strict=True):
        assert draws.sum() == options.get("max_samples", n_rows)
        assert (draws.max() > 1) == forest.bootstrap
        oracle = Oracle(replace(table, weights=table.weights * draws), changes, grids)
        leaves = oracle.audit(splits_of(tree, table))
        check_cells(tree, oracle, leaves)
        parts.append(oracle.evaluate(leaves, query))
    densities, integrals, ids = np.swapaxes(parts, 0, 1)
    assert_array_equal(forest.apply(*query.frames()), ids.T)
    if forest.normalize == "forest":
        expected = densities.sum(axis=0) / integrals.sum(axis=0)
    else:
        expected = (densities / integrals).mean(axis=0)
    assert_allclose(np.exp(forest.score_samples(*query.frames())), expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("density", "regressor", "classifier", "options"),
    [
        (PartitionTreeDensity, PartitionTreeRegressor, PartitionTreeClassifier, {}),
        (
            PartitionForestDensity,
            PartitionForestRegressor,
            PartitionForestClassifier,
            {"n_estimators": 3, "normalize": "forest", "max_features": 0.7},
        ),
    ],
    ids=["tree", "forest"],
)
def test_regressor_and_classifier_are_the_same_model(
    density, regressor, classifier, options
):
    options = options | {"random_state": 0}
    table = random_table(0)
    X, y = table.frames()
    expected = fitted(table, PAPER_PARAMS | options, density).score_samples(X, y)
    predicted = fitted(table, PAPER_PARAMS | options, regressor).predict_proba(X)
    assert_allclose(predicted.pdf(y).iloc[:, 0], np.exp(expected))

    table = random_table(0, (4,))
    X, y = table.frames()
    expected = fitted(table, PAPER_PARAMS | options, density).score_samples(X, y)
    model = classifier(
        min_gain=0, max_bins=None, min_samples_leaf=1, smoothing=0, **options
    )
    predicted = model.fit(X, y["z3"], table.weights).predict_proba(X)
    assert_allclose(predicted[np.arange(len(X)), y["z3"].cat.codes], np.exp(expected))


def test_worked_example_of_appendix_b1():
    # The first cut makes the paper's leaf: all six covariates, and four rows inside.
    X = pd.DataFrame({"z": [1.0, 2, 4, 7, 9, 10]})
    y = pd.Series(["out", "in", "in", "out", "in", "in"], name="y")

    def inside(min_samples_leaf_x, **options):
        parameters = PAPER_PARAMS | {"min_samples_leaf_x": min_samples_leaf_x} | options
        cells = PartitionTreeDensity(max_depth=2, **parameters).fit(X, y).cells()
        cells = cells[cells["y_levels"] == ("in",)].sort_values("z_high")
        return cells[["z_high", "n_XY", "n_X"]].to_numpy().tolist()

    # Only t = 5.5 leaves three covariates a side, and 2/3 against 2/3 gains nothing.
    assert inside(3) == [[np.inf, 4, 6]]
    # Of 1.5, 3, 5.5, 8 and 9.5, the gains are 0.73, 0.09, 0, 0.24 and 0.09.
    assert inside(1, min_samples_leaf=0) == [[1.5, 0, 1], [np.inf, 4, 5]]
    assert inside(1) == [[8, 2, 4], [np.inf, 2, 2]]


@each_outcome
@pytest.mark.parametrize(
    "parameters",
    [PAPER_PARAMS, PAPER_PARAMS | {"max_bins": 32, "min_samples_leaf_y": 9}, {}],
    ids=["paper", "binned", "default"],
)
def test_depth_first_equals_best_first_with_a_huge_budget(outcomes, parameters):
    table = random_table(2, outcomes, 500)
    parameters = parameters | {"n_estimators": 2, "random_state": 0}
    query = table.shuffled(0).frames()
    free, budgeted = (
        fitted(table, parameters | {"max_leaves": budget}, PartitionForestDensity)
        for budget in (None, 10**12)
    )
    sizes = [len(forest.estimators_[0].cells()) for forest in (free, budgeted)]
    assert sizes[0] == sizes[1] > 4
    assert_allclose(free.score_samples(*query), budgeted.score_samples(*query), 1e-9)


def test_outcome_bins_are_closed_on_the_left():
    X, y = np.zeros((4, 1)), [0.0, 0, 0, 4]
    padded = PAPER_PARAMS | {"boundaries_expansion_factor": 0.125}
    tree = PartitionTreeRegressor(**padded).fit(X, y)
    points = [-0.51, -0.5, np.nextafter(2, 0), 2, 4.5, 4.51]
    densities = tree.predict_proba(np.zeros((6, 1))).pdf(points)
    assert_allclose(np.ravel(densities), [0, 0.3, 0.3, 0.1, 0.1, 0])


def test_gainless_cuts_are_made_on_outcomes_only():
    X, y = np.repeat(np.arange(4.0), 2)[:, None], ["a", "b"] * 4
    tree = PartitionTreeDensity(**PAPER_PARAMS).fit(X, y)
    assert tree.cells()[["n_XY", "n_X"]].to_numpy().tolist() == [[4, 8], [4, 8]]
    assert len(tree.set_params(min_gain=1e-9).fit(X, y).cells()) == 1


@pytest.mark.parametrize("max_bins", [2, 7, 255])
def test_covariate_bins_are_few_and_even(max_bins):
    values = np.random.default_rng(0).lognormal(size=5000)
    cuts = covariate_cuts(np.r_[values, np.nan], None, max_bins)
    assert len(cuts) == max_bins - 1
    assert_allclose(np.bincount(np.searchsorted(cuts, values)), 5000 / max_bins, atol=1)
