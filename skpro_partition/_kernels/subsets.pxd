# Subsets of categories. One is stored as its size, then its sorted codes.

from libc.stdint cimport int32_t
from libcpp.algorithm cimport binary_search, sort
from libcpp.vector cimport vector


cdef inline bint in_subset(const int32_t* subset, int32_t level) noexcept nogil:
    return binary_search(<int32_t*>subset + 1, <int32_t*>subset + 1 + subset[0], level)


cdef inline Py_ssize_t store_subset(
    vector[int32_t]& subsets, vector[int32_t]& levels
) except -1 nogil:
    """Append these levels as a subset, and say where it starts."""
    cdef Py_ssize_t start = subsets.size()
    sort(levels.begin(), levels.end())
    subsets.push_back(<int32_t>levels.size())
    subsets.insert(subsets.end(), levels.begin(), levels.end())
    return start


cdef inline double volume_of(
    const double* sizes, const int32_t* members, Py_ssize_t begin, Py_ssize_t end
) noexcept nogil:
    """The total size of the levels members[begin:end]."""
    cdef double volume = 0
    cdef Py_ssize_t k
    for k in range(begin, end):
        volume += sizes[members[k]]
    return volume


cdef inline Py_ssize_t partition_members(
    vector[int32_t]& members, Py_ssize_t begin, Py_ssize_t end, const int32_t* subset
) except -1 nogil:
    """Append members[begin:end] anew, those in `subset` first; say where they end."""
    cdef Py_ssize_t k, middle
    cdef int32_t level
    for k in range(begin, end):
        level = members[k]
        if in_subset(subset, level):
            members.push_back(level)
    middle = members.size()
    for k in range(begin, end):
        level = members[k]
        if not in_subset(subset, level):
            members.push_back(level)
    return middle
