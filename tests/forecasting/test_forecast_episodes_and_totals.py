"""A lone episode does not come again, and a running total never falls."""

import numpy as np
import pandas as pd
import pytest

LEVELS = [0.001, 0.05, 0.5, 0.95]


def days(n):
    return pd.date_range("2017-09-04", periods=n)


def visitors(n):
    return pd.Series(300 + 5 * np.random.default_rng(0).normal(size=n), days(n))


def episodes(model):
    found = model.get_outliers()
    return found[found.kind == "episode"]


def meter(n=250):
    return pd.Series(900 + np.random.default_rng(1).exponential(4, n).cumsum(), days(n))


@pytest.mark.parametrize(
    "change", [np.full(50, -150.0), 150 * np.hanning(90)], ids=["closure", "slow boom"]
)
def test_last_years_episode_is_not_repeated(quick, change):
    y = visitors(800)
    y.iloc[450 : 450 + len(change)] += change
    given = y.copy()
    model = quick().fit(given, fh=[30, 45, 60])
    pd.testing.assert_series_equal(given, y)
    assert list(model.predict()) == pytest.approx([300] * 3, abs=12)
    assert np.abs(model.predict_interval().to_numpy() - 300).max() < 35
    found = episodes(model)
    assert len(found) > len(change) / 2
    assert found.index.isin(y.index[445 : 455 + len(change)]).all()
    assert list(found.value) == pytest.approx(list(y[found.index]))
    assert list(found.expected) == pytest.approx([300] * len(found), abs=30)


@pytest.mark.parametrize(
    "stretches",
    [[(150, 300)], [(60, 85), (190, 215)], []],
    ids=["not over", "twice", "noise"],
)
def test_what_is_not_lone_and_finished_is_no_episode(quick, stretches):
    y = visitors(300)
    for start, stop in stretches:
        y.iloc[start:stop] += 150
    model = quick().fit(y, fh=1)
    assert episodes(model).empty
    assert model.predict().iloc[0] == pytest.approx(y[-20:].mean(), abs=20)


def test_an_episode_stays_when_cleaning_is_off(quick):
    y = visitors(200)
    y.iloc[80:105] += 150
    assert len(episodes(quick().fit(y, fh=1))) >= 25
    assert quick(clean_outliers=False).fit(y, fh=1).get_outliers().empty


@pytest.mark.parametrize(
    "y, rate",
    [(meter(), 4), (meter().mask(days(250).day == 3), 4), ((meter() / 4).round(), 1)],
    ids=["plain", "gaps", "counts"],
)
def test_a_running_total_never_falls(quick, y, rate):
    model, last = quick().fit(y, fh=range(1, 11)), y.iloc[-1]
    quantiles = model.predict_quantiles(alpha=LEVELS).to_numpy()
    assert np.diff(quantiles, axis=0, prepend=last).min() >= -1e-6
    paths = model.sample_paths(200).to_numpy().reshape(200, 10)
    assert np.diff(paths, prepend=last).min() >= 0
    assert model.predict().iloc[-1] - last == pytest.approx(10 * rate, rel=0.3)
    assert paths[:, -1].std() == pytest.approx(rate * 10**0.5, rel=0.5)


def test_a_total_goes_on_rising_after_a_large_last_reading(quick):
    y = meter()
    y.iloc[-1] += 400
    gain = quick().fit(y, fh=[10]).predict_quantiles(alpha=0.5).iloc[0, 0] - y.iloc[-1]
    assert 20 < gain < 80


def test_only_the_totals_of_a_panel_are_kept_from_falling(quick):
    steps = np.random.default_rng(2).normal(1, 4, 250)
    walk = pd.Series(900 + steps.cumsum(), days(250))
    y = pd.concat({"meter": meter(), "stock": walk}).to_frame("y")
    model = quick(pooling="global").fit(y, fh=[1, 2, 3])
    paths = model.sample_paths(200).to_numpy().reshape(200, 2, 3)
    assert np.diff(paths[:, 0], prepend=meter().iloc[-1]).min() >= 0
    assert (np.diff(paths[:, 1], prepend=walk.iloc[-1]) < 0).mean() > 0.2


def test_a_few_rises_do_not_make_a_running_total(quick):
    y = pd.Series([20.0, 20.4, 23.1, 23.3, 24.9])
    lowest = quick().fit(y, fh=1).predict_quantiles(alpha=0.01).iloc[0, 0]
    assert lowest < 24.5
