# Splits of a categorical covariate or outcome.
#
# With the levels ranked by n_XY over exposure, the best subset is a prefix: the
# paper's Proposition B.1 (the optimal subset split). It is proved for a covariate,
# and holds for an outcome with volume in place of n_X. Under a least size of the
# children, the best allowed subset need not be a prefix, and may then be missed.

from libc.stdint cimport int32_t
from libcpp.algorithm cimport sort
from libcpp.utility cimport pair

from .counting cimport BinCounts
from .gain cimport Scan
from .splitting cimport Split, Splitter


cdef inline double gain_of_all_levels(BinCounts counts, Scan scan) noexcept nogil:
    """The gain of parting every level from the others, which no subset exceeds."""
    cdef const double* logs = scan.logs
    cdef double gain = scan.inside * (logs[<int>scan.exposure] - logs[<int>scan.inside])
    cdef double inside = 0, exposure = 0
    cdef Py_ssize_t k
    for k in range(counts.size):
        inside, exposure = counts.inside[k] - inside, counts.exposure[k] - exposure
        gain += inside * (logs[<int>inside] - logs[<int>exposure])
        inside, exposure = counts.inside[k], counts.exposure[k]
    return gain


cdef inline int rank_levels(Splitter splitter) except -1 nogil:
    """Sort the counted levels by n_XY over exposure; the prefixes are the cuts."""
    cdef BinCounts counts = splitter.counts
    cdef Py_ssize_t k, level
    cdef double inside = 0, exposure = 0
    for k in range(counts.size - 1, 0, -1):
        counts.inside[k] -= counts.inside[k - 1]
        counts.exposure[k] -= counts.exposure[k - 1]
    splitter.ranked.resize(counts.size)
    for k in range(counts.size):
        splitter.ranked[k] = pair[double, int32_t](
            counts.inside[k] / counts.exposure[k], <int32_t>k
        )
    sort(splitter.ranked.begin(), splitter.ranked.end())
    for k in range(counts.size):
        level = splitter.ranked[k].second
        inside += counts.inside[level]
        exposure += counts.exposure[level]
        splitter.cut_code[k] = counts.code[level]
        splitter.cut_inside[k] = inside
        splitter.cut_share[k] = exposure
    return 0


cdef inline int keep_subset(
    Splitter splitter, Py_ssize_t n_first, bint first_left, Scan scan, Split* best
) except -1 nogil:
    """Send left either the first ranked levels or the rest."""
    cdef int32_t* levels = splitter.cut_code.data()
    best.missing_left = False
    best.left_n_xy = splitter.cut_inside[n_first - 1]
    best.left_exposure = splitter.cut_share[n_first - 1]
    if first_left:
        splitter.best_subset.assign(levels, levels + n_first)
    else:
        splitter.best_subset.assign(levels + n_first, levels + splitter.counts.size)
        best.left_n_xy = scan.inside - best.left_n_xy
        best.left_exposure = scan.exposure - best.left_exposure
    return 0
