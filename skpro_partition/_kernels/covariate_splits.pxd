# The search for a cell's best covariate split.

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from .bits cimport next_below
from .category_splits cimport keep_subset, rank_levels
from .counting cimport cumulate_coordinate
from .gain cimport N_LOGS, Cuts, Scan, best_cut, best_cut_in_strides, between
from .small_cells cimport (
    MOST_EXPOSED,
    MOST_INSIDE,
    SCORE_BITS,
    CutCounts,
    Tables,
    best_small_cut,
    copy_rows,
    count_cut,
)
from .splitting cimport Cell, Split, Splitter


cdef inline int try_covariates(
    Splitter splitter, const Cell* cell, uint64_t* seed, Split* best
) except -1 nogil:
    """Try the best split of each covariate that is drawn."""
    cdef Py_ssize_t turn, j, pick, n_tried = 0
    cdef int32_t* order = splitter.covariate_order.data()
    cdef const double* histogram = NULL
    cdef Scan scan = Scan(
        cell.n_xy, cell.n_x, splitter.min_n_xy, splitter.min_n_x, NULL
    )
    if cell.n_x < N_LOGS:
        scan.logs = splitter.logs
    cdef const uint8_t* code_bytes = <const uint8_t*>splitter.codes.data
    cdef const Tables* tables = splitter.tables
    cdef Py_ssize_t small_j = -1
    cdef int64_t score, small_score = 0
    cdef bint constant = False, small = (
        splitter.small_cells_allowed
        and cell.n_xy <= MOST_INSIDE
        and cell.n_x <= MOST_EXPOSED
    )
    if small:
        splitter.small.total = 256 * <int>cell.n_xy + <int>cell.n_x
        splitter.small.n_inside = copy_rows(tables, cell.inside, splitter.small.inside)
        splitter.small.n_exposed = copy_rows(
            tables, cell.exposed, splitter.small.exposed
        )
    for j in range(splitter.n_covariates):
        order[j] = <int32_t>j
    for turn in range(splitter.n_covariates):
        if n_tried == splitter.n_drawn:
            break
        if splitter.n_drawn < splitter.n_covariates:
            pick = turn + next_below(seed, splitter.n_covariates - turn)
            order[turn], order[pick] = order[pick], order[turn]
        j = order[turn]
        if small and splitter.complete[j]:
            score = best_small_cut(tables, &splitter.small, code_bytes + j, &constant)
            if score >> 8 > small_score >> 8:
                small_j, small_score = j, score
            n_tried += not constant
            continue
        if cell.histogram != NULL:
            histogram = cell.histogram + splitter.first_bin[j]
        cumulate_coordinate(
            splitter.codes, j, 0, splitter.n_codes(j), histogram,
            cell.exposed, cell.inside, &splitter.counts,
        )
        # As in a random forest, a covariate that is constant here is not a draw.
        if splitter.counts.size < 2:
            continue
        if splitter.categorical[j]:
            try_subset(splitter, j, scan, best)
        else:
            try_threshold(splitter, j, scan, best)
        n_tried += 1
    cdef double gain = <double>(small_score >> 8) / (1LL << (SCORE_BITS - 8))
    # Scores are rounded, which must not decide a tie.
    if gain > best.penalised_gain + 1e-12:
        best.penalised_gain = gain
        keep_small_cut(splitter, small_j, small_score & 255, cell.n_x, best)
    return 0


cdef inline void keep_small_cut(
    Splitter splitter, Py_ssize_t j, int cut, double n_x, Split* best
) noexcept nogil:
    """Make a cut found by `best_small_cut` the best split."""
    cdef const uint8_t* column = <const uint8_t*>splitter.codes.data + j
    cdef CutCounts found = count_cut(
        splitter.tables, &splitter.small, column, <uint8_t>cut
    )
    cdef double below = splitter.bin_high[splitter.first_bin[j] + found.last_left]
    best.coordinate = <int32_t>j
    best.cut = cut
    best.left_n_xy, best.left_exposure = found.left_inside, found.left_exposed
    best.threshold = between(
        below, splitter.bin_low[splitter.first_bin[j] + found.first_right], below
    )
    best.missing_left = 2 * found.left_exposed >= n_x


cdef inline void try_threshold(
    Splitter splitter, Py_ssize_t j, Scan scan, Split* best
) noexcept nogil:
    """Try the thresholds of a counted covariate, with missing values on each side."""
    cdef Py_ssize_t last = splitter.counts.size - 1, k
    cdef Py_ssize_t first_bin = splitter.first_bin[j]
    cdef const int32_t* code = splitter.counts.code
    cdef int32_t missing = <int32_t>(splitter.n_codes(j) - 1)
    cdef Cuts cuts = Cuts(last, splitter.counts.inside, splitter.counts.exposure, 0, 0)
    cdef double below
    cdef int missing_left
    for missing_left in range(1 + (code[last] == missing)):
        if missing_left:
            cuts.size = last - 1
            cuts.extra_inside = scan.inside - cuts.inside[last - 1]
            cuts.extra_exposure = scan.exposure - cuts.exposure[last - 1]
        k = best_cut_in_strides(scan, cuts, splitter.stride, &best.penalised_gain)
        if k < 0:
            continue
        best.coordinate = <int32_t>j
        best.cut = code[k] + 1
        best.left_n_xy = cuts.inside[k] + cuts.extra_inside
        best.left_exposure = cuts.exposure[k] + cuts.extra_exposure
        below = splitter.bin_high[first_bin + code[k]]
        if code[k + 1] == missing:
            best.threshold = INFINITY
        else:
            best.threshold = between(
                below, splitter.bin_low[first_bin + code[k + 1]], below
            )
        if code[last] == missing:
            best.missing_left = missing_left
        else:
            best.missing_left = 2 * best.left_exposure >= scan.exposure


cdef inline int try_subset(
    Splitter splitter, Py_ssize_t j, Scan scan, Split* best
) except -1 nogil:
    """Try the subsets of a counted categorical covariate."""
    cdef Py_ssize_t n_levels = splitter.counts.size
    cdef double penalty = splitter.subset_penalty * (n_levels - 2)
    cdef double gain = best.penalised_gain + penalty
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
