"""Changing the future must change nothing."""

from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from skpro_partition._estimators import fitting
from skpro_partition._forecasting.cleaning.outliers import OutlierRules
from skpro_partition._forecasting.cleaning.series import clean
from skpro_partition._forecasting.density.learner import time_folds
from skpro_partition._forecasting.features.baseline import Smoothing
from skpro_partition._forecasting.features.table import FeatureRules
from skpro_partition._forecasting.members import direct, ensemble
from skpro_partition._forecasting.members.evidence import Evidence
from skpro_partition._forecasting.members.trees import fit_trees
from skpro_partition._forecasting.series import Observed
from skpro_partition._forecasting.windows import Stack

seeded = settings(derandomize=True, deadline=None, max_examples=25)


def observed(y, X, past):
    return Observed(0, y, X, past, X[:0])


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
                clean(observed(v, v[:, None], v[:, None]), v, periods, OutlierRules())
                for v in series
            ]
        )
        steps, codes = np.tile(np.arange(1, 10), (len(origins), 1)), np.arange(3)
        smoothing = Smoothing(
            stack,
            periods,
            [1, 2, 5],
            None,
            codes,
            FeatureRules(),
        )
        base = smoothing.baseline(np.array(origins), steps)
        return np.column_stack([base.forecast, base.scale, base.terms, base.columns])[
            :9
        ]

    other = 1e6 * rng.random(170)
    whole = describe([other, y, other], [170 + origin, 169, 339, 345])
    np.testing.assert_allclose(whole, describe([y[: origin + 1]], [origin]), 1e-5, 1e-5)


def held_out_twice(fit, fold):
    """Held-out forecasts, and again with one fold's outcomes negated; and that fold."""
    rng = np.random.default_rng(0)
    terms, rows = rng.normal(size=(1_000, 3)), np.arange(1_000)
    errors, folds = terms.sum(axis=1) + rng.normal(size=1_000), rows // 200
    evidence = Evidence(
        errors=errors,
        known=rows >= 0,
        edges=np.arange(200, 1_000, 200),
        folds=folds,
        firsts=np.array([1, 2]),
        bands=rows % 2,
        weights=np.ones(1_000),
        series=0 * rows,
        n_values=1_000,
        n_independent_by_series=np.array([700.0]),
    )
    changed = replace(evidence, errors=np.where(folds == fold, -errors, errors))
    return fit(terms, evidence), fit(terms, changed), folds == fold


@pytest.mark.parametrize("fold", [0, 2, 4])
def test_the_direct_model_forecasts_a_fold_without_its_outcomes(monkeypatch, fold):
    def fit(terms, evidence):
        return direct.Direct.fit(terms, np.ones((len(terms), 1)), evidence)[1]

    # With a single candidate, nothing is chosen in hindsight.
    monkeypatch.setattr(direct, "_PENALTIES", (30.0,))
    # Later rounds weigh the other folds' rows by fits that have seen this one.
    first, second, own = held_out_twice(fit, fold)
    moved = np.abs(first - second)
    assert moved[own].mean() < 0.3 * moved[~own].mean()

    monkeypatch.setattr(direct, "_ROUNDS", 1)
    first, second, own = held_out_twice(fit, fold)
    np.testing.assert_allclose(first[own], second[own], atol=1e-9)
    assert np.abs(first - second)[~own].mean() > 0.1


@pytest.mark.parametrize("fold", [0, 2, 4])
def test_the_trees_forecast_a_fold_without_its_outcomes(fold):
    first, second, own = held_out_twice(
        lambda terms, evidence: fit_trees(terms, evidence, np.random.default_rng(0))[1],
        fold,
    )
    np.testing.assert_allclose(first[own], second[own], atol=1e-9)
    assert np.abs(first - second)[~own].mean() > 0.1


def test_an_outlook_is_the_same_with_or_without_what_follows(quick, monkeypatch):
    rng = np.random.default_rng(0)
    index = pd.date_range("2021-03-01", periods=260)
    X = pd.DataFrame(rng.normal(size=(260, 2)), index, ["known", "past"])
    y = 100 + 8 * (index.dayofweek == 5) + rng.normal(size=260)
    y = y + 5 * X.known.shift(1, fill_value=0) + 9 * X.past.shift(3, fill_value=0)
    seen, fit_profile = [], ensemble.fit_profile

    def spy(preparation, *others):
        seen.append((preparation, fit_profile(preparation, *others)))
        return seen[-1][1]

    monkeypatch.setattr(ensemble, "fit_profile", spy)
    quick(past_covariates=["past"]).fit(y, X, fh=range(1, 10))
    (preparation, profile), steps = seen[0], np.arange(1, 10)
    assert 3 in profile.drivers.delays[profile.drivers.is_past]
    known, past = np.hsplit(X.to_numpy(), 2)

    def outlook(origin, y, past):
        one = observed(y, known[: len(y)], past)
        prepared = preparation.prepare({(): one}, known[None, len(y) :])
        found = profile.outlook(prepared, np.full(9, origin), steps, steps % 5)
        return np.column_stack([getattr(found, each.name) for each in fields(found)])

    y, past = y.to_numpy()[:-1], past[:-1]
    for origin in (2, 40, 131, 240):
        whole, later = outlook(origin, y, past), np.arange(len(y)) > origin
        other = outlook(origin, y + 500 * later, np.where(later[:, None], -7, past))
        np.testing.assert_allclose(other, whole, atol=1e-9)
        # Known covariates are centred on their median, which moves with the length.
        cut = outlook(origin, y[~later], past[~later])
        np.testing.assert_allclose(cut, whole, atol=0.02)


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
