"""What forecasts say about series whose law is known."""

import numpy as np
import pandas as pd
import pytest
from sktime.datasets import load_airline

from skpro_partition import (
    AutoPartitionRegressor,
    PartitionForecaster,
    PartitionForestRegressor,
    PartitionTreeRegressor,
    PiecewiseConstant,
)

YEAR = list(range(1, 13))


@pytest.mark.parametrize(
    "estimator",
    [None, PartitionTreeRegressor(), AutoPartitionRegressor(n_estimators=6)],
    ids=["default", "tree", "auto"],
)
def test_airline_continues_past_its_highest_value(estimator):
    y = load_airline()
    train, test = y.iloc[:-12], y.iloc[-12:]
    forecaster = PartitionForecaster(estimator, random_state=0).fit(train, fh=YEAR)
    assert forecaster.sp_ == [12]
    assert forecaster.predict().max() > train.max()
    assert (forecaster.predict() / test - 1).abs().mean() < 0.06


def test_all_predictions_come_from_the_density(quick, seasonal):
    forecaster = quick().fit(seasonal(), fh=[1, 2, 5])
    density = forecaster.predict_proba()
    assert isinstance(density, PiecewiseConstant)
    pd.testing.assert_series_equal(forecaster.predict(), density.mean()["sales"])
    pd.testing.assert_frame_equal(forecaster.predict_var(), density.var())
    quantiles = forecaster.predict_quantiles(alpha=[0.1, 0.9])
    np.testing.assert_allclose(density.cdf(quantiles.iloc[:, 1].to_numpy()), 0.9)
    np.testing.assert_allclose(forecaster.predict_interval(coverage=0.8), quantiles)


def test_a_change_of_units_carries_over(quick, seasonal):
    y = seasonal()
    plain = quick().fit(y, fh=YEAR).predict_quantiles()
    moved = quick().fit(1024 * y + 2**20, fh=YEAR).predict_quantiles()
    np.testing.assert_allclose((moved - 2**20) / 1024, plain, rtol=1e-2)


@pytest.mark.parametrize(
    ("periods", "n"), [([7], 100), ([30], 300), ([24, 168], 1000), ([], 300)]
)
def test_periods_are_found_on_an_integer_index(quick, periods, n):
    rng = np.random.default_rng(0)
    y = rng.normal(size=n) + 0.02 * np.arange(n)
    for period in periods:
        y += 2 * rng.normal(size=period)[np.arange(n) % period]
    found = quick(1).fit(pd.Series(y), fh=1).sp_
    assert set(periods) <= set(found)
    # A random pattern can nearly repeat within its period.
    assert all(any(period % p == 0 for period in periods) for p in found)


def test_the_calendar_is_learned(quick):
    days = pd.date_range("2020-01-01", periods=730)
    y = np.random.default_rng(0).normal(size=730) + 20 * (days.day == 1)
    forecast = quick(10, sp=1).fit(pd.Series(y, days), fh=[1, 2, 3]).predict()
    assert forecast["2022-01-01"] > 8 > forecast["2022-01-02"]


def random_walks(n_series=60, n=66):
    steps = np.random.default_rng(0).normal(size=(n_series, n))
    index = pd.MultiIndex.from_product([range(n_series), range(n)])
    return pd.DataFrame({"y": steps.cumsum(axis=1).ravel()}, index)


def test_random_walks_get_honest_intervals_and_dependent_paths(quick):
    y = random_walks()
    past = y.index.get_level_values(1) < 60
    forecaster = quick(10, pooling="global").fit(y[past], fh=range(1, 7))
    lower, upper = forecaster.predict_interval(coverage=0.9).to_numpy().T
    assert 0.82 < y.loc[~past, "y"].between(lower, upper).mean() < 0.97

    paths = forecaster.sample_paths(300).to_numpy().reshape(300, 60, 6)
    # The total weighs the six innovations by 6, 5, ... 1. Independent steps give 21.
    assert paths.sum(axis=2).var(axis=0).mean() == pytest.approx(91, rel=0.35)


def test_paths_are_seeded_and_follow_the_marginals(quick, seasonal):
    forecaster = quick().fit(seasonal(), fh=[1, 4])
    paths = forecaster.sample_paths(4000, random_state=1)
    assert paths.equals(forecaster.sample_paths(4000, random_state=1))
    assert not paths.equals(forecaster.sample_paths(4000, random_state=2))
    assert paths.loc[0].index.equals(forecaster.predict().index)
    below = (
        paths.to_numpy().reshape(-1, 2)
        < forecaster.predict_quantiles(alpha=0.8).to_numpy().ravel()
    )
    np.testing.assert_allclose(below.mean(axis=0), 0.8, atol=0.03)


@pytest.mark.parametrize("counts", [True, False])
@pytest.mark.parametrize("on_estimator", [True, False])
def test_intermittent_demand_keeps_its_spike(counts, on_estimator):
    rng = np.random.default_rng(0)
    sizes = 1 + (rng.poisson(2, 500) if counts else rng.exponential(2, 500))
    y = pd.Series(sizes * (rng.random(500) < 0.3))
    bounds = {"y_bounds": (0, None)}
    estimator = PartitionForestRegressor(10, **(bounds if on_estimator else {}))
    forecaster = PartitionForecaster(
        estimator, random_state=0, **({} if on_estimator else bounds)
    )
    density = forecaster.fit(y, fh=[1, 2, 3]).predict_proba()
    assert (density.ppf(0.0) >= 0).all(axis=None)
    np.testing.assert_allclose(density.cdf(0.02), 0.7, atol=0.12)
    np.testing.assert_allclose(density.mean(), 0.9, atol=0.4)
    paths = forecaster.sample_paths(500)
    assert (paths == 0).to_numpy().mean() == pytest.approx(0.7, abs=0.12)
    assert (paths % 1 == 0).all(axis=None) == counts


@pytest.mark.parametrize("decimals", [0, 12])
def test_a_trend_stops_at_its_bound(quick, decimals):
    noise = np.random.default_rng(0).normal(size=48)
    y = pd.Series(2 * np.arange(48) + 3 + noise).round(decimals)
    density = quick(y_bounds=(0, 100)).fit(y, fh=YEAR).predict_proba()
    assert density.ppf(1.0).max(axis=None) <= 100
    assert density.ppf(0.0).min(axis=None) >= 0
    assert density.mean().iloc[-1, 0] > 99


@pytest.mark.parametrize("dtype", ["category", "object", "string"])
def test_future_covariates_move_the_forecast(quick, dtype):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {"heat": rng.normal(size=203), "offer": rng.choice(["no", "yes"], 203)}
    ).astype({"offer": dtype})
    mean = 5 * X["heat"] + 20 * (X["offer"] == "yes").astype(float)
    y = mean + rng.normal(size=203)
    forecaster = quick().fit(y[:200], X[:200], fh=[1, 3])
    future = X.loc[[200, 202], ["offer", "heat"]]
    np.testing.assert_allclose(forecaster.predict(X=future), mean[[200, 202]], atol=3)


@pytest.mark.parametrize("value", [0.0, 5.0, -1e9])
def test_a_constant_stays_constant(quick, value):
    forecast = quick().fit(pd.Series([value] * 30), fh=[1, 2]).predict()
    np.testing.assert_allclose(forecast, value, rtol=1e-4, atol=1e-4)
