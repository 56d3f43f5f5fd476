"""The means of AutoPartitionRegressor on rare outcomes, and limits that it finds."""

import numpy as np
import pytest
from scipy.special import expit
from sklearn.linear_model import Ridge

from skpro_partition import AutoPartitionRegressor, PartitionForestRegressor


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


@pytest.mark.slow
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
    assert np.max(1 - beyond if scale > 0 else beyond) < 0.005


@pytest.mark.parametrize("monotonic_cst", [None, [1]])
def test_a_share_that_piles_up_at_one_hardly_passes_it(monotonic_cst):
    rng = np.random.default_rng(1)
    X = rng.random((1000, 1))
    y = rng.beta(0.3 + X[:, 0], 1.3 - X[:, 0])
    predicted = (
        auto().set_params(monotonic_cst=monotonic_cst).fit(X, y).predict_proba(X)
    )
    assert predicted.surv(1.0).mean(axis=None) < 0.005
    assert np.isfinite(predicted.log_pdf(1.01)).all(axis=None)


@pytest.mark.parametrize("narrowing", [0, 2.9])
def test_the_end_of_a_trend_is_no_limit(narrowing):
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 1, 1500)
    y = 100 + 10 * x + rng.normal(0, 3 - narrowing * x)
    assert auto(Ridge(1e-6)).fit(x[:, None], y).predict([[1.5]])[0] == pytest.approx(
        115, abs=1
    )


@pytest.mark.parametrize(
    "model", [auto(), PartitionForestRegressor(30, random_state=0)]
)
def test_skewed_delays_of_both_signs_add_up(model):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(4000, 3))
    y = rng.lognormal(2 + 0.5 * X[:, 0], 1.2) + rng.normal(-13, 12, 4000)
    assert model.fit(X, y).predict(X).sum() == pytest.approx(y.sum(), rel=0.02)
