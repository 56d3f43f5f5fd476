"""Outliers, level shifts, small counts and the floor at zero."""

import numpy as np
import pandas as pd
import pytest

WEEK = range(1, 7)
TIME = np.arange(206)
WAVE = 10 + 3 * np.sin(2 * np.pi * TIME / 7)


def daily(values):
    return pd.Series(values, pd.date_range("2023-01-01", periods=len(values)), float)


def noise(n=200):
    return 0.3 * np.random.default_rng(0).normal(size=n)


def decline(n=60):
    return pd.Series(np.arange(n, 0, -1) + noise(n))


@pytest.mark.parametrize("seed", [1, 6, 26, 27])
def test_counts_get_their_own_spread_and_stop_at_zero(quick, seed):
    y = daily(np.random.default_rng(seed).poisson(3, 200))
    forecaster = quick(10).fit(y, fh=WEEK)
    density = forecaster.predict_proba()
    assert np.sqrt(density.var()).mean(axis=None) == pytest.approx(3**0.5, abs=1)
    assert density.ppf(1e-6).min(axis=None) >= -0.5
    assert forecaster.sample_paths(200).min(axis=None) == 0


@pytest.mark.parametrize(
    ("law", "where", "added"),
    [
        (WAVE, 30, 1000),
        (WAVE, 100, 1000),
        (WAVE, 198, 90),
        (WAVE, 199, 90),
        (WAVE, slice(190, 194), 50),
        (WAVE + 50 * (TIME >= 170), 0, 0),
        (100 + 2 * TIME, 198, -496),
    ],
    ids=["early", "old", "late", "last", "burst", "shift", "trend"],
)
def test_one_outlier_or_level_shift_leaves_the_forecast_right(quick, law, where, added):
    y = law[:200] + noise()
    y[where] += added
    density = quick(10).fit(daily(y), fh=WEEK).predict_proba()
    np.testing.assert_allclose(density.mean().iloc[:, 0], law[200:], atol=1)
    assert (density.ppf(0.95) - density.ppf(0.05)).max(axis=None) < 2.5


@pytest.mark.parametrize(("size", "age"), [(50, 3), (-4, 5), (2, 12)])
def test_a_recent_level_shift_is_followed(quick, size, age):
    law = WAVE + size * (200 - age <= TIME)
    density = quick().fit(daily(law[:200] + noise()), fh=WEEK).predict_proba()
    assert np.abs(density.mean().iloc[:, 0] - law[200:]).mean() < 0.25 * abs(size)
    assert (np.abs(density.cdf(law[200:]) - 0.5) < 0.49).all(axis=None)


@pytest.mark.parametrize("lasts", [False, True])
def test_after_two_outliers_in_a_row_both_futures_are_likely(quick, lasts):
    law = WAVE + 50 * ((TIME >= 198) & (lasts | (TIME < 200)))
    density = quick().fit(daily(law[:200] + noise()), fh=WEEK).predict_proba()
    near = density.cdf(law[200:] + 10) - density.cdf(law[200:] - 10)
    assert near.min(axis=None) > 0.2


def test_changed_values_are_listed_unless_cleaning_is_off(quick):
    y = daily(np.r_[np.zeros(28), WAVE[28:200] + noise(172)])
    y.iloc[100] += 90
    y.iloc[150:] += 50
    panel = pd.concat({"plain": daily(WAVE[:200] + noise()), "odd": y}).to_frame(
        "units"
    )
    found = quick(1).fit(panel, fh=1).get_outliers()
    kinds = ["before launch"] * 28 + ["outlier"] + ["level shift"] * 3
    assert found["kind"].tolist() == kinds
    assert list(found.index) == [
        ("odd", t) for t in y.index[[*range(28), 100, 150, 151, 152]]
    ]
    assert set(found["variable"]) == {"units"}
    np.testing.assert_array_equal(found["value"], panel.loc[found.index, "units"])
    assert found["expected"].iloc[28] == pytest.approx(WAVE[100], abs=1.5)

    y.iloc[-1] += 90
    cleaned, raw = (quick(1, clean_outliers=on).fit(y, fh=1) for on in (True, False))
    assert raw.get_outliers().empty
    assert raw.predict().item() > cleaned.predict().item() + 10


def test_an_outlier_in_an_update_is_passed_over(quick):
    y = daily(WAVE[:200] + noise())
    y.iloc[-2] = 100
    forecaster = quick(10).fit(y.iloc[:190], fh=WEEK)
    forecaster.update(y.iloc[190:], update_params=False)
    np.testing.assert_allclose(forecaster.predict(), WAVE[200:], atol=1)


def test_rare_outliers_that_recur_are_still_learned(quick):
    X = pd.DataFrame({"offer": np.zeros(601)})
    X.iloc[[*np.random.default_rng(0).choice(600, 15), 600]] = 1.0
    y = 100 + 20 * X["offer"] + noise(601)
    forecaster = quick(60, sp=1).fit(y[:600], X[:600], fh=1)
    assert forecaster.predict(X=X[600:]).item() == pytest.approx(120, abs=4)


def test_a_decline_stops_at_zero_unless_a_lower_bound_is_given(quick):
    forecaster = quick().fit(decline(), fh=[6])
    density = forecaster.predict_proba()
    assert density.cdf(-1e-9).iloc[0, 0] < 1e-14
    assert density.pmf(0.0).iloc[0, 0] > 0.99
    assert np.isfinite(density.log_pdf(-5.0).iloc[0, 0])
    assert forecaster.predict().item() == pytest.approx(0, abs=0.01)
    assert (forecaster.sample_paths(50) == 0).all(axis=None)
    lifted = quick(y_bounds=(-100, None)).fit(decline(), fh=[6])
    assert lifted.predict().item() == pytest.approx(-5, abs=1)


@pytest.mark.parametrize("refit", [True, False])
def test_a_negative_update_lifts_the_floor(quick, refit):
    forecaster = quick().fit(decline(), fh=[6])
    forecaster.update(pd.Series([0.0, -1.0], [60, 61]), update_params=refit)
    assert forecaster.predict().item() == pytest.approx(-7, abs=1)
    assert forecaster.sample_paths(50).max(axis=None) < 0


def test_each_series_of_a_pool_has_its_own_floor(quick):
    series = {"a": decline() - 10, "b": decline(), "c": 1e-9 * (decline() + 10)}
    y = pd.concat(series).to_frame()
    a, b, c = quick(pooling="global").fit(y, fh=[6]).predict().iloc[:, 0]
    assert (a, b, 1e9 * c) == pytest.approx((-15, 0, 5), abs=1)
