"""The parts of a forecast, and its picture."""

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

from skpro_partition import PartitionForestRegressor, plotting

DAYS = pd.date_range("2021-01-04", periods=764)


@pytest.fixture(autouse=True)
def no_window():
    matplotlib.use("Agg")
    yield
    pyplot.close("all")


def test_each_cause_gets_its_own_effect(quick):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {
            "visits": rng.normal(size=764),
            "offer": rng.choice(["none", "coupon"], 764, p=[0.8, 0.2]),
            "mailing": 1.0 * (rng.random(764) < 0.1),
            "idle": rng.normal(size=764),
        },
        DAYS,
    )
    X.loc[DAYS[[749, 755]], "mailing"] = 1
    truth = pd.DataFrame(
        {
            "trend": 100 + 0.02 * np.arange(764),
            "season 7": 14 * (DAYS.dayofweek == 5) - 2,
            "special days": 30 * DAYS.is_month_start,
            "visits": 6 * X["visits"].shift(14, fill_value=0),
            "offer": 20 * (X["offer"] == "coupon"),
            "mailing": 25 * X["mailing"].shift(2, fill_value=0),
            "idle": 0,
        }
    )
    y = truth.sum(axis=1) + rng.normal(size=764)
    forecaster = quick(sp=7, past_covariates="visits").fit(y[:750], X, range(1, 15))
    parts = forecaster.predict_components(X=X)
    assert list(parts) == [*truth, "rest"]
    assert_allclose(parts.sum(axis=1), forecaster.predict(X=X))
    causes = list(truth)[2:]
    assert_allclose(parts[causes], truth[causes][750:], atol=4)
    assert_allclose(parts.iloc[:, :2], truth.iloc[750:, :2], atol=8)


def test_two_causes_share_their_interaction_and_an_unknown_one_has_its_mean(quick):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(1.0 * (rng.random((303, 2)) < 0.25), DAYS[:303], ["trend", "b"])
    y = 100 * 2 ** X.sum(axis=1) * np.exp(0.02 * rng.normal(size=303))
    X.iloc[300:] = [[1, 1], [0, 1], [np.nan, 0]]
    parts = quick().fit(y[:300], X, [1, 2, 3]).predict_components(X=X)
    assert_allclose(parts[["trend (X)", "b"]], [[150, 150], [0, 100], [25, 0]], atol=10)


def test_series_and_columns_may_have_different_seasons(quick, seasonal):
    y = pd.DataFrame({"year": seasonal(), "five": seasonal(period=5)})
    forecaster = quick().fit(y.reset_index(drop=True), fh=[-96, 0, 1, 2])
    parts = forecaster.predict_components()
    assert parts.iloc[0].isna().all()
    assert_allclose(
        parts.T.groupby(level=0, sort=False).sum().T[1:], forecaster.predict()[1:]
    )
    assert not parts["year", "season 5"].any() and parts["five", "season 5"].max() > 5


def test_the_picture_shows_the_history_the_fan_and_the_components(quick, hierarchy):
    forecaster, key = quick(pooling="global").fit(hierarchy), ("south", "b")
    figure = plotting.plot_forecast(
        forecaster, [1, 2, 3], series=key, coverage=0.8, n_past=5, components=True
    )
    with pytest.raises(ValueError, match="fh"):
        forecaster.predict()  # the picture's horizon is not remembered
    fan, parts = figure.axes
    past, mean = (line.get_ydata() for line in fan.lines)
    assert_allclose(past, hierarchy.loc[key, "sales"][-5:])
    assert_allclose(mean, forecaster.predict([1, 2, 3]).loc[key, "sales"])
    heights = np.unique(fan.collections[0].get_paths()[0].vertices[:, 1])
    assert_allclose(
        heights, np.unique(forecaster.predict_interval(coverage=0.8).loc[key])
    )
    season = forecaster.predict_components().loc[key, "season 12"]
    assert_allclose(parts.lines[2].get_ydata(), season)
    assert len(plotting.plot_forecast(forecaster, 1).axes) == 3


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"series": "c"}, "ids of y, which are 'a', 'b'"),
        ({"series": []}, "series must be 1 to"),
        ({"coverage": 90}, "pass 0.9"),
        ({"outcome": "price"}, "outcome must be one of"),
        ({"n_past": -1}, "n_past"),
    ],
)
def test_bad_arguments_of_the_picture_are_named(quick, panel, arguments, message):
    forecaster = quick().fit(panel.groupby(level=0).head(8), fh=1)
    with pytest.raises((TypeError, ValueError), match=message):
        plotting.plot_forecast(forecaster, **arguments)
    assert pyplot.get_fignums() == []


def test_each_kind_of_model_is_pointed_to_its_plot(quick, seasonal):
    with pytest.raises(TypeError, match="plot_forecast"):
        plotting.plot_diagnostics(quick(), None, seasonal())
    with pytest.raises(TypeError, match="must be a PartitionForecaster"):
        plotting.plot_forecast(PartitionForestRegressor())


@pytest.mark.parametrize("seed", range(4))
def test_noise_has_no_special_days(quick, seed):
    y = pd.Series(np.random.default_rng(seed).normal(50, 1, 150), DAYS[-150:])
    assert "special days" not in quick().fit(y, fh=1).predict_components()
