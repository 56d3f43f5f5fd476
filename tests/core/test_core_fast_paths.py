"""The compiled and vectorised parts of the location, against plain versions."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from scipy.stats import rankdata, zscore

from skpro_partition._encoding.design import _standard_ranks
from skpro_partition._forest.sampling import RowSampler
from skpro_partition._kernels.matrices import (
    kernel_features,
    kernel_sums,
    matrix_product,
)
from skpro_partition._stacking.additive import Additive
from skpro_partition._stacking.additive_terms import Knots
from skpro_partition._stacking.preprocessing import Ranked
from skpro_partition._stacking.screening import strengths

quick = settings(max_examples=40, derandomize=True, deadline=None)
sizes = st.integers(1, 19)
VALUES = [np.nan, -np.inf, np.inf, -1, 0, 1, 2, 2.5, 3, 7, 30]


@quick
@given(sizes, sizes, sizes)
def test_products_and_kernels_are_right_and_alike_in_any_batch(n, depth, width):
    rng = np.random.default_rng(0)
    left, right = rng.normal(size=(n, depth)), rng.normal(size=(depth, width))
    weights, distances = rng.normal(size=width), cdist(left, right.T)
    kernels = (1 + distances) * np.exp(-distances)
    products, sums = matrix_product(left, right), kernel_sums(left, right, weights)
    assert_allclose(products, left @ right, atol=1e-12)
    assert_allclose(sums, kernels @ weights, atol=1e-12)
    expected = kernels, np.exp(-distances)
    assert_allclose(kernel_features(left, right.T, True), expected, atol=1e-9)
    assert_array_equal(matrix_product(left[-1:], right), products[-1:])
    assert_array_equal(kernel_sums(left[-1:], right, weights), sums[-1:])


@quick
@given(st.sets(st.integers(0, 9)), st.booleans())
def test_bin_numbers_count_the_starts_up_to_a_value(starts, categorical):
    def number(x):
        count = sum(start <= x for start in starts)
        if categorical:
            return count if x in starts else 0
        return -1 if np.isnan(x) else count

    ranked = Ranked([np.array(sorted(starts), float)] * 2, np.full(2, categorical))
    found = ranked(np.c_[VALUES, VALUES])
    assert found.T.tolist() == [list(map(number, VALUES))] * 2


@quick
@given(st.sets(st.integers(0, 9), min_size=1))
def test_an_additive_model_sums_broken_lines_and_steps(values):
    knots, x = np.array(sorted(values), float), np.array(VALUES)
    line, steps = np.random.default_rng(0).normal(size=(2, len(knots) + 2))
    terms = [Knots(2, False, knots / 2), Knots(0, True, knots / 2)]
    by_level = dict(zip(knots, steps, strict=False))
    expected = 5 + np.interp(x, knots, line[:-2])
    expected += [by_level.get(each, steps[-2]) for each in x]
    expected[0] = 5 + line[-1] + steps[-1]
    found = Additive(5.0, terms, [line, steps]).predict(np.c_[x, 1 - x, x])
    assert_allclose(found, expected)


def test_effects_that_do_not_match_their_knots_are_refused():
    model = Additive(0.0, [Knots(0, False, np.arange(3.0))], [np.zeros(3)])
    with pytest.raises(ValueError, match="do not match"):
        model.predict(np.zeros((1, 1)))


def test_standard_ranks_share_ties():
    ordered = np.sort(np.random.default_rng(0).poisson(3, (4, 50))) * 1.0
    assert_allclose(_standard_ranks(ordered), zscore(rankdata(ordered, axis=1), axis=1))


def test_a_columns_strength_is_its_sum_of_squares_beyond_chance():
    rng = np.random.default_rng(0)
    few = np.where(rng.random(200) < 0.2, np.nan, rng.integers(3, size=200))
    X = np.c_[few, rng.integers(40, size=200), np.ones(200), np.arange(200)]
    y = np.nan_to_num(few, nan=5) + rng.normal(size=200)

    def plain(x):
        groups = pd.Series(y - y.mean()).groupby(x, dropna=False)
        return (groups.sum() ** 2 / groups.size()).sum() - (
            len(groups.size()) - 1
        ) * y.var()

    expected = [plain(X[:, 0]), plain(X[:, 1]), -np.inf, -np.inf]
    assert_allclose(strengths(X, np.array([0, 40, 0, 200]), y), expected)


def test_remembered_out_of_bag_rows_are_those_that_are_not_drawn():
    sampler, rows = RowSampler(np.ones(21), 21, True, 0), np.array([20, 0, 7, 8, 8])
    for n_trees in (3, 7, 2):
        expected = [sampler.times_drawn(tree)[rows] == 0 for tree in range(n_trees)]
        assert_array_equal(sampler.held_out(n_trees, rows), expected)
