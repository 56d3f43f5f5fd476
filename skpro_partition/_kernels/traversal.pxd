cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t
from libcpp.vector cimport vector

from .layout cimport FlatNode, Span


cdef struct NodeRows:
    # The rows at a node: a range of `row_lists`, or of `pair_row` at a leaf.
    int32_t node
    int32_t size
    Py_ssize_t start
    Py_ssize_t free  # `row_lists` is not needed from here on


cdef struct TreeView:
    const FlatNode* nodes
    const Span* spans
    const int32_t* members
    const int32_t* subsets


@cython.final
cdef class Traversal:
    cdef:
        object layouts
        vector[TreeView] trees
        const double[:, :] covariates
        const uint8_t[:, ::1] tree_mask
        const int64_t[::1] n_levels
        bint masked, normalize_each
        Py_ssize_t n_rows, n_covariates, block_size, first_row, n_loaded
        vector[double] block, scale
        vector[Py_ssize_t] column_start
        vector[uint16_t] row_lists
        vector[NodeRows] pending, leaves
        # The (row, leaf) pairs found. One pass over them avoids a branch per leaf.
        Py_ssize_t n_pairs
        vector[uint16_t] pair_row
        vector[int32_t] pair_leaf  # places in `leaves`
        vector[double] leaf_mass

    cdef void load(self, Py_ssize_t first_row, Py_ssize_t n_rows) noexcept nogil
    cdef int find_leaves(self, Py_ssize_t tree) except -1 nogil
    cdef inline int _add_leaf(
        self, int32_t node, double mass, const uint16_t* rows, int32_t size
    ) except -1 nogil
    cdef void _find_scales(self) noexcept nogil
