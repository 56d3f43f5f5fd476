cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t
from libcpp.vector cimport vector

from .layout cimport Route, Span


cdef struct Visit:
    # Some rows at a node: a stretch of `Walk.lists`, or of `Walk.arrivals` at a leaf.
    int32_t node
    int32_t size
    Py_ssize_t start
    Py_ssize_t free  # `lists` is not needed from here on


cdef struct TreeView:
    const Route* routes
    const Span* spans
    const int32_t* members
    const int32_t* subsets


@cython.final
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
        vector[Py_ssize_t] column_start
        vector[uint16_t] lists, arrivals
        vector[Visit] pending, leaves
        # Passes over all arrivals avoid a branch for each leaf.
        Py_ssize_t n_arrivals
        vector[int32_t] arrival_leaf  # places in `leaves`
        vector[double] leaf_mass

    cdef void load(self, Py_ssize_t first_row, Py_ssize_t n_rows) noexcept nogil
    cdef int reach(self, Py_ssize_t tree) except -1 nogil
    cdef inline int _arrive(
        self, int32_t node, double mass, const uint16_t* rows, int32_t size
    ) except -1 nogil
    cdef void _find_scales(self) noexcept nogil
