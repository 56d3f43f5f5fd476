from libc.stdint cimport int64_t, uint8_t


cdef enum:
    LOG_BITS = 48  # logarithms are whole multiples of 2 ** -LOG_BITS


cdef extern from "orderings.h" namespace "orderings" nogil:
    enum:
        LANES
        MOST_ROWS

    cdef cppclass Workspace:
        pass

    cdef cppclass Segment:
        int64_t score
        Py_ssize_t ordering
        int priority, first, inside, exposed

    cdef cppclass Search[R]:
        const uint8_t* table
        uint8_t* marks
        int mark_shift
        R exposed
        R inside
        int n_x, n_xy
        const int64_t* logs
        Workspace* space

    void find_segment[R](
        Search[R] cell, const uint8_t* priorities, Py_ssize_t n, Segment* best
    ) noexcept
    void find_greatest[R](
        const uint8_t* table, R rows, Py_ssize_t n, uint8_t* out
    ) noexcept
