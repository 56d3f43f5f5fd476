"""Categories with many levels are learned through statistics that leak nothing."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import roc_auc_score

import skpro_partition as sp
from skpro_partition._encoding.target_statistics import N_STEPS, LevelEncoder
from skpro_partition._rows.training_set import TrainingSet

REGRESSORS = {
    "tree": lambda: sp.PartitionTreeRegressor(random_state=0),
    "forest": lambda: sp.PartitionForestRegressor(20, random_state=0),
    "auto": lambda: sp.AutoPartitionRegressor(
        effort="fast", n_estimators=20, random_state=0
    ),
}
each_regressor = pytest.mark.parametrize("make", REGRESSORS.values(), ids=REGRESSORS)


def shops(n_rows, n_shops, seed=0, effect=2.0):
    rng = np.random.default_rng(seed)
    shop = rng.integers(n_shops, size=n_rows)
    effects = np.random.default_rng(99).normal(0, effect, n_shops)[shop]
    X = pd.DataFrame({"x": rng.uniform(-1, 1, n_rows), "shop": [f"s{k}" for k in shop]})
    return X, X["x"].to_numpy() + effects + rng.normal(0, 0.5, n_rows)


def coverage(model, X, y):
    low, high = model.predict_interval(X, 0.9).to_numpy().T
    return np.mean((low <= y) & (y <= high))


def encoded(seed, grouped):
    rng = np.random.default_rng(seed)
    levels = rng.integers(15, size=150).astype(float)
    y = np.nan_to_num(3 * np.sin(levels)) + rng.normal(size=150)
    levels[:8] = np.nan
    groups = rng.permutation(150) % 40 if grouped else None
    weights = rng.uniform(0.5, 2, 150)
    sample = TrainingSet(levels[:, None], y[:, None], weights, np.r_[15, 0], groups)
    return sample, LevelEncoder.of(sample, sample.y, [0])


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(0, 999), st.booleans())
def test_a_held_out_statistic_is_the_shrunken_mean_of_other_groups(seed, grouped):
    sample, encoder = encoded(seed, grouped)
    (column,), y, levels = encoder._columns, sample.y[:, 0], sample.X[:, 0]
    weights = sample.weights * sample.weights.sum() / np.sum(sample.weights**2)
    units = sample.groups if grouped else np.arange(len(y))
    y, levels = y - np.average(y, weights=weights), np.nan_to_num(levels, nan=-5)
    expected = []
    for level, unit in zip(levels, units, strict=True):
        others = (levels == level) & (units != unit)
        total = weights[others].sum()
        expected.append(weights[others] @ y[others] / (total + column.priors[0]))
    steps = (expected - np.min(expected)) / np.ptp(expected) * (N_STEPS - 1)
    assert_allclose(encoder.held_out(sample.X, None)[:, 1], steps, atol=0.501)


@pytest.mark.parametrize("grouped", [False, True])
def test_no_statistic_uses_the_outcomes_that_it_is_to_be_judged_on(grouped):
    sample, encoder = encoded(0, grouped)
    drawn, folds = np.arange(150) < 100, [(np.arange(100), np.arange(100, 150))]
    own = sample.groups == sample.groups[20] if grouped else np.arange(150) == 20

    def statistics():
        tested = encoder.held_out(sample.X, folds)[100:]
        return encoder.cross_fitted(drawn, 0), tested

    before = statistics()
    encoder._columns[0].targets[~drawn] += 5
    for old, new in zip(before, statistics(), strict=True):
        assert_array_equal(old, new)
    encoder._columns[0].targets[own] += 5
    assert_array_equal(before[0][own], statistics()[0][own])
    assert (before[0] != statistics()[0]).any()


@each_regressor
def test_levels_of_three_rows_each_are_learned(make):
    model, (X, y) = make().fit(*shops(1500, 500)), shops(600, 500, seed=1)
    # Ignoring the shop gives 2.06, and the best that three rows allow is about 0.75.
    assert np.std(np.ravel(model.predict(X)) - y) < 1.05
    assert 0.86 < coverage(model, X, y) < 0.96
    assert model.feature_importances_.shape == (2,)
    assert model.feature_importances_[1] > 0.6
    loaded = pickle.loads(pickle.dumps(model))
    assert_array_equal(loaded.predict(X[:30]), model.predict(X[:30]))


@each_regressor
@pytest.mark.parametrize("n_shops", [280, 1200], ids=["rarely new", "often new"])
def test_an_unseen_level_gets_the_spread_between_levels(make, n_shops):
    model, (X, y) = make().fit(*shops(1800, n_shops)), shops(300, n_shops, seed=1)
    assert 0.86 < coverage(model, X.assign(shop="new"), y) < 0.97


@pytest.mark.parametrize("effect", [0.0, 0.5])
@pytest.mark.parametrize("n_shops", [30, 700])
def test_the_out_of_bag_score_is_that_of_new_rows(effect, n_shops):
    forest = sp.PartitionForestRegressor(30, oob_score=True, random_state=0)
    forest.fit(*shops(1500, n_shops, effect=effect))
    X, y = shops(3000, n_shops, seed=1, effect=effect)
    fresh = forest.predict_proba(X).log_pdf(y[:, None]).to_numpy().mean()
    assert forest.oob_score_ < fresh + 0.04


def test_weights_that_follow_the_outcome_do_not_leak_it():
    (X, y), (new_X, new_y) = (shops(1200, 60, seed, 0.5) for seed in (0, 1))
    forest = sp.PartitionForestClassifier(30, oob_score=True, random_state=0)
    forest.fit(X[["shop"]], y > 0.8, sample_weight=np.where(y > 0.8, 4, 1))
    out_of_bag = roc_auc_score(y > 0.8, forest.oob_decision_function_[:, 1])
    fresh = roc_auc_score(new_y > 0.8, forest.predict_proba(new_X[["shop"]])[:, 1])
    assert out_of_bag < fresh + 0.03


def test_a_table_of_identifiers_alone_gives_the_marginal():
    _, y = shops(400, 5, effect=0)
    X = pd.DataFrame({"id": [f"row {k}" for k in range(400)]})
    assert 0.86 < coverage(REGRESSORS["auto"]().fit(X, y), X.assign(id="new"), y) < 0.96


def test_a_groups_effect_is_not_taken_for_its_levels():
    X, y = shops(1200, 400, effect=0)
    groups = X["shop"].str[1:].astype(int).to_numpy(copy=True)
    # Few rows lie outside their shop's group, so the column does not name the groups.
    groups[:20] = np.arange(20)
    effects = np.random.default_rng(0).normal(0, 2, (2, 1200))
    forest = REGRESSORS["forest"]().fit(X, y + effects[0, groups], groups=groups)
    assert coverage(forest, X, y + effects[1]) > 0.85


def test_levels_that_differ_only_in_spread_are_told_apart():
    X, _ = shops(3000, 300)
    wide = X["shop"].str[1:].astype(int).to_numpy() % 2 == 0
    y = np.random.default_rng(5).normal(0, np.where(wide, 5, 1))
    spread = REGRESSORS["forest"]().fit(X, y).predict_var(X).to_numpy() ** 0.5
    assert np.median(spread[wide]) > 2.5 * np.median(spread[~wide])


def test_classes_are_learned_from_many_levels():
    (X, y), (new_X, new_y) = shops(1500, 500), shops(1500, 500, seed=1)
    forest = sp.PartitionForestClassifier(20, oob_score=True, random_state=0)
    forest.fit(X, np.digitize(y, [-1, 1]))
    accuracy = forest.score(new_X, np.digitize(new_y, [-1, 1]))
    out_of_bag = forest.oob_decision_function_.argmax(1) == np.digitize(y, [-1, 1])
    assert accuracy > 0.7
    assert out_of_bag.mean() == pytest.approx(accuracy, abs=0.05)


def test_rules_and_cells_name_the_users_own_levels():
    X, y = shops(900, 300)
    tree = sp.PartitionTreeRegressor(max_leaves=30).fit(X, y)
    assert tree._model.space.statistics is not None
    assert "shop in {'s" in tree.export_text()
    X.loc[:9, "shop"], X.loc[10:19, "shop"] = "new", None
    cells = tree.cells().loc[tree.apply(X, y)]
    assert cells["shop_unseen"][:10].all()
    assert (cells["shop_missing"][10:20] != "no").all()
    pairs = zip(X["shop"][20:], cells["shop_levels"][20:], strict=True)
    assert all(shop in levels for shop, levels in pairs)
    assert (cells["x_low"].to_numpy() < X["x"]).all()
    assert (cells["y_low"].to_numpy() <= y).all()


def test_the_trees_of_a_warm_start_use_the_same_statistics():
    X, y = shops(600, 300)
    forest = sp.PartitionForestRegressor(8, warm_start=True, random_state=0).fit(X, y)
    forest.set_params(n_estimators=12).fit(X, y)
    assert np.std(np.ravel(forest.estimators_[-1].predict(X)) - y) < 0.7 * np.std(y)


def test_a_fixed_min_gain_keeps_to_subsets():
    tree = sp.PartitionTreeRegressor(min_gain=2).fit(*shops(600, 300))
    assert tree._model.space.statistics is None


def test_cross_fitting_gives_the_means_outside_each_fold():
    rng = np.random.default_rng(0)
    levels, weights = rng.integers(30, size=400), rng.integers(3, size=400) * 0.7
    y = rng.normal(rng.normal(size=30)[levels], 1 + levels % 3)
    sample = TrainingSet(levels[:, None] * 1.0, y[:, None], np.ones(400), np.r_[30, 0])
    targets = np.column_stack([y - y.mean(), abs(y) - abs(y).mean()])
    [column] = LevelEncoder(sample, targets, np.array([0]))._columns
    folds = rng.integers(5, size=400)
    others = weights * (levels == levels[:, None]) * (folds != folds[:, None])
    means = others @ targets / (others.sum(axis=1)[:, None] + column.priors)
    found = column.cross_fitted(folds, weights)[:, 1:]
    assert found.tolist() == column._rounded(means).tolist()


def test_a_warm_start_grows_all_trees_again_if_the_saved_statistics_differ(monkeypatch):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"shop": pd.Categorical(rng.integers(40, size=400))})
    y = np.sin(X["shop"].astype(int)) + rng.normal(0, 0.3, 400)
    with monkeypatch.context() as earlier:
        earlier.setattr("skpro_partition._encoding.target_statistics._MOST_TARGETS", 0)
        warm = sp.PartitionForestRegressor(4, warm_start=True, random_state=0).fit(X, y)
    with pytest.warns(UserWarning, match="grown again"):
        warm.set_params(n_estimators=8).fit(X, y)
    fresh = sp.PartitionForestRegressor(8, random_state=0).fit(X, y)
    assert warm.predict(X).equals(fresh.predict(X))
