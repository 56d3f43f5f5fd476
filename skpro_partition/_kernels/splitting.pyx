"""The search for the split of greatest penalised gain in one cell."""

cimport cython
from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, log
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libcpp.algorithm cimport binary_search, sort, lower_bound
from libcpp.utility cimport pair

from .bits cimport next_below, next_uniform
from .counting cimport Row, Rows, code_at, cumulate_coordinate
from .gain cimport (
    N_LOGS,
    Cuts,
    Scan,
    best_cut,
    best_cut_in_strides,
    cut_nearest,
    split_gain,
)
from .small_cells cimport (
    MOST_EXPOSED,
    MOST_INSIDE,
    SCORE_BITS,
    CutCounts,
    Tables,
    best_small_cut,
    copy_rows,
    fill_tables,
    count_cut,
)
from .subsets cimport partition_members

cdef double LOGS[N_LOGS]
cdef int whole
for whole in range(1, N_LOGS):
    LOGS[whole] = log(<double>whole)

cdef Tables TABLES
fill_tables(&TABLES)

# Gains below this share of a cell's weight are rounding error.
cdef double GAIN_TOLERANCE = 1e-13
cdef double SCORE_TOLERANCE = 1e-12
# A cell with less of its A_X's rows than this can already gain from a covariate.
cdef double MIN_FORCED_SHARE = 0.4


cdef inline double between(double low, double high, double fallback) noexcept nogil:
    """The midpoint, unless the two are neighbouring floats or one is infinite."""
    cdef double middle = low / 2 + high / 2
    return middle if low < middle < high else fallback


@cython.final
cdef class Splitter:
    """Finds the best split of each cell of one tree.

    It holds the binned table, the growth rules and the scratch space.
    """

    def __init__(self, data, rules, bint whole_weights):
        cdef const uint8_t[::1] code_bytes = data.codes.reshape(-1).view("uint8")
        self.data = data
        self.codes.data = &code_bytes[0]
        self.codes.itemsize = data.codes.itemsize
        self.n_covariates = data.n_covariates
        self.n_outcomes = data.codes.shape[1] - data.n_covariates
        self.first_bin = data.first_bin
        self.categorical = data.categorical.view("uint8")
        self.gridded = data.gridded.view("uint8")
        self.complete = data.complete.view("uint8")
        self.bin_low = data.bin_low
        self.bin_high = data.bin_high
        self.logs = NULL
        if whole_weights:
            self.logs = LOGS

        self.n_drawn = rules.n_drawn
        self.min_n_xy = rules.min_samples_leaf
        self.min_n_x = max(rules.min_samples_leaf_x, DBL_MIN)
        self.min_n_y = rules.min_samples_leaf_y
        self.min_volume = rules.min_target_volume
        self.min_gain = rules.min_gain
        self.subset_penalty = rules.subset_penalty
        self.max_forced_splits = rules.max_forced_splits
        self.min_forced_rows = rules.min_forced_rows
        self.forced_spread = rules.forced_spread
        self.outcome_penalty = rules.outcome_penalty
        self.min_outcome_rows = rules.min_outcome_rows
        self.stride = rules.stride
        # A limit on the children could put the best cut anywhere.
        self.small_cells_allowed = (
            whole_weights
            and self.codes.itemsize == 1
            and self.min_n_xy == 0
            and self.min_n_x <= 1
        )

        cdef Py_ssize_t j, level, room = 0
        cdef Extent extent
        for j in range(self.n_covariates):
            self.covariate_order.push_back(<int32_t>j)
        for j in range(self.n_covariates + self.n_outcomes):
            room = max(room, self.n_codes(j) + 64)
        for j in range(self.n_covariates, self.n_covariates + self.n_outcomes):
            extent.begin = self.members.size() if self.categorical[j] else 0
            extent.end = extent.begin + self.n_codes(j)
            extent.low, extent.high = data.box[j - self.n_covariates]
            self.extents.push_back(extent)
            if self.categorical[j]:
                for level in range(self.n_codes(j)):
                    self.members.push_back(<int32_t>level)

        self.int_space.resize(room)
        self.float_space.resize(4 * room)
        self.seen_space.resize(room)
        self.counts.code = self.int_space.data()
        self.counts.inside = self.float_space.data()
        self.counts.exposure = self.float_space.data() + room
        self.counts.inside_at = self.float_space.data() + 2 * room
        self.counts.exposure_at = self.float_space.data() + 3 * room
        self.counts.seen = self.seen_space.data()
        self.cut_code.resize(room)
        self.cut_inside.resize(room)
        self.cut_share.resize(room)
        self.cut_value.resize(room)
        self.outcome_totals.resize(room)
        self.totals_extents = -1

    cdef Py_ssize_t n_codes(self, Py_ssize_t coordinate) noexcept nogil:
        return self.first_bin[coordinate + 1] - self.first_bin[coordinate]

    cdef int find(self, const Cell* cell, Split* best) except -1 nogil:
        """Fill `best`; its coordinate is -1 if the cell stays a leaf."""
        cdef uint64_t seed = cell.seed
        cdef Py_ssize_t outcome, turn
        cdef double share
        best.coordinate = -1
        best.forced = False
        best.penalised_gain = max(self.min_gain, GAIN_TOLERANCE * cell.n_xy)
        if cell.n_xy == 0 or cell.n_xy < 2 * self.min_n_xy:
            return 0
        if cell.n_xy >= self.min_outcome_rows:
            best.penalised_gain += self.outcome_penalty
            for outcome in range(self.n_outcomes):
                self._try_outcome(cell, outcome, -1, best)
            best.penalised_gain -= self.outcome_penalty
        # While a cell holds all the rows of its A_X, no covariate split gains.
        if cell.n_xy < cell.n_x and cell.n_x >= 2 * self.min_n_x:
            self._try_covariates(cell, &seed, best)
        if (
            best.coordinate < 0
            and cell.n_forced < self.max_forced_splits
            and cell.n_xy >= self.min_forced_rows
            and cell.n_xy >= MIN_FORCED_SHARE * cell.n_x
        ):
            share = 0.5 + self.forced_spread * (next_uniform(&seed) - 0.5)
            turn = cell.depth
            if self.forced_spread > 0:
                turn = next_below(&seed, self.n_outcomes)
            for outcome in range(turn, turn + self.n_outcomes):
                if not best.forced:
                    self._try_outcome(cell, outcome % self.n_outcomes, share, best)
        if best.coordinate >= 0 and self.categorical[best.coordinate]:
            best.threshold = <double>self.subsets.size()
            sort(self.best_subset.begin(), self.best_subset.end())
            self.subsets.push_back(<int32_t>self.best_subset.size())
            self.subsets.insert(
                self.subsets.end(), self.best_subset.begin(), self.best_subset.end()
            )
        return 0

    cdef int _try_covariates(
        self, const Cell* cell, uint64_t* seed, Split* best
    ) except -1 nogil:
        cdef Py_ssize_t turn, j, pick, n_tried = 0
        cdef int32_t* order = self.covariate_order.data()
        cdef const double* histogram = NULL
        cdef Scan scan = Scan(cell.n_xy, cell.n_x, self.min_n_xy, self.min_n_x, NULL)
        if cell.n_x < N_LOGS:
            scan.logs = self.logs
        cdef const uint8_t* code_bytes = <const uint8_t*>self.codes.data
        cdef Py_ssize_t small_j = -1
        cdef int64_t score, small_score = 0
        cdef bint constant = False, small = (
            self.small_cells_allowed
            and cell.n_xy <= MOST_INSIDE
            and cell.n_x <= MOST_EXPOSED
        )
        if small:
            self.small.total = 256 * <int>cell.n_xy + <int>cell.n_x
            self.small.n_inside = copy_rows(&TABLES, cell.inside, self.small.inside)
            self.small.n_exposed = copy_rows(&TABLES, cell.exposed, self.small.exposed)
        for j in range(self.n_covariates):
            order[j] = <int32_t>j
        for turn in range(self.n_covariates):
            if n_tried == self.n_drawn:
                break
            if self.n_drawn < self.n_covariates:
                pick = turn + next_below(seed, self.n_covariates - turn)
                order[turn], order[pick] = order[pick], order[turn]
            j = order[turn]
            if small and self.complete[j]:
                score = best_small_cut(&TABLES, &self.small, code_bytes + j, &constant)
                if score >> 8 > small_score >> 8:
                    small_j, small_score = j, score
                n_tried += not constant
                continue
            if cell.histogram != NULL:
                histogram = cell.histogram + self.first_bin[j]
            cumulate_coordinate(
                self.codes, j, 0, self.n_codes(j), histogram,
                cell.exposed, cell.inside, &self.counts,
            )
            # As in a random forest, a covariate that is constant here is not a draw.
            if self.counts.size < 2:
                continue
            if self.categorical[j]:
                self._try_subset(j, scan, best)
            else:
                self._try_threshold(j, scan, best)
            n_tried += 1
        cdef double gain = <double>(small_score >> 8) / (1LL << (SCORE_BITS - 8))
        if gain > best.penalised_gain + SCORE_TOLERANCE:
            best.penalised_gain = gain
            self._keep_small_cut(small_j, small_score & 255, cell.n_x, best)
        return 0

    cdef void _keep_small_cut(
        self, Py_ssize_t j, int cut, double n_x, Split* best
    ) noexcept nogil:
        cdef CutCounts found = count_cut(
            &TABLES, &self.small, <const uint8_t*>self.codes.data + j, <uint8_t>cut
        )
        cdef double below = self.bin_high[self.first_bin[j] + found.last_left]
        best.coordinate = <int32_t>j
        best.cut = cut
        best.left_n_xy, best.left_exposure = found.left_inside, found.left_exposed
        best.threshold = between(
            below, self.bin_low[self.first_bin[j] + found.first_right], below
        )
        best.missing_left = 2 * found.left_exposed >= n_x

    cdef void _try_threshold(
        self, Py_ssize_t j, Scan scan, Split* best
    ) noexcept nogil:
        cdef Py_ssize_t last = self.counts.size - 1, first_bin = self.first_bin[j], k
        cdef const int32_t* code = self.counts.code
        cdef int32_t missing = <int32_t>(self.n_codes(j) - 1)
        cdef Cuts cuts = Cuts(last, self.counts.inside, self.counts.exposure, 0, 0)
        cdef double below
        cdef int missing_left
        for missing_left in range(1 + (code[last] == missing)):
            if missing_left:
                cuts.size = last - 1
                cuts.extra_inside = scan.inside - cuts.inside[last - 1]
                cuts.extra_exposure = scan.exposure - cuts.exposure[last - 1]
            k = best_cut_in_strides(scan, cuts, self.stride, &best.penalised_gain)
            if k < 0:
                continue
            best.coordinate = <int32_t>j
            best.cut = code[k] + 1
            best.left_n_xy = cuts.inside[k] + cuts.extra_inside
            best.left_exposure = cuts.exposure[k] + cuts.extra_exposure
            below = self.bin_high[first_bin + code[k]]
            if code[k + 1] == missing:
                best.threshold = INFINITY
            else:
                best.threshold = between(
                    below, self.bin_low[first_bin + code[k + 1]], below
                )
            if code[last] == missing:
                best.missing_left = missing_left
            else:
                best.missing_left = 2 * best.left_exposure >= scan.exposure

    cdef int _try_subset(self, Py_ssize_t j, Scan scan, Split* best) except -1 nogil:
        cdef Py_ssize_t n_levels = self.counts.size
        cdef double penalty = self.subset_penalty * (n_levels - 2)
        cdef double gain = best.penalised_gain + penalty
        self._rank_levels()
        cdef Py_ssize_t k = best_cut(
            scan,
            Cuts(n_levels - 1, self.cut_inside.data(), self.cut_share.data(), 0, 0),
            &gain,
        )
        if k >= 0:
            best.coordinate = <int32_t>j
            best.penalised_gain = gain - penalty
            # Levels that the cell never saw go right, so that must be the larger side.
            self._keep_subset(k + 1, 2 * self.cut_share[k] <= scan.exposure, scan, best)
        return 0

    cdef int _rank_levels(self) except -1 nogil:
        """Sort the counted levels by n_XY over exposure; the prefixes are the cuts."""
        cdef BinCounts counts = self.counts
        cdef Py_ssize_t k, level
        cdef double inside = 0, exposure = 0
        for k in range(counts.size - 1, 0, -1):
            counts.inside[k] -= counts.inside[k - 1]
            counts.exposure[k] -= counts.exposure[k - 1]
        self.ranked.resize(counts.size)
        for k in range(counts.size):
            self.ranked[k] = pair[double, int32_t](
                counts.inside[k] / counts.exposure[k], <int32_t>k
            )
        sort(self.ranked.begin(), self.ranked.end())
        for k in range(counts.size):
            level = self.ranked[k].second
            inside += counts.inside[level]
            exposure += counts.exposure[level]
            self.cut_code[k] = counts.code[level]
            self.cut_inside[k] = inside
            self.cut_share[k] = exposure
        return 0

    cdef int _keep_subset(
        self, Py_ssize_t n_first, bint first_left, Scan scan, Split* best
    ) except -1 nogil:
        """Send left either the first ranked levels or the rest."""
        cdef int32_t* levels = self.cut_code.data()
        best.missing_left = False
        best.left_n_xy = self.cut_inside[n_first - 1]
        best.left_exposure = self.cut_share[n_first - 1]
        if first_left:
            self.best_subset.assign(levels, levels + n_first)
        else:
            self.best_subset.assign(levels + n_first, levels + self.counts.size)
            best.left_n_xy = scan.inside - best.left_n_xy
            best.left_exposure = scan.exposure - best.left_exposure
        return 0

    cdef int _try_outcome(
        self, const Cell* cell, Py_ssize_t outcome, double forced_share, Split* best
    ) except -1 nogil:
        """Try an outcome's best cut, or force one near `forced_share` if >= 0."""
        cdef Py_ssize_t j = self.n_covariates + outcome, n_cuts, k
        cdef Extent extent = self.extents[cell.extents + outcome]
        cdef Scan scan = Scan(cell.n_xy, 1, self.min_n_xy, 0, NULL)
        cdef Rows no_rows = Rows(NULL, 0)
        if extent.end - extent.begin < 2:
            return 0
        cdef Py_ssize_t begin = extent.begin, end = extent.end
        if self.categorical[j]:
            begin, end = 0, self.n_codes(j)
        cumulate_coordinate(
            self.codes, j, begin, end, NULL, cell.inside, no_rows, &self.counts
        )
        if self.categorical[j]:
            n_cuts = self._level_cuts(extent)
            scan.exposure = <double>(extent.end - extent.begin)
        elif self.gridded[j]:
            n_cuts = self._grid_cuts(j, extent)
        else:
            n_cuts = self._midpoint_cuts(j, extent)
        # The slack lets a child of exactly the least volume through rounding.
        scan.min_exposure = max(
            scan.exposure * self.min_volume / cell.volume * (1 - 1e-12), DBL_MIN
        )
        if self.min_n_y > 0:
            self._forbid_small_children(cell, outcome, n_cuts)

        cdef Cuts cuts = Cuts(
            n_cuts, self.cut_inside.data(), self.cut_share.data(), 0, 0
        )
        if forced_share < 0:
            k = best_cut(scan, cuts, &best.penalised_gain)
        else:
            k = cut_nearest(scan, cuts, forced_share)
        if k < 0:
            return 0
        best.coordinate = <int32_t>j
        if self.categorical[j]:
            self._keep_subset(k + 1, 2 * (k + 1) <= self.counts.size, scan, best)
            best.left_exposure /= scan.exposure
        else:
            best.missing_left = False
            best.cut = self.cut_code[k]
            best.threshold = self.cut_value[k]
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
    # own rows, whose `exposure` is therefore the running n_XY.

    cdef Py_ssize_t _grid_cuts(self, Py_ssize_t j, Extent extent) noexcept nogil:
        cdef const double* edges = &self.bin_low[self.first_bin[j]]
        cdef const int32_t* code = self.counts.code
        cdef Py_ssize_t k = 0, n_cuts = 0, size = self.counts.size
        cdef Py_ssize_t edge = extent.begin + 1
        cdef double inside = 0, width = extent.high - extent.low
        # Across empty bins the gain is convex, so only a limit can put the best
        # cut anywhere but beside an occupied bin.
        cdef bint every_edge = self.min_volume > 0 or self.min_n_y > 0
        while edge < extent.end:
            if k < size and code[k] < edge:
                inside = self.counts.exposure[k]
                k += 1
            elif not every_edge:
                if k == size:
                    break
                edge = code[k]
            self.cut_code[n_cuts] = <int32_t>edge
            self.cut_value[n_cuts] = edges[edge]
            self.cut_inside[n_cuts] = inside
            self.cut_share[n_cuts] = (edges[edge] - extent.low) / width
            n_cuts += 1
            edge += 1
        return n_cuts

    cdef Py_ssize_t _midpoint_cuts(self, Py_ssize_t j, Extent extent) noexcept nogil:
        cdef double* values = <double*>&self.bin_low[self.first_bin[j]]
        cdef const int32_t* code = self.counts.code
        cdef Py_ssize_t k
        cdef double value
        for k in range(self.counts.size - 1):
            value = between(values[code[k]], values[code[k + 1]], values[code[k + 1]])
            self.cut_code[k] = <int32_t>(
                lower_bound(values + code[k] + 1, values + code[k + 1], value) - values
            )
            self.cut_value[k] = value
            self.cut_inside[k] = self.counts.exposure[k]
            self.cut_share[k] = (value - extent.low) / (extent.high - extent.low)
        return self.counts.size - 1

    cdef Py_ssize_t _level_cuts(self, Extent extent) except -1 nogil:
        cdef BinCounts counts = self.counts
        cdef Py_ssize_t k, seen = 0, n_levels = extent.end - extent.begin
        cdef int32_t level
        cdef double inside = 0
        for k in range(n_levels):
            level = self.members[extent.begin + k]
            if seen < counts.size and counts.code[seen] == level:
                inside = counts.exposure[seen]
                seen += 1
            counts.inside[k] = inside
        for k in range(n_levels):
            counts.code[k] = self.members[extent.begin + k]
            counts.exposure[k] = <double>(k + 1)
        self.counts.size = n_levels
        self._rank_levels()
        return n_levels - 1

    cdef void _forbid_small_children(
        self, const Cell* cell, Py_ssize_t outcome, Py_ssize_t n_cuts
    ) noexcept nogil:
        """Rule out cuts that leave under min_samples_leaf_y outcomes on a side."""
        cdef Extent extent = self.extents[cell.extents + outcome]
        cdef const double* before = self.outcome_totals.data()
        cdef bint categorical = self.categorical[self.n_covariates + outcome]
        cdef Py_ssize_t k
        cdef double left = 0, total = 0
        self._total_outcomes(cell.extents, outcome)
        if categorical:
            for k in range(n_cuts + 1):
                total += before[self.cut_code[k] + 1] - before[self.cut_code[k]]
        else:
            total = before[extent.end] - before[extent.begin]
        for k in range(n_cuts):
            if categorical:
                left += before[self.cut_code[k] + 1] - before[self.cut_code[k]]
            else:
                left = before[self.cut_code[k]] - before[extent.begin]
            if left < self.min_n_y or total - left < self.min_n_y:
                self.cut_inside[k] = -1

    cdef void _total_outcomes(
        self, Py_ssize_t extents, Py_ssize_t outcome
    ) noexcept nogil:
        """Weight below each code, over the rows in A_Y on the other outcomes."""
        if self.n_outcomes == 1:
            extents = 0
        if extents == self.totals_extents and outcome == self.totals_outcome:
            return
        self.totals_extents, self.totals_outcome = extents, outcome
        cdef Py_ssize_t first = self.n_covariates, i, other
        cdef Py_ssize_t n_codes = self.n_codes(first + outcome)
        cdef double* before = self.outcome_totals.data()
        cdef Row row
        for i in range(n_codes + 1):
            before[i] = 0
        for i in range(self.sample.size):
            row = self.sample.first[i]
            for other in range(self.n_outcomes):
                if other != outcome and not self._holds(
                    first + other,
                    self.extents[extents + other],
                    code_at(self.codes, row.start + first + other),
                ):
                    break
            else:
                before[code_at(self.codes, row.start + first + outcome) + 1] += (
                    row.weight
                )
        for i in range(n_codes):
            before[i + 1] += before[i]

    cdef bint _holds(self, Py_ssize_t j, Extent extent, int64_t code) noexcept nogil:
        cdef int32_t* members = self.members.data()
        if self.categorical[j]:
            return binary_search(
                members + extent.begin, members + extent.end, <int32_t>code
            )
        return extent.begin <= code < extent.end

    cdef Py_ssize_t split_extents(
        self, Py_ssize_t extents, const Split* split
    ) except -1 nogil:
        """Append the extents of an outcome split's children; return their start."""
        cdef Py_ssize_t left = self.extents.size(), k
        cdef Py_ssize_t outcome = split.coordinate - self.n_covariates
        self.extents.resize(left + 2 * self.n_outcomes)
        for k in range(2 * self.n_outcomes):
            self.extents[left + k] = self.extents[extents + k % self.n_outcomes]
        cdef Extent* lower = &self.extents[left + outcome]
        cdef Extent* upper = lower + self.n_outcomes
        if self.categorical[split.coordinate]:
            upper.begin = partition_members(
                self.members, lower.begin, lower.end,
                &self.subsets[<Py_ssize_t>split.threshold],
            )
            upper.end = self.members.size()
            lower.begin = upper.end - (lower.end - lower.begin)
            lower.end = upper.begin
        else:
            lower.end = upper.begin = split.cut
            lower.high = upper.low = split.threshold
        return left
