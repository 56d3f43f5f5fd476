"""Histograms with point masses, against plain sums over their bins."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from skpro_partition import PiecewiseConstant
from skpro_partition._distribution.histograms import Histograms

quick = settings(derandomize=True, deadline=None, max_examples=40)
POINTS = np.arange(-1, 9.1, 0.25)


@st.composite
def mixed(draw):
    """Edges on whole numbers, so that those of two histograms often meet."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    values = np.sort(rng.choice(8, rng.integers(1, 6), replace=False))
    edges = values.repeat(rng.integers(1 + (len(values) == 1), 3, len(values)))
    masses = rng.random(len(edges) - 1) * (rng.random(len(edges) - 1) < 0.8)
    masses[rng.integers(len(masses))] += 0.1
    return Histograms.on_grid(edges * 1.0, masses[None] / masses.sum())


def bins(histograms):
    return list(
        zip(histograms.edges, histograms.edges[1:], histograms.masses, strict=False)
    )


def cdf(histograms, x):
    return sum(
        m * ((x >= a) if a == b else np.clip((x - a) / (b - a), 0, 1))
        for a, b, m in bins(histograms)
    )


def pmf(histograms, x):
    return sum(m * (x == a) * (a == b) for a, b, m in bins(histograms))


def assert_law(histograms, expected_cdf, expected_pmf, x=POINTS):
    histograms.validate()
    assert_allclose(histograms.cdf(x[None])[0], expected_cdf, atol=1e-12)
    assert_allclose(histograms.pmf(x[None])[0], expected_pmf, atol=1e-12)


@quick
@given(mixed())
def test_probabilities_and_quantiles_are_exact(h):
    assert_law(h, cdf(h, POINTS), pmf(h, POINTS))
    assert_allclose(h.surv(POINTS[None])[0], 1 - cdf(h, POINTS), atol=1e-12)
    jumps = pmf(h, POINTS)
    assert_allclose(h.pdf(POINTS[None])[0][jumps > 0], jumps[jumps > 0])
    assert_allclose(np.exp(h.log_pdf(POINTS[None])), h.pdf(POINTS[None]))
    levels = np.linspace(0.0001, 0.9999, 101)
    quantiles = h.ppf(levels[None])[0]
    assert (cdf(h, quantiles) >= levels - 1e-12).all()
    assert (cdf(h, quantiles) - pmf(h, quantiles) <= levels + 1e-12).all()


@quick
@given(mixed())
def test_moments_and_energies_are_those_of_fine_draws(h):
    shares = (np.arange(200) + 0.5) / 200
    draws = np.concatenate([a + (b - a) * shares for a, b, _ in bins(h)])
    weights = h.masses.repeat(200) / 200
    assert_allclose(h.mean(), weights @ draws)
    assert_allclose(h.var(), weights @ (draws - weights @ draws) ** 2, atol=1e-3)
    assert_allclose(
        h.energy(POINTS[None])[0], weights @ abs(draws[:, None] - POINTS), atol=1e-3
    )
    assert_allclose(
        h.self_energy(), weights @ abs(draws[:, None] - draws) @ weights, atol=1e-3
    )


@quick
@given(mixed(), mixed())
def test_a_mixture_adds_the_point_masses(a, b):
    expected = (0.25 * f(a, POINTS) + 0.75 * f(b, POINTS) for f in (cdf, pmf))
    assert_law(Histograms.mix([a, b], [1, 3]), *expected)


@quick
@given(mixed())
def test_a_reflection_keeps_the_point_masses(h):
    jumps = pmf(h, POINTS)
    assert_law(h.affine(1, -2), 1 - cdf(h, POINTS) + jumps, jumps, 1 - 2 * POINTS)


@quick
@given(mixed())
def test_gathering_to_limits_is_clipping(h):
    clipped = h.gather([[-np.inf, 2, 2, 2], [3.5, 4.5, 4, 4], [6, np.inf, 6, 6]])
    expected = np.where(abs(POINTS - 4) <= 0.5, np.where(POINTS < 4, 3.5, 4.5), POINTS)
    expected = np.where(POINTS >= 6, 1, cdf(h, expected) * (POINTS >= 2))
    clipped.validate()
    assert_allclose(clipped.cdf(POINTS[None])[0], expected, atol=1e-12)
    assert_allclose(clipped.pmf([2.0]), cdf(h, 2.0), atol=1e-12)


@quick
@given(mixed())
def test_rebinning_spreads_a_point_mass_over_its_step(h):
    assert_law(h.rebin(1), cdf(h, POINTS[2::4]), 0, POINTS[2::4])


@quick
@given(mixed(), st.floats(0.05, 1))
def test_a_densest_region_holds_enough_and_takes_point_masses_first(h, coverage):
    low, high, mass = h.highest_density_region(coverage)[0].T
    assert_allclose(mass, cdf(h, high) - cdf(h, low) + pmf(h, low), atol=1e-9)
    assert mass.sum() >= coverage - 1e-9
    if pmf(h, POINTS).sum() > coverage + 1e-9:
        assert (low == high).all()


def test_thinning_keeps_point_masses_and_nearly_the_cdf():
    edges = np.sort(np.r_[np.linspace(-6, 6, 20_001), 3])
    masses = np.exp(-(edges[1:] ** 2) / 2)
    fine = Histograms.on_grid(edges, np.tile(masses / masses.sum(), (3, 1)))
    thin, x = fine.thinned(32), np.tile(np.linspace(-5, 5, 101), (3, 1))
    thin.validate()
    assert len(thin.masses) < len(fine.masses) / 5
    assert_allclose(thin.cdf(x), fine.cdf(x), rtol=1e-3)
    assert_allclose(thin.pmf([3, 3, 3]), fine.pmf([3, 3, 3]))


def test_the_public_distribution_follows_skpros_mixed_convention():
    d = PiecewiseConstant([0, 0, 4], [0.8, 0.2])
    assert d.get_tag("distr:measuretype") == "mixed"
    assert PiecewiseConstant([0, 4], [1]).get_tag("distr:measuretype") == "continuous"
    assert (d.pmf(0), d.pdf(0), d.cdf(0), d.haz(0)) == pytest.approx([0.8] * 4)
    assert (d.pmf(1), d.pdf(1), d.log_pmf(1)) == (0, 0.05, -np.inf)
    assert (d.ppf(0.5), d.mode()) == (0, 0)
    assert d.pdfnorm() == pytest.approx(0.8**2 + 4 * 0.05**2)
    assert list(d.to_df()["density"]) == [0.8, 0.05]
    assert (d.sample(2000, 0) == 0).mean().item() == pytest.approx(0.8, abs=0.03)
    assert PiecewiseConstant([0, 0, 4, 5], [0.01, 0.09, 0.9]).mode() == 4.5


def test_a_joint_density_keeps_its_point_masses_when_it_is_moved():
    parts = [
        PiecewiseConstant([0.1, 0.1, 4], [p, 1 - p], index=[0], columns=["a", "b"])
        for p in (0.8, 0.3)
    ]
    joint = PiecewiseConstant.mixture(parts)
    moved = joint.scale(-0.7).shift(0.3)
    at = [[0.3 - 0.7 * 0.1, 0.3 - 0.7 * 2]]
    expected = joint.joint_log_pdf([[0.1, 2]]) - np.log(0.7)
    assert_allclose(moved.joint_log_pdf(at), expected)
