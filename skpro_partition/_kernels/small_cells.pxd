# The threshold search for cells with few rows, which are most of a deep tree.
#
# Between two rows that are inside the cell the gain is convex in the threshold, so
# the best one lies just below or just above such a row. All those cuts are counted
# at once, a byte each, with vector instructions.

from libc.math cimport log
from libc.stdint cimport int64_t, uint8_t

from .counting cimport Rows


cdef enum:
    LANES = 16
    MOST_INSIDE = 32  # weight
    MOST_EXPOSED = 255  # weight, so that a count fits in a byte
    # A score is n_XY log(n_XY / n_X) in units of 2 ** -SCORE_BITS. Its low byte is
    # left free for the cut, so that one maximum finds both.
    SCORE_BITS = 52


cdef extern from *:
    """
    /* Sixteen bytes at a time. Left to itself GCC unrolls the plain loops and then
       fails to vectorise them, so where it can be told, it is. */
    #ifdef __GNUC__
    typedef unsigned char Lanes __attribute__((vector_size(16), aligned(1)));
    static inline Lanes all_lanes(unsigned char value) { return Lanes{} + value; }
    static inline Lanes add_below(Lanes sums, Lanes cuts, Lanes code, Lanes weight) {
        return sums + (~(Lanes) (cuts <= code) & weight);
    }
    #else
    struct Lanes {
        unsigned char at[16];
        unsigned char& operator[](Py_ssize_t k) { return at[k]; }
    };
    static inline Lanes all_lanes(unsigned char value) {
        Lanes lanes;
        for (int k = 0; k < 16; k++) lanes[k] = value;
        return lanes;
    }
    static inline Lanes add_below(Lanes sums, Lanes cuts, Lanes code, Lanes weight) {
        for (int k = 0; k < 16; k++) sums[k] += cuts[k] > code[k] ? weight[k] : 0;
        return sums;
    }
    #endif
    """
    ctypedef struct Lanes:
        pass
    Lanes all_lanes(uint8_t value) noexcept nogil
    # Adds the weight to each sum whose cut is above the code.
    Lanes add_below(Lanes sums, Lanes cuts, Lanes code, Lanes weight) noexcept nogil


cdef struct Tables:
    int64_t scores[256 * (MOST_INSIDE + 1)]  # by 256 n_XY + n_X
    Lanes repeated[256]  # each byte in all lanes


cdef struct SmallRow:
    int64_t start
    const Lanes* weight


cdef struct SmallCell:
    Py_ssize_t n_inside, n_exposed
    int total  # 256 n_XY + n_X
    SmallRow inside[MOST_INSIDE]
    SmallRow exposed[MOST_EXPOSED]


cdef struct CutCounts:
    int last_left, first_right  # occupied codes
    double left_inside, left_exposed


cdef inline void fill_tables(Tables* tables) noexcept nogil:
    """`tables` starts out as zeros."""
    cdef int inside, exposed
    for exposed in range(256):
        tables.repeated[exposed] = all_lanes(<uint8_t>exposed)
        for inside in range(1, min(exposed, <int>MOST_INSIDE) + 1):
            tables.scores[256 * inside + exposed] = 256 * <int64_t>(
                inside * log(<double>inside / exposed) * (1LL << (SCORE_BITS - 8))
            )


cdef inline Py_ssize_t copy_rows(
    const Tables* tables, Rows rows, SmallRow* out
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(rows.size):
        out[i].start = rows.first[i].start
        out[i].weight = tables.repeated + <int>rows.first[i].weight
    return rows.size


cdef inline Lanes weight_below(
    const Tables* tables,
    const uint8_t* column,
    const SmallRow* rows,
    Py_ssize_t n_rows,
    Lanes cuts,
) noexcept nogil:
    cdef Lanes sums = all_lanes(0)
    cdef Py_ssize_t i
    for i in range(n_rows):
        sums = add_below(
            sums, cuts, tables.repeated[column[rows[i].start]], rows[i].weight[0]
        )
    return sums


cdef inline int64_t best_small_cut(
    const Tables* tables, const SmallCell* cell, const uint8_t* column, bint* constant
) noexcept nogil:
    """The score that the best cut adds, plus the first code on its right."""
    cdef Py_ssize_t start = 0, k, n_rows
    cdef Lanes cut_lanes = all_lanes(0), inside_lanes, exposed_lanes
    cdef uint8_t* cuts = <uint8_t*>&cut_lanes
    cdef const uint8_t* inside = <uint8_t*>&inside_lanes
    cdef const uint8_t* exposed = <uint8_t*>&exposed_lanes
    cdef const int64_t* scores = &tables.scores[0]
    cdef Py_ssize_t left, total = cell.total
    cdef int64_t best = scores[total]
    while start < cell.n_inside:
        n_rows = min(<Py_ssize_t>(LANES // 2), cell.n_inside - start)
        for k in range(n_rows):
            cuts[2 * k] = column[cell.inside[start + k].start]
            cuts[2 * k + 1] = cuts[2 * k] + 1
        inside_lanes = weight_below(
            tables, column, cell.inside, cell.n_inside, cut_lanes
        )
        exposed_lanes = weight_below(
            tables, column, cell.exposed, cell.n_exposed, cut_lanes
        )
        for k in range(2 * n_rows):
            left = 256 * inside[k] + exposed[k]
            best = max(best, scores[left] + scores[total - left] + cuts[k])
        constant[0] = exposed[1] - exposed[0] == total % 256
        start += n_rows
    return best - scores[total]


cdef inline CutCounts count_cut(
    const Tables* tables, const SmallCell* cell, const uint8_t* column, uint8_t cut
) noexcept nogil:
    cdef Py_ssize_t i
    cdef Lanes cuts = tables.repeated[cut]
    cdef Lanes inside = weight_below(tables, column, cell.inside, cell.n_inside, cuts)
    cdef Lanes exposed = weight_below(
        tables, column, cell.exposed, cell.n_exposed, cuts
    )
    # Counted round from the cut, the right side comes first and the left last.
    cdef uint8_t past, least = 255, most = 0
    for i in range(cell.n_exposed):
        past = <uint8_t>(column[cell.exposed[i].start] - cut)
        least, most = min(least, past), max(most, past)
    return CutCounts(
        <uint8_t>(most + cut),
        <uint8_t>(least + cut),
        (<uint8_t*>&inside)[0],
        (<uint8_t*>&exposed)[0],
    )
