"""Calibration, and the quick summation that it allows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from skpro_partition import PartitionForestRegressor
from skpro_partition._kernels import calibration as kernels
from skpro_partition._kernels import density
from skpro_partition._validation.calibration import Calibration
from skpro_partition._validation.sharpening import Sharpening


@pytest.mark.parametrize("slopes", [(0.5, 3, 0.8), (1, 1, 2), (3, 0.3, 1)])
def test_sharpening_is_the_stated_map_of_the_cdf(slopes):
    masses = np.random.default_rng(0).dirichlet(np.full(9, 0.4), size=20)
    cdf = masses.cumsum(axis=1)[:, :-1]
    after = np.log([1, 10, 25, 1e100])
    before = np.r_[0, np.cumsum(np.diff(after) / slopes)]
    surprise = np.interp(-np.log(2 * np.minimum(cdf, 1 - cdf)), before, after)
    expected = np.where(cdf < 0.5, np.exp(-surprise) / 2, 1 - np.exp(-surprise) / 2)
    found = Sharpening(1.0 * np.array(slopes)).apply(masses.ravel(), 9 * np.arange(21))
    assert_allclose(found.reshape(20, 9).cumsum(axis=1)[:, :-1], expected, atol=1e-9)
    assert_allclose(found.reshape(20, 9).sum(axis=1), 1)


def test_sharpening_keeps_bins_too_thin_for_a_difference_of_cdf_values():
    masses = np.array([1e-60, 0.3, 1e-30, 0.7, 1e-60])
    assert (
        Sharpening(np.array([1.5, 1, 1.2])).apply(masses, np.array([0, 5])) > 0
    ).all()


def test_a_right_cdf_with_a_large_jump_needs_no_sharpening():
    rest = np.linspace(0.7, 1, 902)[1:-1]
    below, above = np.r_[np.zeros(2100), rest], np.r_[np.full(2100, 0.7), rest]
    found = Sharpening.fit(below, above, np.ones(3000))
    assert found.slopes == pytest.approx((1, 1, 1), abs=0.03)


@pytest.mark.parametrize("width", [0.9, 1.3])
def test_sharpening_mends_intervals_of_the_wrong_width(width):
    levels = norm.cdf(norm.ppf((np.arange(20_000) + 0.5) / 20_000) / width)
    sharpening = Sharpening.fit(levels, levels, np.ones(20_000))
    for tail in (0.05, 0.02, 0.005):
        claimed = norm.cdf(norm.ppf(tail) / width)
        mended = sharpening.apply(np.array([claimed, 1 - claimed]), np.array([0, 2]))
        assert mended[0] == pytest.approx(tail, rel=0.1)


@pytest.mark.parametrize("place", [0, 20, 39])
def test_smoothing_leaves_a_point_mass_alone(place):
    masses = np.random.default_rng(0).dirichlet(np.ones(40), size=3)
    points, ones = np.arange(40) == place, np.ones(40)
    smoothed = Calibration(np.where(points, 30, ones), points, ones, 0.3, 1).apply(
        masses
    )
    assert_allclose(smoothed[:, place], masses[:, place], rtol=0.03)
    assert np.abs(np.diff(smoothed[:, ~points])).max() < 0.01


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
    at = model.space.grids[0].positions[bins, None]
    expected, _ = density.likelihood(model._traversal(X, tree_mask), model.space, at)
    assert_allclose(quick[np.arange(n_rows), bins], expected, rtol=1e-9, atol=1e-11)


def test_the_vectorised_exp_and_log_agree_with_numpy():
    logs = np.linspace(-299, 299, 10_001)[None]
    unblurred = kernels.Blurring(np.exp(-2.3 * logs[0]), 0.0, 0.0)
    found = unblurred.ratios(np.ones_like(logs), logs=True)
    assert_allclose(found, 2.3 * logs, rtol=1e-14, atol=1e-15)
    expected = np.exp(logs)
    found = kernels.tempered(logs, 1.0, np.ones(logs.size))
    assert_allclose(found, expected / expected.sum(), rtol=1e-14)


@pytest.mark.parametrize("n_rows", [1, 4, 7])
@pytest.mark.parametrize("bandwidth", [0.1, 1.0])
def test_blurring_is_an_exponential_filter_that_passes_over_points(n_rows, bandwidth):
    rng = np.random.default_rng(n_rows)
    masses, reference = rng.dirichlet(np.ones(11), n_rows), rng.random(11) + 0.1
    kept, places = np.isin(np.arange(11), [0, 6]), np.arange(9)
    found = kernels.Blurring(reference, bandwidth, 0.4, kept).ratios(masses)
    assert_allclose(found[:, kept], (masses / reference)[:, kept])
    for row, ratios in zip(masses[:, ~kept], found[:, ~kept], strict=True):
        cdf = row.cumsum() / row.sum()
        length = bandwidth * (0.4 + 2 * cdf @ (1 - cdf))
        weights = np.exp(-abs(places - places[:, None]) / length)
        assert_allclose(ratios, weights @ row / (weights @ reference[~kept]))


@pytest.mark.parametrize("n_bins", [1, 2, 11])
def test_scores_are_those_of_the_tempered_rows(n_bins):
    rng = np.random.default_rng(0)
    logs, (weights, strides) = rng.normal(size=(30, n_bins)), rng.random((2, n_bins))
    bins = rng.integers(n_bins, size=30)
    masses = weights * np.exp(1.7 * logs)
    masses /= masses.sum(axis=1, keepdims=True)
    misses = masses.cumsum(axis=1) - (np.arange(n_bins) >= bins[:, None])
    hits, distances = kernels.tempered_scores(logs, 1.7, weights, bins, strides)
    assert_allclose(hits, masses[np.arange(30), bins])
    assert_allclose(distances, misses**2 @ strides, atol=1e-15)
