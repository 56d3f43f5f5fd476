"""Calibration, and the quick summation that it allows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skpro_partition import PartitionForestRegressor
from skpro_partition._forest.calibration import Calibration
from skpro_partition._forest.recalibration import find_sharpening
from skpro_partition._kernels import density
from skpro_partition._kernels.grid_rows import sharpen_rows
from skpro_partition._outcome.point_masses import point_mass_reference


def test_sharpeninging_is_the_stated_map_of_the_cdf():
    masses = np.random.default_rng(0).dirichlet(np.ones(7), size=5)
    cdf = masses.cumsum(axis=1)
    for sharpening in (-1.5, 0.0, 0.8):
        found = sharpen_rows(masses.ravel(), 7 * np.arange(6), sharpening).reshape(5, 7)
        expected = (1 - sharpening) * cdf + sharpening * (3 * cdf**2 - 2 * cdf**3)
        assert_allclose(found.cumsum(axis=1), expected)


def test_a_right_cdf_with_a_large_jump_needs_no_sharpening():
    rest = np.linspace(0.7, 1, 902)[1:-1]
    below, above = np.r_[np.zeros(2100), rest], np.r_[np.full(2100, 0.7), rest]
    assert find_sharpening(below, above, np.ones(3000)) == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("place", [0, 20, 39])
@pytest.mark.parametrize("power", [0.7, 3.0])
def test_a_tall_spike_keeps_its_probability(place, power):
    counts, widths = np.full(40, 10.0), np.ones(40)
    counts[place], widths[place] = 900, 1e-5
    masses = np.random.default_rng(0).dirichlet(np.ones(40), size=3)
    calibrated = Calibration(point_mass_reference(counts, widths), 0.3, power).apply(
        masses
    )
    assert_allclose(calibrated[:, place], masses[:, place])
    assert_allclose(calibrated.sum(axis=1), 1)
    assert not np.allclose(calibrated, masses)


@pytest.mark.parametrize("sign", [1, -1])
def test_mostly_zero_outcomes_keep_their_share(sign):
    rng = np.random.default_rng(0)
    X = rng.random((3000, 3))
    y = sign * rng.gamma(3, 2, 3000) * (rng.random(3000) < 0.3)
    predicted = PartitionForestRegressor(random_state=0).fit(X, y).predict_proba(X[:99])
    assert_allclose((predicted.cdf(0.01) - predicted.cdf(-0.01)).mean(), 0.7, atol=0.02)


@pytest.mark.parametrize("n_rows", [1, 17, 600])
def test_quick_sums_equal_each_rows_own_likelihood(n_rows):
    rng = np.random.default_rng(0)
    X = rng.random((600, 3))
    y = rng.normal(5 * X[:, 0], X[:, 1])
    X[::7, 0] = np.nan
    forest = PartitionForestRegressor(5, calibrate=False, random_state=0).fit(X, y)
    model, X = forest._model, X[:n_rows]
    tree_mask = np.r_[np.ones((1, n_rows), bool), rng.random((4, n_rows)) < 0.6]
    quick = density.marginal(
        model._traversal(X, tree_mask), model.space, 0, None, False
    )
    bins = rng.integers(quick.shape[1], size=n_rows)
    at = model.space.grids[0].edges[bins, None]
    expected, _ = density.likelihood(model._traversal(X, tree_mask), model.space, at)
    assert_allclose(quick[np.arange(n_rows), bins], expected, rtol=1e-9, atol=1e-11)
