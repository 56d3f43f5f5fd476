"""Demand as it is recorded: a quick part of the benchmark of known truth, and more."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.truth.series import measure
from benchmarks.truth.series_generators import days, months, weekly

# The most excess CRPS. The truth knows everything, so short series are far from it.
LIMITS = {
    "growing_peak": 1.0,
    "hours_across_dst": 0.5,
    "promotions": 0.3,
    "unknown_promotions": 0.1,
    "launch": 1.0,
    "zero_on_sundays": 0.2,
    "young_products": 0.7,
}


@pytest.mark.parametrize("name", LIMITS)
def test_forecasts_are_near_the_truth(name):
    scores = measure(name, seed=0)
    assert scores["crps"] < LIMITS[name]
    assert scores["held_90"] > 0.8


@pytest.mark.parametrize(
    ("name", "seeds", "limit"),
    [
        # Without the test for small shifts this is 2.4, and without that for stops 2.1.
        ("discontinued", [0], 0.3),
        ("discontinued", [2], 0.3),
        # Without the model of intermittent demand these are 0.05 and 0.18.
        ("intermittent", [0, 1], 0.025),
        ("spare_parts", [0, 1, 2], 0.1),
    ],
)
def test_series_of_zeros_need_their_own_rules(name, seeds, limit):
    scores = pd.DataFrame([measure(name, seed) for seed in seeds]).mean()
    assert scores["crps"] < limit
    assert scores["held_90"] > 0.8


def noise(n):
    return np.random.default_rng(0).normal(size=n)


@pytest.mark.parametrize(("factor", "dtype"), [(2.5, int), (2.5, str), (0, bool)])
def test_an_event_seen_twice_is_learned_and_is_no_outlier(quick, factor, dtype):
    event = np.isin(np.arange(204), [60, 150, 202])
    y = pd.Series((100 + 2 * noise(204)) * np.where(event, factor, 1))
    X = pd.DataFrame({"event": event.astype(dtype)})
    forecaster = quick().fit(y[:200], X, fh=[2, 3, 4])
    np.testing.assert_allclose(
        forecaster.predict(X=X), [100, 100 * factor, 100], atol=8
    )
    assert forecaster.get_outliers().empty


def test_a_typing_error_during_a_promotion_is_still_an_outlier(quick):
    X = pd.DataFrame({"promotion": np.arange(201) % 10 == 0})
    y = 100 + 50 * X["promotion"] + noise(201)
    y[100] = 15_000
    forecaster = quick().fit(y[:200], X, fh=1)
    assert list(forecaster.get_outliers().index) == [100]
    assert forecaster.sp_ == []
    low, high = forecaster.predict_interval(X=X).to_numpy()[0]
    assert 140 < low < 150 < high < 160


@pytest.mark.parametrize("unknown", [np.nan, "new"])
def test_an_unknown_category_is_any_of_the_known(quick, unknown):
    kind = np.where(np.arange(200) % 13 < 4, "sale", "plain")
    y, X = (
        pd.Series(100 + 50 * (kind == "sale") + noise(200)),
        pd.DataFrame({"k": kind}),
    )
    future = pd.DataFrame({"k": [unknown, "plain"]}, [200, 201], dtype=object)
    high = quick().fit(y, X, fh=[1, 2]).predict_proba(X=future).surv(125)
    np.testing.assert_allclose(high.iloc[:, 0], [4 / 13, 0], atol=0.05)


def test_a_covariate_that_was_often_missing_has_that_as_a_value(quick):
    X = pd.DataFrame({"offer": np.where(np.arange(201) % 9 == 0, "coupon", None)})
    y = 100 + 50 * X["offer"].notna() + noise(201)
    low, high = quick().fit(y[:200], X, fh=1).predict_interval(X=X).to_numpy()[0]
    assert 95 < low < 100 < high < 105


def test_a_new_product_borrows_the_season_and_the_effect_of_a_promotion(quick):
    def product(n, size):
        index = months(63)[-n:]
        promotion = np.arange(63)[-n:] % 10 == 1
        mean = size * (1 + 0.5 * np.sin(np.pi * index.month / 6)) * (1 + promotion)
        return pd.DataFrame(
            {"y": mean * (1 + 0.02 * noise(size)[-n:]), "x": promotion}, index
        )

    table = pd.concat(
        {"a": product(63, 100), "b": product(63, 300), "new": product(9, 70)}
    )
    future = table.groupby(level=0).tail(3).index
    y, X = table[["y"]].drop(future), table[["x"]]
    forecaster = quick(pooling="global").fit(y.drop("new"), X, fh=[1, 2, 3])
    forecaster.update(y.loc[["new"]], X, update_params=False)
    np.testing.assert_allclose(forecaster.predict(X=X), table.loc[future, ["y"]], 0.12)


def test_a_cap_that_is_often_reached_is_a_point_mass(quick):
    y = pd.Series(np.minimum(90 + 10 * noise(200), 100))
    density = quick().fit(y, fh=1).predict_proba()
    assert density.pmf(100.0).iloc[0, 0] == pytest.approx(0.16, abs=0.08)
    assert 0 < density.surv(100.0).iloc[0, 0] < 1e-12


def test_the_chance_of_a_cap_is_near_the_truth_on_average(quick):
    chances = []
    for seed in range(8):
        y = pd.Series(np.random.default_rng(seed).normal(90, 10, 400).clip(max=100))
        chances.append(quick().fit(y, fh=1).predict_proba().pmf(100.0).iloc[0, 0])
    assert np.mean(chances) == pytest.approx(0.16, abs=0.045)


def test_three_falling_values_do_not_make_zero_certain(quick):
    density = quick().fit(pd.Series([20.0, 14.0, 11.0])).predict_proba(fh=12)
    assert density.surv(0.5).iloc[0, 0] > 0.3


def test_the_first_sale_of_a_slow_item_is_no_launch(quick):
    forecaster = quick().fit(pd.Series(np.r_[np.zeros(30), 4.0]), fh=1)
    assert forecaster.get_outliers().empty
    assert forecaster.predict_proba().cdf(0.5).iloc[0, 0] > 0.4


def test_a_product_discontinued_after_the_fit(quick):
    y = pd.Series(np.random.default_rng(0).poisson(40 * weekly(230)), days(230))
    y.iloc[200:] = 0
    forecaster = (
        quick().fit(y[:200], fh=range(1, 8)).update(y[200:], update_params=False)
    )
    assert forecaster.predict().max() < 2


def test_a_rare_promotion_keeps_its_chance_when_unknown(quick):
    X = pd.DataFrame({"x": 1.0 * np.isin(np.arange(301), [50, 140, 230])})
    y = 100 + 200 * X["x"] + 5 * noise(301)
    X.iloc[[*range(100, 112), 300]] = np.nan
    density = quick().fit(y[:300], X, fh=1).predict_proba(X=X)
    assert density.surv(200).iloc[0, 0] == pytest.approx(0.01, abs=0.005)


def test_an_unknown_covariate_that_moves_slowly_starts_from_its_last_value(quick):
    X = pd.DataFrame({"heat": 10 * np.cos(np.arange(201) * np.pi / 50) + noise(201)})
    y = 100 + 5 * X["heat"] + noise(402)[201:]
    low, high = quick(sp=1).fit(y[:200], X, fh=1).predict_interval(X=X * np.nan).iloc[0]
    assert 120 < low < y[200] < high < 180


def test_a_covariate_that_never_varied_draws_a_warning(quick):
    X = pd.DataFrame({"offer": 1 * (np.arange(41) == 40)})
    with pytest.warns(UserWarning, match=r"\['offer'\].*leaves out their effect"):
        quick(1).fit(pd.Series(noise(40)), X, fh=1).predict(X=X)


def test_a_closure_is_a_point_mass_at_zero(quick):
    X = pd.DataFrame({"closed": np.isin(np.arange(201), [9, 50, 77, 130, 181, 200])})
    y = (100 + 5 * noise(201)) * ~X["closed"]
    assert quick().fit(y[:200], X, fh=1).predict_proba(X=X).pmf(0.0).iloc[0, 0] > 0.9


def test_each_of_a_few_discounts_has_its_own_effect(quick):
    codes = np.r_[np.random.default_rng(0).choice(4, 200, p=[0.85, *[0.05] * 3]), 0:4]
    X, law = pd.DataFrame({"discount": 10 * codes}), np.array([100, 250, 290, 300])
    forecaster = quick().fit(pd.Series(law[codes] + noise(204))[:200], X, range(1, 5))
    np.testing.assert_allclose(forecaster.predict(X=X), law, rtol=0.03)


@pytest.mark.parametrize(("n_zeros", "least", "most"), [(4, 0.05, 0.3), (40, 0, 0.03)])
def test_a_stock_out_may_end(quick, n_zeros, least, most):
    sales = np.random.default_rng(0).poisson(
        np.resize([20, 20, 20, 20, 40, 90, 10], 210)
    )
    y = pd.Series(np.r_[sales, np.zeros(n_zeros)], days(210 + n_zeros))
    assert least < quick().fit(y, fh=[14]).predict_proba().surv(5).iloc[0, 0] < 2 * most


def test_slow_demand_can_stop_but_a_closed_season_is_no_stop(quick):
    rng = np.random.default_rng(0)
    slow = np.r_[(rng.random(200) < 0.3) * rng.poisson(9, 200), np.zeros(60)]
    forecaster = quick().fit(pd.Series(slow), fh=1)
    assert forecaster.predict().item() < 0.1
    assert forecaster.get_outliers().empty
    summer = pd.Series(rng.poisson(50 * (np.arange(60) % 12 < 4)), months(60))
    assert quick().fit(summer, fh=1).predict().item() == pytest.approx(50, abs=10)


def test_a_few_zeros_leave_room_for_a_sale(quick):
    assert (
        quick(1).fit(pd.Series([0.0, 0.0]), fh=[3]).predict_proba().surv(0.5).iloc[0, 0]
        > 0.05
    )


def test_closed_nights_do_not_narrow_the_days(quick):
    hours = pd.date_range("2024-01-01", periods=24 * 21, freq="h")
    y = pd.Series(np.random.default_rng(1).poisson(30 * (hours.hour // 8 == 1)), hours)
    widths = np.diff(quick().fit(y, fh=range(1, 17)).predict_interval()).ravel()
    assert widths[:8].max() == 0
    assert widths[8:].mean() == pytest.approx(2 * 1.645 * np.sqrt(30), rel=0.3)


def test_a_guessed_cap_holds_for_counts_too(quick):
    y = pd.Series(np.minimum(50, np.random.default_rng(0).poisson(58, 150)))
    density = quick().fit(y, fh=[1]).predict_proba().iat[0, 0]
    assert density.surv(50) < 1e-12 and density.pmf(50) > 0.6
