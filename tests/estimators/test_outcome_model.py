"""Point masses, limits, tails and means, on tables whose truth is known."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from estimator_cases import each, each_regressor
from numpy.testing import assert_allclose
from scipy.stats import norm
from sklearn.linear_model import LinearRegression

import skpro_partition as sp
from skpro_partition._outcome.support import Support
from skpro_partition._outcome.values import Values


def rows(n_rows, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.uniform(-1, 1, (n_rows, 2))
    return X, X[:, 0], rng


def forest(n_trees=30, **more):
    return sp.PartitionForestRegressor(n_trees, random_state=0, **more)


@each_regressor
@pytest.mark.parametrize(
    ("point", "step"),
    [(0, None), (30, None), (30, 0.01), (250, 0.01), (0, 1), (250, 1)],
)
def test_a_shared_value_is_a_point_mass(make, point, step):
    X, x, rng = rows(1000)
    y = np.minimum(rng.gamma(2, 30 + 10 * x), 250)
    y = np.where(
        rng.random(1000) < 0.7, point, np.round(y / step) * step if step else y
    )
    predicted = make().fit(X, y).predict_proba(rows(200, seed=1)[0])
    assert predicted.pmf(point).mean().item() == pytest.approx(0.7, abs=0.05)
    assert np.mean(predicted.ppf(0.5) == point) > 0.95
    assert predicted.cdf(-1e-9).max().item() < 1e-12


def found_points(y):
    values = Values.of(np.asarray(y, dtype=float))
    support = Support.fit(values, (-np.inf, np.inf), "auto")
    return list(support.with_point_masses(values, 255).points)


@pytest.mark.parametrize("n_rows", [30, 300, 10_000])
def test_ties_from_rounding_or_repeats_are_no_point_masses(n_rows):
    for seed in range(10):
        y = np.random.default_rng(seed).normal(50, 5, n_rows)
        for tied in (y.round(), y.round(1), y.round(2), y.repeat(4)):
            assert found_points(tied) == []


def test_each_of_a_few_uneven_values_is_a_point_mass():
    values = np.log([1, 2, 3, 5, 8])
    assert found_points(values.repeat([50, 40, 30, 20, 10])) == list(values)


@each_regressor
def test_a_positive_outcome_gets_nothing_at_or_below_zero(make):
    X, x, rng = rows(400)
    predicted = make().fit(X, rng.exponential(np.exp(2 * x))).predict_proba(X * 0.9)
    assert predicted.cdf(0).max().item() < 1e-12
    assert np.isfinite(predicted.log_pdf(-1)).all(axis=None)


@pytest.mark.parametrize("decades", [4, 7])
def test_small_means_stay_small_beside_huge_ones(decades):
    X, x, rng = rows(3000)
    truth = 10 ** (decades * (x + 1) / 2)
    means = (
        forest().fit(X, truth * rng.lognormal(-0.02, 0.2, 3000)).predict(X * [1, -1])
    )
    assert np.median((means / truth)[truth < 10]) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_weighted_means_add_up_to_the_outcomes(seed):
    X, x, rng = rows(5000, seed)
    years = rng.uniform(0.05, 1, 5000)
    cost = rng.gamma(2, 500, 5000) * (rng.random(5000) < years * (0.2 + 0.1 * x))
    premiums = forest().fit(X, cost / years, sample_weight=years).predict(X)
    assert premiums @ years == pytest.approx(cost.sum(), rel=0.04)


@pytest.mark.parametrize(
    ("n_rows", "level", "least"), [(5, 0.9, 0.84), (15, 0.99, 0.97)]
)
@pytest.mark.parametrize("noise", ["normal", "exponential"])
def test_few_rows_give_wide_intervals(n_rows, level, least, noise):
    held = []
    for seed in range(30):
        X, x, rng = rows(n_rows + 200, seed)
        y = 10 + x + getattr(rng, noise)(size=len(x))
        model = forest(20).fit(X[:n_rows], y[:n_rows])
        low, high = model.predict_interval(X[n_rows:], level).to_numpy().T
        held.append(np.mean((low <= y[n_rows:]) & (y[n_rows:] <= high)))
    assert np.mean(held) >= least


def test_far_quantiles_follow_the_noise_not_the_marginal():
    X, x, rng = rows(10_000)
    model = forest(60).fit(X, 1.5 * x + rng.normal(size=10_000))
    X, x, _ = rows(500, seed=1)
    ends = model.predict_quantiles(X, [0.001, 0.999]).to_numpy() - 1.5 * x[:, None]
    assert_allclose(np.median(ends, axis=0), norm.ppf([0.001, 0.999]), atol=0.45)


@pytest.mark.parametrize("step", [None, 1])
def test_a_falling_trend_is_followed_down_to_zero(step):
    day = np.arange(300.0)[:, None]
    y = 150 - day[:, 0] / 5 + np.random.default_rng(0).normal(size=300)
    auto = sp.AutoPartitionRegressor(
        LinearRegression(), n_estimators=10, random_state=0
    )
    auto.fit(day, y.round() if step else y)
    medians = auto.predict_quantiles([[400], [700], [2000]], 0.5)
    assert_allclose(np.ravel(medians), [70, 10, 0], atol=2)


@each("n_estimators", sp.PartitionForestRegressor | sp.AutoPartitionRegressor)
@pytest.mark.parametrize("correlation", [0.97, -0.9])
def test_a_close_dependence_is_kept(make, correlation):
    X, _, rng = rows(1500)
    y = rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], 1500)
    predicted = make(n_estimators=20).fit(X, y).predict_proba(rows(300, seed=1)[0])
    draws = predicted.sample(10, random_state=0)
    assert draws.corr().iloc[0, 1] == pytest.approx(correlation, abs=0.04)


def test_a_joint_density_with_a_copula_and_point_masses_sums_to_its_marginal():
    X, _, rng = rows(800)
    z = rng.normal(size=800)
    y = pd.DataFrame(
        {"count": np.round(z + 2).clip(0, 4), "size": z + rng.normal(0, 0.5, 800)}
    )
    predicted = (
        forest(10, y_bounds={"count": (0, 4)}).fit(X, y).predict_proba(X[:5] / 2)
    )
    total = sum(np.exp(predicted.joint_log_pdf([[count, 0.3]])) for count in range(5))
    assert_allclose(total, predicted.pdf(0.3)["size"], rtol=0.05)


@pytest.mark.parametrize(
    ("code", "count", "scale"),
    [
        (-9999, 1, 1),
        (-999, 40, 1),
        (99999, 3, 10),
        (-9999, 5, 1e5),
        (-32768, 5, 1),
        (999.9, 1, 1),
    ],
)
def test_a_code_for_a_missing_outcome_draws_a_warning(code, count, scale):
    X, _, rng = rows(200)
    y = pd.Series(scale * rng.gamma(5, size=200), name="rain")
    y[:count] = code
    with pytest.warns(UserWarning, match=f"'rain' of y is {code} in {count} of 200"):
        sp.PartitionTreeRegressor().fit(X, y)


def test_ordinary_extremes_draw_no_warning():
    X, _, rng = rows(200)
    with warnings.catch_warnings(action="error"):
        for y in (
            rng.integers(100, size=200),
            rng.normal(1000, 5, 200) * (rng.random(200) < 0.5),
            rng.standard_cauchy(200),
            np.minimum(rng.lognormal(5, 1, 200), 999),
        ):
            sp.PartitionTreeRegressor().fit(X, y)


@each_regressor
@pytest.mark.parametrize("kind", ["flag", "rare counts", "halves", "wide counts"])
def test_a_few_heavy_values_keep_their_shares(make, kind):
    X, x, rng = rows(1500)
    y = {
        "flag": 1.0 * (x + rng.normal(size=1500) > 0),
        "rare counts": rng.poisson(0.3 * np.exp(x)),
        "halves": rng.binomial(5, 0.3 + 0.2 * x) / 2,
        "wide counts": 2 + rng.poisson(np.exp(2 + 4 * x)),
    }[kind]
    predicted = make().fit(X, y).predict_proba(X * [1, -1])
    for value in np.unique(y)[:2]:
        below = predicted.cdf(value + (0.25 if kind == "halves" else 0))
        assert below.mean().item() == pytest.approx(np.mean(y <= value), abs=0.03)


@pytest.mark.parametrize("seed", range(3))
def test_a_slow_noisy_trend_is_followed_whatever_the_weights_of_the_parts(seed):
    day = np.arange(400.0)[:, None]
    y = np.round(10 + day[:, 0] / 50 + np.random.default_rng(seed).normal(size=400))
    auto = sp.AutoPartitionRegressor(
        LinearRegression(), n_estimators=10, random_state=0
    )
    quantiles = auto.fit(day, y).predict_quantiles([[750]], [0.05, 0.5, 0.95])
    assert_allclose(np.ravel(quantiles), [23, 25, 27], atol=1.5)


@each("n_estimators", sp.PartitionForestRegressor | sp.AutoPartitionRegressor)
@pytest.mark.parametrize("form", [np.round, partial(np.maximum, 0)])
def test_a_close_dependence_is_kept_among_point_masses(make, form):
    X, _, rng = rows(1000)
    y = form(rng.multivariate_normal([0, 0], [[1, 0.96], [0.96, 1]], 1000))
    draws = make(n_estimators=20).fit(X, y).predict_proba(X[:300] / 2).sample(10, 0)
    assert draws.corr().iloc[0, 1] == pytest.approx(np.corrcoef(y.T)[0, 1], abs=0.06)


def test_a_tree_keeps_the_mean_of_rare_claims():
    ratios = []
    for seed in range(5):
        X, _, rng = rows(2000, seed)
        y = rng.gamma(2, 500, 2000) * (rng.random(2000) < 0.02)
        ratios.append(
            sp.PartitionTreeRegressor().fit(X, y).predict(X).mean() / y.mean()
        )
    assert np.mean(ratios) == pytest.approx(1, abs=0.12)


def test_a_mixture_keeps_the_total_of_a_skewed_outcome():
    ratios = []
    for seed in range(3):
        X, x, rng = rows(2000, seed)
        y = np.exp(x + rng.normal(0, 0.8, 2000))
        auto = sp.AutoPartitionRegressor(
            LinearRegression(), n_estimators=20, random_state=0
        )
        ratios.append(auto.fit(X, y).predict(X * [1, -1]).mean() / y.mean())
    assert np.mean(ratios) == pytest.approx(1, abs=0.02)
