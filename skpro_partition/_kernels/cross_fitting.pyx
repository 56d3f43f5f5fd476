"""The means of targets by level, each row's without the rows of its own fold."""

from libc.stdint cimport int64_t, uint8_t
from libcpp.vector cimport vector


def cross_fit(
    column,
    const int64_t[::1] folds,
    Py_ssize_t n_folds,
    const double[::1] weights,
    int top,
    uint8_t[:, ::1] out,
):
    """Write the shrunken means, in steps from 0 to `top`, after the first column."""
    cdef const int64_t[::1] codes = column.codes
    cdef const double[:, ::1] targets = column.targets
    cdef const double[::1] priors = column.priors, low = column.low, span = column.span
    cdef Py_ssize_t n_rows = codes.shape[0], n_targets = targets.shape[1], i, k, fold
    cdef Py_ssize_t n_codes = column.size, width = n_targets + 1
    if not folds.shape[0] == weights.shape[0] == out.shape[0] == n_rows:
        raise ValueError("folds, weights and out need one entry for each row.")
    # By level: for each fold and then for all, the weight and each target's sum.
    cdef vector[double] sums
    cdef double* own
    cdef double* whole
    cdef double mean
    with nogil:
        sums.resize(n_codes * (n_folds + 1) * width)
        for i in range(n_rows):
            own = &sums[(codes[i] * (n_folds + 1) + folds[i]) * width]
            own[0] += weights[i]
            for k in range(n_targets):
                own[k + 1] += weights[i] * targets[i, k]
        for i in range(n_codes):
            own = &sums[i * (n_folds + 1) * width]
            for fold in range(n_folds):
                for k in range(width):
                    own[n_folds * width + k] += own[fold * width + k]
        for i in range(n_rows):
            own = &sums[(codes[i] * (n_folds + 1) + folds[i]) * width]
            whole = own + (n_folds - folds[i]) * width
            for k in range(n_targets):
                mean = (whole[k + 1] - own[k + 1]) / (whole[0] - own[0] + priors[k])
                mean = min(max((mean - low[k]) / span[k], 0.0), 1.0)
                out[i, k + 1] = <uint8_t>(mean * top + 0.5)
