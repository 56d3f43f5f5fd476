"""The normal equations of an additive model, whose rows are sparse."""

from libc.stdint cimport int32_t

import numpy as np


def sparse_gram(
    const int32_t[:, ::1] slots,
    const double[:, ::1] values,
    const double[::1] weights,
    Py_ssize_t size,
):
    """The weighted Gram matrix of rows that have these values in these columns.

    A row's slots must be below `size`, and distinct where its values are not 0.
    """
    half = np.zeros((size, size))
    cdef double[:, ::1] gram = half
    cdef Py_ssize_t row, a, b
    cdef double weight
    with nogil:
        for row in range(slots.shape[0]):
            for a in range(slots.shape[1]):
                weight = weights[row] * values[row, a]
                if weight != 0:
                    gram[slots[row, a], slots[row, a]] += weight * values[row, a] / 2
                    for b in range(a):
                        gram[slots[row, a], slots[row, b]] += weight * values[row, b]
    return half + half.T
