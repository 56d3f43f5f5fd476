# Histograms of all covariates, which cells share and hand back. One is known by its
# place in the pool, and -1 stands for none.

from libcpp.deque cimport deque
from libcpp.vector cimport vector


cdef struct HistogramPool:
    Py_ssize_t n_bins
    deque[vector[double]] histograms
    vector[Py_ssize_t] n_users
    vector[Py_ssize_t] free


cdef inline double* counts_at(HistogramPool* pool, Py_ssize_t place) noexcept nogil:
    return pool.histograms[place].data()


cdef inline Py_ssize_t acquire(HistogramPool* pool) except -1 nogil:
    """The histogram that was freed last, as it was left, or else a new one."""
    cdef Py_ssize_t place = pool.histograms.size()
    if pool.free.empty():
        pool.histograms.resize(place + 1)
        pool.histograms[place].resize(pool.n_bins)
        pool.n_users.push_back(0)
    else:
        place = pool.free.back()
        pool.free.pop_back()
    pool.n_users[place] = 1
    return place


cdef inline int release(HistogramPool* pool, Py_ssize_t place) except -1 nogil:
    if place >= 0:
        pool.n_users[place] -= 1
        if pool.n_users[place] == 0:
            pool.free.push_back(place)
    return 0


cdef inline Py_ssize_t subtract(
    HistogramPool* pool, Py_ssize_t whole, Py_ssize_t part
) except -1 nogil:
    """Exchange a histogram for its difference from a part of it."""
    release(pool, whole)
    cdef Py_ssize_t rest = acquire(pool), k
    cdef const double* whole_counts = counts_at(pool, whole)
    cdef const double* part_counts = counts_at(pool, part)
    cdef double* rest_counts = counts_at(pool, rest)
    for k in range(pool.n_bins):
        rest_counts[k] = whole_counts[k] - part_counts[k]
    return rest
