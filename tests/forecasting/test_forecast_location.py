"""A user's own forecaster as one more member."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression
from sktime.forecasting.base import BaseForecaster
from sktime.forecasting.naive import NaiveForecaster

N, STEPS = 150, [1, 2, 3, 4]
DAYS = pd.date_range("2020-06-01", periods=N + 4)
# Nothing in the past of y tells the next of these.
TRUTH = pd.Series(np.random.default_rng(0).normal(80, 10, N + 4), DAYS, name="y")
Y = TRUTH + np.random.default_rng(1).normal(size=N + 4)


class Oracle(BaseForecaster):
    """Knows the truth, and misses it by `bias`."""

    _tags = {"requires-fh-in-fit": False, "capability:exogenous": True}

    def __init__(self, bias=0.0, least_length=0):
        self.bias = bias
        self.least_length = least_length
        super().__init__()

    def _fit(self, y, X, fh):
        if len(y) < self.least_length:
            raise RuntimeError("Too few values.")
        return self

    def _predict(self, fh, X):
        return TRUTH[fh.to_absolute_index(self.cutoff)] + self.bias


def spreads(model):
    lower, upper = model.predict_interval(coverage=0.8).to_numpy().T
    return (upper - lower) / 2.563


def test_a_good_forecaster_is_followed_and_given_its_own_spread(quick):
    oracle = Oracle()
    model = quick(location=oracle).fit(Y[:N], fh=STEPS)
    assert not oracle.is_fitted
    assert list(model.predict()) == pytest.approx(list(TRUTH[N:]), abs=1.5)
    assert 0.7 < spreads(model).min() <= spreads(model).max() < 3
    paths = model.sample_paths(300).to_numpy().reshape(300, 4)
    assert np.median(paths, axis=0) == pytest.approx(TRUTH[N:].to_numpy(), abs=1.5)
    assert pickle.loads(pickle.dumps(model)).predict_proba() == model.predict_proba()


def test_a_bad_forecaster_is_ignored(quick):
    plain, model = (
        quick(location=each).fit(Y[:N], fh=STEPS) for each in (None, Oracle(1e4))
    )
    assert list(model.predict()) == pytest.approx(list(plain.predict()), abs=1)
    assert spreads(model) == pytest.approx(spreads(plain), rel=0.15)


@pytest.mark.parametrize("y", [Y[:3], 0 * Y[:40] + 80], ids=["short", "constant"])
def test_a_forecaster_that_no_backtest_judged_is_not_trusted(quick, y):
    model = quick(location=Oracle(1e4)).fit(y, fh=1)
    lower, upper = model.predict_interval(coverage=0.98).to_numpy()[0]
    assert lower - 1 < 80 < upper + 1


def test_gaps_and_updates_keep_its_steps_in_line(quick):
    y = Y[:N].drop(DAYS[[30, 31, 120]])
    y.iloc[-2:] = np.nan
    model = quick(location=Oracle()).fit(y[:-6], fh=STEPS)
    model.update(y[-6:], update_params=False)
    assert list(model.predict()) == pytest.approx(list(TRUTH[N:]), abs=2)


def test_fitted_values_do_without_it(quick):
    plain, model = (quick(location=each).fit(Y[:N]) for each in (None, Oracle()))
    found, expected = (each.predict([-1, 0, 1]) for each in (model, plain))
    assert list(found[:2]) == pytest.approx(list(expected[:2]))
    assert found.iloc[2] == pytest.approx(TRUTH.iloc[N], abs=2)


def test_each_series_of_a_panel_gets_its_own_forecast(quick):
    y = pd.concat({"small": Y[:60], "large": 50 * Y[20:60]}).to_frame()
    model = quick(location=NaiveForecaster("mean"), pooling="global").fit(y, fh=1)
    forecast = model.predict().y.droplevel(-1)
    assert dict(forecast) == pytest.approx({"small": 80, "large": 4_000}, rel=0.1)


def test_it_is_given_numbers_without_gaps_and_no_past_covariate(quick, monkeypatch):
    seen = []
    monkeypatch.setattr(Oracle, "_fit", lambda _, y, X, fh: seen.append((y, X)))
    X = pd.DataFrame({"kind": ["a", "b"] * 77, "price": Y.shift(9), "late": 1.0}, DAYS)
    y = Y[:N].mask(DAYS[:N].day == 5)
    model = quick(location=Oracle(), past_covariates=["late"]).fit(y, X[:N], STEPS)
    assert 10 < len(seen) <= 96
    model.predict(X=X[N:])
    assert seen[-1][0].index[-1] == DAYS[N - 1]
    for y, X in seen:
        assert X.index.equals(y.index)
        assert X.shape[1] == 2
        assert "late" not in X
        assert np.isfinite(np.column_stack([y, X.to_numpy(float)])).all()


def test_early_windows_may_be_too_short_for_it(quick):
    model = quick(location=Oracle(least_length=115)).fit(Y[:N], fh=STEPS)
    assert list(model.predict()) == pytest.approx(list(TRUTH[N:]), abs=3)


@pytest.mark.parametrize(
    "location, error, message",
    [
        (Oracle(least_length=999), ValueError, "location failed.*Too few values"),
        (Oracle(np.nan), ValueError, "location gave no finite forecast"),
        (LinearRegression(), TypeError, "location must be None or an sktime"),
    ],
    ids=["raises", "gives NaN", "a regressor"],
)
def test_a_forecaster_that_cannot_serve_is_named(quick, location, error, message):
    with pytest.raises(error, match=message):
        quick(location=location).fit(Y[:30], fh=1)
