"""The parts of the default location, against plain versions and known answers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Ridge

from skpro_partition._encoding.design import Design
from skpro_partition._rows.folds import Validation
from skpro_partition._stacking import ridge
from skpro_partition._stacking.box_cox import BoxCox
from skpro_partition._stacking.effort import KernelPlan
from skpro_partition._stacking.kernel_ridge import fit_kernel_ridge
from skpro_partition._stacking.spread import Spread


@pytest.mark.parametrize("leave_one_out", [True, False])
def test_the_ridge_penalty_is_the_one_that_refitting_finds(leave_one_out, monkeypatch):
    monkeypatch.setattr(ridge, "_PENALTIES", np.array([0.01, 3.0, 1000.0]))
    rng = np.random.default_rng(0)
    X, weights = rng.normal(size=(24, 9)), rng.uniform(0.5, 2, 24)
    y, checked = X[:, 0] + rng.normal(size=24), np.arange(24) < 8
    tests = np.eye(24, dtype=bool) if leave_one_out else [checked]

    def error(penalty, test):
        model = Ridge(penalty).fit(X[~test], y[~test], weights[~test])
        return weights[test] @ (model.predict(X[test]) - y[test]) ** 2

    errors = {p: sum(error(p, test) for test in tests) for p in ridge._PENALTIES}
    found, least, degrees = ridge.fit_ridge(
        X, y, weights, None if leave_one_out else checked
    )
    assert least == pytest.approx(min(errors.values()))
    expected = Ridge(min(errors, key=errors.get)).fit(X, y, weights)
    assert_allclose(X @ found.coefficients + found.intercept, expected.predict(X))
    hat = Ridge(expected.alpha).fit(X, np.eye(24), weights).predict(X)
    assert degrees == pytest.approx(hat.trace() - 1)


def test_a_sample_of_rows_tells_the_leave_one_out_error_of_all(monkeypatch):
    rng = np.random.default_rng(0)
    X, weights = rng.normal(size=(1500, 200)), np.ones(1500)
    y = X[:, :20].sum(axis=1) + rng.standard_t(3, 1500)
    sampled = ridge.fit_ridge(X, y, weights, None)
    monkeypatch.setattr(ridge, "_MOST_LEFT_OUT", 1500)
    exact = ridge.fit_ridge(X, y, weights, None)
    assert sampled.error == pytest.approx(exact.error, rel=0.02)


def test_only_a_surface_of_many_degrees_of_freedom_gets_many_landmarks():
    rng = np.random.default_rng(0)
    X, plan = rng.uniform(-2, 2, (1000, 3)), KernelPlan(200, 3, 60, 500)

    def landmarks(y):
        return len(fit_kernel_ridge(X, y, np.ones(1000), None, plan).landmarks)

    assert landmarks(0.3 * X[:, 0] + rng.normal(size=1000)) == 60
    assert landmarks(np.sin(2 * X).prod(axis=1)) == 200


def test_the_learned_metric_finds_a_ridge_among_idle_columns():
    X = np.random.default_rng(0).normal(size=(1200, 12))
    y = np.sin(X[:, 0] + X[:, 1]) + 0.5 * (X[:, 0] + X[:, 1])

    def error(rounds):
        plan = KernelPlan(100, rounds, 60, 400)
        model = fit_kernel_ridge(X[:600], y[:600], np.ones(600), None, plan)
        assert_array_equal(model.predict(X[:1]), model.predict(X)[:1])
        return np.std(model.predict(X[600:]) - y[600:])

    assert error(3) < 0.3 * error(0)


@pytest.mark.parametrize(
    ("link", "power"), [(lambda z: z, 1), (np.square, 0.5), (np.exp, 0)]
)
def test_the_power_is_the_one_that_makes_the_noise_even(link, power):
    rng = np.random.default_rng(0)
    X, weights = rng.uniform(1, 4, (400, 1)), np.ones(400)
    y = link(X[:, 0] + rng.normal(0, 0.15, 400))
    scale = BoxCox.linear(y, weights, y.std()).likeliest(X, y, weights, None)
    assert scale.power == power
    assert_allclose(scale.inverse(scale(y)), y)
    assert_allclose(scale.inverse(np.array([-1e9, 1e9])), [y.min(), y.max()])


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.sampled_from([0, 0.5]), *[st.floats(0.3, 3)] * 3)
def test_the_inverse_power_is_finite_at_a_tiny_floor(power, unit, mean, scale):
    lowest = BoxCox(power, unit, mean, scale, (1e-40, 20.0)).inverse(np.array([-1e9]))
    assert 0 <= lowest[0] < 1e-20


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.floats(), min_size=2, max_size=30), st.floats())
def test_the_design_is_finite_for_any_numbers(values, new):
    X = np.array(values)[:, None]
    design = Design.standardised(X, np.zeros(1, dtype=int))
    assert (abs(design(np.r_[X, [[new]]])) < 100).all()


def test_a_wide_design_keeps_its_principal_directions():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 3)) @ rng.normal(size=(3, 400))
    table = Design.standardised(X, np.zeros(400, dtype=int))(X)
    assert table.shape == (300, 256)
    assert np.square(table[:, :3]).sum() == pytest.approx(X.size)


def test_rows_that_choose_a_folds_settings_are_later_rows_or_whole_groups():
    rows = np.arange(100)
    in_time = Validation([(rows[:k], rows[k : k + 20]) for k in (40, 60, 80)], False)
    assert_array_equal(rows[:80][in_time.checked(rows[:80], None)], rows[60:80])
    assert_array_equal(rows[:40][in_time.checked(rows[:40], None)], rows[30:40])
    checked = Validation([], True).checked(rows, groups := rows % 8)
    assert set(groups[checked]) == {6, 7}


@pytest.mark.parametrize(
    ("power", "shift", "found"), [(0, 0, 0), (0.5, 0, 0.5), (1, 0, 1), (1, -50, 0)]
)
def test_the_spread_is_the_power_by_which_errors_grow(power, shift, found):
    rng = np.random.default_rng(0)
    locations = np.exp(rng.uniform(0, 6, 2000))
    y = locations + locations**power * rng.normal(0, 0.1, 2000)
    spread = Spread.fit(y + shift, locations + shift, np.ones(2000))
    assert spread.power == pytest.approx(found, abs=0.05)
    beyond = spread(np.array([-1e9, spread.low, spread.high, 1e9]))
    assert 0 < beyond[0] == beyond[1] <= beyond[2] == beyond[3] == 1
