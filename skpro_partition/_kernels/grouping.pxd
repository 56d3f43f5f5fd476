# Putting rows that are alike into one group, so that they share their way down a tree.
#
# The order is that of a k-d tree. It bears on speed alone.

from libc.math cimport INFINITY, fabs, isfinite, isnan
from libcpp.algorithm cimport nth_element
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from .descent cimport GROUP


cdef inline double spread_of(
    const double[:, :] X, Py_ssize_t j, const Py_ssize_t* rows, Py_ssize_t n_rows
) noexcept nogil:
    """The sum of the distances between some pairs of the rows."""
    cdef Py_ssize_t k, step = n_rows // GROUP
    cdef double distance, total = 0
    for k in range(GROUP):
        distance = fabs(X[rows[k * step], j] - X[rows[(k + 25) % GROUP * step], j])
        total += distance if isfinite(distance) else 0
    return total


cdef inline int group_rows(
    const double[:, :] X, const double* usage, Py_ssize_t* rows, Py_ssize_t n_rows
) except -1 nogil:
    """Reorder the rows, by the covariates that vary most and that trees use most."""
    cdef Py_ssize_t n_columns = X.shape[1], begin, end, middle, i, j, widest
    cdef double spread, most, value
    cdef vector[double] weights
    cdef vector[pair[double, Py_ssize_t]] keys
    cdef vector[pair[Py_ssize_t, Py_ssize_t]] ranges
    if n_rows <= GROUP:
        return 0
    for j in range(n_columns):
        spread = spread_of(X, j, rows, n_rows) if usage[j] > 0 else 0
        weights.push_back(usage[j] / spread if spread > 0 else 0)
    keys.resize(n_rows)
    ranges.push_back(pair[Py_ssize_t, Py_ssize_t](0, n_rows))
    while not ranges.empty():
        begin, end = ranges.back().first, ranges.back().second
        ranges.pop_back()
        if end - begin <= GROUP:
            continue
        widest, most = 0, 0
        for j in range(n_columns):
            if weights[j] == 0:
                continue
            spread = weights[j] * spread_of(X, j, rows + begin, end - begin)
            if spread > most:
                widest, most = j, spread
        for i in range(begin, end):
            value = X[rows[i], widest]
            keys[i].first, keys[i].second = INFINITY if isnan(value) else value, rows[i]
        middle = begin + (end - begin + GROUP - 1) // (2 * GROUP) * GROUP
        nth_element(keys.begin() + begin, keys.begin() + middle, keys.begin() + end)
        for i in range(begin, end):
            rows[i] = keys[i].second
        ranges.push_back(pair[Py_ssize_t, Py_ssize_t](begin, middle))
        ranges.push_back(pair[Py_ssize_t, Py_ssize_t](middle, end))
    return 0
