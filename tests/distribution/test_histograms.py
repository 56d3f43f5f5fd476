"""Histograms against exact rational arithmetic."""

import pickle
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad

from skpro_partition import PiecewiseConstant
from skpro_partition._distribution.histograms import Histograms

quick = settings(derandomize=True, deadline=None, max_examples=20)


def batch(*cells):
    edges, masses = (
        np.concatenate(part, dtype=float) for part in zip(*cells, strict=True)
    )
    return Histograms(edges, masses, np.cumsum([0] + [len(m) for _, m in cells]))


@st.composite
def batches(draw, places=((0, 1), (1e9, 1), (0, 1e-12), (0, 1e12))):
    """Three cells with gaps, and at times far tails of tiny mass."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    shift, scale = draw(st.sampled_from(places))
    cells = []
    for n in rng.integers(1, 9, 3):
        edges = np.cumsum(rng.uniform(0.01, 1, n + 1)) - 2
        masses = rng.random(n) * (rng.random(n) < 0.7)
        masses[rng.integers(n)] += 0.1
        if draw(st.booleans()):
            edges = np.r_[-5000, -50, edges, 50, 5000]
            masses = np.r_[1e-40, 1e-20, masses, 1e-20, 1e-40]
        cells.append((shift + scale * edges, masses / masses.sum()))
    return batch(*cells)


def bins(histograms, c):
    edges, masses = (list(map(Fraction, part)) for part in histograms.bins_of(c))
    total = sum(masses)
    return [
        (a, b, m / total) for (a, b), m in zip(pairwise(edges), masses, strict=True)
    ]


def probability(histograms, c, low=-1e300, high=1e300):
    low, high = Fraction(low), Fraction(high)
    return float(
        sum(
            m * max(min(b, high) - max(a, low), 0) / (b - a)
            for a, b, m in bins(histograms, c)
        )
    )


def distance(a, b, x):
    """E|U - x| for U uniform on [a, b]."""
    return ((b - x) * abs(b - x) - (a - x) * abs(a - x)) / (2 * (b - a))


def pair_distance(a, b, c, d):
    cubes = abs(b - c) ** 3 + abs(a - d) ** 3 - abs(b - d) ** 3 - abs(a - c) ** 3
    return cubes / (6 * (b - a) * (d - c))


def probes(edges):
    span = edges[-1] - edges[0]
    points = np.r_[
        edges, edges[:-1] + 0.3 * np.diff(edges), edges[0] - span, edges[-1] + span
    ]
    return np.random.default_rng(0).permutation(points)


@quick
@given(batches())
def test_functions_of_a_point_are_exact(histograms):
    for c in range(len(histograms)):
        exact, x = bins(histograms, c), probes(histograms.bins_of(c)[0])
        grid = np.broadcast_to(x, (len(histograms), len(x)))
        end = exact[-1][1]
        pdf = [
            float(sum(m / (b - a) for a, b, m in exact if a <= v < b or v == b == end))
            for v in map(Fraction, x)
        ]
        energy = [
            float(sum(m * distance(a, b, Fraction(v)) for a, b, m in exact)) for v in x
        ]
        assert_allclose(histograms.pdf(grid)[c], pdf, 1e-13)
        assert_allclose(np.exp(histograms.log_pdf(grid)[c]), pdf, 1e-12)
        assert_allclose(histograms.energy(grid)[c], energy, 1e-13)
        assert_allclose(
            histograms.cdf(grid)[c],
            [probability(histograms, c, high=v) for v in x],
            1e-13,
        )
        assert_allclose(
            histograms.surv(grid)[c], [probability(histograms, c, v) for v in x], 1e-13
        )


@quick
@given(batches())
def test_summaries_are_exact(histograms):
    for c in range(len(histograms)):
        exact = bins(histograms, c)
        mean = sum(m * (a + b) / 2 for a, b, m in exact)
        var = sum(m * (a * a + a * b + b * b) / 3 for a, b, m in exact) - mean**2
        energy = sum(
            m * n * pair_distance(a, b, u, v) for a, b, m in exact for u, v, n in exact
        )
        assert_allclose(histograms.mean()[c], float(mean), 3e-16, 1e-14 * var**0.5)
        assert_allclose(histograms.var()[c], float(var), 1e-13)
        assert_allclose(histograms.self_energy()[c], float(energy), 1e-13)
        for power in (0.5, 1, 2, 3):
            norm = sum((m / (b - a)) ** power * (b - a) for a, b, m in exact)
            assert_allclose(histograms.pdfnorm(power)[c], float(norm), 1e-13)
        a, b, _ = max(exact, key=lambda part: part[2] / (part[1] - part[0]))
        assert_allclose(
            histograms.mode()[c], float((a + b) / 2), 1e-15, 1e-15 * float(b - a)
        )


@quick
@given(batches())
def test_ppf_inverts_cdf_far_into_both_tails(histograms):
    levels = np.r_[1e-45, 1e-30, np.linspace(0.01, 0.99, 9), 1 - 1e-4, 1 - 1e-15]
    order = np.random.default_rng(0).permutation(len(levels))
    p = np.tile(levels[order], (len(histograms), 1))
    x = histograms.ppf(p)
    slack = 4 * np.spacing(abs(x)) + 1e-15 * np.sqrt(histograms.var())[:, None]
    assert (np.diff(x[:, order.argsort()]) >= 0).all()
    assert (histograms.cdf(x - slack) <= p * (1 + 1e-12)).all()
    assert (histograms.cdf(x + slack) >= p * (1 - 1e-12)).all()
    upper = p > 0.5
    assert (histograms.surv(x + slack) <= (1 - p) * (1 + 1e-12))[upper].all()
    assert (histograms.surv(x - slack) >= (1 - p) * (1 - 1e-12))[upper].all()


def test_ppf_at_ends_gaps_and_bad_levels():
    histograms = batch((range(7), [0, 0.8, 0, 0.2, 1e-40, 0]))
    levels = [[0, 0.8, 1, -0.1, 1.1, np.nan]]
    assert_array_equal(histograms.ppf(levels), [[1, 2, 5, np.nan, np.nan, np.nan]])


def test_infinite_and_missing_points():
    histograms, x = batch(([0, 1], [1])), [[-np.inf, np.inf, np.nan]]
    assert_array_equal(histograms.pdf(x), [[0, 0, np.nan]])
    assert_array_equal(histograms.cdf(x), [[0, 1, np.nan]])
    assert_array_equal(histograms.surv(x), [[1, 0, np.nan]])
    assert_array_equal(histograms.energy(x), [[np.inf, np.inf, np.nan]])


def test_crps_equals_numerical_integration():
    edges, masses, y = [0, 1, 3, 3.5], [0.2, 0.5, 0.3], 1.7
    cdf = np.r_[0, np.cumsum(masses)]
    expected, _ = quad(
        lambda v: (np.interp(v, edges, cdf) - (v >= y)) ** 2, 0, 3.5, points=[1, y, 3]
    )
    histograms = batch((edges, masses))
    assert_allclose(histograms.energy([y]) - histograms.self_energy() / 2, expected)


def test_mode_is_the_middle_of_a_flat_top():
    assert batch(([0, 0.1, 0.3, 1, 9], [0.05, 0.1, 0.35, 0.5])).mode() == [0.5]


@quick
@given(batches(), st.lists(st.integers(0, 2), max_size=5))
def test_take_and_concatenate(histograms, cells):
    joined = Histograms.concatenate(
        [histograms.take(cells), histograms.take([]), histograms]
    )
    joined.validate()
    for new, old in enumerate([*cells, 0, 1, 2]):
        assert_array_equal(
            np.hstack(joined.bins_of(new)), np.hstack(histograms.bins_of(old))
        )


@quick
@given(
    batches(),
    st.sampled_from([0, 3.5, 1e9, -1e18]),
    st.sampled_from([1, -2, 1e-7, -1e-7, 1e-320]),
)
def test_affine_keeps_mass_in_place_when_edges_collide(histograms, shift, scale):
    moved = histograms.affine(shift, scale)
    moved.validate()
    assert_allclose(np.add.reduceat(moved.masses, moved.offsets[:-1]), 1, 1e-14)
    p = np.tile([0.013, 0.51, 0.97], (3, 1))
    expected = shift + scale * histograms.ppf(p if scale > 0 else 1 - p)
    slack = 3 * np.spacing(abs(expected) + abs(shift))
    slack += 1e-12 * abs(scale) * np.sqrt(histograms.var())[:, None]
    assert (abs(moved.ppf(p) - expected) <= slack).all()


def test_collapsed_mass_stays_out_of_wide_neighbours():
    histograms = batch(([-1e4, 0, 1e-9, 2e-9, 1e4], [1e-40, 0.5, 0.5, 1e-40]))
    moved = histograms.affine(1e9)
    assert moved.var() < 1e-13
    assert_allclose(moved.surv([1e9 + 5e3]), 0.5e-40)


@quick
@given(st.lists(batches(), min_size=1, max_size=5), st.integers(0, 99))
def test_mixture_density_is_the_weighted_sum(parts, seed):
    weights = np.random.default_rng(seed).choice([0, 1e-30, 1, 3], (3, len(parts)))
    weights[:, seed % len(parts)] += 1
    mixed = Histograms.mix(parts, weights)
    mixed.validate()
    x = np.tile(np.concatenate([part.edges for part in parts]), (3, 1))
    x = np.nextafter(x, np.inf) * (1 + 1e-14)
    shares = weights / weights.sum(axis=1, keepdims=True)
    expected = sum(shares[:, [k]] * part.pdf(x) for k, part in enumerate(parts))
    assert_allclose(mixed.pdf(x), expected, 1e-13)


@quick
@given(
    batches(places=[(0, 1), (1e9, 1)]),
    st.sampled_from([0.001, 0.1, 1, 7]),
    st.sampled_from([0, 0.3, 1e9]),
)
def test_rebin_keeps_the_probability_of_each_lattice_cell(histograms, step, origin):
    rebinned = histograms.rebin(step, origin)
    rebinned.validate()
    for c in range(len(histograms)):
        edges, old = rebinned.bins_of(c)[0], histograms.bins_of(c)[0]
        assert len(edges) <= 2 * len(old)
        k = np.round((edges - origin) / step - 0.5)
        assert_array_equal(edges, origin + (k + 0.5) * step)
        for j in np.round((probes(old) - origin) / step):
            low, high = origin + (j - 0.5) * step, origin + (j + 0.5) * step
            assert_allclose(
                probability(rebinned, c, low, high),
                probability(histograms, c, low, high),
                1e-12,
            )


def test_rebin_leaves_edges_that_are_on_the_lattice_or_beyond_its_precision():
    histograms = batch(([-0.5, 0.5, 3.5, 1e30], [0.5, 0.5, 1e-40]))
    assert_array_equal(histograms.rebin(1, 0).edges, histograms.edges)
    assert_array_equal(histograms.rebin(1e-320, 0).masses, histograms.masses)


@quick
@given(batches(places=[(0, 1)]), st.floats(-9, 9), st.sampled_from([0, 0.5, 3, 99]))
def test_gather_moves_the_outer_mass(histograms, low, gap):
    high = low + gap
    censored = histograms.gather(
        [[-np.inf, low, low - 1, low], [high, np.inf, high, high + 2]]
    )
    censored.validate()
    for c in range(len(histograms)):
        for new, old, share in [
            ((low - 1, low - 0.5), (-1e300, low), 0.5),
            ((low, low + gap / 3), (low, low + gap / 3), 1),
            ((high + 1.5, high + 2), (high, 1e300), 0.25),
        ]:
            assert_allclose(
                probability(censored, c, *new),
                share * probability(histograms, c, *old),
                1e-12,
            )
    assert_array_equal(histograms.gather([]).masses, histograms.masses)


def test_no_cells():
    empty = pickle.loads(pickle.dumps(Histograms.concatenate([])))
    result = (
        Histograms.mix([empty, empty], [1, 1])
        .affine(1, 2)
        .rebin(1)
        .gather([0, 3, 1, 2])
    )
    assert result.mean().shape == (0,)
    assert result.ppf(np.empty((0, 3))).shape == (0, 3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.take([1]), "between 0 and 0"),
        (lambda s: s.take([-1]), "between 0 and 0"),
        (lambda s: s.take([True]), "integers"),
        (lambda s: s.pdf([1, 2]), "shape"),
        (lambda s: s.affine(np.nan), "shift"),
        (lambda s: s.affine(0, 0), "scale"),
        (lambda s: s.affine(0, 1e308), "range of 64-bit"),
        (lambda s: s.rebin(0), "step"),
        (lambda s: s.gather([0, 3, 2, 1]), "moves"),
        (lambda s: s.gather([[0, 2, 1, 1], [1, 3, 2, 2]]), "moves"),
        (lambda s: Histograms.mix([s, s], [0, 0]), "all zero"),
        (lambda s: Histograms.mix([s, s], [1]), "shape"),
        (lambda s: Histograms.mix([s, s.take([])], [1, 1]), "same length"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises((ValueError, TypeError, IndexError), match=message):
        call(batch(([0, 2, 4], [0.5, 0.5])))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("offsets", [0, 9]),
        ("offsets", [0, 5, 2]),
        ("offsets", [0.0, 2.0]),
        ("edges", [0.0, 1.0]),
        ("edges", [0.0, np.nan, 2.0]),
        ("edges", [0.0, 1.0, np.inf]),
        ("masses", [1.5, -0.5]),
        ("masses", [0.0, 0.0]),
    ],
)
def test_damaged_pickles_are_refused(name, value):
    distribution = PiecewiseConstant([0, 1, 2], [0.5, 0.5])
    setattr(distribution._histograms, name, np.array(value))
    with pytest.raises(ValueError, match="inconsistent"):
        pickle.loads(pickle.dumps(distribution))
