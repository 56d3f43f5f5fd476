"""The array code of censored fits, against plain versions."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime
from scipy.special import xlogy
from survival_tables import forest, late_arms, tree, two_arms

from skpro_partition._outcome.at_risk import Spells, hazards_of, masses_of
from skpro_partition._outcome.reference_hazards import marginal_hazard
from skpro_partition._stacking.linear_survival import _N_SLOPES, _ramps, _Rows
from skpro_partition._validation.hazard_calibration import HeldOutHazards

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
def test_a_row_is_at_risk_from_its_entry_until_it_leaves(seed):
    rng = np.random.default_rng(seed)
    (start, stop), weights = np.sort(5 * rng.random((2, 20)), axis=0), rng.random(20)
    spells = Spells(start.astype(int), start % 1, stop.astype(int), stop % 1, stop > 3)
    plain = [
        [max(min(b, k + 1) - max(a, k), 0) for k in range(5)]
        for a, b in zip(start, stop, strict=True)
    ]
    assert_allclose(spells.shares(5), plain, atol=1e-12)
    assert_allclose(spells.totals(weights, 5)[0], weights @ plain, atol=1e-12)


def counts_by_bin(model, y, C, entry):
    """By row and bin: the events, and those that the marginal expects."""
    grid = model._model.grid
    spells, n_bins = Spells.of(grid, y, C, entry), len(grid.shares)
    events = spells.event[:, None] & (spells.last[:, None] == np.arange(n_bins))
    return events, spells.shares(n_bins) * marginal_hazard(grid)


@quick
@each_seed
def test_a_stump_has_the_greatest_gain_of_all_cuts(seed):
    X, y, C, entry = late_arms(60, seed=seed)
    X["noise"] = X["noise"].mask(X.index % 7 == seed % 9)
    model = tree(min_gain=0, max_leaves=2, max_bins=64).fit(X, y, C, entry=entry)
    events, exposure = counts_by_bin(model, y, C, entry)

    def fit(d, e):
        return np.sum(xlogy(d, d / np.maximum(e, 1e-300)))

    sides = [np.arange(events.shape[1]) < k for k in range(events.shape[1])]
    for x, missing_left in product(X.to_numpy().T, (False, True)):
        sides += [np.where(np.isnan(x), missing_left, x <= t)[:, None] for t in x]
    best = max(
        fit(*(np.r_[(a * side).sum(), (a * ~side).sum()] for a in (events, exposure)))
        for side in sides
    )
    grown = model._model.trees[0]
    assert fit(grown.n_xy[1:], grown.n_x[1:]) == pytest.approx(best)


@quick
@given(seed=st.integers(0, 1000), limit=st.sampled_from([None, 7]))
def test_each_cell_counts_the_events_and_exposure_within_it(seed, limit):
    X, y, C, entry = late_arms(150, seed=seed)
    X["kind"] = np.random.default_rng(seed).choice(["a", "b", "c", None], len(X))
    model = tree(min_gain=0.5, max_leaves=limit, min_samples_leaf=2)
    cells, edges = model.fit(X, y, C, entry=entry).cells(), model._model.grid.edges
    times = np.tile(edges[:-1] / 2 + edges[1:] / 2, len(X))
    leaves = model.apply(X.iloc[np.arange(len(X)).repeat(len(edges) - 1)], times)
    for name, counts in zip(
        ["n_XY", "n_X"], counts_by_bin(model, y, C, entry), strict=True
    ):
        assert_allclose(cells[name], np.bincount(leaves, counts.ravel())[cells.index])
    assert cells["n_XY"].min() >= 2 and 2 < len(cells) <= (limit or np.inf)


def test_the_held_out_loss_is_the_censored_likelihood():
    X, y, C = two_arms()
    model = forest(tail_mass=0).fit(X, y, C)
    early, fitted = y["time"] < 1, model._model
    X, y, censored = X[early], y[early], C["time"][early].to_numpy(bool)
    spells = Spells.of(fitted.grid, y["time"].to_numpy(), censored, np.zeros(len(y)))
    logs, predicted = fitted.log_ratios(X.to_numpy(float)), model.predict_proba(X)
    held_out = HeldOutHazards(logs, spells, np.ones(len(X)), fitted.grid)
    in_bin = predicted.pdf(y)["time"] * np.diff(fitted.grid.edges)[spells.last]
    plain = np.where(censored, predicted.surv(y)["time"], in_bin)
    assert held_out.loss(fitted.calibration) == pytest.approx(
        -np.log(plain).mean(), abs=1e-4
    )


@quick
@each_seed
def test_the_linear_parts_likelihood_and_gradient(seed):
    rng = np.random.default_rng(seed)
    knots, start = np.sort(rng.normal(size=_N_SLOPES - 1)), rng.normal(size=30)
    ends, late = rng.random((2, 30)) < 0.6
    times, weights = (start, start + 0.3, start - 1), rng.random(30)
    design, parameters = rng.normal(size=(30, 2)), rng.normal(size=4 + _N_SLOPES) / 2
    rows = _Rows(design, *(_ramps(h, knots) for h in times), late, ends, weights)
    numeric = approx_fprime(parameters, lambda p: rows.loss(p)[0], 1e-7)
    assert_allclose(rows.loss(parameters)[1], numeric, atol=1e-4)

    parameters[2:-2] = 0  # slopes of 1
    frailty, risks = np.exp(parameters[0]), parameters[1] + design @ parameters[-2:]
    first, last, entered = (
        (1 + frailty * np.exp(risks + h - knots[0])) ** (-1 / frailty) for h in times
    )
    plain = -weights @ np.log((first - ends * last) / entered**late)
    assert rows.loss(parameters)[0] == pytest.approx(plain)
