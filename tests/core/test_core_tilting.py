"""Tilting and the compound laws, beside plain versions of them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

from skpro_partition._distribution.histograms import Histograms
from skpro_partition._stacking.amounts import AmountLaw
from skpro_partition._stacking.counts import CountLaw
from skpro_partition._stacking.expected import Expected
from skpro_partition._stacking.tilting import Tilting

quickly = settings(max_examples=40, deadline=None, derandomize=True)
LEVELS = np.array([1e-8, 1e-3, 0.1, 0.5, 0.9, 0.999, 1 - 1e-8])


def powers(least, most):
    return st.floats(least, most).map(lambda exponent: 10.0**exponent)


def rising(histograms):
    quantiles = histograms.ppf(np.tile(LEVELS, (len(histograms), 1)))
    return (np.diff(quantiles, axis=0) >= -1e-7 * abs(quantiles[1:])).all()


@quickly
@given(st.integers(0, 10_000), st.floats(0.05, 0.95))
def test_a_tilt_is_what_a_root_finder_gives(seed, place):
    rng = np.random.default_rng(seed)
    edges, masses = np.r_[0, 0, rng.random(9).cumsum()], rng.dirichlet(np.ones(10))
    middles, scores = (edges[1:] + edges[:-1]) / 2, rng.uniform(0.2, 1, 10).cumsum()
    wanted = place * middles[-1]

    def tilted(step):
        return masses * np.exp(step * scores) / (masses @ np.exp(step * scores))

    step = optimize.brentq(lambda t: tilted(t) @ middles - wanted, -30, 30, xtol=1e-14)
    found = Tilting(middles, scores).to_means(
        Histograms.on_grid(edges, masses[None]), np.array([wanted])
    )
    assert_allclose(found.masses, tilted(step), rtol=1e-8)


def test_a_tilt_by_the_count_turns_one_poisson_law_into_another():
    counts, means = np.arange(60.0), np.array([0.01, 2, 9])
    start = np.tile(stats.poisson.pmf(counts, 3), (3, 1))
    found = Tilting(counts, counts, 9).to_means(
        Histograms.on_grid(np.arange(61) - 0.5, start), means
    )
    assert_allclose(
        found.masses.reshape(3, -1),
        stats.poisson.pmf(counts, means[:, None]),
        atol=1e-12,
    )


def test_a_mean_out_of_reach_gets_the_nearest():
    flat = Histograms.on_grid(np.arange(4.0), np.full((2, 3), 1 / 3))
    found = Tilting(np.array([0.0, 3]), np.array([0.0, 3])).to_means(
        flat, np.array([-5, 9.0])
    )
    assert_allclose(found.mean(), [0.5, 2.5])
    assert (found.masses > 0).all()


def expected_of(sizes, exposure=1.0):
    return Expected(
        np.full(len(sizes), exposure), np.ones(len(sizes)), np.asarray(sizes, float)
    )


@pytest.mark.parametrize("mean", [0.01, 3, 2000])
def test_the_count_law_is_scipys_negative_binomial(mean):
    law, expected = CountLaw(1.0, 0.2, 0.1, 0.3, 0.25), expected_of([mean / 2], 2.0)
    scale = 0.2 + (0.1 + 0.3 / 2) * mean / 0.75
    plain = stats.nbinom(mean / 0.75 / scale, 1 / (1 + scale))
    for count in plain.ppf([0.01, 0.5, 0.999]):
        cdf = law.predict(expected).cdf([count + 0.5])
        assert cdf == pytest.approx(0.25 + 0.75 * plain.cdf(count), abs=3e-4)
        chance = np.exp(law.log_likelihood(np.array([count]), expected))
        assert chance == pytest.approx(0.25 * (count == 0) + 0.75 * plain.pmf(count))


@quickly
@given(powers(-8, 2), powers(-8, 1), powers(-8, 1), powers(-6, 8))
def test_counts_have_their_mean_and_rise_with_it(clustered, lasting, passing, mean):
    means = mean * np.geomspace(1, 3, 30)
    found = CountLaw(1.0, clustered, lasting, passing, 0.01).predict(expected_of(means))
    found.validate()
    assert_allclose(found.mean(), means, rtol=2e-3)
    assert rising(found)


def test_the_amount_law_is_near_a_simulated_sum():
    rng, law = np.random.default_rng(0), AmountLaw(True, False, 0.02, 1.0, 0.5, 0.25)
    sums = rng.gamma(2 * rng.poisson(2 * rng.gamma(4, 0.25, 200_000)), 25)
    found, points = law.predict(expected_of([100])), np.array([[0, 50, 150, 400.0]])
    assert found.var() == pytest.approx(sums.var(), rel=0.02)
    assert_allclose(
        found.cdf(points)[0], (sums[:, None] <= points).mean(axis=0), atol=0.01
    )
    densities = np.exp(law.log_likelihood(points[0], expected_of([100] * 4)))
    assert_allclose(found.pdf(points)[0], densities, rtol=0.15)


@quickly
@given(
    st.booleans(),
    st.booleans(),
    st.floats(0, 1),
    powers(-3, 2),
    powers(-14, 1),
    powers(-8, 14),
)
def test_amounts_have_their_mean_and_rise_with_it(
    zeros, lognormal, power, variance, lasting, exposure
):
    expected = expected_of(np.geomspace(1, 30, 60), exposure)
    found = AmountLaw(zeros, lognormal, 1.0, power, variance, lasting).predict(expected)
    found.validate()
    assert_allclose(found.mean(), expected.means, rtol=1e-9)
    assert rising(found)
