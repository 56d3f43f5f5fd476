"""What is particular to AutoPartitionRegressor."""

import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from sklearn import config_context
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.model_selection import GroupKFold, TimeSeriesSplit
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from skpro_partition import AutoPartitionRegressor, PartitionForestRegressor


def auto(location=None, **parameters):
    parameters = {"n_estimators": 20, "random_state": 0} | parameters
    return AutoPartitionRegressor(location, **parameters)


def linear(n_rows, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_rows, 4))
    return X, X.sum(axis=1) + rng.normal(0, 0.2, n_rows)


def crps(model, X, y):
    predicted = model.predict_proba(X)
    return (predicted.energy(y[:, None]) - predicted.energy() / 2).to_numpy().mean()


def coverage(model, X, y):
    lower, upper = model.predict_interval(X, 0.9).to_numpy().T
    return np.mean((lower <= y) & (y <= upper))


def test_the_default_centre_nearly_reaches_the_true_law_and_ignores_threads():
    train, test = linear(400), linear(1000, seed=1)
    model = auto(cv=3).fit(*train)
    forest = PartitionForestRegressor(20, random_state=0).fit(*train)
    best_possible = 0.2 / np.sqrt(np.pi)
    assert crps(model, *test) < 1.25 * best_possible < 0.5 * crps(forest, *test)
    assert 0.86 < coverage(model, *test) < 0.95
    assert model.weights_.loc["centred", 0] > 0.8
    assert model.weights_.sum().item() == pytest.approx(1)
    threaded = auto(cv=3, n_jobs=2).fit(*train)
    np.testing.assert_array_equal(threaded.predict(test[0]), model.predict(test[0]))


def test_the_default_centre_takes_every_kind_of_column_and_weights():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {
            "x": np.where(rng.random(600) < 0.2, np.nan, rng.random(600)),
            "town": pd.Categorical(rng.integers(400, size=600)),
            "empty": np.nan,
            "huge": rng.choice([-np.inf, -1e308, 0, 1e308, np.inf], 600),
            "same": 1.0,
        }
    )
    trusted = np.arange(600) % 2 == 0
    y = 1e9 + X["x"].fillna(2) + np.where(trusted, 0, 5) + rng.normal(0, 0.1, 600)
    model = auto(cv=2).fit(X, y, sample_weight=np.where(trusted, 1, 1e-4))
    new = X.head(2).assign(x=[0.5, np.nan], town=pd.Categorical([-1, -1]))
    medians = model.predict_quantiles(new, 0.5).to_numpy().ravel()
    np.testing.assert_allclose(medians - 1e9, [0.5, 2], atol=0.25)


def test_a_spike_keeps_its_mass_and_nothing_falls_below_the_bound():
    X, latent = linear(800)
    model = auto(Ridge(), y_bounds=(0, None)).fit(X, np.maximum(latent, 0))
    predicted = model.predict_proba([[-1, -1, 0, 0], [1, 1, 0, 0]])
    np.testing.assert_allclose(
        predicted.cdf(0.02).to_numpy().ravel(), [1, 0], atol=0.05
    )
    assert (predicted.ppf(0.0).to_numpy() == 0).all()


@pytest.mark.parametrize("scale", [1, 5000])
def test_the_bins_of_a_rounded_outcome_lie_on_its_lattice(scale):
    X, y = linear(300)
    model = auto(Ridge()).fit(X, np.round(y * scale))
    assert model.weights_.loc["centred", 0] > 0
    bins = model.predict_proba(X[:20]).to_df().query("mass > 1e-12")
    assert (bins["lower"] % 1 == np.where(bins["lower"] == bins["upper"], 0, 0.5)).all()


def test_a_linear_location_follows_a_trend_beyond_the_data():
    model = auto(LinearRegression()).fit(*linear(500))
    median = model.predict_quantiles([[5, 5, 5, 5]], 0.5).to_numpy().item()
    assert median == pytest.approx(20, abs=0.5)


def test_a_lower_bound_lifts_the_floor_at_zero():
    x = np.arange(400.0)[:, None]
    y = 25 - 0.05 * x[:, 0] + np.random.default_rng(0).normal(0, 0.3, 400)
    floored, free = (
        auto(Ridge(), y_bounds=bounds).fit(x, y).predict_quantiles([[700.0]], 0.5)
        for bounds in (None, (-100, None))
    )
    assert floored.to_numpy().item() >= 0
    assert free.to_numpy().item() == pytest.approx(-10, abs=1)


@pytest.mark.parametrize(
    "location", [LinearRegression(), HistGradientBoostingRegressor(max_iter=20)]
)
def test_times_serve_a_location_as_well_as_numbers_do(location):
    X, y = linear(300)
    days = np.where(np.arange(300) % 9, np.arange(300), np.nan)
    waits = pd.to_timedelta(days, "D")
    found = []
    for times in (days, waits, pd.Timestamp("2020-01-01") + waits):
        table = pd.DataFrame(X).add_prefix("x").assign(time=times)
        model = auto(location).fit(table[:200], y[:200])
        found.append(crps(model, table[200:], y[200:]))
    assert found[1:] == pytest.approx([found[0]] * 2, rel=0.05)


@pytest.mark.parametrize("routing", [False, True])
def test_weights_reach_a_wrapped_location(routing):
    X, y = linear(400)
    noise = np.arange(400) % 2 == 0
    scaled = make_pipeline(StandardScaler(), Ridge())
    with config_context(enable_metadata_routing=routing):
        model = auto(TransformedTargetRegressor(scaled)).fit(
            X, np.where(noise, -y, y), sample_weight=np.where(noise, 1e-6, 1)
        )
    assert model._model.mixtures[0].location.predict(X) == pytest.approx(y, abs=1)


def test_a_location_with_a_column_transformer_gets_the_users_columns():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"town": rng.choice(["a", "b"], 200), "x": rng.random(200)})
    y = 3 * (X["town"] == "b") + X["x"] + rng.normal(0, 0.05, 200)
    columns = make_column_transformer(
        (OneHotEncoder(categories=[["a", "b"]]), ["town"]), remainder="passthrough"
    )
    model = auto(make_pipeline(columns, LinearRegression()))
    model.fit(X, y, sample_weight=rng.uniform(1, 2, 200))
    assert np.abs(model.predict(X) - y).mean() < 0.1


def grouped(seed):
    rng = np.random.default_rng(seed)
    groups = np.repeat(np.arange(80), 8)
    X = rng.normal(size=(80, 3))[groups] + rng.normal(0, 0.01, (640, 3))
    return X, rng.normal(size=80)[groups] + rng.normal(0, 0.05, 640), groups


@pytest.mark.parametrize("cv", [None, GroupKFold(4)])
def test_groups_keep_intervals_honest_on_new_groups(cv):
    (X, y, groups), (new_X, new_y, _) = grouped(0), grouped(1)
    leaky = auto(KNeighborsRegressor(3)).fit(X, y)
    honest = auto(KNeighborsRegressor(3), cv=cv).fit(X, y, groups=groups)
    assert coverage(leaky, new_X, new_y) < 0.7
    assert coverage(honest, new_X, new_y) > 0.8


def test_folds_in_time_order_still_learn_from_the_last_rows():
    X, y = linear(300)
    X[:, 0], y[-40:] = np.arange(300) >= 260, y[-40:] + 50
    model = auto(LinearRegression(), cv=TimeSeriesSplit(5)).fit(X, y)
    medians = model.predict_quantiles(X[-40:], 0.5).to_numpy()
    assert np.median(medians) > 40


def test_twenty_rows_fall_back_on_the_plain_forest():
    X, y = linear(20)
    model = auto().fit(X, y)
    assert model.weights_[0].tolist() == [1, 0, 0]
    assert np.isfinite(model.predict_proba(X).log_pdf(y[:, None])).all(axis=None)


def test_several_outcomes_keep_exact_marginals_and_their_dependence():
    X, first = linear(1000)
    noise = first - X.sum(axis=1)
    y = np.column_stack([first, X[:, 0] + noise + np.roll(noise, 1) / 2])
    model = auto(Ridge()).fit(X, y)
    predicted = model.predict_proba(np.zeros((1, 4)))
    draws = predicted.sample(4000, random_state=0).to_numpy()
    scores = norm.ppf(pd.DataFrame(draws).rank() / 4001)
    assert np.corrcoef(scores.T)[0, 1] > 0.6
    for level in (0.1, 0.5, 0.9):
        below = draws <= predicted.ppf(level).to_numpy()
        np.testing.assert_allclose(below.mean(axis=0), level, atol=0.03)

    ends = predicted.quantile([0.002, 0.998]).to_numpy().reshape(2, 2)
    middles = (np.arange(40) + 0.5) / 40
    grid = np.stack(np.meshgrid(middles, middles), axis=-1).reshape(-1, 2)
    widths = ends[:, 1] - ends[:, 0]
    logs = model.predict_proba(np.zeros((1600, 4))).joint_log_pdf(
        ends[:, 0] + grid * widths
    )
    assert np.exp(logs).mean() * widths.prod() == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize(
    ("parameters", "arguments", "name"),
    [
        ({"location": "ridge"}, {}, "location"),
        ({"location": Ridge}, {}, "location"),
        ({"location": LogisticRegression()}, {}, "location"),
        ({"location": KNeighborsRegressor()}, {"sample_weight": range(60)}, "location"),
        ({"cv": 1}, {}, "cv"),
        ({"cv": "five"}, {}, "cv"),
        ({"cv": GroupKFold()}, {}, "groups"),
        ({"cv": [([0, 1, 2], [2, 3])]}, {}, "cv"),
        ({"cv": [([0, 1], [99])]}, {}, "cv"),
        ({}, {"groups": [1, 2]}, "groups"),
    ],
)
def test_bad_arguments_are_named(parameters, arguments, name):
    model = auto(**parameters)
    with pytest.raises(ValueError, match=name):
        model.fit(*linear(60), **arguments)
    assert not model.is_fitted


@pytest.mark.slow
def test_more_effort_buys_a_lower_crps():
    def surface(n_rows, seed):
        X = np.random.default_rng(seed).normal(size=(n_rows, 6))
        smooth = np.sin(X[:, 0] * X[:, 1]) + np.cos(X[:, 2])
        # Kriging finds a smooth surface at any effort, so this one has a step too.
        return X[:, :5], smooth + (X[:, 3] > 0) * (X[:, 4] > 0) + X[:, 5] / 10

    fast, best = (
        crps(auto(effort=effort).fit(*surface(250, 0)), *surface(600, 1))
        for effort in ("fast", "best")
    )
    assert best < 0.97 * fast
    with pytest.raises(ValueError, match=r"effort.*'fast', 'default' or 'best'"):
        auto(effort="high").fit(*linear(50))


def test_a_default_model_loads_and_predicts_without_lightgbm(monkeypatch):
    X, y = linear(200)
    y += 3 * (X[:, 0] > 0)
    model = auto(cv=2).fit(X, y)
    saved = pickle.dumps(model)
    assert b"boosted trees" in saved
    monkeypatch.setitem(sys.modules, "lightgbm", None)
    np.testing.assert_array_equal(pickle.loads(saved).predict(X), model.predict(X))
    with pytest.raises(ImportError, match="Install lightgbm"):
        model.fit(X, y)
