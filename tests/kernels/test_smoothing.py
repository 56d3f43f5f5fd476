"""The smoothing kernel, against a plain version of one smoother."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skpro_partition._forecasting.smoothing.smoothers import Smoothers
from skpro_partition._kernels.smoothing import run_smoothers

smoothers = Smoothers()


def plain(values, shares, restarts, level_gain, trend_gain, damping):
    level = trend = seen = 0.0
    errors = np.zeros(len(values))
    for t, value in enumerate(values):
        seen *= not restarts[t]
        if seen == 0 and shares[t] == 0:
            continue
        trend *= damping
        level += trend
        if shares[t] > 0:
            errors[t] = (value - level) * (seen > 0)
            seen += shares[t]
            level += shares[t] * max(level_gain, 1 / seen) * (value - level)
            trend += shares[t] * trend_gain * errors[t]
    return level, trend, errors


@settings(derandomize=True, deadline=None, max_examples=20)
@given(st.integers(0, 1000))
def test_it_matches_the_plain_version(seed):
    rng = np.random.default_rng(seed)
    values, weights = rng.normal(size=(2, 30)).cumsum(axis=1), rng.random((2, 30))
    shares, restarts = rng.choice([0, 0.3, 1, 1], (2, 30)), rng.random((2, 30)) < 0.05
    chosen = np.stack(
        [rng.permutation(smoothers.settings, axis=1)[:, :3] for _ in "ab"]
    )
    gappy = np.where(shares > 0, values, np.nan)
    fits, first = run_smoothers(gappy, shares, weights, restarts.view(np.uint8), chosen)
    for row, k in np.ndindex(2, 3):
        shared = shares[row], restarts[row], *chosen[row, :, k]
        *state, errors = plain(values[row], *shared)
        *ramp, lags = plain(np.arange(-29, 1), *shared)
        sums = np.array([errors**2, errors * lags, lags**2]) @ weights[row]
        np.testing.assert_allclose(fits[:, row, k], [*state, *ramp, *sums], atol=1e-9)
        if k == 0:
            np.testing.assert_allclose(first[row], errors, atol=1e-9)


@pytest.mark.parametrize("k", [3, 14, 21, 31, 36])
def test_the_impulse_response_is_that_of_the_smoother(k):
    values = np.r_[np.zeros(200), 1.0]
    level, trend, _ = plain(
        values, values * 0 + 1, values * 0, *smoothers.settings[:, k]
    )
    expected = level + trend * (smoothers.settings[2, k] ** np.arange(1, 9)).cumsum()
    gains = smoothers.mean_gains(np.eye(smoothers.settings.shape[1])[[k]])
    np.testing.assert_allclose(smoothers.impulse_response(gains, 9)[0], [1, *expected])


@pytest.mark.parametrize(("length", "count"), [(4, 1), (5, 0), (5, 65)])
def test_wrong_shapes_are_refused(length, count):
    ones = np.ones((2, 5))
    with pytest.raises(ValueError, match="shape"):
        run_smoothers(
            ones,
            ones,
            np.ones((2, length)),
            ones.astype(np.uint8),
            np.ones((2, 3, count)),
        )
