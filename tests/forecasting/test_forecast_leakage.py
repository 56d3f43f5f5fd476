"""Changing the future must change nothing."""

import numpy as np
import pandas as pd
from hypothesis import example, given, settings
from hypothesis import strategies as st

from skpro_partition._estimators import fitting
from skpro_partition._forecasting.cleaning.outliers import OutlierRules
from skpro_partition._forecasting.cleaning.series import clean
from skpro_partition._forecasting.correction import Correction
from skpro_partition._forecasting.density.learner import time_folds
from skpro_partition._forecasting.features.baseline import baseline
from skpro_partition._forecasting.features.table import FeatureRules
from skpro_partition._forecasting.series import Observed
from skpro_partition._forecasting.windows import Stack

seeded = settings(derandomize=True, deadline=None, max_examples=25)


@seeded
@given(st.integers(0, 150), st.sampled_from([[], [4], [7], [4, 60]]), st.booleans())
@example(149, [4], True)  # cleaning puts a negative value into a positive series
def test_a_window_is_the_same_with_or_without_what_follows(origin, periods, positive):
    rng = np.random.default_rng(origin)
    y = rng.normal(size=170).cumsum() + 3 * np.sin(np.arange(170) * np.pi / 2)
    y[max(origin - rng.integers(4), 0) :] += 500
    y[rng.integers(170, size=3)] = -900
    y = np.abs(y) if positive else y
    y[np.setdiff1d(rng.integers(1, 170, 15), origin)] = np.nan

    def describe(series, origins):
        stack = Stack(
            [
                clean(Observed(0, v, v[:, None]), v, periods, OutlierRules())
                for v in series
            ]
        )
        steps, codes = np.tile(np.arange(1, 10), (len(origins), 1)), np.arange(3)
        base = baseline(
            stack,
            np.array(origins),
            steps,
            periods,
            [1, 2, 5],
            None,
            codes,
            FeatureRules(),
        )
        return np.column_stack([base.forecast, base.scale, base.terms, base.columns])[
            :9
        ]

    other = 1e6 * rng.random(170)
    whole = describe([other, y, other], [170 + origin, 169, 339, 345])
    np.testing.assert_allclose(whole, describe([y[: origin + 1]], [origin]), 1e-5, 1e-5)


def test_training_corrections_ignore_later_outcomes(monkeypatch):
    # With a single candidate, nothing is chosen in hindsight.
    monkeypatch.setattr("skpro_partition._forecasting.correction._PENALTIES", [1.0])
    monkeypatch.setattr("skpro_partition._forecasting.correction._BANDWIDTHS", [0.5])
    rng = np.random.default_rng(0)
    terms, times = rng.normal(size=(200, 4, 3)), np.arange(200)
    errors = terms.sum(axis=2)
    changed = np.where(times[:, None] + np.arange(1, 5) > 100, -errors, errors)
    first, second = (
        Correction.fit(terms, e, times, np.zeros(200, int), 100)[1]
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
    seen, train = [], fitting.train
    monkeypatch.setattr(
        fitting, "train", lambda rows: seen.append(rows.sampler.folds) or train(rows)
    )
    quick().fit(seasonal(), fh=[1, 2])
    assert seen[-1]
    assert all(train.max() < test.min() for folds in seen for train, test in folds)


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
