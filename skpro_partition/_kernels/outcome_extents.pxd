# The outcome box A_Y of each cell, stored as one `Extent` for each outcome.

from libc.stdint cimport int32_t, int64_t
from libcpp.algorithm cimport binary_search

from .counting cimport Row, code_at
from .splitting cimport Extent, Split, Splitter
from .subsets cimport partition_members


cdef inline Py_ssize_t split_extents(
    Splitter splitter, Py_ssize_t extents, const Split* split
) except -1 nogil:
    """Append the extents of an outcome split's children; return their start."""
    cdef Py_ssize_t left = splitter.extents.size(), k
    cdef Py_ssize_t outcome = split.coordinate - splitter.n_covariates
    splitter.extents.resize(left + 2 * splitter.n_outcomes)
    for k in range(2 * splitter.n_outcomes):
        splitter.extents[left + k] = splitter.extents[extents + k % splitter.n_outcomes]
    cdef Extent* lower = &splitter.extents[left + outcome]
    cdef Extent* upper = lower + splitter.n_outcomes
    if splitter.categorical[split.coordinate]:
        upper.begin = partition_members(
            splitter.members, lower.begin, lower.end,
            &splitter.subsets[<Py_ssize_t>split.threshold],
        )
        upper.end = splitter.members.size()
        lower.begin = upper.end - (lower.end - lower.begin)
        lower.end = upper.begin
    else:
        lower.end = upper.begin = split.cut
        lower.high = upper.low = split.threshold
    return left


cdef inline bint extent_holds(
    Splitter splitter, Py_ssize_t j, Extent extent, int64_t code
) noexcept nogil:
    cdef int32_t* members = splitter.members.data()
    if splitter.categorical[j]:
        return binary_search(
            members + extent.begin, members + extent.end, <int32_t>code
        )
    return extent.begin <= code < extent.end


cdef inline void total_outcomes(
    Splitter splitter, Py_ssize_t extents, Py_ssize_t outcome
) noexcept nogil:
    """Weight below each code, over the rows in A_Y on the other outcomes."""
    if splitter.n_outcomes == 1:
        extents = 0
    if extents == splitter.totals_extents and outcome == splitter.totals_outcome:
        return
    splitter.totals_extents, splitter.totals_outcome = extents, outcome
    cdef Py_ssize_t first = splitter.n_covariates, i, other
    cdef Py_ssize_t n_codes = splitter.n_codes(first + outcome)
    cdef double* before = splitter.outcome_totals.data()
    cdef Row row
    for i in range(n_codes + 1):
        before[i] = 0
    for i in range(splitter.sample.size):
        row = splitter.sample.first[i]
        for other in range(splitter.n_outcomes):
            if other != outcome and not extent_holds(
                splitter,
                first + other,
                splitter.extents[extents + other],
                code_at(splitter.codes, row.start + first + other),
            ):
                break
        else:
            before[code_at(splitter.codes, row.start + first + outcome) + 1] += (
                row.weight
            )
    for i in range(n_codes):
        before[i + 1] += before[i]
