"""Predicting with boosted trees."""

from libc.stdint cimport int32_t, uint8_t

import numpy as np


cdef enum:
    # The columns of `nodes`.
    COLUMN = 0
    LEFT = 1
    SUBSET = 3


def sum_boosted_trees(
    const double[:, ::1] X,
    double baseline,
    const int32_t[::1] roots,
    const int32_t[:, ::1] nodes,
    const double[::1] values,
    const uint8_t[:, ::1] subsets,
):
    """The baseline plus each row's leaf in every tree; see `BoostedTrees`."""
    predictions = np.full(X.shape[0], baseline)
    cdef double[::1] total = predictions
    cdef Py_ssize_t tree, row, node, code
    cdef double value
    cdef bint left
    with nogil:
        for tree in range(roots.shape[0]):
            for row in range(X.shape[0]):
                node = roots[tree]
                while nodes[node, COLUMN] >= 0:
                    value = X[row, nodes[node, COLUMN]]
                    if nodes[node, SUBSET] < 0:
                        left = value <= values[node]
                    else:
                        code = <Py_ssize_t>value if 0 <= value < 256 else 0
                        left = subsets[nodes[node, SUBSET], code >> 3] >> (code & 7) & 1
                    node = nodes[node, LEFT + (not left)]
                total[row] += values[node]
    return predictions
