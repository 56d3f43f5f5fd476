# The search for a cell's best covariate split.
#
# Thresholds follow the paper's Algorithm 1 (continuous splits), and subsets its
# appendix B.2 (categorical splits). Rows are counted by bin where the paper sorts them,
# which is the same if each value has a bin. Missing values, strides and the subset
# penalty are additions.

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, uint8_t, uint64_t
from libc.string cimport memset

from .bits cimport next_below
from .category_splits cimport gain_of_all_levels, keep_subset, rank_levels
from .counting cimport cumulate_coordinate, cumulate_histogram
from .gain cimport N_LOGS, Cuts, Scan, best_cut, best_cut_in_strides, between
from .orderings cimport find_greatest
from .small_cells cimport try_orderings
from .splitting cimport Cell, Split, Splitter


cdef inline int try_covariates(
    Splitter splitter, const Cell* cell, uint64_t* seed, Split* best
) except -1 nogil:
    """Try the best split of each covariate that is drawn.

    As in a random forest, a covariate that is constant in the cell is not a draw.
    """
    cdef Py_ssize_t turn, j, n_tried = 0
    cdef int32_t* order = splitter.covariate_order.data()
    if splitter.is_small(cell):
        return try_in_small_cell(splitter, cell, seed, best)
    for j in range(splitter.n_covariates):
        order[j] = <int32_t>j
    for turn in range(splitter.n_covariates):
        if n_tried == splitter.n_drawn:
            break
        if splitter.n_drawn < splitter.n_covariates:
            draw(order, turn, splitter.n_covariates, seed)
        n_tried += try_covariate(splitter, cell, order[turn], best)
    return 0


cdef inline void draw(
    int32_t* order, Py_ssize_t turn, Py_ssize_t size, uint64_t* seed
) noexcept nogil:
    """One step of a shuffle."""
    cdef Py_ssize_t pick = turn + next_below(seed, size - turn)
    order[turn], order[pick] = order[pick], order[turn]


cdef inline int try_in_small_cell(
    Splitter splitter, const Cell* cell, uint64_t* seed, Split* best
) except -1 nogil:
    """Try all thresholds at once, and then the subsets that no threshold stands for."""
    cdef Py_ssize_t n_covariates = splitter.n_covariates, n_drawn = splitter.n_drawn
    cdef Py_ssize_t turn, n_varying = 0, n_left = 0
    cdef int32_t j
    cdef int32_t* order = splitter.covariate_order.data()
    cdef uint8_t* priorities = splitter.priorities.data()
    cdef uint8_t* greatest = splitter.greatest.data()
    cdef const uint8_t* reversed_least = greatest + splitter.n_orderings // 2
    cdef const uint8_t* categorical = &splitter.categorical[0]
    cdef bint by_subset
    cdef uint64_t state = seed[0]
    find_greatest(splitter.table.data(), cell.exposed, splitter.n_orderings, greatest)
    memset(priorities, 0, n_covariates)
    for j in range(n_covariates):
        order[n_varying] = j
        n_varying += greatest[j] + reversed_least[j] > 255
    for turn in range(min(n_drawn, n_varying)):
        if n_drawn < n_covariates:
            draw(order, turn, n_varying, &state)
        j = order[turn]
        by_subset = categorical[j] & (greatest[j] + reversed_least[j] > 256)
        priorities[j] = <uint8_t>(255 - (turn & 127)) & (<int>by_subset - 1)
        order[n_left] = j
        n_left += by_subset
    seed[0] = state
    try_orderings(splitter, cell, best)
    # No split does more than part the rows inside from the others.
    cdef double most = cell.n_xy * (
        splitter.logs[<int>cell.n_x] - splitter.logs[<int>cell.n_xy]
    )
    for turn in range(n_left):
        if best.penalised_gain < most - 1e-9:
            try_covariate(splitter, cell, order[turn], best)
    return 0


cdef inline int try_covariate(
    Splitter splitter, const Cell* cell, Py_ssize_t j, Split* best
) except -1 nogil:
    """Count one covariate and try its splits; say whether it varies in the cell."""
    cdef Py_ssize_t first_bin = splitter.first_bin[j]
    cdef Scan scan = Scan(
        cell.n_xy, cell.n_x, splitter.min_n_xy, splitter.min_n_x, NULL
    )
    if cell.n_x < N_LOGS:
        scan.logs = splitter.logs
    if cell.histogram != NULL:
        cumulate_histogram(
            splitter.n_codes(j), cell.inside_histogram + first_bin,
            cell.histogram + first_bin, &splitter.counts,
        )
    else:
        cumulate_coordinate(
            splitter.codes, j, 0, splitter.n_codes(j), cell.exposed, cell.inside,
            &splitter.counts,
        )
    if splitter.counts.size < 2:
        return False
    if splitter.categorical[j]:
        try_subset(splitter, j, scan, best)
    else:
        try_threshold(splitter, j, scan, best)
    return True


cdef inline void try_threshold(
    Splitter splitter, Py_ssize_t j, Scan scan, Split* best
) noexcept nogil:
    """Try the thresholds of a counted covariate, with missing values on each side."""
    cdef Py_ssize_t last = splitter.counts.size - 1, k
    cdef const int32_t* code = splitter.counts.code
    cdef int32_t missing = <int32_t>(splitter.n_codes(j) - 1)
    cdef Cuts cuts = Cuts(last, splitter.counts.inside, splitter.counts.exposure, 0, 0)
    cdef int missing_left
    for missing_left in range(1 + (code[last] == missing)):
        if missing_left:
            cuts.size = last - 1
            cuts.extra_inside = scan.inside - cuts.inside[last - 1]
            cuts.extra_exposure = scan.exposure - cuts.exposure[last - 1]
        k = best_cut_in_strides(scan, cuts, splitter.stride, &best.penalised_gain)
        if k >= 0:
            keep_threshold(splitter, j, cuts, k, missing_left, scan.exposure, best)


cdef inline void keep_threshold(
    Splitter splitter,
    Py_ssize_t j,
    Cuts cuts,
    Py_ssize_t k,
    bint missing_left,
    double exposure,
    Split* best,
) noexcept nogil:
    """Send left the counted covariate's bins up to the k-th."""
    cdef Py_ssize_t first_bin = splitter.first_bin[j]
    cdef const int32_t* code = splitter.counts.code
    cdef int32_t missing = <int32_t>(splitter.n_codes(j) - 1)
    cdef double below = splitter.bin_high[first_bin + code[k]]
    best.coordinate = <int32_t>j
    best.cut = code[k] + 1
    best.left_n_xy = cuts.inside[k] + cuts.extra_inside
    best.left_exposure = cuts.exposure[k] + cuts.extra_exposure
    if code[k + 1] == missing:
        best.threshold = INFINITY
    else:
        best.threshold = between(
            below, splitter.bin_low[first_bin + code[k + 1]], below
        )
    if code[splitter.counts.size - 1] == missing:
        best.missing_left = missing_left
    else:
        best.missing_left = 2 * best.left_exposure >= exposure


cdef inline int try_subset(
    Splitter splitter, Py_ssize_t j, Scan scan, Split* best
) except -1 nogil:
    """Try the subsets of a counted categorical covariate."""
    cdef Py_ssize_t n_levels = splitter.counts.size
    cdef double penalty = splitter.subset_penalty * (n_levels - 2)
    cdef double gain = best.penalised_gain + penalty
    if scan.logs != NULL and gain_of_all_levels(splitter.counts, scan) < gain + 1e-9:
        return 0
    rank_levels(splitter)
    cdef Py_ssize_t k = best_cut(
        scan,
        Cuts(n_levels - 1, splitter.cut_inside.data(), splitter.cut_share.data(), 0, 0),
        &gain,
    )
    if k >= 0:
        best.coordinate = <int32_t>j
        best.penalised_gain = gain - penalty
        # Levels that the cell never saw go right, so that must be the larger side.
        keep_subset(
            splitter, k + 1, 2 * splitter.cut_share[k] <= scan.exposure, scan, best
        )
    return 0
