# Counting a cell's rows by bin, and partitioning them between its children.
#
# Weights are whole multiples of one power of two, so every sum and difference
# here is exact and no result depends on the order of the rows.
#
# The loops take several rows at a time, which lets their reads overlap.

from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset
from libcpp.algorithm cimport sort

from .bits cimport lowest_bit, pack_flags, positive_flags

ctypedef fused code_t:
    uint8_t
    uint16_t
    uint32_t


cdef enum:
    BATCH = 4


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


cdef inline Row row_or_nothing(Rows rows, Py_ssize_t i) noexcept nogil:
    """Past the end, the last row without its weight."""
    cdef Row row = rows.first[min(i, rows.size - 1)]
    row.weight *= i < rows.size
    return row


cdef inline void count_all(
    const code_t* codes,
    Rows rows,
    const int64_t* first_bin,
    Py_ssize_t n_covariates,
    double* histogram,
) noexcept nogil:
    """Add the rows to the histograms of all covariates."""
    cdef Py_ssize_t i = 0, j, k
    cdef Row batch[BATCH]
    cdef double* counts[BATCH]
    while i < rows.size:
        for k in range(BATCH):
            batch[k] = row_or_nothing(rows, i + k)
        for j in range(n_covariates):
            for k in range(BATCH):
                counts[k] = histogram + first_bin[j] + codes[batch[k].start + j]
            for k in range(BATCH):
                counts[k][0] += batch[k].weight
        i += BATCH


cdef inline void count_one(
    const code_t* column, Rows rows, double* counts, uint8_t* seen
) noexcept nogil:
    cdef Py_ssize_t i = 0, k
    cdef Row batch[BATCH]
    cdef code_t code[BATCH]
    while i < rows.size:
        for k in range(BATCH):
            batch[k] = row_or_nothing(rows, i + k)
            code[k] = column[batch[k].start]
        for k in range(BATCH):
            counts[code[k]] += batch[k].weight
            seen[code[k]] = 1
        i += BATCH


cdef inline void cumulate_histogram(
    Py_ssize_t n_codes,
    const double* inside_at,
    const double* exposure_at,
    BinCounts* out,
) noexcept nogil:
    """Cumulative counts of a covariate whose histograms are known."""
    cdef BinCounts counts = out[0]
    cdef Py_ssize_t code, group = 0, size = 0
    cdef uint64_t occupied
    cdef double inside = 0, exposure = 0
    while group < n_codes:
        occupied = positive_flags(exposure_at + group, min(n_codes - group, 64))
        while occupied:
            code = group + lowest_bit(occupied)
            inside += inside_at[code]
            exposure += exposure_at[code]
            counts.code[size] = <int32_t>code
            counts.inside[size], counts.exposure[size] = inside, exposure
            size += 1
            occupied &= occupied - 1
        group += 64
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
    cdef Py_ssize_t i, code, group = first_code, size = 0
    cdef uint64_t occupied
    cdef double inside = 0, exposure = 0

    count_one(column, inside_rows, counts.inside_at, counts.seen)
    count_one(column, exposed_rows, counts.exposure_at, counts.seen)
    if n_codes - first_code > 64 * exposed_rows.size + 256:
        for i in range(exposed_rows.size):
            code = column[exposed_rows.first[i].start]
            counts.code[size] = <int32_t>code
            size += counts.seen[code]
            counts.seen[code] = 0
        sort(counts.code, counts.code + size)
        for i in range(size):
            collect(&counts, i, counts.code[i], &inside, &exposure)
    else:
        while group < n_codes:
            occupied = pack_flags(counts.seen + group)
            memset(counts.seen + group, 0, 64)
            while occupied:
                collect(&counts, size, group + lowest_bit(occupied), &inside, &exposure)
                size += 1
                occupied &= occupied - 1
            group += 64
    out.size = size


cdef struct SplitRule:
    # A row goes left if its code is below `cut`, is `also`, or is flagged.
    int64_t cut
    int64_t also
    const uint8_t* flagged  # by code; NULL unless the coordinate is categorical


cdef inline Py_ssize_t goes_left(int64_t code, SplitRule rule) noexcept nogil:
    if rule.flagged != NULL:
        return rule.flagged[code]
    return <int>(code < rule.cut) | <int>(code == rule.also)


cdef inline Py_ssize_t partition_rows(
    const code_t* column, Rows rows, SplitRule rule, Row* spare
) noexcept nogil:
    """Move the rows that go left to the front, and say how many they are."""
    cdef Py_ssize_t i = 0, k, n_left = 0
    cdef Py_ssize_t left[BATCH]
    cdef Row batch[BATCH]
    # Writing each row to both sides is cheaper than a branch that cannot be predicted.
    while i + BATCH <= rows.size:
        for k in range(BATCH):
            memcpy(&batch[k], rows.first + i + k, sizeof(Row))
            left[k] = goes_left(column[rows.first[i + k].start], rule)
        for k in range(BATCH):
            memcpy(rows.first + n_left, &batch[k], sizeof(Row))
            memcpy(spare + i + k - n_left, &batch[k], sizeof(Row))
            n_left += left[k]
        i += BATCH
    for k in range(i, rows.size):
        batch[0] = rows.first[k]
        rows.first[n_left] = spare[k - n_left] = batch[0]
        n_left += goes_left(column[batch[0].start], rule)
    memcpy(rows.first + n_left, spare, (rows.size - n_left) * sizeof(Row))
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


cdef inline void cumulate_coordinate(
    Codes codes,
    Py_ssize_t j,
    Py_ssize_t begin,
    Py_ssize_t end,
    Rows exposed,
    Rows inside,
    BinCounts* out,
) noexcept nogil:
    """Cumulative counts of coordinate j, whose codes lie in [begin, end)."""
    if codes.itemsize == 1:
        cumulate_rows(<const uint8_t*>codes.data + j, begin, end, exposed, inside, out)
    elif codes.itemsize == 2:
        cumulate_rows(<const uint16_t*>codes.data + j, begin, end, exposed, inside, out)
    else:
        cumulate_rows(<const uint32_t*>codes.data + j, begin, end, exposed, inside, out)


cdef inline Py_ssize_t partition(
    Codes codes, Py_ssize_t j, Rows rows, SplitRule rule, Row* spare
) noexcept nogil:
    if codes.itemsize == 1:
        return partition_rows(<const uint8_t*>codes.data + j, rows, rule, spare)
    if codes.itemsize == 2:
        return partition_rows(<const uint16_t*>codes.data + j, rows, rule, spare)
    return partition_rows(<const uint32_t*>codes.data + j, rows, rule, spare)
