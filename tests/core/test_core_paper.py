"""The grower and the predicted densities against the paper's equations."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from paper_oracle import PAPER, Oracle, Table, random_table, splits_of

from skpro_partition import (
    PartitionForestDensity,
    PartitionTreeClassifier,
    PartitionTreeDensity,
    PartitionTreeRegressor,
)
from skpro_partition._forest.binned_table import _covariate
from skpro_partition._forest.sampling import RowSampler
from skpro_partition._outcome.support import Support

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


@pytest.fixture(autouse=True)
def without_point_masses(monkeypatch):
    """The oracle measures by length, and these tables are full of ties."""
    monkeypatch.setattr(Support, "with_point_masses", lambda self, *_: self)


def fitted(table, parameters, kind=PartitionTreeDensity):
    return kind(**parameters).fit(*table.frames(), sample_weight=table.weights)


def grids_of(model, table):
    grids = {
        j: axis.edges
        for j, axis in enumerate(model._model.space.grids, table.n_covariates)
        if axis is not None
    }
    for j in range(table.n_covariates):
        if not table.levels[j]:
            bins = _covariate(table.values[:, j], table.weights, model.max_bins)
            grids[j] = (bins.high[:-2] + bins.low[1:-1]) / 2
    return grids


def check_tree(table, parameters, exhaustive=False):
    model = fitted(table, parameters)
    grids = parameters["max_bins"] and grids_of(model, table)
    oracle = Oracle(table, parameters, grids)
    leaves = oracle.audit(splits_of(model), exhaustive)

    cells = model.cells().loc[list(leaves), ["n_XY", "n_X", "volume", "density"]]
    expected = [[*oracle.counts(c)[[0, 1, 3]], c.density] for c in leaves.values()]
    assert_allclose(cells, expected, rtol=1e-9)
    both = np.r_[table.values[:200], table.shuffled(0).values[:200]]
    query = replace(table, values=both)
    density, integral = oracle.evaluate(leaves, query)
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
    assert len(check_tree(table, PAPER | limits)) > 2


@each_outcome
@each_limit
def test_binned_search_is_the_best_on_its_grid(outcomes, limits):
    table = random_table(LIMITS.index(limits), outcomes, 30, whole=len(outcomes) == 1)
    binned = {"max_bins": 8, "min_samples_leaf": 0, "min_gain": 0.5}
    assert len(check_tree(table, PAPER | binned | limits)) > 2


@pytest.mark.parametrize("outcomes", [(6,), (4, 3), (0,)], ids=str)
def test_subset_splits_equal_exhaustive_search(outcomes):
    free = PAPER | {"min_samples_leaf": 0, "min_samples_leaf_x": 0, "max_depth": 5}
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
    table = random_table(1, (0,), n_rows, n_values, whole)
    parameters = PAPER | {"max_bins": max_bins, "max_depth": max_depth}
    assert len(check_tree(table, parameters)) > max_depth


@pytest.mark.parametrize("outcomes", [(0,), (0, 0)], ids=str)
def test_an_outcome_on_a_cut_counts_to_its_right_for_min_samples_leaf_y(outcomes):
    # Whole outcomes put other rows' values right on a cell's midpoints.
    for seed in range(4):
        table = random_table(seed, outcomes, 24, n_values=8, whole=True)
        check_tree(table, PAPER | {"min_samples_leaf_y": 5 + seed, "max_depth": 6})


@pytest.mark.parametrize("scale", [1e-90, 1e-45, 1e9, 1e45, 1e90])
def test_the_scale_of_the_weights_does_not_change_the_papers_tree(scale):
    table = random_table(0, n_rows=80)
    free = PAPER | {"min_samples_leaf": 0, "min_samples_leaf_x": 0, "max_leaves": 10}
    try:
        scaled = fitted(replace(table, weights=table.weights * scale), free)
    except ValueError as refusal:
        assert "sample_weight" in str(refusal)
        assert not 1e-50 < scale < 1e50
    else:
        assert splits_of(scaled) == splits_of(fitted(table, free))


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
    table = random_table(3, outcomes)
    whole = {"max_features": None, "max_samples": None}
    parameters = PAPER | {"max_leaves": 10} | whole | options
    forest = fitted(
        table,
        parameters | {"n_estimators": 3, "random_state": 0},
        PartitionForestDensity,
    )
    grids = parameters["max_bins"] and grids_of(forest, table)
    n_drawn = forest.max_samples or len(table.weights)
    bags = RowSampler(
        table.weights, n_drawn, forest.bootstrap, forest._warm_start["seed"]
    )
    query, parts = table.shuffled(1), []
    for number in range(3):
        weights = bags.tree_weights(number, bags.times_drawn(number))
        draws = weights / table.weights
        assert_allclose(draws.sum(), n_drawn)
        assert (draws.max() > 1.5) == forest.bootstrap
        oracle = Oracle(replace(table, weights=weights), parameters, grids)
        parts.append(oracle.evaluate(oracle.audit(splits_of(forest, number)), query))
    densities, integrals = np.swapaxes(parts, 0, 1)
    if forest.normalize == "forest":
        expected = densities.sum(axis=0) / integrals.sum(axis=0)
    else:
        expected = (densities / integrals).mean(axis=0)
    assert_allclose(np.exp(forest.score_samples(*query.frames())), expected, rtol=1e-9)


def test_regressor_and_classifier_are_the_same_tree():
    table = random_table(0)
    X, y = table.frames()
    expected = np.exp(fitted(table, PAPER).score_samples(X, y))
    regressor = fitted(table, PAPER, PartitionTreeRegressor)
    assert_allclose(regressor.predict_proba(X).pdf(y).iloc[:, 0], expected)

    table = random_table(0, (4,))
    X, y = table.frames()
    shared = {k: v for k, v in PAPER.items() if k in PartitionTreeClassifier().__dict__}
    classifier = PartitionTreeClassifier(**shared).fit(X, y["z3"], table.weights)
    assert_allclose(
        classifier.predict_proba(X)[np.arange(len(X)), y["z3"].cat.codes],
        np.exp(fitted(table, PAPER).score_samples(X, y)),
    )


def test_worked_example_of_appendix_b1():
    # The first cut makes the paper's leaf: all six covariates, and four rows inside.
    X = pd.DataFrame({"z": [1.0, 2, 4, 7, 9, 10]})
    y = pd.Series(["out", "in", "in", "out", "in", "in"], name="y")

    def inside(min_samples_leaf_x, **options):
        parameters = PAPER | {"min_samples_leaf_x": min_samples_leaf_x} | options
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
    [PAPER, PAPER | {"max_bins": 32, "min_samples_leaf_y": 9}, {}],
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
    assert len(splits_of(free)) == len(splits_of(budgeted)) > 3
    assert_allclose(free.score_samples(*query), budgeted.score_samples(*query), 1e-9)


def test_outcome_bins_are_closed_on_the_left():
    X, y = np.zeros((4, 1)), [0.0, 0, 0, 4]
    tree = PartitionTreeRegressor(**PAPER).fit(X, y)
    points = [-0.51, -0.5, np.nextafter(2, 0), 2, 4.5, 4.51]
    densities = tree.predict_proba(np.zeros((6, 1))).pdf(points)
    assert_allclose(np.ravel(densities), [0, 0.3, 0.3, 0.1, 0.1, 0])


def test_gainless_cuts_are_made_on_outcomes_only():
    X, y = np.repeat(np.arange(4.0), 2)[:, None], ["a", "b"] * 4
    tree = PartitionTreeDensity(**PAPER).fit(X, y)
    assert [split.coordinate for split in splits_of(tree).values()] == [1]
    assert not splits_of(tree.set_params(min_gain=1e-9).fit(X, y))


@pytest.mark.parametrize("max_bins", [2, 7, 255])
def test_covariate_bins_are_ordered_few_and_even(max_bins):
    values = np.random.default_rng(0).lognormal(size=5000)
    bins = _covariate(np.r_[values, np.nan], np.ones(5001), max_bins)
    codes = bins.codes[:-1]
    assert bins.codes[-1] == max_bins
    assert ((bins.low[codes] <= values) & (values <= bins.high[codes])).all()
    assert (bins.high[:-2] < bins.low[1:-1]).all()
    assert_array_equal(np.abs(np.bincount(codes) - 5000 / max_bins) <= 1, True)
