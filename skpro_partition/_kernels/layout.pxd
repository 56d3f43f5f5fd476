from libc.stdint cimport int32_t
from libcpp.vector cimport vector


cdef struct FlatNode:
    # `value` is a threshold, the start of a subset, or a leaf's mass.
    double value
    int32_t test  # KINDS * column + kind; see `Traversal` for the columns
    int32_t next  # the left child, or a leaf's box


cdef enum:
    LEAF = 0
    THRESHOLD = 1
    OUTCOME = 2
    SUBSET = 3
    KINDS = 4


cdef struct Span:
    # A box's extent on one outcome: bins of the grid, or places in `members`.
    int32_t begin
    int32_t end


cdef class Layout:
    cdef:
        vector[FlatNode] nodes
        vector[Span] spans  # one for each outcome, box after box
        vector[int32_t] members, subsets
