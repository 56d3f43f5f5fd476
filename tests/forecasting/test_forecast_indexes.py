"""Indexes, horizons, panels, gaps and updates."""

import numpy as np
import pandas as pd
import pytest
from sktime.forecasting.base import ForecastingHorizon

N = 44
INDEXES = {
    "integers": pd.Index(np.arange(N) - 7),
    "quarters": pd.period_range("1990Q1", periods=N, freq="Q"),
    "two-hour periods": pd.period_range("2020-01-01", periods=N, freq="2h"),
    "month starts": pd.date_range("2000-01-01", periods=N, freq="MS"),
    "month ends": pd.date_range("2000-01-31", periods=N, freq="ME"),
    "mid-months": pd.date_range("2000-01-15", periods=N, freq=pd.DateOffset(months=1)),
    "business days": pd.date_range("2024-01-01", periods=N, freq="B"),
    "weeks": pd.date_range("2024-01-01", periods=N, freq="W", unit="s"),
    # The clocks change within the horizon of both.
    "local days": pd.date_range("2024-02-19", periods=N, tz="Europe/Paris"),
    "local hours": pd.date_range("2024-10-25 10:00", periods=N, freq="h", tz="CET"),
}


@pytest.mark.parametrize("gaps", [[], [5, 6, 20]])
@pytest.mark.parametrize("kind", INDEXES)
def test_every_kind_of_index_and_horizon(quick, kind, gaps):
    index = INDEXES[kind]
    y = pd.Series(np.pi * np.arange(N), index)
    train = y.iloc[np.delete(np.arange(40), gaps)]
    wanted = y.iloc[[40, 41, 43]]
    absolute = ForecastingHorizon(wanted.index, is_relative=False)
    forecaster = quick(1).fit(train, fh=absolute)
    forecast = forecaster.predict()
    assert forecast.index.equals(wanted.index)
    np.testing.assert_allclose(forecast, wanted, atol=1)
    assert forecaster.predict(fh=[1, 2, 4]).equals(forecast)
    np.testing.assert_allclose(forecaster.predict(fh=[2]), forecast.iloc[[1]])


def test_a_horizon_of_durations(quick):
    y = pd.Series(np.arange(40.0), pd.date_range("2024-01-01", periods=40, freq="h"))
    forecast = quick(1).fit(y, fh=pd.to_timedelta([1, 3], unit="h")).predict()
    np.testing.assert_allclose(forecast, [40, 42], atol=0.5)


def test_absent_rows_and_nan_are_the_same_gap(quick, seasonal):
    y = seasonal()
    y.iloc[[0, 10, 11, 50, 84]] = np.nan
    forecast = quick().fit(y, fh=[1, 4]).predict()
    assert forecast.equals(quick().fit(y.dropna(), fh=[1, 4]).predict())
    np.testing.assert_allclose(forecast, [50, 60], atol=3)


def test_a_gap_before_the_cutoff_widens_the_forecast(quick):
    y = pd.Series(np.random.default_rng(0).normal(size=300).cumsum())
    forecaster = quick().fit(y, fh=[1, 2, 3])
    before = forecaster.predict_var().iloc[0, 0]
    forecaster.update(pd.Series(np.nan, range(300, 320)), update_params=False)
    assert forecaster.predict().index[0] == 320
    assert forecaster.predict_var().iloc[0, 0] > 4 * before


@pytest.mark.parametrize("pooling", ["local", "panel", "global"])
def test_series_of_unequal_length_go_on_from_their_own_ends(quick, seasonal, pooling):
    parts = {("n", "a"): seasonal(60), ("n", "b"): 100 * seasonal(87).iloc[30:]}
    y = pd.concat({**parts, ("s", "a"): -seasonal(63)}).to_frame()
    forecaster = quick(pooling=pooling).fit(y, fh=[1])
    forecast = forecaster.predict()["sales"]
    months = seasonal().index
    assert list(forecast.index) == [
        ("n", "a", months[60]),
        ("n", "b", months[87]),
        ("s", "a", months[63]),
    ]
    np.testing.assert_allclose(forecast, [50, 6000, -60], rtol=0.08)
    assert forecaster.sample_paths(2).loc[1].index.equals(forecast.index)


def test_local_models_are_those_of_each_series_and_column(quick, panel):
    y = panel.assign(returns=-(panel["sales"] ** 2))
    together = quick().fit(y, fh=[1, 2]).predict_proba().mean()
    alone = quick().fit(y.loc["b", "returns"], fh=[1, 2]).predict()
    np.testing.assert_array_equal(together.loc["b", "returns"], alone)


def test_update_moves_the_window_without_refitting(quick, seasonal, monkeypatch):
    y = seasonal(120)
    forecaster = quick().fit(y.iloc[:84], fh=[1])
    monkeypatch.setattr(type(forecaster.estimator), "fit", None)
    forecast = forecaster.update(y.iloc[84:111] + 5, update_params=False).predict()
    assert forecast.index[0] == y.index[111]
    assert forecast.item() == pytest.approx(65, abs=3.5)


def test_update_with_refitting_equals_a_fit_on_everything(quick, seasonal):
    y = seasonal()
    updated = quick().fit(y.iloc[:70], fh=[1, 2]).update(y.iloc[60:])
    assert updated.predict_proba() == quick().fit(y, fh=[1, 2]).predict_proba()


def test_a_global_model_takes_a_new_series(quick, panel, seasonal):
    new = pd.concat({"c": 3 * seasonal(39)}, names=["shop"]).to_frame()
    forecaster = quick(pooling="global").fit(panel, fh=[1])
    before = forecaster.predict()
    after = forecaster.update(new, update_params=False).predict()
    np.testing.assert_allclose(after.iloc[:2], before)
    assert after.loc["c"].iloc[0, 0] == pytest.approx(180, rel=0.08)
    with pytest.raises(ValueError, match="no model for series c"):
        quick().fit(panel, fh=[1]).update(new, update_params=False)


def test_panel_pooling_takes_a_new_series_of_a_known_group(quick, hierarchy):
    forecaster = quick(1, pooling="panel").fit(hierarchy, fh=[1])
    new = hierarchy.loc[["north"], ["a"], :].rename(index={"a": "c"})
    forecast = forecaster.update(new, update_params=False).predict()
    assert ("north", "c") in list(forecast.index.droplevel(-1))
    with pytest.raises(ValueError, match="no model for"):
        forecaster.update(new.rename(index={"north": "east"}), update_params=False)


@pytest.mark.parametrize("pooling", ["local", "global"])
@pytest.mark.parametrize("n_values", [1, 2, 5])
def test_a_short_series_is_forecast_with_due_doubt(quick, panel, pooling, n_values):
    y = panel.iloc[: 48 + n_values]
    density = quick(sp=12, pooling=pooling).fit(y, fh=[1, 6]).predict_proba()
    low, high = (density.ppf(p).loc["b"].to_numpy().ravel() for p in (0.025, 0.975))
    actual = panel.loc["b", "sales"].to_numpy()[[n_values, n_values + 5]]
    assert (low < actual).all()
    assert (actual < high).all()


def test_the_longest_horizon(quick, seasonal):
    with pytest.raises(ValueError, match="limit is 5,000"):
        quick().fit(seasonal(), fh=[5001])


def test_an_update_with_columns_in_another_order_keeps_their_names(quick, seasonal):
    y = pd.DataFrame({"small": seasonal(), "large": 100 * seasonal()})
    same, swapped = (
        quick(1).fit(y.iloc[:90], fh=[1]).update(new.iloc[90:], update_params=False)
        for new in (y, y[["large", "small"]])
    )
    assert swapped.predict_interval().equals(same.predict_interval())
    assert swapped.predict_proba() == same.predict_proba()


def test_update_predict_single_keeps_the_container(quick, seasonal):
    y = seasonal()
    at_once, in_turn = (quick(1).fit(y.iloc[:90], fh=[1]) for _ in range(2))
    expected = in_turn.update(y.iloc[90:]).predict()
    pd.testing.assert_series_equal(at_once.update_predict_single(y.iloc[90:]), expected)
    pd.testing.assert_series_equal(at_once.predict(), expected)
