"""Dependence between columns survives every way of reshaping a distribution."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn.base
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from skpro_partition import PiecewiseConstant
from skpro_partition._distribution.joint import JointLaw

LOG_HALF = np.log(0.5)


class TwoCubes(JointLaw):
    """Uniform on corner + [0, 1)^3 and corner + [1, 2)^3, with one corner a row."""

    def __init__(self, corners):
        self.corners = corners

    n_columns = 3

    @property
    def n_rows(self):
        return len(self.corners)

    def take(self, rows):
        return TwoCubes(self.corners[rows])

    def log_pdf(self, y):
        cube = np.floor(y - self.corners)
        inside = [((cube == k) | np.isnan(y)).all(axis=1) for k in (0, 1)]
        with np.errstate(divide="ignore"):
            return np.log(np.mean(inside, axis=0))

    def sample(self, n_samples, rng):
        cube = rng.integers(0, 2, (n_samples, self.n_rows, 1))
        return self.corners + cube + rng.random((n_samples, self.n_rows, 3))


CORNERS = 10.0 * np.arange(12).reshape(4, 3)
INSIDE = pd.DataFrame(CORNERS + 0.5, columns=list("abc"))
ACROSS = INSIDE + np.array([0, 0, 1])


def cubes(dependent=True):
    return PiecewiseConstant(
        CORNERS[:, :, None] + [0, 2],
        [1],
        joint=TwoCubes(CORNERS) if dependent else None,
        columns=list("abc"),
    )


def test_joint_density_and_its_marginals():
    d = cubes()
    assert_allclose(d.joint_log_pdf(INSIDE), LOG_HALF)
    assert_allclose(d.joint_log_pdf(INSIDE.iloc[::-2, ::-1]), [LOG_HALF] * 2)
    assert_allclose(d.joint_log_pdf(ACROSS), -np.inf)
    assert_allclose(d.joint_log_pdf(ACROSS[["b", "a"]]), LOG_HALF)
    assert_allclose(d.joint_log_pdf(ACROSS.assign(c=np.nan)), LOG_HALF)
    assert_allclose(cubes(dependent=False).joint_log_pdf(ACROSS), 3 * LOG_HALF)


def test_scaling_counts_only_the_columns_that_are_given():
    scales = np.array([2, -3, 5])
    d, y = cubes().shift(1).scale(scales).shift(7), (INSIDE + 1) * scales + 7
    assert_allclose(d.joint_log_pdf(y), np.log(0.5 / 30))
    assert_allclose(d.joint_log_pdf(y[["b", "c"]]), np.log(0.5 / 15))


def test_concatenation_keeps_each_parts_law():
    d = PiecewiseConstant.concat(
        [cubes(False), cubes().iloc[:0], cubes().iloc[:, ::-1]]
    )
    assert_allclose(
        d.iloc[[7, 0, 5]].joint_log_pdf(INSIDE.to_numpy()[[3, 0, 1]]),
        np.array([1, 3, 1]) * LOG_HALF,
    )
    d = PiecewiseConstant.concat([cubes().iloc[:, :2], cubes().iloc[::-1, 2:]], axis=1)
    assert_allclose(d.joint_log_pdf(ACROSS), 2 * LOG_HALF)


def test_a_mixture_of_independent_columns_is_dependent():
    d = PiecewiseConstant.mixture([cubes(False), cubes(False).shift(2)], [1, 3])
    assert_allclose(d.joint_log_pdf(INSIDE + 2), np.log(0.75 / 8))
    assert_allclose(d.joint_log_pdf(INSIDE + np.array([2, 0, 0])), -np.inf)
    second = d.sample(200, random_state=0).to_numpy().reshape(200, 4, 3) - CORNERS > 2
    assert (second == second[:, :, :1]).all()


def test_a_column_taken_twice_is_a_copy_with_no_density():
    d = cubes().iloc[:, [0, 0]]
    assert_array_equal(*d.sample(5).to_numpy().T)
    with pytest.raises(ValueError, match="selected twice"):
        d.joint_log_pdf(1.0)


def relabelled(d):
    return d.clone().set_params(
        index=pd.RangeIndex(len(d)), columns=pd.RangeIndex(d.shape[1])
    )


OPERATIONS = [
    lambda d, rng: d.iloc[rng.integers(len(d), size=3)],
    lambda d, rng: d.iloc[:, rng.permutation(d.shape[1])[:2]],
    lambda d, rng: d.shift(rng.normal(size=d.shape)),
    lambda d, rng: d.scale(rng.choice([-2, 0.5, 3], d.shape)),
    lambda d, rng: d.concat([d.shift(3), d.iloc[::-1]]),
    lambda d, rng: d.concat([d.iloc[:, :1].scale(2), d], axis=1),
    lambda d, rng: d.mixture([d, d.shift(0.5), d.shift(5)], rng.random((len(d), 3))),
    lambda d, rng: pickle.loads(pickle.dumps(d)),
]


@settings(derandomize=True, deadline=None, max_examples=30)
@given(
    st.lists(st.sampled_from(OPERATIONS), min_size=1, max_size=4), st.integers(0, 99)
)
def test_law_and_marginals_agree_after_any_operations(operations, seed):
    d, rng = cubes(), np.random.default_rng(seed)
    for operation in operations:
        d = relabelled(operation(d, rng))
    draws = d.sample(2000, rng).to_numpy().reshape(2000, *d.shape)
    error = (draws.mean(axis=0) - d.mean()) / np.sqrt(d.var() / 2000)
    assert abs(error.to_numpy()).max() < 4.5
    for y in draws[:3]:
        assert np.isfinite(d.joint_log_pdf(y)).all()
        column = rng.integers(d.shape[1])
        alone = np.where(np.arange(d.shape[1]) == column, y, np.nan)
        assert_allclose(d.joint_log_pdf(alone), d.log_pdf(y)[column], atol=1e-10)


@pytest.mark.parametrize(
    "duplicate",
    [
        copy.deepcopy,
        sklearn.base.clone,
        PiecewiseConstant.clone,
        lambda d: pickle.loads(pickle.dumps(d)),
    ],
)
def test_copies_keep_the_law(duplicate):
    d = cubes().iloc[::-1, [2, 0]].scale(2)
    assert duplicate(d) == d != cubes(False).iloc[::-1, [2, 0]].scale(2)
    assert_array_equal(duplicate(d).sample(4, 0), d.sample(4, 0))
    assert_allclose(duplicate(d).joint_log_pdf(2 * ACROSS[["a", "c"]]), -np.inf)


def test_appending_and_shifting_in_a_loop_does_not_nest():
    stacked = shifted = row = cubes().head(1)
    for _ in range(300):
        stacked, shifted = PiecewiseConstant.concat([stacked, row]), shifted.shift(1)
    assert_allclose(copy.deepcopy(stacked).joint_log_pdf(CORNERS[0]), LOG_HALF)
    assert_allclose(copy.deepcopy(shifted).joint_log_pdf(CORNERS[0] + 300), LOG_HALF)


def test_zero_rows_of_several_columns():
    d = PiecewiseConstant.mixture([cubes().iloc[:0]] * 2)
    assert d.sample(2).shape == (0, 3)
    assert cubes().joint_log_pdf(INSIDE.iloc[:0]).shape == (0,)


@pytest.mark.parametrize(
    ("d", "field", "value"),
    [
        (cubes(), "corners", CORNERS[:2]),
        (cubes().iloc[:, :2], "columns", np.array([0, 3])),
        (cubes().shift(1), "scale", np.ones(2)),
        (PiecewiseConstant.concat([cubes()] * 2), "places", [np.arange(4)] * 2),
        (
            PiecewiseConstant.concat([cubes()] * 2, 1),
            "laws",
            [TwoCubes(CORNERS), TwoCubes(CORNERS[:1])],
        ),
        (PiecewiseConstant.mixture([cubes()] * 2), "weights", np.ones((4, 2))),
    ],
)
def test_a_damaged_law_is_refused(d, field, value):
    setattr(d.joint, field, value)
    with pytest.raises(ValueError, match="inconsistent"):
        pickle.loads(pickle.dumps(d))
