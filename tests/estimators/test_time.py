"""`time`: following a drift, and growing less sure with the lead."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from scipy.stats import norm
from sklearn.linear_model import Ridge
from sklearn.model_selection import KFold, TimeSeriesSplit

from skpro_partition import AutoPartitionRegressor
from skpro_partition._estimators.cross_validation import grouped_by_time
from skpro_partition._estimators.training_data import read_training_data
from skpro_partition._stacking.constraints import Time

LEVELS = np.linspace(0.025, 0.975, 20)

pytestmark = pytest.mark.filterwarnings("error")


def auto(**parameters):
    quick = {"time": "t", "effort": "fast", "n_estimators": 10, "random_state": 0}
    return AutoPartitionRegressor(**quick | parameters)


def table(n=1500, seed=0, n_units=20):
    """Five years in no order, of which the last is for testing."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"a": rng.uniform(-1, 1, n), "b": rng.uniform(-1, 1, n)})
    X["unit"] = pd.Categorical(rng.integers(n_units, size=n))
    X["t"] = rng.uniform(0, 5, n)
    return rng, X, X["t"] < 4


def coverage(model, X, y):
    low, high = model.predict_interval(X).to_numpy().T
    return np.mean((low <= y) & (y <= high))


def crps(model, X, y):
    errors = np.c_[y] - model.predict_quantiles(X, LEVELS).to_numpy()
    return 2 * np.mean(errors * (LEVELS - (errors < 0)))


def width(model, X):
    return np.ptp(model.predict_interval(X).to_numpy(), axis=1).mean()


@pytest.mark.parametrize("location", [None, Ridge()])
@pytest.mark.parametrize("compound", [False, True])
def test_a_trend_is_carried_on_by_amounts_or_by_factors(compound, location):
    rng, X, early = table()
    truth = 10 + 3 * X["t"] + X["a"]
    y = truth + rng.normal(0, 0.3, len(X))
    if compound:
        truth, y = np.exp(truth / 10), np.exp(y / 10)
    model = auto(location=location).fit(X[early], y[early])
    assert abs(model.predict(X[~early]) / truth[~early] - 1).mean() < 0.02
    assert 0.85 < coverage(model, X[~early], y[~early]) < 0.99


@pytest.mark.parametrize("n_units", [3, 60])
def test_each_unit_keeps_its_own_trend(n_units):
    rng, X, early = table(n_units=n_units)
    truth = X["a"] + np.linspace(-2, 2, n_units)[X["unit"]] * X["t"]
    y = truth + rng.normal(0, 0.3, len(X))
    model, late = auto().fit(X[early], y[early]), X["t"] > 4.5
    # To stop at the last training time would be off by 0.75 or more.
    assert abs(model.predict(X[late]) - truth[late]).mean() < 0.3
    assert 0.85 < coverage(model, X[~early], y[~early]) < 0.99
    new = X[late][:1].assign(unit=-1)
    assert width(model, new) > 5 * width(model, X[late])


@pytest.mark.slow
def test_intervals_widen_as_a_random_walk_does():
    held, ratios = [], []
    for seed in range(5):
        rng, X, _ = table(800, seed)
        X["t"] = rng.integers(50, size=len(X))
        walk, early = rng.normal(0, 0.5, 50).cumsum(), X["t"] < 40
        y = X["a"] + walk[X["t"]] + rng.normal(0, 0.2, len(X))
        model = auto().fit(X[early], y[early])
        leads = np.array([1, 4, 9])
        ends = model.predict_interval(X[:3].assign(a=0.0, t=39 + leads)).to_numpy().T
        truth = norm(walk[39], np.sqrt(0.04 + 0.25 * leads))
        held.append(np.ptp(truth.cdf(ends), axis=0))
        ratios.append(np.ptp(ends, axis=0) / np.ptp(truth.interval(0.9), axis=0))
    assert np.mean(held) > 0.83
    np.testing.assert_allclose(np.mean(ratios, axis=0), 1, atol=0.25)


def test_intervals_widen_when_an_effect_keeps_changing():
    rng, X, early = table()
    y = 2 * X["a"] * X["t"] + rng.normal(0, 0.3, len(X))
    model, last = auto().fit(X[early], y[early]), X["t"] > 4.7
    # The overall level stays where it is, so only the backtest can tell.
    assert coverage(model, X[last], y[last]) > 0.75


def test_a_time_that_means_nothing_costs_almost_nothing():
    rng, X, early = table(2500)
    y = X["a"] + np.sin(4 * X["b"]) + rng.normal(0, 0.3, len(X))
    timed, plain = (auto(time=time).fit(X[early], y[early]) for time in ("t", None))
    later = X[~early], y[~early]
    assert crps(timed, *later) < 1.02 * crps(plain, *later)


@pytest.mark.parametrize("shared", [0.0, 0.5])
def test_times_are_held_out_whole_only_if_their_outcomes_differ(shared):
    rng, X, _ = table()
    X["t"] = days = rng.integers(100, size=len(X))
    y = shared * rng.normal(size=100)[days] + rng.normal(size=len(X))
    data = grouped_by_time(read_training_data(auto(), X, y), Time(3, "t"))
    assert (data.sample.groups is not None) == (shared > 0)


def test_old_rows_count_for_less_once_the_effects_have_changed():
    rng, X, early = table(600)
    columns = rng.normal(size=(len(X), 10))
    X = X.join(pd.DataFrame(columns).add_prefix("x"))
    truth = columns.sum(axis=1) * np.where(X["t"] > 2, 1, -1)
    y = truth + rng.normal(size=len(X))
    # A linear location cannot learn the change, so only the weights can.
    model = auto(location=Ridge()).fit(X[early], y[early])
    assert abs(model.predict(X[~early]) - truth[~early]).mean() < 1


@pytest.mark.parametrize("clock", ["number", "year"])
def test_a_column_that_repeats_the_time_does_not_stop_the_trend(clock):
    rng, X, early = table()
    X[clock] = X["t"].rank() if clock == "number" else np.floor(X["t"])
    truth = 2 * X["t"] + X["a"]
    model = auto().fit(X[early], (truth + rng.normal(0, 0.5, len(X)))[early])
    last = X[X["t"] > 4.9]
    assert abs((model.predict(last) - truth[last.index]).mean()) < 0.3
    assert model.check_rows(last)["unusual"].mean() < 0.1


@pytest.mark.parametrize("later_step", [0, 2, -2])
def test_a_driver_that_moved_with_time_is_followed_where_it_goes(later_step):
    rng, X, _ = table()
    X["t"] = months = rng.integers(48, size=len(X))
    index = np.r_[rng.normal(2, 1, 36), np.full(12, later_step)].cumsum()
    X["index"], early = index[months], months < 36
    y = X["index"] + X["a"] + rng.normal(0, 1, len(X))
    model = auto().fit(X[early], y[early])
    assert abs((model.predict(X[~early]) - y[~early]).mean()) < 2
    assert coverage(model, X[~early], y[~early]) > 0.8


@pytest.mark.parametrize(("top", "slope"), [(1, 0.8), (1, -0.8), (4, 0.8)])
def test_a_flag_or_a_rating_levels_off_at_its_ends(top, slope):
    rng, X, early = table(3000)
    chances = expit(slope * (X["t"] - 2) + X["a"])
    y = pd.Series(rng.binomial(top, chances))
    # A top that few rows reach has to be stated.
    bounds, last = None if top == 1 else (0, top), X["t"] > 4.7
    model, plain = (
        auto(time=time, y_bounds=bounds).fit(X[early], y[early]) for time in ("t", None)
    )
    errors = [
        abs(m.predict(X[last]) / top - chances[last]).mean() for m in (model, plain)
    ]
    assert errors[0] < 0.6 * errors[1]
    assert model.predict_proba(X[last]).surv(top).to_numpy().max() < 0.002


def test_a_trend_that_passes_a_guessed_floor_draws_a_warning():
    rng, X, early = table(400)
    y = 14 - 3 * X["t"] + rng.normal(0, 0.3, len(X))
    far = X[:5].assign(t=6.0)
    with pytest.warns(UserWarning, match=r"below zero.*y_bounds"):
        auto().fit(X[early], y[early]).predict(far)
    for bounds, expected in (((0, None), 0), ((-100, None), -4)):
        model = auto(y_bounds=bounds).fit(X[early], y[early])
        np.testing.assert_allclose(model.predict(far), expected, atol=1)


def test_what_the_rows_of_one_day_share_is_not_taken_for_knowledge():
    rng, X, _ = table(3000)
    X["t"] = day = rng.integers(200, size=len(X))
    X[["a", "b"]] = rng.normal(size=(200, 2))[day]
    y, early = rng.normal(size=200)[day] + rng.normal(0, 0.1, len(X)), day < 150
    model = auto(n_estimators=20).fit(X[early], y[early])
    assert 0.8 < coverage(model, X[~early], y[~early]) < 0.99


@pytest.mark.parametrize("amounts", [False, True])
def test_the_mean_stays_in_proportion_to_an_exposure(amounts):
    rng, X, early = table(3000)
    X["years"] = rng.uniform(0.5, 3, len(X))
    means = X["years"] * np.exp(0.4 * X["t"] + 0.5 * X["a"] - 1)
    y = pd.Series(rng.poisson(means))
    y = pd.Series(rng.gamma(2.0 * y, 0.5)) if amounts else y
    model = auto(exposure="years").fit(X[early], y[early])
    later = X[~early]
    assert model.predict(later).sum() == pytest.approx(means[~early].sum(), rel=0.1)
    one, two = (model.predict(later.assign(years=years)) for years in (1.0, 2.0))
    np.testing.assert_allclose(two, 2 * one, rtol=0.01)
    huge = later[:50].assign(years=1000.0)
    near, far = (model.predict_proba(huge.assign(t=t)) for t in (4.0, 7.0))
    spreads = [(d.var() / d.mean() ** 2).mean(axis=None) for d in (near, far)]
    assert spreads[1] > 1.5 * spreads[0]


@pytest.mark.parametrize("kind", ["sum", "product", "exposure"])
def test_quantiles_stay_monotone_at_any_lead(kind):
    rng, X, early = table(800)
    walk = rng.normal(0.05, 0.1, 50).cumsum()[(10 * X["t"]).astype(int)]
    y, parameters = X["a"] + walk + rng.normal(0, 0.2, len(X)), {}
    if kind != "sum":
        y = np.exp(y)
    if kind == "exposure":
        X["years"], parameters = rng.uniform(1, 2, len(X)), {"exposure": "years"}
        y = pd.Series(rng.poisson(y * X["years"]))
    model = auto(monotonic_cst={"a": 1}, **parameters).fit(X[early], y[early])
    for time in (2.0, 4.1, 7.0):
        sweep = X.iloc[[0] * 60].assign(a=np.linspace(-1, 1, 60), t=time)
        quantiles = model.predict_quantiles(sweep, LEVELS).to_numpy()
        assert np.diff(quantiles, axis=0).min() > -1e-9
        assert quantiles[-1].mean() > quantiles[0].mean() + 0.5


def test_counts_stay_counts_and_follow_their_trend():
    rng, X, early = table()
    means = np.exp(0.5 * X["t"] + 0.5 * X["a"] - 0.5)
    y = pd.Series(rng.poisson(means))
    predicted = auto().fit(X[early], y[early]).predict_proba(X[~early])
    total = predicted.mean().sum(axis=None)
    assert float(np.sum(total)) == pytest.approx(means[~early].sum(), rel=0.1)
    medians = predicted.ppf(0.5).to_numpy()
    assert (medians == medians.round()).all()


def test_several_outcomes_each_have_their_own_drift():
    rng, X, early = table(600)
    y = pd.DataFrame(np.outer(X["t"], [1, -2]) + rng.normal(0, 0.2, (len(X), 2)))
    model = auto().fit(X[early], y[early])
    draws = model.predict_proba(X[:1].assign(t=5.0)).sample(200)
    np.testing.assert_allclose(draws.mean(), [5, -10], rtol=0.05)


def test_dates_periods_and_numbers_give_the_same_answer():
    rng, X, _ = table(300)
    days = rng.integers(700, size=len(X))
    y = days / 100 + rng.normal(0, 0.3, len(X))
    dates = pd.Series(pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D"))
    found = []
    for times in (days, dates, dates.dt.tz_localize("UTC"), dates.dt.to_period("D")):
        rows = X.assign(t=times)
        model = auto().fit(rows[days < 600], y[days < 600])
        found.append(model.predict(rows[days >= 600]))
    np.testing.assert_allclose(found, [found[0]] * 4, atol=0.1)


@pytest.mark.parametrize("n_rows", [2, 3, 5, 12, 30])
def test_one_short_series_gives_a_valid_distribution(n_rows):
    X = pd.DataFrame({"t": np.arange(n_rows + 1.0)})
    for seed in range(6):
        y = 5 + 2 * X["t"] + np.random.default_rng(seed).normal(0, 0.3, len(X))
        model = auto().fit(X[:-1], y[:-1])
        model.predict_proba(X)._histograms.validate()
        error = model.predict(X[-1:]).item() - y.iloc[-1]
        assert abs(error) < (1.5 if n_rows > 10 else 5)


def test_a_row_is_predicted_alike_in_any_batch_and_after_saving():
    rng, X, early = table(400)
    y = X["t"] * X["unit"].astype(int) + rng.normal(size=len(X))
    model = auto().fit(X[early], y[early])
    together = model.predict_interval(X[:30])
    copy = pickle.loads(pickle.dumps(model))
    apart = pd.concat([copy.predict_interval(X[k : k + 3]) for k in range(0, 30, 3)])
    pd.testing.assert_frame_equal(together, apart, check_exact=True)


def test_conformalizing_keeps_the_trend():
    rng, X, early = table()
    y = 3 * X["t"] + rng.normal(0, np.where(early, 0.2, 1.0))
    next_rows, last = ~early & (X["t"] < 4.5), X["t"] >= 4.5
    model = auto().fit(X[early], y[early]).conformalize(X[next_rows], y[next_rows])
    assert coverage(model, X[last], y[last]) > 0.85
    assert abs((model.predict(X[last]) - y[last]).mean()) < 0.3


def test_only_a_cv_that_looks_back_contradicts_the_time():
    rng, X, _ = table(200)
    y = X["t"] + rng.normal(0, 0.3, len(X))
    for cv in (KFold(3), TimeSeriesSplit(3)):
        with pytest.raises(ValueError, match=r"cv contradicts time='t'.*Leave cv out"):
            auto(cv=cv).fit(X, y)
    X, y = X.sort_values("t"), y[X["t"].argsort()]
    model = auto(cv=TimeSeriesSplit(3)).fit(X, y)
    assert model.predict(X[:1].assign(t=7.0)).item() == pytest.approx(7, abs=0.5)


@pytest.mark.parametrize(("value", "word"), [(np.nan, "missing"), (np.inf, "infinite")])
def test_a_row_without_a_time_is_refused_in_fit_and_later(value, word):
    rng, X, _ = table(60)
    broken, y = X.assign(t=X["t"].mask(X.index == 7, value)), rng.normal(size=60)
    message = f"time, column 't' of X, is {word} at position 7"
    with pytest.raises(ValueError, match=message):
        auto().fit(broken, y)
    model = auto().fit(X, y)
    for method in (model.predict, model.check_rows):
        with pytest.raises(ValueError, match=message):
            method(broken)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"time": "unit"}, "holds labels"),
        ({"time": "same"}, "the same in all training rows"),
        ({"time": "huge"}, "Rescale"),
        ({"monotonic_cst": {"t": 1}}, "monotonic_cst names the time"),
        ({"exposure": "t"}, "exposure names the time"),
    ],
)
def test_an_unusable_time_is_refused(parameters, message):
    rng, X, _ = table(60)
    with pytest.raises(ValueError, match=message):
        auto(**parameters).fit(X.assign(same=1, huge=X["t"] * 1e300), rng.random(60))


def test_censored_outcomes_are_refused():
    rng, X, _ = table(60)
    with pytest.raises(ValueError, match="time is not supported for a censored"):
        auto().fit(X, rng.random(60), C=X["a"] > 0)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (np.add.outer([202100, 202200], np.arange(1, 13)).ravel(), "written as digits"),
        (np.r_[20211201:20211213, 20220101:20220113], "written as digits"),
        (np.r_[2000:2023, 9999], "very far from all the others"),
    ],
)
def test_times_whose_differences_mislead_draw_a_warning(times, message):
    X = pd.DataFrame({"t": times.repeat(3)})
    with pytest.warns(UserWarning, match=message):
        auto().fit(X, np.random.default_rng(0).normal(size=len(X)))
