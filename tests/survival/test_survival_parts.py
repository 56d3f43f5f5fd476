"""The array code of censored fits, against plain versions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime
from survival_tables import forest, two_arms

from skpro_partition._forest.imputation import _draw
from skpro_partition._outcome.censoring import at_risk, hazards_of, masses_of, placed
from skpro_partition._stacking.linear_survival import _N_SLOPES, _ramps, _Rows
from skpro_partition._validation.censored_held_out import CensoredHeldOut

each_seed = given(seed=st.integers(0, 1000))
quick = settings(max_examples=15, deadline=None, derandomize=True)


@quick
@each_seed
def test_hazards_and_masses_are_inverses(seed):
    masses = np.random.default_rng(seed).dirichlet(np.ones(6), 3)
    plain = [[row[k] / row[k:].sum() for k in range(6)] for row in masses]
    assert_allclose(hazards_of(masses), plain)
    assert_allclose(masses_of(np.array(plain)), masses)


@quick
@each_seed
def test_a_row_is_at_risk_until_it_leaves(seed):
    rng = np.random.default_rng(seed)
    bins, gone, weights = rng.integers(5, size=20), rng.random(20), rng.random(20)
    plain = [weights @ np.clip(bins + gone - k, 0, 1) for k in range(5)]
    assert_allclose(at_risk(bins, gone, weights, 5), plain, atol=1e-12)


@quick
@each_seed
def test_draws_follow_what_is_left_of_the_distribution(seed):
    rng = np.random.default_rng(seed)
    masses, first, gone = rng.dirichlet(np.ones(7)), rng.integers(7), rng.random()
    levels = (np.arange(1000) + 0.5) / 1000
    drawn = _draw(masses[None], np.r_[first], np.r_[gone], levels[None])[0]
    left = masses * np.clip(np.arange(1, 8) - first - gone, 0, 1)
    assert_allclose(
        np.bincount(drawn, minlength=7) / 1000, left / left.sum(), atol=2e-3
    )


def test_the_held_out_loss_is_the_censored_likelihood():
    X, y, C = two_arms()
    model = forest(tail_mass=0).fit(X, y, C)
    space, early = model._model.space, y["time"] < 1
    X, y, censored = X[early], y[early], C["time"][early].to_numpy(bool)
    bins, gone = placed(space.grids[0], y["time"].to_numpy(), censored)
    masses, predicted = model._model.masses(X.to_numpy(float)), model.predict_proba(X)
    grid = space.grids[0]
    held_out = CensoredHeldOut(
        masses, bins, np.ones(len(X)), grid, grid.shares, True, True, censored, gone
    )
    in_bin = predicted.pdf(y)["time"] * np.diff(space.grids[0].edges)[bins]
    plain = np.where(censored, predicted.surv(y)["time"], in_bin)
    assert held_out.loss(masses) == pytest.approx(-np.log(plain).mean(), abs=1e-5)


@quick
@each_seed
def test_the_linear_parts_likelihood_and_gradient(seed):
    rng = np.random.default_rng(seed)
    knots, start = np.sort(rng.normal(size=_N_SLOPES - 1)), rng.normal(size=30)
    end, ends, weights = start + 0.3, rng.random(30) < 0.6, rng.random(30)
    design, parameters = rng.normal(size=(30, 2)), rng.normal(size=4 + _N_SLOPES) / 2
    rows = _Rows(design, _ramps(start, knots), _ramps(end, knots), ends, weights)
    numeric = approx_fprime(parameters, lambda p: rows.loss(p)[0], 1e-7)
    assert_allclose(rows.loss(parameters)[1], numeric, atol=1e-4)

    parameters[2:-2] = 0  # slopes of 1
    frailty, risks = np.exp(parameters[0]), parameters[1] + design @ parameters[-2:]
    first, last = (
        (1 + frailty * np.exp(risks + h - knots[0])) ** (-1 / frailty)
        for h in (start, end)
    )
    plain = -weights @ np.log(first - ends * last)
    assert rows.loss(parameters)[0] == pytest.approx(plain)
