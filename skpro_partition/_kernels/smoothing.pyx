"""Exponential smoothing of many windows, with many settings at once."""

from libc.stdint cimport uint8_t

import numpy as np


cdef enum:
    MOST = 64  # smoothers


def run_smoothers(
    const double[:, ::1] values,
    const double[:, ::1] gain_shares,
    const double[:, ::1] weights,
    const uint8_t[:, ::1] restarts,
    const double[:, :, :] settings,
):
    """Smooth each row of `values`, and a ramp of slope 1 that ends at 0, alike.

    `settings` holds, by window, the smoothers' gains for the level and the trend and
    their damping. `gain_shares` scales the gains, and is 0 in a gap. The level starts
    as a running mean, and does so anew at each restart.

    Returns, by window and smoother: the final level and trend of the values, those of
    the ramp, and the weighted sums of products of one-step errors (values by values,
    values by ramp, ramp by ramp). Then the first smoother's errors.
    """
    cdef Py_ssize_t n = values.shape[0], length = values.shape[1]
    cdef Py_ssize_t count = settings.shape[2], row, t, k, j
    if not (0 < count <= MOST and settings.shape[0] == n and settings.shape[1] == 3):
        raise ValueError("settings must have the shape (windows, 3, 1 to 64).")
    if not (
        n == gain_shares.shape[0] == weights.shape[0] == restarts.shape[0]
        and length == gain_shares.shape[1] == weights.shape[1] == restarts.shape[1]
    ):
        raise ValueError("All inputs must have the shape of values.")
    results, first_errors = np.zeros((7, n, count)), np.zeros((n, length))
    cdef double[:, :, ::1] out = results
    cdef double[:, ::1] errors = first_errors
    cdef double given[3][MOST]
    cdef double state[7][MOST]
    cdef double value, ramp, share, weight, seen, least, follow, gain, error, lag
    with nogil:
        for row in range(n):
            for k in range(count):
                for j in range(3):
                    given[j][k] = settings[row, j, k]
                for j in range(7):
                    state[j][k] = 0
            seen = 0
            for t in range(length):
                share = gain_shares[row, t]
                if restarts[row, t]:
                    seen = 0
                if seen == 0 and share == 0:
                    continue
                value = values[row, t] if share > 0 else 0
                ramp = t + 1 - length
                # The first value sets the level, and says nothing of the trend.
                follow = share * (seen > 0)
                weight = weights[row, t] if follow > 0 else 0
                seen += share
                least = share / seen
                if follow > 0:
                    errors[row, t] = value - state[0][0] - given[2][0] * state[1][0]
                for k in range(count):
                    gain = given[0][k] * share
                    gain = gain if gain > least else least
                    state[1][k] *= given[2][k]
                    state[3][k] *= given[2][k]
                    error = value - state[0][k] - state[1][k]
                    lag = ramp - state[2][k] - state[3][k]
                    state[0][k] += state[1][k] + gain * error
                    state[1][k] += given[1][k] * follow * error
                    state[2][k] += state[3][k] + gain * lag
                    state[3][k] += given[1][k] * follow * lag
                    state[4][k] += weight * error * error
                    state[5][k] += weight * error * lag
                    state[6][k] += weight * lag * lag
            for j in range(7):
                for k in range(count):
                    out[j, row, k] = state[j][k]
    return results, first_errors
