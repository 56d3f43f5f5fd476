"""The means of AutoPartitionRegressor on rare outcomes, and limits that it finds."""

import numpy as np
import pytest
from scipy.special import expit
from sklearn.linear_model import Ridge

from skpro_partition import AutoPartitionRegressor


def auto(location=None, seed=0):
    return AutoPartitionRegressor(
        location, effort="fast", n_estimators=15, random_state=seed
    )


@pytest.mark.parametrize("seed", range(3))
def test_rare_skewed_costs_add_up_under_weights(seed):
    rng = np.random.default_rng(seed)
    X, weights = rng.normal(size=(5000, 3)), rng.uniform(0.1, 1, 5000)
    y = (rng.random(5000) < 0.015 * np.exp(X[:, 0])) * rng.lognormal(7, 1.3, 5000)
    means = auto().fit(X, y, sample_weight=weights).predict(X)
    assert weights @ means == pytest.approx(weights @ y, rel=0.02)


def test_a_weak_signal_in_counts_is_found_with_any_seed():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(12_000, 6))
    rates = 0.03 * np.exp(0.7 * X[:, 0] - 0.5 * X[:, 1] + 0.3 * X[:, 2])
    y = rng.poisson(rates)
    first, second = (auto(seed=seed).fit(X, y).predict(X[:3000]) for seed in (0, 1))
    assert np.median(first) == pytest.approx(np.median(second), rel=0.1)
    assert np.corrcoef(np.log(first), np.log(rates[:3000]))[0, 1] > 0.85


@pytest.mark.parametrize(("shift", "scale"), [(0, 1), (0, 100), (18, -7)])
def test_a_share_keeps_to_its_end_in_any_unit(shift, scale):
    rng = np.random.default_rng(0)
    X = rng.uniform(-1, 1, (2500, 3))
    mean = expit(2 + 1.5 * X[:, 0])
    y = shift + scale * rng.beta(15 * mean, 15 * (1 - mean))
    predicted = auto().fit(X[:1500], y[:1500]).predict_proba(X[1500:])
    beyond = predicted.cdf(shift + 1.001 * scale).to_numpy()
    assert np.max(1 - beyond if scale > 0 else beyond) < 0.002


def test_the_end_of_a_trend_is_no_limit():
    rng = np.random.default_rng(0)
    X = rng.uniform(0, 1, (1500, 1))
    model = auto(Ridge(1e-6)).fit(X, 100 * X[:, 0] + rng.normal(0, 1, 1500))
    assert model.predict([[1.5]])[0] == pytest.approx(150, abs=1)
