from libc.stdint cimport int32_t, uint32_t, uint64_t


cdef extern from "descent.h" namespace "descent" nogil:
    enum:
        GROUP
        STRIDE
        OUTCOME
        SUBSET
        MISSING_LEFT
        LEFT_IS_LEAF
        RIGHT_IS_LEAF
        FLAGS

    ctypedef struct FlatNode:
        double value
        uint32_t test
        int32_t next

    ctypedef struct Visit:
        uint64_t rows
        uint32_t node

    ctypedef struct Column:
        double* values

    ctypedef struct Level:
        const FlatNode* nodes
        const int32_t* subsets
        const Column* columns
        const Visit* visits
        Py_ssize_t n_visits
        Visit* children
        Visit* leaves

    void sort_column(Column* column, int n) noexcept
    void list_levels(Column* column, int n) noexcept
    void descend(Level* level) noexcept
