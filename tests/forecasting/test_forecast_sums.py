"""predict_total: sums over the horizon and over levels of the index."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.stats import poisson
from sktime.forecasting.base import ForecastingHorizon
from sktime.transformations.hierarchical.aggregate import Aggregator

from skpro_partition import PartitionForecaster, PartitionForestRegressor


@pytest.fixture(scope="module")
def chain():
    rng = np.random.default_rng(0)
    months = pd.period_range("2020-01", periods=40, freq="M")
    index = pd.MultiIndex.from_product(
        [["south", "north"], ["a", "b"], months], names=["region", "shop", "month"]
    )
    values = 50 + rng.normal(size=(4, 40, 2)) + rng.normal(size=(40, 1))
    y = pd.DataFrame(values.reshape(-1, 2) * [1, 10], index, ["units", "money"])
    regressor = PartitionForestRegressor(4)
    return PartitionForecaster(regressor, pooling="global", random_state=0).fit(
        y, fh=[1, 2, 3]
    )


@pytest.mark.parametrize(
    "over, kept",
    [
        (-1, ["region", "shop"]),
        ("shop", ["region", "month"]),
        ([0, "shop"], ["month"]),
        (("region", -1), ["shop"]),
    ],
)
def test_totals_are_those_of_the_paths_and_keep_the_means(chain, over, kept):
    total = chain.predict_total(over=over, n_paths=2000)
    means = chain.predict().groupby(kept, sort=False).sum()
    assert_frame_equal(total.mean(), means, check_index_type=False)
    paths = chain.sample_paths(2000).rename_axis(index={None: "path"})
    sums = paths.groupby(["path", *kept], sort=False).sum().groupby(kept, sort=False)
    for level in (0.05, 0.5, 0.95):
        misses = (total.ppf(level) - sums.quantile(level)) / sums.std()
        assert misses.abs().max(axis=None) < 0.15


def test_the_total_of_everything_has_one_row_and_long_tails(chain):
    total = chain.predict_total(over=[0, 1, 2])
    assert total.index.tolist() == ["total"]
    assert_allclose(total.mean().iloc[0], chain.predict().sum())
    far = total.mean() + 12 * total.var() ** 0.5
    assert np.isfinite(total.log_pdf(far)).all(axis=None)


def test_a_total_of_one_term_is_that_forecast(chain):
    total, single = chain.predict_total(fh=[2]), chain.predict_proba(fh=[2])
    assert np.array_equal(total.quantile([0.01, 0.7]), single.quantile([0.01, 0.7]))


def test_a_total_of_counts_is_a_count(quick):
    days = pd.date_range("2022-01-01", periods=600)
    y = pd.Series(np.random.default_rng(0).poisson(0.4, 600), days)
    total = quick().fit(y, fh=range(1, 8)).predict_total().iat[0, 0]
    chances = total.pmf(np.arange(40.0))
    assert chances.sum() == pytest.approx(1) and total.cdf(-0.01) == 0
    assert_allclose(chances, poisson(2.8).pmf(np.arange(40)), atol=0.05)


@pytest.mark.parametrize("value", [0.0, 7.0, 2.345])
def test_a_constant_series_has_a_sure_total(quick, value):
    total = quick().fit(pd.Series(np.full(30, value)), fh=[1, 2, 3]).predict_total()
    assert_allclose(total.quantile([0.25, 0.75]), 3 * value, atol=0.5)


def test_a_total_keeps_to_the_bounds_of_its_terms(quick):
    y = pd.Series(np.random.default_rng(0).normal(1, 1, 80).clip(0, 2))
    total = quick(y_bounds=(0, 2)).fit(y, fh=[1, 2]).predict_total().iat[0, 0]
    assert total.cdf(-1e-9) == total.surv(4) == 0 and total.pmf(4.0) > 0.01


def test_aggregates_are_not_counted_twice(quick, panel):
    forecaster = quick(pooling="global").fit(Aggregator().fit_transform(panel), fh=[1])
    total = forecaster.predict_total(over="shop").mean()
    assert_allclose(total.iloc[0], forecaster.predict().drop("__total").sum())


def test_series_that_end_apart_are_added_at_equal_times_only(quick, panel):
    forecaster = quick(pooling="global").fit(panel.iloc[:-2], fh=[1, 2, 3])
    assert len(forecaster.predict_total().index) == 2
    with pytest.raises(ValueError, match=r"different times.*is_relative=False"):
        forecaster.predict_total(over="shop")
    times = ForecastingHorizon(pd.period_range("2004-01", periods=1, freq="M"), False)
    total = forecaster.predict_total(times, over="shop").mean()
    assert_allclose(total.iloc[0], forecaster.predict(times).sum())


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"over": "brand"}, "over has 'brand'.*'region'"),
        ({"over": 3}, "over has 3"),
        ({"over": None}, "over has None"),
        ({"over": True}, "over has True"),
        ({"n_paths": 5}, "n_paths must be an integer, 100 or more"),
        ({"random_state": "a"}, "random_state"),
        ({"fh": [0, 1]}, "predict_total draws futures"),
    ],
)
def test_bad_arguments_are_named(chain, arguments, message):
    with pytest.raises(ValueError, match=message):
        chain.predict_total(**arguments)


@pytest.mark.parametrize(
    "make, value, bounds",
    [
        (lambda rng: np.minimum(50, rng.poisson(58, 150)), 350, (0, 50)),
        (lambda rng: -rng.poisson(0.3, 150), -2, None),
        (lambda rng: rng.poisson(0.3, 150) / 10, 0.3, None),
        (lambda rng: (rng.random(150) < 0.05) * rng.gamma(2, 3, 150), 0, None),
        (lambda rng: (rng.random(150) < 0.1) * rng.integers(1, 5000, 150), 0, None),
    ],
    ids=["capped", "negative", "tenths", "rare amounts", "rare large counts"],
)
def test_point_masses_are_those_of_the_paths(quick, make, value, bounds):
    rng = np.random.default_rng(0)
    y = pd.DataFrame({"y": make(rng), "other": rng.normal(25, 1, 150)})
    forecaster = quick(y_bounds=bounds).fit(y, fh=range(1, 8))
    total = forecaster.predict_total().iat[0, 0]
    sums = forecaster.sample_paths(20_000)["y"].groupby(level=0).sum().round(9)
    assert total.pmf(value) == pytest.approx((sums == value).mean(), abs=0.012)
    assert total.surv(value) == pytest.approx((sums > value).mean(), abs=0.012)
    assert total.pmf(value) > 0.05


def test_series_that_offset_each_other_have_a_narrow_total(quick):
    share = pd.Series(np.random.default_rng(1).normal(50, 1, 150))
    y = pd.concat({"a": share, "b": 100 - share}).to_frame()
    total = quick().fit(y, fh=1).predict_total(over=0, n_paths=500)
    assert total.var().iloc[0, 0] < 0.1
