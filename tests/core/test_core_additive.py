"""The additive model, beside scikit-learn's linear models."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import PoissonRegressor

from skpro_partition._stacking.additive import fit_additive
from skpro_partition._stacking.likelihoods import Gaussian, Occurrence, Poisson


def fit(X, likelihood, signs=0, n_levels=0, groups=None):
    signs, n_levels = (np.broadcast_to(each, X.shape[1]) for each in (signs, n_levels))
    return fit_additive(X, n_levels, signs, likelihood, groups)


def test_with_much_evidence_it_is_the_poisson_regression():
    rng = np.random.default_rng(0)
    X, weights = (
        rng.integers(3, size=(5000, 2)).astype(float),
        rng.uniform(0.5, 2, 5000),
    )
    y = rng.poisson(20 * np.exp(np.sin(2 * X[:, 0]) - X[:, 1]))
    flags = np.column_stack([X == 1, X == 2]).astype(float)
    plain = PoissonRegressor(alpha=0, solver="newton-cholesky").fit(flags, y, weights)
    model, _ = fit(X, Poisson(y, weights), n_levels=[3, 0])
    assert_allclose(np.exp(model.predict(X)), plain.predict(flags), rtol=0.005)


def test_it_finds_a_bend_and_a_gap_and_ignores_noise():
    rng = np.random.default_rng(0)
    X = rng.uniform(-1, 1, (1000, 12))
    truth = X[:, 0] ** 2 + 1.0 * (X[:, 1] > 0.8)
    X[X[:, 1] > 0.8, 1] = np.nan
    model, dispersion = fit(
        X, Gaussian(truth + rng.normal(0, 0.5, 1000), np.ones(1000))
    )
    assert np.std(model.predict(X) - truth) < 0.07
    assert dispersion == pytest.approx(0.25, rel=0.12)


def test_of_very_many_columns_it_keeps_those_that_matter():
    rng = np.random.default_rng(0)
    X = rng.uniform(-1, 1, (400, 150))
    model, _ = fit(X, Gaussian(X[:, -1] + rng.normal(0, 0.1, 400), np.ones(400)))
    assert len(model.knots) <= 25
    assert np.std(model.predict(X) - X[:, -1]) < 0.05


def test_copies_in_a_group_are_no_more_evidence():
    rng, groups = np.random.default_rng(0), np.arange(60).repeat(20)
    X, noise = (
        rng.random((60, 4))[groups],
        Gaussian(rng.normal(size=60)[groups], np.ones(1200)),
    )
    told, untold = (fit(X, noise, groups=g)[0].predict(X).std() for g in (groups, None))
    assert told < 0.5 * untold


@pytest.mark.parametrize("sign", [1, -1])
def test_a_constrained_effect_is_monotone(sign):
    x = np.linspace(0, 1, 500)
    y = sign * (x + 0.3 * np.sin(12 * x))
    found = fit(x[:, None], Gaussian(y, np.ones(500)), signs=sign)[0].predict(
        x[:, None]
    )
    assert (sign * np.diff(found)).min() >= 0
    assert np.corrcoef(found, y)[0, 1] > 0.8


def test_zeros_alone_tell_the_rate():
    rng = np.random.default_rng(0)
    X, exposures = rng.uniform(-1, 1, (20_000, 1)), rng.uniform(0.1, 2, 20_000)
    any_event = 1.0 * (rng.poisson(exposures * np.exp(X[:, 0])) > 0)
    model, _ = fit(X, Occurrence(any_event, np.ones(20_000), exposures))
    assert abs(model.predict(X) - X[:, 0]).max() < 0.08
