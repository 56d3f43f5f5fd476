"""The kriging kernels against plain linear algebra."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import t

from skpro_partition._kernels.kriging import kriging_gradients, kriging_predictions

DEGREES = 4.0


def neighbourhoods(seed, count, n_rows, n_numbers, n_categories):
    rng, shape = np.random.default_rng(seed), (count, n_rows)
    numbers = rng.normal(size=(*shape, n_numbers))
    points = np.dstack([numbers, rng.integers(4, size=(*shape, n_categories))])
    relevances = rng.uniform(0.1, 2, (2, n_numbers + n_categories))
    noise, values = rng.uniform(0.01, 1, shape), rng.normal(size=shape)
    return [points, noise, values, relevances, rng.uniform(0.1, 2, 2), n_numbers]


def plain(points, noise, values, relevances, variances, n_numbers):
    apart = (points[:, :, None] - points[:, None]) ** 2
    apart[..., n_numbers:] = apart[..., n_numbers:] > 0
    rough, smooth = np.moveaxis(np.sqrt(apart @ relevances.T), -1, 0)
    kernel = variances[0] * np.exp(-rough) + variances[1] * (1 + smooth) / np.exp(
        smooth
    )
    kernel += noise[:, None] * np.eye(noise.shape[1])
    among, cross = kernel[:, :-1, :-1], kernel[:, :-1, -1:]
    weights = np.linalg.solve(among, cross)
    left = kernel[:, -1, -1] - (weights * cross).sum(axis=(1, 2))
    innovations = np.linalg.solve(np.linalg.cholesky(among), values[:, :-1, None])
    return weights[..., 0], left, innovations[..., 0]


def losses(*arrays):
    (weights, variances, _), values = plain(*arrays), arrays[2]
    means = (weights * values[:, :-1]).sum(axis=1)
    return -t.logpdf(values[:, -1], DEGREES, means, np.sqrt(variances))


shapes = st.tuples(
    st.integers(0, 999),
    st.integers(1, 9),
    st.integers(2, 14),
    st.integers(0, 3),
    st.integers(0, 2),
).filter(lambda shape: shape[3] + shape[4])


@settings(max_examples=40, derandomize=True, deadline=None)
@given(shapes)
def test_predictions_are_those_of_the_conditional_normal(shape):
    arrays = neighbourhoods(*shape)
    for fast, slow in zip(kriging_predictions(*arrays), plain(*arrays), strict=True):
        assert_allclose(fast, slow, atol=1e-10)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(shapes)
def test_gradients_are_those_of_the_loss(shape):
    arrays, rng = neighbourhoods(*shape), np.random.default_rng(0)
    gradients = kriging_gradients(*arrays, DEGREES)
    for place, gradient in zip((0, 1, 3, 4), gradients, strict=True):
        step = 1e-6 * rng.normal(size=arrays[place].shape)
        if place == 0:
            step[..., shape[3] :] = 0
        up, down = (
            losses(*arrays[:place], arrays[place] + way * step, *arrays[place + 1 :])
            for way in (1, -1)
        )
        terms = gradient * (step[..., : shape[3]] if place == 0 else step)
        change = terms.sum(axis=tuple(range(1, terms.ndim)))
        assert_allclose(change, (up - down) / 2, rtol=1e-3, atol=1e-10)


def test_a_neighbourhood_gets_the_same_bits_in_any_batch():
    arrays = neighbourhoods(0, 11, 8, 3, 1)
    later = [each[6:] for each in arrays[:3]] + arrays[3:]
    for whole, part in zip(
        *(kriging_predictions(*a) for a in (arrays, later)), strict=True
    ):
        assert_array_equal(whole[6:], part)


@pytest.mark.parametrize("place", range(5))
def test_arrays_that_do_not_match_are_refused(place):
    arrays = neighbourhoods(0, 3, 5, 2, 1)
    arrays[place] = arrays[place][..., 1:].copy()
    with pytest.raises(ValueError, match="do not match"):
        kriging_predictions(*arrays)
