"""What the members learn beyond smoothing, on series whose truth is known."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest


def days(n, freq="D"):
    return pd.date_range("2019-04-01", periods=n, freq=freq)


def noise(n, seed=0):
    return np.random.default_rng(seed).normal(size=n)


def spreads(model, X=None):
    """The standard deviations that the central 80% intervals stand for."""
    lower, upper = model.predict_interval(X=X, coverage=0.8).to_numpy().T
    return (upper - lower) / 2.563


def events(n, last_ones):
    """On one day in eight, and in the last twenty only at these positions."""
    held = 1.0 * (np.random.default_rng(1).random(n) < 0.125)
    held[-20:] = 0
    held[last_ones] = 1
    return pd.DataFrame({"event": held}, days(n))


def floods():
    """X and y: a river rises two days after rain."""
    X = pd.DataFrame({"rain": noise(406, 2)}, days(406))
    return X, 200 + 15 * X.rain.shift(2, fill_value=0) + 2 * noise(406)


def last_working_day(index):
    return index == index + pd.offsets.BMonthEnd(0)


def third_thursday(index):
    return (index.dayofweek == 3) & (index.day > 14) & (index.day <= 21)


@pytest.mark.parametrize(
    "index, is_special, effect",
    [
        (days(700), last_working_day, 40),
        (days(700), third_thursday, 40),
        (days(500).to_period(), lambda index: index.day == 20, -40),
    ],
    ids=["last working day", "third Thursday", "dip on the 20th"],
)
def test_a_special_day_of_the_month_is_foreseen(quick, index, is_special, effect):
    special = is_special(index)
    truth = pd.Series(200.0 + effect * special, index)
    model = quick().fit((truth + 3 * noise(len(index)))[:-35], fh=range(1, 36))
    errors = (model.predict() - truth[-35:]).abs()
    assert errors[special[-35:]].max() < 15
    assert errors[~special[-35:]].mean() < 3


@pytest.mark.parametrize(
    "delay, effect, as_text", [(3, 40, False), (9, -40, True), (-1, 40, False)]
)
def test_an_event_acts_after_a_delay_or_beforehand(quick, delay, effect, as_text):
    X = events(410, [398, 403])
    truth = 200 + effect * X.event.shift(delay, fill_value=0)
    if as_text:
        X = X.event.map({0: "none", 1: "fair"}).to_frame()
    y = truth + 3 * noise(410)
    model = quick().fit(y[:400], X[:400], fh=range(1, 11))
    errors = (model.predict(X=X[400:]) - truth[400:]).abs()
    assert errors.max() < 15
    assert errors.median() < 4


def test_a_delayed_event_moves_the_mean_of_intermittent_demand(quick):
    X = events(506, [501])
    rates = 0.3 + 6 * X.event.shift(2, fill_value=0)
    y = pd.Series(np.random.default_rng(0).poisson(rates), X.index)
    means = quick().fit(y[:500], X[:500], fh=range(1, 7)).predict(X=X[500:])
    assert means.iloc[3] == pytest.approx(6.3, rel=0.3)
    assert means.median() < 0.8


def test_a_delayed_effect_of_an_unknown_cause_widens_the_forecast(quick):
    X, y = floods()
    model = quick().fit(y[:400], X[:400], fh=range(1, 7))
    assert spreads(model, X[400:]).max() < 5
    unknown = spreads(model, X[400:] * np.nan)
    assert unknown[:2].max() < 5
    assert unknown[2:] == pytest.approx([15] * 4, rel=0.4)

    # A row that X leaves out is as unknown as NaN.
    model = quick().fit(y[:400], X[:400], fh=[1, 6])
    near, far = spreads(model, X.iloc[[400, 405]])
    assert near < 5
    assert far == pytest.approx(15, rel=0.4)


def test_a_cause_that_is_missing_at_the_cutoff_widens_the_forecast(quick):
    X, y = floods()
    X.iloc[399] = np.nan
    model = quick().fit(y[:400], X[:400], fh=[1, 2])
    known, missing = spreads(model, X[400:402])
    assert known < 5
    assert missing == pytest.approx(15, rel=0.4)


def test_two_covariates_interact(quick):
    X = pd.DataFrame({"heat": noise(404, 3), "open": noise(404, 4) > 0}, days(404))
    X.iloc[400:] = list(zip([1.5, 1.5, -1.5, -1.5], [True, False] * 2, strict=True))
    truth = 200 + 20 * X.heat * X.open
    model = quick().fit((truth + 2 * noise(404))[:400], X[:400], fh=range(1, 5))
    assert list(model.predict(X=X[400:])) == pytest.approx([230, 200, 170, 200], abs=7)


def test_the_spread_follows_the_weekday(quick):
    index = days(507)
    sizes = np.where(index.dayofweek > 4, 12.0, 2.0)
    y = pd.Series(200 + sizes * noise(507), index)
    model = quick().fit(y[:497], fh=range(1, 8))
    model.update(y[497:500], update_params=False)
    assert spreads(model) == pytest.approx(sizes[500:], rel=0.5)


def test_the_spread_follows_a_covariate(quick):
    X = pd.DataFrame({"storm": 1.0 * (noise(504, 5) > 0.5)}, days(504))
    X.iloc[500:, 0] = [0, 1, 1, 0]
    y = 200 + (2 + 10 * X.storm) * noise(504)
    model = quick().fit(y[:500], X[:500], fh=range(1, 5))
    assert spreads(model, X[500:]) == pytest.approx([2, 12, 12, 2], rel=0.5)


def test_a_cycle_of_no_fixed_length_is_followed(quick):
    values, shocks = np.zeros(400), noise(400, 6)
    weights = np.array([-0.9, 1.55])  # a damped swing of about ten steps
    for t in range(2, 400):
        values[t] = weights @ values[t - 2 : t] + shocks[t]
    y = pd.Series(100 + values)
    model, errors, swings = quick().fit(y[:300], fh=range(1, 6)), [], []
    for end in range(307, 400, 13):
        best = list(values[end - 2 : end])
        for _ in range(5):
            best.append(weights @ best[-2:])
        model.update(y[:end], update_params=False)
        errors.append(model.predict().to_numpy() - 100 - best[2:])
        swings.append(best[2:])
    assert np.abs(errors).mean() < 0.4 * np.abs(swings).mean()


def test_a_short_series_learns_nothing_from_chance(quick):
    """With twelve values and six idle covariates, the forecast stays near the level."""
    errors = []
    for seed in range(4):
        X = pd.DataFrame(noise((15, 6), 10 + seed), days(15))
        y = pd.Series(50 + noise(15, seed), X.index)
        model = quick().fit(y[:12], X[:12], fh=[1, 2, 3])
        errors.append(model.predict(X=X[12:]) - 50)
        assert (spreads(model, X[12:]) > 0.4).all()
    assert np.abs(errors).mean() < 1


def test_memory_does_not_grow_with_the_horizon_times_the_windows(quick):
    truth = pd.Series(30 + 8 * np.cos(np.arange(2_700) * np.pi / 12))
    model = quick(2, sp=24)
    tracemalloc.start()
    try:
        model.fit((truth + noise(2_700))[:1_700], fh=range(1, 1_001))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 150e6
    assert (model.predict() - truth[1_700:]).abs().mean() < 1


@pytest.mark.parametrize("shift", [1e12, -1e12])
def test_a_huge_shift_moves_the_forecast_and_keeps_its_width(quick, shift):
    y = pd.Series(3 * np.sin(np.arange(150) * np.pi / 3) + noise(150, 7))
    plain, moved = (quick().fit(y + by, fh=[1, 2, 3]) for by in (0, shift))
    assert list(moved.predict() - shift) == pytest.approx(plain.predict(), abs=0.7)
    assert spreads(moved) == pytest.approx(spreads(plain), rel=0.35)


def test_the_members_do_not_undo_a_small_shift_of_level(quick):
    noise = np.random.default_rng(0).normal(size=330)
    y = pd.Series(50 + noise, pd.date_range("2024-01-01", periods=330))
    forecaster = quick().fit(y[:300], fh=[1, 5])
    forecast = forecaster.update(y[300:] + 6, update_params=False).predict()
    assert forecast.mean() == pytest.approx(56, abs=0.6)
