"""A small change to the outcomes makes a small change to their support."""

import pickle

import numpy as np
import pandas as pd
import pytest
from estimator_cases import each_regressor
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import skpro_partition as sp
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._outcome.support import Support
from skpro_partition._outcome.values import Values


def claims(seed, n_rows=40_000):
    rng = np.random.default_rng(seed)
    return rng.lognormal(7, 1.3, n_rows) * (rng.random(n_rows) < 0.01)


@pytest.mark.parametrize("sign", [1, -1])
def test_rare_heavy_tailed_claims_are_no_outliers(sign):
    for seed in range(20):
        values = Values.of(sign * claims(seed))
        assert len(values.inliers().distinct) == len(values.distinct)


@pytest.mark.parametrize("far", [[1e9], [-1e9], [1e9, -1e9], [1e9, 1.1e9, 1e15]])
def test_values_beyond_a_wide_gap_are_outliers(far):
    y = claims(0)
    assert np.array_equal(Values.of(np.r_[y, far]).inliers().distinct, np.unique(y))


def test_a_forest_can_predict_the_largest_of_rare_claims():
    y = claims(0, 10_000)
    y[:4] = 4e4, 8e4, 1.5e5, 3e5
    X = np.zeros((len(y), 1))
    forest = sp.PartitionForestRegressor(10, calibrate=False, random_state=0).fit(X, y)
    assert forest.predict_proba(X[:1]).surv(1e5).iat[0, 0] == pytest.approx(
        2e-4, rel=0.6
    )


def orders(rate=3.0, n_rows=400, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.uniform(-1, 1, (n_rows, 2))
    return X, 1.0 * rng.poisson(rate * np.exp(X[:, 0] / 2)), rng


def support_of(y, resolution="auto"):
    values = Values.of(np.asarray(y, dtype=float))
    support = Support.fit(values, (-np.inf, np.inf), resolution)
    return support.with_point_masses(values, 255)


def chances(model, X, y, points, **more):
    predicted = model.fit(X, y, **more).predict_proba(X)
    return np.array([predicted.pmf(point).mean().item() for point in points])


@settings(max_examples=100, derandomize=True, deadline=None)
@given(
    rate=st.floats(2, 30),
    unit=st.sampled_from([1, 5, 12, 1000, 0.5, 0.25, 2.5]),
    noise=st.sampled_from([0, 1e-16, 1e-12, 1e-7]),
    stray=st.floats(0, 1),
    stated=st.booleans(),
)
def test_counts_survive_a_unit_noise_and_a_stray(rate, unit, noise, stray, stated):
    _, counts, rng = orders(rate)
    y = counts + noise * rng.uniform(-1, 1, len(counts))
    y = unit * np.r_[y, np.floor(rate) + stray]
    support = support_of(y, unit if stated else "auto")
    assert_array_equal(support.counts, unit * support_of(counts).counts)
    assert support.non_negative


@each_regressor
@pytest.mark.parametrize("censored", [False, True])
@pytest.mark.parametrize("change", ["noise", "stray", "dozens", "tenths"])
def test_counts_keep_their_chances(make, change, censored):
    X, y, rng = orders()
    more = {"C": rng.random(len(y)) < 0.2} if censored else {}
    changed, unit = {
        "noise": (y + rng.normal(0, 1e-15, len(y)), 1),
        "stray": (np.r_[y[0] + 0.37, y[1:]], 1),
        "dozens": (12 * y, 12),
        "tenths": (0.1 * y, 0.1),
    }[change]
    found = chances(make(), X, changed, unit * np.arange(7), **more)
    assert_allclose(found, chances(make(), X, y, range(7), **more), atol=0.02)


@each_regressor
@pytest.mark.parametrize("resolution", ["auto", 1])
@pytest.mark.parametrize("imputed", [2.5, 2.94, 3.137])
def test_an_imputed_mean_is_a_point_mass_beside_the_counts(make, resolution, imputed):
    X, y, _ = orders()
    y[:40], points = imputed, [2, imputed, 3, 4]
    found = chances(make(resolution=resolution), X, y, points)
    assert_allclose(found, [np.mean(y == point) for point in points], atol=0.04)


def test_a_zero_just_below_itself_keeps_the_floor():
    y = claims(0, 1000)
    y[y.argmin()] = -1e-17
    assert support_of(y).non_negative
    assert not support_of(np.r_[y, -0.01]).non_negative


def test_a_noisy_count_has_the_probability_of_its_point():
    support, y = support_of(orders()[1]), np.array([3, 3 + 4e-16, 3 - 1e-7, -1e-17])
    flat = Histograms.on_grid(np.array([-0.5, 9.5]), np.ones((len(y), 1)))
    assert_allclose(support.density(support.confine(flat), y), 0.1)


def test_measurements_have_no_counts():
    y = np.random.default_rng(0).normal(size=2000)
    assert len(support_of(y.round(1)).point_masses) == 0
    assert len(support_of((y + 10).round(1)).point_masses) == 0
    assert list(support_of(np.maximum(5 * y, 0), resolution=1).point_masses) == [0]


@pytest.mark.parametrize("unit", [12, 0.5])
def test_a_forecast_of_counts_follows_their_unit(unit):
    y = pd.Series(orders(n_rows=120)[1])
    model = sp.PartitionForecaster(sp.PartitionTreeRegressor(), random_state=0)
    own, found = (
        model.fit(u * y, fh=[1]).predict_proba().pmf(3 * u).iat[0, 0] for u in (1, unit)
    )
    assert found == pytest.approx(own, abs=0.02)


DECAY = 10 ** -np.linspace(0, 340, 120)
UNDERFLOWING = {
    "decay": DECAY,
    "negated": -DECAY,
    "signed": DECAY * (-1) ** np.arange(120),
    "small": 1e-90 * DECAY,
    "subnormal ties": np.r_[np.linspace(1, 2, 30), 5e-324 * (np.arange(90) % 9)],
    "one ordinary": np.r_[1, 5e-324 * np.arange(119)],
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("kind", UNDERFLOWING)
@pytest.mark.parametrize("censored", [False, True])
@pytest.mark.parametrize(
    "model",
    [
        sp.PartitionTreeRegressor(),
        sp.PartitionTreeRegressor(max_bins=None),
        sp.PartitionForestRegressor(5, random_state=0),
        sp.AutoPartitionRegressor(effort="fast", n_estimators=4, random_state=0),
    ],
    ids=["tree", "exact", "forest", "auto"],
)
def test_outcomes_that_underflow_give_a_sound_model(model, censored, kind):
    X, y = np.arange(120.0)[:, None], UNDERFLOWING[kind]
    model.fit(X, y, C=np.arange(120) % 5 == 1 if censored else None)
    predicted = pickle.loads(pickle.dumps(model)).predict_proba(X)
    for found in (predicted.mean(), predicted.var(), predicted.log_pdf(y)):
        assert np.isfinite(found).all(axis=None)


def test_a_cap_just_above_a_step_keeps_its_own_point():
    y = 100 * np.random.default_rng(0).gamma(9, 100, 20_000).round()
    support = support_of(np.where(y > 120_000, 120_001, y))
    assert (support.lattice.step, support.points[-1]) == (100, 120_001)
    assert_array_equal(support.snap(np.array([120_000.0, 120_001])), [120_000, 120_001])


def test_a_finer_step_that_many_rows_use_is_kept():
    y = orders(30, 2000)[1]
    y[:40] = np.arange(40) % 5 + 30.5
    assert support_of(y).lattice.step == 0.5


def test_strays_one_float_apart_keep_their_chance():
    X, y, _ = orders()
    strays = [2.3, np.nextafter(2.3, 3), np.nextafter(np.nextafter(2.3, 3), 3)]
    y[:60] = np.tile(strays, 20)
    found = chances(sp.PartitionTreeRegressor(resolution=1), X, y, strays)
    assert found.sum() == pytest.approx(0.15, abs=0.03)
