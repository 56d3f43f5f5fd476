"""The importances of AutoPartitionRegressor describe all of its prediction."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.linear_model import LinearRegression

from skpro_partition import AutoPartitionRegressor
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._stacking.importance import cramer_distance


def auto(location=None):
    return AutoPartitionRegressor(
        location, effort="fast", n_estimators=15, random_state=0
    )


@pytest.mark.parametrize("location", [None, LinearRegression()])
def test_columns_that_act_through_the_location_get_their_true_shares(location):
    # With next to no noise, the distance is the size of the shift.
    rng, slopes = np.random.default_rng(0), np.array([8, 4, 2, 1, 1, 0, 0])
    X = rng.random((600, len(slopes)))
    model = auto(location).fit(X, X @ slopes + rng.normal(size=600) / 100)
    np.testing.assert_allclose(model.feature_importances_, slopes / 16, atol=0.03)
    assert model.feature_importances_[-2:].max() < 0.003


def test_a_column_that_drives_only_the_spread_counts():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.random((1500, 3)), columns=["level", "spread", "noise"])
    y = 3 * X["level"] + (0.1 + 2 * X["spread"]) * rng.normal(size=1500)
    level, spread, noise = auto().fit(X, y).feature_importances_
    assert level > spread > 3 * noise


def test_a_rare_flag_with_a_large_effect_counts():
    rng = np.random.default_rng(2)
    X = np.column_stack([rng.normal(size=2000), np.arange(2000) < 3])
    y = X @ [0.2, 50] + rng.normal(size=2000)
    model = auto(LinearRegression()).fit(X, y)
    # Plain shuffles of all the rows give the same shares.
    before, moved = model._model.marginal(X, 0), []
    for j in range(2):
        shuffled = X.copy()
        shuffled[:, j] = rng.permutation(X[:, j])
        moved.append(cramer_distance(before, model._model.marginal(shuffled, 0)).sum())
    np.testing.assert_allclose(
        model.feature_importances_, moved / np.sum(moved), atol=0.1
    )
    assert model.feature_importances_[1] > 0.5


def test_outcomes_count_equally_whatever_their_units():
    rng = np.random.default_rng(0)
    X = rng.random((300, 3))
    y = (X[:, :2] + rng.normal(size=(300, 2)) / 20) * [1, 1e6]
    importances = auto().fit(X, y).feature_importances_
    np.testing.assert_allclose(importances, [0.5, 0.5, 0], atol=0.03)


def test_columns_that_cannot_move_the_prediction_get_zero():
    rng = np.random.default_rng(0)
    shop = np.arange(300) // 5
    X = pd.DataFrame({"x": rng.random(300), "one": 1, "shop": pd.Categorical(shop)})
    model = auto().fit(X, X["x"] + rng.normal(size=300) / 9, groups=shop)
    assert model.feature_importances_.tolist() == [1, 0, 0]
    assert auto().fit(X[["one"]], X["x"]).feature_importances_.tolist() == [0]


def test_reading_or_changing_them_leaves_the_model_as_it_was():
    X = np.random.default_rng(0).random((60, 2))
    model = auto().fit(X, X[:, 0])
    saved = pickle.dumps(model)
    model.feature_importances_[:] = 0
    X[:] = 0
    assert pickle.dumps(model) == saved
    assert model.feature_importances_[0] > 0.9


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 2**32 - 1))
def test_the_distance_is_the_integral_of_squared_differences_of_cdfs(seed):
    rng = np.random.default_rng(seed)
    first, second = (
        # The repeated edge makes a point mass.
        Histograms.on_grid(np.sort(rng.random(4))[[0, 1, 1, 2, 3]], masses[None])
        for masses in rng.dirichlet(np.ones(4), 2)
    )
    points = (np.arange(20_000)[None] + 0.5) / 20_000
    plain = np.mean((first.cdf(points) - second.cdf(points)) ** 2)
    assert cramer_distance(first, second) == pytest.approx(plain, abs=1e-4)
