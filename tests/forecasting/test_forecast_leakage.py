"""Changing the future must change nothing."""

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from skpro_partition._forecasting.features import FeatureBuilder
from skpro_partition._forecasting.lags import LagSpec
from skpro_partition._forecasting.learner import time_folds
from skpro_partition._forecasting.ridge import RidgeCorrection
from skpro_partition._forecasting.series import Observed
from skpro_partition._forest.training import ForestTrainer

seeded = settings(derandomize=True, deadline=None, max_examples=25)


def spec(periods, base):
    return LagSpec(9, periods, [1, 2, 5], base, 1, [], True, np.array([0, 3]))


@seeded
@given(
    st.integers(0, 150),
    st.sampled_from([([], 1), ([4], 4), ([7], 1), ([4, 60], 4), ([60], 60)]),
)
def test_a_window_is_the_same_with_or_without_what_follows(origin, seasons):
    rng = np.random.default_rng(origin)
    y = rng.normal(size=170).cumsum() * (rng.random(170) < 0.8)
    y[max(origin - rng.integers(4), 0) :] += 500
    y[rng.integers(170, size=3)] = -900
    y[np.setdiff1d(rng.integers(1, 170, 15), origin)] = np.nan
    X = np.column_stack([rng.normal(size=170), rng.integers(0, 3, 170)])
    steps = np.arange(1, 10)[None]

    def describe(series, row):
        builder = FeatureBuilder(series, spec(*seasons))
        w = builder.features(np.array([[row]]), steps, X[origin + steps])
        parts = [w.naive, w.scale, w.size, w.at_zero, *w.terms, *w.columns]
        return np.array(np.broadcast_arrays(*parts))

    other = Observed(0, 1e6 * rng.random(170), X[::-1])
    whole = describe([other, Observed(0, y, X), other], 170 + origin)
    known = describe([Observed(0, y[: origin + 1], X[: origin + 1])], origin)
    np.testing.assert_array_equal(whole, known)


@seeded
@given(st.integers(0, 1000))
def test_running_means_match_plain_ones(seed):
    rng = np.random.default_rng(seed)
    y = np.r_[0.0, np.where(rng.random(29) < 0.3, np.nan, rng.normal(size=29))]
    y[-1] = 1.0
    series = Observed(0, y, np.zeros((30, 2)))
    rolling_series = FeatureBuilder([series, series], spec([], 1))._y
    width, back = rng.integers(1, 12, 2)
    plain = pd.Series(y).interpolate().rolling(width, min_periods=1).mean().shift(back)
    found = rolling_series.mean(np.arange(30, 60), width, back)
    np.testing.assert_allclose(found, plain, atol=1e-12)


def test_training_corrections_ignore_later_outcomes(monkeypatch):
    # With a single candidate, nothing is chosen in hindsight.
    monkeypatch.setattr("skpro_partition._forecasting.ridge._PENALTIES", [1.0])
    monkeypatch.setattr("skpro_partition._forecasting.ridge._BANDWIDTHS", [0.5])
    rng = np.random.default_rng(0)
    terms, times = rng.normal(size=(200, 4, 3)), np.arange(200)
    errors = terms.sum(axis=2)
    changed = np.where(times[:, None] + np.arange(1, 5) > 100, -errors, errors)
    first, second = (
        RidgeCorrection.fit(terms, e, times, np.zeros(200, int))[1]
        for e in (errors, changed)
    )
    np.testing.assert_array_equal(first[:101], second[:101])
    assert not np.allclose(first[150:], second[150:])


@seeded
@given(st.integers(0, 1000))
def test_folds_train_on_nothing_after_the_origins_they_test(seed):
    rng = np.random.default_rng(seed)
    origins = rng.integers(0, 100, 300)
    targets = origins + rng.integers(1, 20, 300)
    folds = time_folds(origins, targets)
    assert folds
    assert all(targets[train].max() <= origins[test].min() for train, test in folds)


def test_the_forest_is_tuned_on_those_folds(quick, seasonal, monkeypatch):
    seen, fit = [], ForestTrainer.fit
    monkeypatch.setattr(
        ForestTrainer, "fit", lambda self: seen.append(self.sampler.folds) or fit(self)
    )
    quick().fit(seasonal(), fh=[1, 2])
    assert len(seen) == 1
    assert all(train.max() < test.min() for train, test in seen[0])


def test_rows_beyond_the_cutoff_change_no_forecast(quick, seasonal):
    y = seasonal()
    X = pd.DataFrame({"x": np.arange(96) % 5, "kind": ["a", "b"] * 48}, y.index)

    def forecast(y, X):
        forecaster = quick().fit(y.iloc[:70], X, fh=[1, 2])
        forecaster.update(y.iloc[70:], X, update_params=False)
        forecaster.update(y.iloc[70:80], X, update_params=False)
        assert forecaster.cutoff[0] == y.index[79]
        return forecaster.predict_proba(X=X)

    other_y, other_X = y.copy(), X.copy()
    other_y.iloc[80:], other_X.iloc[82:] = 1e6, [-99, "A"]
    assert forecast(y, X) == forecast(other_y, other_X)
    other_y.iloc[79] += 5
    assert forecast(y, X) != forecast(other_y, other_X)
