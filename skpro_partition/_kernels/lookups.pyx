"""Looking up each column's values among sorted knots of its own.

The knots of all columns lie end to end, and `starts` has one entry more than columns.
"""

from libc.math cimport isnan
from libc.stdint cimport int64_t, uint8_t

import numpy as np


cdef inline Py_ssize_t count_up_to(
    const double* knots, Py_ssize_t size, double value
) noexcept nogil:
    """How many knots are at most the value. No branch depends on the value."""
    cdef Py_ssize_t first = 0, half
    if size == 0:
        return 0
    while size > 1:
        half = size // 2
        first += half * (knots[first + half - 1] <= value)
        size -= half
    return first + (knots[first] <= value)


def bin_numbers(
    const double[:, :] X,
    const double[::1] knots,
    const int64_t[::1] starts,
    const uint8_t[::1] categorical,
):
    """See `Ranked`. Any other level is 0, and a missing number -1."""
    if not X.shape[1] == categorical.shape[0] == starts.shape[0] - 1:
        raise ValueError("The rows do not have the columns of the bins.")
    result = np.empty((X.shape[0], X.shape[1]))
    cdef double[:, ::1] out = result
    cdef const double* first = &knots[0] if knots.shape[0] else NULL
    cdef Py_ssize_t i, j, n
    with nogil:
        for i in range(X.shape[0]):
            for j in range(X.shape[1]):
                n = count_up_to(first + starts[j], starts[j + 1] - starts[j], X[i, j])
                if categorical[j]:
                    out[i, j] = n if n and knots[starts[j] + n - 1] == X[i, j] else 0
                else:
                    out[i, j] = -1 if isnan(X[i, j]) else n
    return result


def additive_sums(
    const double[:, :] X,
    double intercept,
    const double[::1] halves,
    const double[::1] effects,
    const int64_t[::1] starts,
    const uint8_t[::1] categorical,
):
    """See `Additive` and `Knots`. A column has a knot or more, and two effects more."""
    if not (
        X.shape[1] == categorical.shape[0] == starts.shape[0] - 1
        and effects.shape[0] == halves.shape[0] + 2 * X.shape[1]
        and np.diff(starts).all()
    ):
        raise ValueError("The effects do not match their knots.")
    result = np.full(X.shape[0], intercept)
    cdef double[::1] total = result
    cdef Py_ssize_t i, j, k, size
    cdef const double* knots
    cdef const double* own
    cdef double x, share
    with nogil:
        for j in range(X.shape[1]):
            knots, own = &halves[starts[j]], &effects[starts[j] + 2 * j]
            size = starts[j + 1] - starts[j]
            for i in range(X.shape[0]):
                x = X[i, j] / 2
                k = max(count_up_to(knots, size, x) - 1, 0)
                if isnan(x):
                    total[i] += own[size + 1]
                elif categorical[j]:
                    total[i] += own[k if knots[k] == x else size]
                elif x <= knots[k] or k == size - 1:
                    total[i] += own[k]
                else:
                    share = (x - knots[k]) / (knots[k + 1] - knots[k])
                    total[i] += own[k] + share * (own[k + 1] - own[k])
    return result
