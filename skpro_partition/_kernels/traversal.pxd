cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libcpp.vector cimport vector

from .descent cimport Column, FlatNode, Visit
from .layout cimport Span


cdef struct TreeView:
    const FlatNode* nodes
    const Span* spans
    const int32_t* members
    const int32_t* subsets
    Py_ssize_t n_nodes


cdef struct Leaf:
    double mass
    const Span* box


cdef struct Reached:
    # A place in `leaves`, and a row of the group that reaches it.
    uint32_t leaf
    uint32_t row


@cython.final
cdef class Traversal:
    cdef:
        object layouts
        vector[TreeView] trees
        const double[:, :] covariates
        const uint8_t[:, ::1] tree_mask
        const int64_t[::1] n_levels
        bint masked, normalize_each
        Py_ssize_t n_rows, n_covariates, n_outcomes, block_size, n_loaded, n_groups
        Py_ssize_t group_size  # at most
        vector[double] usage  # by covariate
        vector[Py_ssize_t] rows  # of the block, group after group
        vector[Column] columns  # by group and covariate
        vector[Visit] visits, children, leaf_visits
        # What `find_leaves` found.
        Py_ssize_t n_reached
        vector[Leaf] leaves
        vector[Reached] reached
        vector[double] scale

    cdef int load(self, Py_ssize_t first_row, Py_ssize_t n_rows) except -1 nogil
    cdef int find_leaves(self, Py_ssize_t tree, Py_ssize_t group) except -1 nogil
    cdef int _list_leaves(self, TreeView tree, Py_ssize_t n_leaves) except -1 nogil
    cdef void _find_scales(self) noexcept nogil
