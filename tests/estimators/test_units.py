"""Tables with repeated units, and the kriging that learns each one's own curve."""

import pickle
from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.model_selection import KFold, TimeSeriesSplit

from skpro_partition import AutoPartitionRegressor, PartitionForestRegressor
from skpro_partition._estimators.training_data import read_training_data
from skpro_partition._forest.preparation import prepare
from skpro_partition._rows.folds import Validation
from skpro_partition._rows.training_set import TrainingSet
from skpro_partition._stacking.kriging import blend
from skpro_partition._stacking.kriging.covariance import Covariance
from skpro_partition._stacking.kriging.neighbours import NeighbourIndex, SearchSpace

NOISE = 0.3
BEST_CRPS = NOISE / np.sqrt(np.pi)


def panel(n_units, n_rows, seed=1, first=0, levels=1.0, slopes=2.0):
    """Each unit has a level, a slope and a bend. Those from `n_units` on are new."""
    effects = np.random.default_rng(0).normal(size=(3, 2 * n_units))
    rng = np.random.default_rng(seed)
    unit = rng.permutation(np.arange(n_rows) % n_units) + first
    (level, slope, bend), x = effects[:, unit], rng.uniform(-1, 1, n_rows)
    y = levels * level + slopes * (slope * x + bend * np.sin(3 * x) / 2)
    labels = pd.Categorical(unit, range(2 * n_units))
    X = pd.DataFrame({"unit": labels, "x": x, "other": rng.random(n_rows)})
    return X, y + rng.normal(0, NOISE, n_rows)


def auto(**parameters):
    return AutoPartitionRegressor(n_estimators=20, random_state=0, **parameters)


@cache
def fitted():
    return auto().fit(*panel(100, 1200))


def crps(model, X, y):
    predicted = model.predict_proba(X)
    return (predicted.energy(y[:, None]) - predicted.energy() / 2).to_numpy().mean()


def inside(model, X, y):
    lower, upper = model.predict_interval(X, 0.9).to_numpy().T
    return (lower <= y) & (y <= upper)


def kriges(model):
    return b"kriged location" in pickle.dumps(model)


def test_each_unit_gets_its_own_curve_and_a_right_interval():
    test = panel(100, 1500, seed=2)
    assert crps(fitted(), *test) < 1.5 * BEST_CRPS
    assert 0.86 < inside(fitted(), *test).mean() < 0.94


def test_new_units_get_wide_and_right_intervals():
    assert 0.84 < inside(fitted(), *panel(100, 400, 2, first=100)).mean() < 0.96


def test_intervals_know_how_close_the_nearest_evidence_is():
    X, y = panel(100, 1600)
    gap = (X["unit"].cat.codes % 4 == 0) & (X["x"] > 0)
    model, (X, y) = auto().fit(X[~gap], y[~gap]), panel(100, 3000, seed=2)
    far = (X["unit"].cat.codes % 4 == 0) & (X["x"] > 0.5)
    widths = np.diff(model.predict_interval(X, 0.9))[:, 0]
    assert widths[far].mean() > 2 * np.median(widths)
    assert inside(model, X[far], y[far]).mean() > 0.8


def waves(unit, x, seed):
    level, size, phase = np.random.default_rng(2).normal(size=(3, 200))[:, unit]
    noise = np.random.default_rng(seed).normal(0, 0.08, len(x))
    X = pd.DataFrame({"unit": pd.Categorical(unit, range(200)), "x": x})
    return X, 2 * level + size * np.sin(5 * x + phase) + noise


def test_units_of_one_row_are_not_as_sure_as_those_of_many():
    unit, rng = np.repeat(range(200), [60] * 10 + [1] * 190), np.random.default_rng(0)
    model = auto().fit(*waves(unit, rng.random(len(unit)), 0))
    test = waves(np.tile(range(10, 200), 5), rng.random(950), 1)
    assert inside(model, *test).mean() > 0.82


def test_replicates_do_not_hide_the_curve_between_visits():
    unit, scores = np.repeat(range(40), 16), []
    # One draw of the visits scores anywhere from 0.19 to 0.30.
    for rng in map(np.random.default_rng, range(4)):
        model = auto().fit(*waves(unit, rng.random(160).repeat(4), 0))
        test = waves(unit, rng.random(640), 1)
        scores.append(crps(model, *test))
        assert inside(model, *test).mean() > 0.8
    assert np.mean(scores) < 0.26


def test_a_gap_that_training_never_had_is_not_taken_for_the_median():
    X, y = panel(100, 500, seed=2)
    assert inside(fitted(), X.assign(x=np.nan), y).mean() > 0.85


def test_numbered_units_are_found_and_new_numbers_are_not_taken_for_the_last():
    def numbered(*arguments, **more):
        X, y = panel(*arguments, **more)
        return X.astype({"unit": int}), y

    model = auto().fit(*numbered(200, 2400))
    assert crps(model, *numbered(200, 1000, 2)) < 1.5 * BEST_CRPS
    assert inside(model, *numbered(200, 600, 2, first=200)).mean() > 0.84


def test_the_forests_cannot_read_an_outcome_from_the_rest_of_its_unit():
    shape = {"levels": 30.0, "slopes": 0.0}
    model = auto().fit(*panel(200, 1000, **shape))
    assert 0.86 < inside(model, *panel(200, 2000, 2, **shape)).mean() < 0.94


def test_what_all_units_share_in_one_year_is_learned():
    rng = np.random.default_rng(0)
    unit, year = (each.ravel() for each in np.indices((40, 30)))
    walks = rng.normal(0, 0.2, (40, 30)).cumsum(axis=1) + rng.normal(0, 3, (40, 1))
    y = walks.ravel() + rng.normal(size=30)[year]
    X = pd.DataFrame({"unit": pd.Categorical(unit), "year": year})
    train = rng.random(len(y)) < 0.75
    assert crps(auto().fit(X[train], y[train]), X[~train], y[~train]) < 0.13


def test_nearby_rows_are_used_in_a_metric_that_is_learned():
    def field(n_rows, seed):
        X = np.random.default_rng(seed).random((n_rows, 7))
        waves = np.random.default_rng(0).normal(0, 25, (2, 30))
        y = np.sin(X[:, :2] @ waves + np.arange(30)).sum(axis=1) / 4
        return X[:, :6], y + NOISE * X[:, 6]

    model, (X, y) = auto(effort="fast").fit(*field(2500, 1)), field(500, 2)
    assert np.std(np.ravel(model.predict(X)) - y) < 0.3


def test_a_row_gets_the_same_prediction_in_any_batch_thread_or_copy():
    X, _ = panel(100, 300, seed=2)
    whole = fitted().predict_quantiles(X, [0.1, 0.8])
    assert_array_equal(fitted().predict_quantiles(X[7:10], [0.1, 0.8]), whole[7:10])
    copy = pickle.loads(pickle.dumps(auto(n_jobs=2).fit(*panel(100, 1200))))
    assert kriges(copy)
    assert_array_equal(copy.predict_quantiles(X, [0.1, 0.8]), whole)


def test_gaps_extremes_and_uneven_weights_give_sound_predictions():
    X, y = panel(50, 600)
    X.loc[::9, "x"], X.loc[::13, "unit"], X.loc[5, "other"] = np.nan, np.nan, 1e300
    weights = np.where(np.arange(600) % 4, 1, 1e-40)
    model = auto().fit(X, y, sample_weight=weights)
    X.loc[:2, "x"] = [np.inf, -np.inf, 1e308]
    assert kriges(model)
    assert (abs(model.predict_interval(X, 0.9)) < 3 * np.ptp(y)).all(axis=None)


def test_useless_kriging_is_given_up_after_one_fold(monkeypatch):
    fits, fit = [], blend.fit_kriging
    monkeypatch.setattr(blend, "fit_kriging", lambda *a: fits.append(1) or fit(*a))
    X = np.random.default_rng(0).normal(size=(3000, 4))
    assert not kriges(auto().fit(X[:, 1:], X.sum(axis=1)))
    assert len(fits) == 1


def test_with_groups_a_unit_is_not_predicted_from_its_own_rows():
    def located(*arguments, **more):
        X, y = panel(*arguments, **more)
        place = np.random.default_rng(5).random(200)[X["unit"].cat.codes]
        return X.assign(unit=place), y

    X, y = located(100, 1200)
    model = auto().fit(X, y, groups=X["unit"])
    assert inside(model, *located(100, 1000, 2, first=100)).mean() > 0.84


@pytest.mark.parametrize(
    "cv", [KFold(3, shuffle=True, random_state=0), TimeSeriesSplit(3)]
)
def test_a_folds_kriging_does_not_see_its_test_outcomes(cv, monkeypatch):
    X, y = panel(30, 400)
    X = X.assign(unit=X["unit"].cat.codes).to_numpy(float)
    validation = Validation(list(cv.split(X)), random=isinstance(cv, KFold))
    (train, test), seen, predict = validation.folds[0], [], blend.Kriging.predict
    monkeypatch.setattr(
        blend.Kriging, "predict", lambda *a: seen.append(predict(*a)) or seen[-1]
    )

    def first_fold(y):
        sample = TrainingSet(X, y[:, None], np.ones(400), np.array([60, 0, 0, 0]))
        settings = SimpleNamespace(seed=0, n_jobs=None)
        seen.clear()
        blend.add_kriging(None, np.zeros(400), sample, validation, settings, 1.0)
        return seen[0]

    changed = np.where(np.isin(np.arange(400), train), y, -y)
    assert len(first_fold(y)) == len(test)
    assert_array_equal(first_fold(changed), first_fold(y))


@pytest.mark.parametrize("n_levels", [2, 16, 17, 81, 82, 5000])
def test_the_index_finds_a_levels_own_rows_first(n_levels):
    level, rng = np.arange(3 * n_levels) % n_levels, np.random.default_rng(0)
    points = np.column_stack([rng.random(len(level)), level])
    covariance = Covariance(np.eye(1), np.array([[1.0, 3.0]] * 2), np.ones(2), 0.1)
    index = NeighbourIndex(points, SearchSpace.fit(points, covariance))
    assert (level[index.nearest(points, 3)] == level[:, None]).all()


def forest_crps(n_units, n_rows):
    model = PartitionForestRegressor(20, random_state=0).fit(*panel(n_units, n_rows))
    return crps(model, *panel(n_units, 1000, seed=2))


@pytest.mark.parametrize(
    "sizes", [[(254, 6000), (257, 6000)], [(270, 10800), (270, 10799)]]
)
def test_a_forest_has_no_cliff_in_the_number_of_levels(sizes):
    first, second = (forest_crps(*size) for size in sizes)
    assert second == pytest.approx(first, rel=0.12)


def test_auto_has_no_cliff_in_the_number_of_levels():
    model = auto(effort="fast").fit(*panel(300, 4500))
    assert crps(model, *panel(300, 1000, seed=2)) < 1.4 * BEST_CRPS


@pytest.mark.parametrize(("n_rows", "share"), [(2, 0), (5, 0.5), (8, 1)])
def test_the_trees_that_search_subsets_of_levels_grow_with_their_rows(n_rows, share):
    data = read_training_data(PartitionForestRegressor(), *panel(300, 300 * n_rows))
    table, drawn = prepare(data.sample, data.settings).table, np.ones(300 * n_rows)
    codes = [table.for_tree(tree, drawn, 0).codes for tree in range(20)]
    assert np.mean([each[:, 0].any() for each in codes]) == pytest.approx(
        share, abs=0.06
    )
    assert all(each.itemsize == 1 + each[:, 0].any() for each in codes)
