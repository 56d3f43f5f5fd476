from libc.stdint cimport int32_t, int64_t, uint8_t
from libcpp.vector cimport vector

from .layout cimport Route, Span


cdef struct Visit:
    int32_t row
    int32_t node


cdef struct TreeView:
    const Route* routes
    const Span* spans
    const int32_t* members
    const int32_t* subsets


cdef class Walk:
    cdef:
        object layouts
        vector[TreeView] trees
        const double[:, :] covariates
        const uint8_t[:, ::1] allowed
        const int64_t[::1] n_levels
        bint restricted, normalize_each
        Py_ssize_t n_rows, n_covariates, block_size, first_row, n_loaded
        vector[double] block, scale
        vector[Visit] current, upcoming, leaves

    cdef void load(self, Py_ssize_t first_row, Py_ssize_t n_rows) noexcept nogil
    cdef Py_ssize_t reach(self, Py_ssize_t tree) except -1 nogil
