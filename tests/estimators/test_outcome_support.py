"""A small change to the outcomes makes a small change to their support."""

import numpy as np
import pytest

import skpro_partition as sp
from skpro_partition._outcome.values import Values


def claims(seed, n_rows=40_000):
    rng = np.random.default_rng(seed)
    return rng.lognormal(7, 1.3, n_rows) * (rng.random(n_rows) < 0.01)


@pytest.mark.parametrize("sign", [1, -1])
def test_rare_heavy_tailed_claims_are_no_outliers(sign):
    for seed in range(20):
        values = Values.of(sign * claims(seed))
        assert len(values.inliers().distinct) == len(values.distinct)


@pytest.mark.parametrize("far", [[1e9], [-1e9], [1e9, -1e9], [1e9, 1.1e9, 1e15]])
def test_values_beyond_a_wide_gap_are_outliers(far):
    y = claims(0)
    assert np.array_equal(Values.of(np.r_[y, far]).inliers().distinct, np.unique(y))


def test_a_forest_can_predict_the_largest_of_rare_claims():
    y = claims(0, 10_000)
    y[:4] = 4e4, 8e4, 1.5e5, 3e5
    X = np.zeros((len(y), 1))
    forest = sp.PartitionForestRegressor(10, calibrate=False, random_state=0).fit(X, y)
    assert forest.predict_proba(X[:1]).surv(1e5).iat[0, 0] == pytest.approx(
        2e-4, rel=0.6
    )
