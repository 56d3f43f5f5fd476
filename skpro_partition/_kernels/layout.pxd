from libc.stdint cimport int32_t
from libcpp.vector cimport vector

from .descent cimport FlatNode


cdef struct Span:
    # A box's extent on one outcome: bins of the grid, or places in `members`.
    int32_t begin
    int32_t end
    double height  # of the uniform on it, over that on the whole outcome


cdef class Layout:
    cdef readonly double tallest  # of the spans' heights
    cdef:
        vector[FlatNode] nodes
        vector[Span] spans  # one for each outcome, box after box
        vector[double] usage  # by covariate: the n_X of its splits
        vector[int32_t] members, subsets
