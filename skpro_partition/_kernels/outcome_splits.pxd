# The search for a cell's best outcome split, or for a forced one.
#
# `midpoint_cuts` lists the candidates of the paper's Algorithm 1 (continuous splits),
# but an outcome on a cut goes right, not left. `grid_cuts` is an addition.

from libc.float cimport DBL_MIN
from libc.stdint cimport int32_t
from libcpp.algorithm cimport lower_bound

from .category_splits cimport keep_subset, rank_levels
from .counting cimport BinCounts, Rows, cumulate_coordinate
from .gain cimport Cuts, Scan, best_cut, between, cut_nearest, split_gain
from .outcome_extents cimport total_outcomes
from .splitting cimport Cell, Extent, Split, Splitter


cdef inline int try_outcome(
    Splitter splitter,
    const Cell* cell,
    Py_ssize_t outcome,
    double forced_share,
    Split* best,
) except -1 nogil:
    """Try an outcome's best cut, or force one near `forced_share` if >= 0."""
    cdef Py_ssize_t j = splitter.n_covariates + outcome, n_cuts, k
    cdef Extent extent = splitter.extents[cell.extents + outcome]
    cdef Scan scan = Scan(cell.n_xy, 1, splitter.min_n_xy, 0, NULL)
    cdef Rows no_rows = Rows(NULL, 0)
    if extent.end - extent.begin < 2:
        return 0
    cdef Py_ssize_t begin = extent.begin, end = extent.end
    if splitter.categorical[j]:
        begin, end = 0, splitter.n_codes(j)
    cumulate_coordinate(
        splitter.codes, j, begin, end, cell.inside, no_rows, &splitter.counts
    )
    if splitter.categorical[j]:
        n_cuts = level_cuts(splitter, j, extent)
        scan.exposure = splitter.cut_share[n_cuts]
    elif splitter.gridded[j]:
        n_cuts = grid_cuts(splitter, j, extent)
    else:
        n_cuts = midpoint_cuts(splitter, j, extent)
    # The slack lets a child of exactly the least volume through rounding.
    scan.min_exposure = max(
        scan.exposure * splitter.min_volume / cell.volume * (1 - 1e-12), DBL_MIN
    )
    if splitter.min_n_y > 0:
        forbid_small_children(splitter, cell, outcome, n_cuts)

    cdef Cuts cuts = Cuts(
        n_cuts, splitter.cut_inside.data(), splitter.cut_share.data(), 0, 0
    )
    if forced_share < 0:
        k = best_cut(scan, cuts, &best.penalised_gain)
    else:
        k = cut_nearest(scan, cuts, forced_share)
    if k < 0:
        return 0
    best.coordinate = <int32_t>j
    if splitter.categorical[j]:
        keep_subset(splitter, k + 1, 2 * (k + 1) <= splitter.counts.size, scan, best)
        best.left_exposure /= scan.exposure
    else:
        best.missing_left = False
        best.cut = splitter.cut_code[k]
        best.threshold = splitter.cut_value[k]
        best.left_n_xy = cuts.inside[k]
        best.left_exposure = cuts.exposure[k]
    if forced_share >= 0:
        best.forced = True
        best.penalised_gain = split_gain(
            best.left_n_xy, cell.n_xy - best.left_n_xy,
            best.left_exposure, 1 - best.left_exposure,
        )
    return 0


# The three ways to list an outcome's cuts. Each reads the counts of the cell's
# own rows, whose `exposure` is therefore the cumulative n_XY.

cdef inline Py_ssize_t grid_cuts(
    Splitter splitter, Py_ssize_t j, Extent extent
) noexcept nogil:
    """List cuts at the edges of the outcome grid; return how many."""
    cdef const double* edges = &splitter.bin_low[splitter.first_bin[j]]
    cdef const int32_t* code = splitter.counts.code
    cdef Py_ssize_t k = 0, n_cuts = 0, size = splitter.counts.size
    cdef Py_ssize_t edge = extent.begin + 1
    cdef double inside = 0, width = extent.high - extent.low
    # Across empty bins the gain is convex, so only a limit can put the best
    # cut anywhere but beside an occupied bin.
    cdef bint every_edge = splitter.min_volume > 0 or splitter.min_n_y > 0
    while edge < extent.end:
        if k < size and code[k] < edge:
            inside = splitter.counts.exposure[k]
            k += 1
        elif not every_edge:
            if k == size:
                break
            edge = code[k]
        splitter.cut_code[n_cuts] = <int32_t>edge
        splitter.cut_value[n_cuts] = edges[edge]
        splitter.cut_inside[n_cuts] = inside
        splitter.cut_share[n_cuts] = (edges[edge] - extent.low) / width
        n_cuts += 1
        edge += 1
    return n_cuts


cdef inline Py_ssize_t midpoint_cuts(
    Splitter splitter, Py_ssize_t j, Extent extent
) noexcept nogil:
    """List cuts midway between the distinct outcomes; return how many."""
    cdef double* values = <double*>&splitter.bin_low[splitter.first_bin[j]]
    cdef const int32_t* code = splitter.counts.code
    cdef Py_ssize_t k
    cdef double value
    for k in range(splitter.counts.size - 1):
        value = between(values[code[k]], values[code[k + 1]], values[code[k + 1]])
        splitter.cut_code[k] = <int32_t>(
            lower_bound(values + code[k] + 1, values + code[k + 1], value) - values
        )
        splitter.cut_value[k] = value
        splitter.cut_inside[k] = splitter.counts.exposure[k]
        splitter.cut_share[k] = (value - extent.low) / (extent.high - extent.low)
    return splitter.counts.size - 1


cdef inline Py_ssize_t level_cuts(
    Splitter splitter, Py_ssize_t j, Extent extent
) except -1 nogil:
    """List cuts between the ranked levels; return how many."""
    cdef BinCounts counts = splitter.counts
    cdef Py_ssize_t k, seen = 0, n_levels = extent.end - extent.begin
    cdef int32_t level
    cdef double inside = 0, volume = 0
    for k in range(n_levels):
        level = splitter.members[extent.begin + k]
        if seen < counts.size and counts.code[seen] == level:
            inside = counts.exposure[seen]
            seen += 1
        counts.inside[k] = inside
    for k in range(n_levels):
        counts.code[k] = splitter.members[extent.begin + k]
        volume += splitter.bin_low[splitter.first_bin[j] + counts.code[k]]
        counts.exposure[k] = volume
    splitter.counts.size = n_levels
    rank_levels(splitter)
    return n_levels - 1


cdef inline void forbid_small_children(
    Splitter splitter, const Cell* cell, Py_ssize_t outcome, Py_ssize_t n_cuts
) noexcept nogil:
    """Rule out cuts that leave under min_samples_leaf_y outcomes on a side."""
    cdef Extent extent = splitter.extents[cell.extents + outcome]
    cdef const double* before = splitter.outcome_totals.data()
    cdef bint categorical = splitter.categorical[splitter.n_covariates + outcome]
    cdef Py_ssize_t k
    cdef double left = 0, total = 0
    total_outcomes(splitter, cell.extents, outcome)
    if categorical:
        for k in range(n_cuts + 1):
            total += before[splitter.cut_code[k] + 1] - before[splitter.cut_code[k]]
    else:
        total = before[extent.end] - before[extent.begin]
    for k in range(n_cuts):
        if categorical:
            left += before[splitter.cut_code[k] + 1] - before[splitter.cut_code[k]]
        else:
            left = before[splitter.cut_code[k]] - before[extent.begin]
        if left < splitter.min_n_y or total - left < splitter.min_n_y:
            splitter.cut_inside[k] = -1
