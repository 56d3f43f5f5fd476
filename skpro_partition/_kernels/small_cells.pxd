# The threshold search for cells with few rows, which are most of a deep tree.
# It is a faster way to the best gain of the paper's Algorithm 1 (continuous splits).
#
# A tree's copy of a row holds its codes, then for each covariate with gaps a code that
# puts missing first, and then all of those reversed. Every threshold split, whichever
# side is the richer, so cuts off the top of one of these orderings.

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy

from .counting cimport Rows
from .gain cimport between
from .orderings cimport LOG_BITS, Search, Segment, find_segment
from .splitting cimport Cell, Split, Splitter


cdef inline int try_orderings(
    Splitter splitter, const Cell* cell, Split* best
) except -1 nogil:
    """Try all thresholds of the covariates that have a priority."""
    cdef Py_ssize_t n_columns = splitter.n_covariates + splitter.n_outcomes, k
    cdef Py_ssize_t n_forward = splitter.n_orderings // 2
    cdef uint8_t* priorities = splitter.priorities.data()
    for k in range(n_forward - n_columns):
        priorities[n_columns + k] = priorities[splitter.with_gaps[k]]
    memcpy(priorities + n_forward, priorities, n_forward)

    cdef Search[Rows] search
    search.table = <const uint8_t*>splitter.codes.data
    search.marks, search.mark_shift = splitter.marks.data(), splitter.mark_shift
    search.exposed, search.inside = cell.exposed, cell.inside
    search.n_x, search.n_xy = <int>cell.n_x, <int>cell.n_xy
    search.logs, search.space = splitter.whole_logs, splitter.workspace.data()
    cdef int64_t unsplit = search.n_xy * (
        search.logs[search.n_xy] - search.logs[search.n_x]
    )
    cdef Segment top
    top.score, top.priority = unsplit, 256
    find_segment(search, priorities, splitter.n_orderings, &top)
    cdef double gain = <double>(top.score - unsplit) / (1LL << LOG_BITS)
    # Scores are rounded, which must not decide a tie.
    if gain > best.penalised_gain + 1e-9:
        best.penalised_gain = gain
        keep_segment(splitter, cell, top, best)
    return 0


cdef inline int keep_segment(
    Splitter splitter, const Cell* cell, Segment top, Split* best
) except -1 nogil:
    """Make the cut below a segment the best split."""
    cdef const uint8_t* column = <const uint8_t*>splitter.codes.data + top.ordering
    cdef Py_ssize_t n_columns = splitter.n_covariates + splitter.n_outcomes, i
    cdef Py_ssize_t n_forward = splitter.n_orderings // 2, j = top.ordering
    # Counted round from the segment's first byte, the one before it comes last.
    cdef uint8_t past = 0
    for i in range(cell.exposed.size):
        past = max(past, <uint8_t>(column[cell.exposed.first[i].start] - top.first))
    cdef int last_left = <uint8_t>(past + top.first), first_right = top.first
    best.left_n_xy, best.left_exposure = top.inside, top.exposed
    if j >= n_forward:
        j -= n_forward
        last_left, first_right = 255 - first_right, 255 - last_left
    else:
        swap_sides(cell, best)

    best.missing_left = j >= n_columns
    if best.missing_left:
        j = splitter.with_gaps[j - n_columns]
        last_left, first_right = last_left - 1, first_right - 1
    cdef int missing = <int>splitter.n_codes(j) - 1
    if last_left < 0:
        swap_sides(cell, best)
        first_right, best.missing_left = missing, False
    best.coordinate, best.cut = <int32_t>j, first_right
    cdef double below
    if splitter.categorical[j]:
        # Levels that the cell never saw go right, so that must be the larger side.
        if 2 * best.left_exposure > cell.n_x:
            swap_sides(cell, best)
            last_left = first_right
        splitter.best_subset.assign(1, <int32_t>last_left)
    elif first_right == missing:
        best.threshold = INFINITY
    else:
        below = splitter.bin_high[splitter.first_bin[j] + last_left]
        best.threshold = between(
            below, splitter.bin_low[splitter.first_bin[j] + first_right], below
        )
        if splitter.greatest[j] != missing:
            best.missing_left = 2 * best.left_exposure >= cell.n_x
    return 0


cdef inline void swap_sides(const Cell* cell, Split* split) noexcept nogil:
    split.left_n_xy = cell.n_xy - split.left_n_xy
    split.left_exposure = cell.n_x - split.left_exposure
