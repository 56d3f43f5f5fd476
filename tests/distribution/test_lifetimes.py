"""The distribution given survival to a time, and the mean up to one."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from skpro_partition import PiecewiseConstant

EDGES = [[0, 10, 30], [1, 1, 2, 2, 5, 5], [-3, 0, 0, 4, 8]]
MASSES = [[0.5, 0.5], [0.2, 0.1, 0.3, 0, 0.4], [0.25, 0.25, 0.5, 0]]
LAW = PiecewiseConstant(EDGES, MASSES, index=list("abc"), columns=["y"])
each_time = given(
    st.lists(st.floats(-4, 3.9) | st.integers(-4, 3), min_size=3, max_size=3)
)
seeded = settings(derandomize=True, deadline=None, max_examples=30)


@seeded
@each_time
def test_survival_is_divided_by_that_to_the_time(times):
    t = pd.Series(times, LAW.index, float)
    left = LAW.given_above(t[::-1])
    left._histograms.validate()
    for x in np.arange(-4, 31, 0.5):
        assert_allclose(left.surv(x), LAW.surv(t.clip(x)) / LAW.surv(t), atol=1e-12)


@seeded
@each_time
def test_the_restricted_mean_is_the_area_under_survival(times):
    for row, t in enumerate(times):
        one, steps = LAW.iat[row, 0], np.linspace(-5, t, 20_001)
        area = one.surv(steps[1:] / 2 + steps[:-1] / 2).mean() * (t + 5) - 5
        assert LAW.restricted_mean(times).iloc[row, 0] == pytest.approx(area, abs=1e-3)


def test_far_times_lose_no_digits():
    assert_allclose(LAW.restricted_mean(np.inf), LAW.mean())
    assert_allclose(LAW.restricted_mean(1e300), LAW.mean())
    assert LAW.given_above(-np.inf) == LAW
    thin = PiecewiseConstant([0, 1, 2, 3], [1, 3e-200, 1e-200])
    assert thin.given_above(1).mean() == pytest.approx(1.75)


@pytest.mark.parametrize(
    ("t", "message"),
    [(5, "no probability above t=5 in row b"), (np.nan, "missing"), ([1, 2], "t")],
)
def test_bad_times_are_named(t, message):
    with pytest.raises(ValueError, match=message):
        LAW.given_above(t)
