"""Covariates that are known only up to the cutoff."""

import pickle

import numpy as np
import pandas as pd
import pytest

N, DELAY, STEPS = 300, 3, range(1, 7)


def clinic(seed=0):
    """Admissions follow calls by three days: X, the mean of y, and y."""
    rng = np.random.default_rng(seed)
    index = pd.date_range("2023-02-01", periods=N + 6)
    X = pd.DataFrame({"calls": rng.normal(40, 5, N + 6)}, index)
    X.iloc[N - DELAY : N, 0] = [48, 32, 46]
    truth = 3 * X.calls.shift(DELAY, fill_value=40).rename("admissions")
    return X, truth, truth + rng.normal(0, 1.5, N + 6)


def spreads(model, **request):
    lower, upper = model.predict_interval(coverage=0.8, **request).to_numpy().T
    return (upper - lower) / 2.563


def assert_foreseen(forecast, truth, tolerance=5):
    found = np.ravel(forecast)[:DELAY]
    assert found == pytest.approx(truth.to_numpy()[N : N + DELAY], abs=tolerance)


def test_the_forecast_is_sharp_within_the_delay_and_wide_beyond(quick):
    X, truth, y = clinic()
    given = X[:N].copy()
    model = quick(past_covariates=["calls"]).fit(y[:N], given, fh=STEPS)
    pd.testing.assert_frame_equal(given, X[:N])
    assert_foreseen(model.predict(), truth)
    assert spreads(model)[:DELAY].max() < 5
    assert spreads(model)[DELAY:] == pytest.approx([15] * 3, rel=0.35)
    assert pickle.loads(pickle.dumps(model)).predict_proba() == model.predict_proba()


def test_an_effect_without_delay_cannot_be_foreseen(quick):
    X, _, y = clinic()
    model = quick(past_covariates=["calls"])
    model.fit(y.shift(-DELAY)[:N], X[:N], fh=[1, 2])
    assert spreads(model) == pytest.approx([15, 15], rel=0.35)


def test_only_the_known_covariates_are_read_in_the_horizon(quick):
    X, truth, y = clinic()
    X["strike"] = 1.0 * (np.random.default_rng(1).random(N + 6) < 0.3)
    X.iloc[N : N + 3, 1] = [1, 0, 1]
    truth, y = truth - 30 * X.strike, y - 30 * X.strike
    model = quick(past_covariates=["calls"]).fit(y[:N], X[:N], fh=STEPS)
    known = X[N:][["strike"]]
    assert_foreseen(model.predict(X=known), truth)
    expected = model.predict_proba(X=known)
    for calls in (1e9, np.inf, "unknown"):
        future = X[N:].assign(calls=calls)
        assert model.predict_proba(X=future) == expected
        assert (future.calls == calls).all()
    with pytest.raises(ValueError, match=r"needs X with the columns \['strike'\]"):
        model.predict()


def test_a_past_covariate_may_be_categorical(quick):
    X, truth, y = clinic()
    busy = 100 + 30 * (truth > 120)
    X["calls"] = np.where(X.calls > 40, "many", "few")
    model = quick(past_covariates=["calls"])
    assert_foreseen(model.fit((y - truth + busy)[:N], X[:N], STEPS).predict(), busy)


def test_the_column_of_an_array_is_named_by_its_number(quick):
    X, truth, y = clinic()
    model = quick(past_covariates=[0]).fit(y.to_numpy()[:N], X.to_numpy()[:N], STEPS)
    assert_foreseen(model.predict(), truth)


def test_an_update_brings_new_past_values(quick):
    X, truth, y = clinic()
    model = quick(past_covariates=["calls"]).fit(y[: N - 8], X[: N - 8], fh=STEPS)
    with pytest.raises(ValueError, match="calls"):
        model.update(y[N - 8 : N], update_params=False)
    model.update(y[N - 8 : N], X[N - 8 : N], update_params=False)
    assert_foreseen(model.predict(), truth)


@pytest.mark.parametrize("pooling", ["local", "global"])
def test_each_series_of_a_panel_follows_its_own_past(quick, pooling):
    X, truth, y = clinic()
    other_X, other_truth, other_y = clinic(1)
    other_X, other_truth, other_y = 80 - other_X, 240 - other_truth, 240 - other_y
    model = quick(past_covariates=["calls"], pooling=pooling).fit(
        pd.concat({"east": y[:N], "west": other_y[100:N]}).to_frame(),
        pd.concat({"east": X[:N], "west": other_X[100:N]}),
        fh=[1, 2, 3],
    )
    forecast = model.predict()
    assert_foreseen(forecast.loc["east"], truth)
    assert_foreseen(forecast.loc["west"], other_truth)


def test_counts_follow_a_past_covariate(quick):
    X, truth, _ = clinic()
    rates = 6 * np.exp((truth - 120) / 30)
    y = pd.Series(np.random.default_rng(2).poisson(rates), X.index)
    model = quick(past_covariates=["calls"]).fit(y[:N], X[:N], fh=[1, 2, 3])
    assert list(model.predict()) == pytest.approx(list(rates[N : N + 3]), rel=0.4)
    paths = model.sample_paths(50).to_numpy()
    assert (paths == paths.round()).all()
    assert paths.min() >= 0


def test_past_values_that_are_not_yet_reported_widen_the_forecast(quick):
    X, _, y = clinic()
    X.iloc[N - 2 :] = np.nan
    model = quick(past_covariates=["calls"]).fit(y[:N], X[:N], fh=[1, 2, 3])
    assert spreads(model)[0] < 5
    assert spreads(model)[1:] == pytest.approx([15, 15], rel=0.4)


@pytest.mark.parametrize(
    "names, with_X, error",
    [
        (["cals"], True, ValueError),
        (["calls"], False, ValueError),
        (True, True, TypeError),
    ],
)
def test_wrong_names_are_refused(quick, names, with_X, error):
    X, _, y = clinic()
    with pytest.raises(error, match="past_covariates"):
        quick(past_covariates=names).fit(y, X if with_X else None, fh=1)
