# Counting a cell's rows by bin, and partitioning them between its children.
#
# Weights are whole multiples of one power of two, so every sum and difference
# here is exact and no result depends on the order of the rows.

from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memset
from libcpp.algorithm cimport sort

from .bits cimport lowest_bit, pack_flags

ctypedef fused code_t:
    uint8_t
    uint16_t
    uint32_t


cdef struct Row:
    int64_t start  # of the row in the flat, row-major matrix of codes
    double weight


cdef struct Rows:
    Row* first
    Py_ssize_t size


cdef struct BinCounts:
    # The occupied bins of one coordinate, in order, with cumulative counts.
    Py_ssize_t size
    int32_t* code
    double* inside  # n_XY up to and including the bin
    double* exposure  # n_X likewise, or the outcome volume
    # Scratch space by code: all zero between calls.
    double* inside_at
    double* exposure_at
    uint8_t* seen


cdef inline void count_all(
    const code_t* codes,
    Rows rows,
    const int64_t* first_bin,
    Py_ssize_t n_covariates,
    double* histogram,
) noexcept nogil:
    """Add the rows to the n_X histograms of all covariates."""
    cdef Py_ssize_t i, j
    cdef const code_t* row
    cdef double weight
    for i in range(rows.size):
        row = codes + rows.first[i].start
        weight = rows.first[i].weight
        for j in range(n_covariates):
            histogram[first_bin[j] + row[j]] += weight


cdef inline void count_one(
    const code_t* column, Rows rows, double* counts
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(rows.size):
        counts[column[rows.first[i].start]] += rows.first[i].weight


cdef inline void cumulate_histogram(
    const code_t* column,
    Py_ssize_t n_codes,
    const double* histogram,
    Rows inside_rows,
    BinCounts* out,
) noexcept nogil:
    """Cumulative counts of a covariate whose n_X histogram is known."""
    cdef BinCounts counts = out[0]
    cdef Py_ssize_t code, size = 0
    cdef double inside = 0, exposure = 0
    count_one(column, inside_rows, counts.inside_at)
    for code in range(n_codes):
        inside += counts.inside_at[code]
        exposure += histogram[code]
        counts.code[size] = <int32_t>code
        counts.inside[size] = inside
        counts.exposure[size] = exposure
        size += histogram[code] > 0
    memset(counts.inside_at, 0, n_codes * sizeof(double))
    out.size = size


cdef inline void collect(
    BinCounts* counts,
    Py_ssize_t place,
    Py_ssize_t code,
    double* inside,
    double* exposure,
) noexcept nogil:
    """Move a bin from the scratch space into the cumulative counts."""
    inside[0] += counts.inside_at[code]
    exposure[0] += counts.exposure_at[code]
    counts.inside_at[code] = counts.exposure_at[code] = 0
    counts.code[place] = <int32_t>code
    counts.inside[place], counts.exposure[place] = inside[0], exposure[0]


cdef inline void cumulate_rows(
    const code_t* column,
    Py_ssize_t first_code,
    Py_ssize_t n_codes,
    Rows exposed_rows,
    Rows inside_rows,
    BinCounts* out,
) noexcept nogil:
    """Cumulative counts from the rows themselves, touching only occupied bins."""
    cdef BinCounts counts = out[0]
    cdef Py_ssize_t i, code, group, size = 0
    cdef uint64_t occupied
    cdef double inside = 0, exposure = 0

    count_one(column, inside_rows, counts.inside_at)
    if n_codes - first_code > 64 * exposed_rows.size + 256:
        for i in range(exposed_rows.size):
            code = column[exposed_rows.first[i].start]
            counts.code[size] = <int32_t>code
            size += counts.exposure_at[code] == 0
            counts.exposure_at[code] += exposed_rows.first[i].weight
        sort(counts.code, counts.code + size)
        for i in range(size):
            collect(&counts, i, counts.code[i], &inside, &exposure)
    else:
        for i in range(exposed_rows.size):
            code = column[exposed_rows.first[i].start]
            counts.exposure_at[code] += exposed_rows.first[i].weight
            counts.seen[code] = 1
        for group in range(first_code, n_codes, 64):
            occupied = 0
            for i in range(8):
                occupied |= pack_flags(counts.seen + group + 8 * i) << (8 * i)
            memset(counts.seen + group, 0, 64)
            while occupied:
                collect(&counts, size, group + lowest_bit(occupied), &inside, &exposure)
                size += 1
                occupied &= occupied - 1
    out.size = size


cdef struct SplitRule:
    # A row goes left if its code is below `cut`, is `also`, or is flagged.
    int64_t cut
    int64_t also
    const uint8_t* flagged  # by code; NULL unless the coordinate is categorical


cdef inline Py_ssize_t partition_rows(
    const code_t* column, Rows rows, SplitRule rule
) noexcept nogil:
    """Move the rows that go left to the front, and say how many they are."""
    cdef Py_ssize_t i, n_left = 0
    cdef int64_t code
    cdef Row row
    # Swapping every row is cheaper than a branch that cannot be predicted.
    if rule.flagged == NULL and rule.also < 0:
        for i in range(rows.size):
            row = rows.first[i]
            rows.first[i] = rows.first[n_left]
            rows.first[n_left] = row
            n_left += column[row.start] < rule.cut
        return n_left
    for i in range(rows.size):
        row = rows.first[i]
        code = column[row.start]
        rows.first[i] = rows.first[n_left]
        rows.first[n_left] = row
        if rule.flagged != NULL:
            n_left += rule.flagged[code]
        else:
            n_left += <int>(code < rule.cut) | <int>(code == rule.also)
    return n_left


# The code matrix has the narrowest type that fits; these pick the matching loop.

cdef struct Codes:
    const void* data
    int itemsize


cdef inline int64_t code_at(Codes codes, int64_t position) noexcept nogil:
    if codes.itemsize == 1:
        return (<const uint8_t*>codes.data)[position]
    if codes.itemsize == 2:
        return (<const uint16_t*>codes.data)[position]
    return (<const uint32_t*>codes.data)[position]


cdef inline void count_covariates(
    Codes codes, Rows rows, const int64_t* first_bin, Py_ssize_t n, double* histogram
) noexcept nogil:
    if codes.itemsize == 1:
        count_all(<const uint8_t*>codes.data, rows, first_bin, n, histogram)
    elif codes.itemsize == 2:
        count_all(<const uint16_t*>codes.data, rows, first_bin, n, histogram)
    else:
        count_all(<const uint32_t*>codes.data, rows, first_bin, n, histogram)


cdef inline void cumulate_column(
    const code_t* column,
    Py_ssize_t first_code,
    Py_ssize_t n_codes,
    const double* histogram,
    Rows exposed,
    Rows inside,
    BinCounts* out,
) noexcept nogil:
    if histogram != NULL:
        cumulate_histogram(column, n_codes, histogram, inside, out)
    else:
        cumulate_rows(column, first_code, n_codes, exposed, inside, out)


cdef inline void cumulate_coordinate(
    Codes codes,
    Py_ssize_t j,
    Py_ssize_t begin,
    Py_ssize_t end,
    const double* histogram,
    Rows exposed,
    Rows inside,
    BinCounts* out,
) noexcept nogil:
    """Cumulative counts of coordinate j, whose codes lie in [begin, end)."""
    if codes.itemsize == 1:
        cumulate_column(
            <const uint8_t*>codes.data + j, begin, end, histogram, exposed, inside, out
        )
    elif codes.itemsize == 2:
        cumulate_column(
            <const uint16_t*>codes.data + j, begin, end, histogram, exposed, inside, out
        )
    else:
        cumulate_column(
            <const uint32_t*>codes.data + j, begin, end, histogram, exposed, inside, out
        )


cdef inline Py_ssize_t partition(
    Codes codes, Py_ssize_t j, Rows rows, SplitRule rule
) noexcept nogil:
    if codes.itemsize == 1:
        return partition_rows(<const uint8_t*>codes.data + j, rows, rule)
    if codes.itemsize == 2:
        return partition_rows(<const uint16_t*>codes.data + j, rows, rule)
    return partition_rows(<const uint32_t*>codes.data + j, rows, rule)
