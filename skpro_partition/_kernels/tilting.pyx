"""Exponential tilting of histograms that are laid end to end."""

from libc.math cimport fabs, fmax, fmin
from libc.stdint cimport int64_t

import numpy as np


cdef extern from "vector_math.h" namespace "vector_math" nogil:
    void exp_each(double* values, Py_ssize_t n) noexcept


cdef int MOST_ITERATIONS = 100
# Newton's next step would be about the square of this.
cdef double LAST_STEP = 1e-9


cdef struct Moments:
    double mean
    double slope  # of the mean in the tilt: the covariance of outcome and score


cdef Moments tilt(
    const double* masses,
    const double* middles,
    const double* scores,
    Py_ssize_t size,
    double step,
    double* tilted,
) noexcept nogil:
    cdef double top = scores[size - 1] if step > 0 else scores[0]
    cdef double total = 0, score = 0
    cdef Moments found = Moments(0, 0)
    cdef Py_ssize_t k
    for k in range(size):
        tilted[k] = max(step * (scores[k] - top), -700)
    exp_each(tilted, size)
    for k in range(size):
        tilted[k] *= masses[k]
        total += tilted[k]
    for k in range(size):
        tilted[k] /= total
        found.mean += tilted[k] * middles[k]
        score += tilted[k] * scores[k]
    for k in range(size):
        found.slope += tilted[k] * (middles[k] - found.mean) * (scores[k] - score)
    return found


def tilt_to_means(
    const double[::1] masses,
    const double[::1] middles,
    const double[::1] scores,
    const int64_t[::1] offsets,
    const double[::1] means,
    double farthest,
):
    """The masses times exp(step * score), with the step that gives each its mean.

    Scores must not fall within a histogram. Steps stay within `farthest` of 0.
    """
    result = np.empty(masses.shape[0])
    cdef double[::1] tilted = result
    cdef Py_ssize_t row, first, size
    cdef double step, low, high, move, reach
    cdef int _iteration
    cdef Moments found
    with nogil:
        for row in range(means.shape[0]):
            first, size = offsets[row], offsets[row + 1] - offsets[row]
            step, low, high, move = 0, -farthest, farthest, 1
            for _iteration in range(MOST_ITERATIONS):
                found = tilt(
                    &masses[first],
                    &middles[first],
                    &scores[first],
                    size,
                    step,
                    &tilted[first],
                )
                if fabs(move) < LAST_STEP or not found.slope > 0:
                    break
                if found.mean < means[row]:
                    low = step
                else:
                    high = step
                reach = fmax(1, fabs(step))
                move = (means[row] - found.mean) / found.slope
                move = fmax(-reach, fmin(move, reach))
                move = fmax(-farthest, fmin(step + move, farthest)) - step
                if not low <= step + move <= high:
                    move = (low + high) / 2 - step
                step += move
    return result
