"""The search for the split of greatest penalised gain in one cell.

With no penalties this is the paper's search (section 2.3.4, efficient split search).
Where nothing gains, the paper takes any split; here it is an outcome's, or none.
"""

cimport cython
from libc.float cimport DBL_MIN
from libc.math cimport log
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

from .bits cimport next_below, next_uniform
from .class_splits cimport try_partings
from .covariate_splits cimport try_covariates
from .gain cimport N_LOGS
from .orderings cimport LANES, LOG_BITS, MOST_ROWS
from .outcome_splits cimport try_outcome
from .subsets cimport store_subset

cdef double LOGS[N_LOGS]
cdef int whole
for whole in range(1, N_LOGS):
    LOGS[whole] = log(<double>whole)

# Each is the sum of those of its prime factors, so that equal gains score the same.
cdef int64_t WHOLE_LOGS[256]
cdef int factor
for whole in range(2, MOST_ROWS + 1):
    WHOLE_LOGS[whole] = <int64_t>(LOGS[whole] * (1LL << LOG_BITS))
    for factor in range(2, whole):
        if whole % factor == 0:
            WHOLE_LOGS[whole] = WHOLE_LOGS[factor] + WHOLE_LOGS[whole // factor]

# Gains below this share of a cell's weight are rounding error.
cdef double GAIN_TOLERANCE = 1e-13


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
        self.whole_logs = WHOLE_LOGS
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
        self.min_forced_share = rules.min_forced_share
        self.stride = rules.stride
        self.parting_penalty = rules.parting_penalty

        cdef Py_ssize_t j, level, room = 0
        # A limit on the children could put the best cut anywhere.
        if (
            whole_weights
            and self.codes.itemsize == 1
            and self.min_n_xy == 0
            and self.min_n_x <= 1
        ):
            for j in range(self.n_covariates):
                if not (self.complete[j] or self.categorical[j]):
                    self.with_gaps.push_back(<int32_t>j)
            self.n_orderings = 2 * (data.codes.shape[1] + self.with_gaps.size())
            self.priorities.resize(self.n_orderings + LANES)
            self.greatest.resize(self.n_orderings + LANES)
            self.workspace.resize(1)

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

    cdef int copy_rows(self, Rows rows) except -1 nogil:
        """Point the rows to a table of their own, laid out as small_cells.pxd says."""
        cdef Py_ssize_t n_columns = self.n_covariates + self.n_outcomes, i, k
        cdef Py_ssize_t n_forward = self.n_orderings // 2
        cdef const uint8_t* source = <const uint8_t*>self.codes.data
        cdef uint8_t* row
        cdef int32_t j
        self.sample = rows
        if self.n_orderings == 0:
            return 0
        self.table.resize(rows.size * self.n_orderings + LANES)
        while 2 << self.mark_shift <= self.n_orderings:
            self.mark_shift += 1
        self.marks.resize((self.table.size() >> self.mark_shift) + 1)
        for i in range(rows.size):
            row = &self.table[i * self.n_orderings]
            memcpy(row, source + rows.first[i].start, n_columns)
            for k in range(n_forward - n_columns):
                j = self.with_gaps[k]
                row[n_columns + k] = (row[j] + 1) * (row[j] + 1 < self.n_codes(j))
            for k in range(n_forward):
                row[n_forward + k] = 255 - row[k]
            rows.first[i].start = i * self.n_orderings
        self.codes.data = self.table.data()
        return 0

    cdef int find(self, Cell* cell, Split* best) except -1 nogil:
        """Fill `best`; its coordinate is -1 if the cell stays a leaf."""
        cdef uint64_t seed = cell.seed
        cdef Py_ssize_t outcome, turn
        cdef double share
        best.coordinate = -1
        best.forced = False
        best.penalised_gain = max(self.min_gain, GAIN_TOLERANCE * cell.n_xy)
        if cell.n_xy == 0 or cell.n_xy < 2 * self.min_n_xy:
            return 0
        if self.parting_penalty > 0 and cell.volume == 1:
            try_partings(self, cell, best)
            if best.coordinate >= 0:
                return 0
        best.penalised_gain += self.outcome_penalty
        if not cell.no_outcome_split:
            for outcome in range(self.n_outcomes):
                try_outcome(self, cell, outcome, -1, best)
            cell.no_outcome_split = best.coordinate < 0
        best.penalised_gain -= self.outcome_penalty
        # While a cell holds all the rows of its A_X, no covariate split gains.
        if cell.n_xy < cell.n_x and cell.n_x >= 2 * self.min_n_x:
            try_covariates(self, cell, &seed, best)
        if (
            best.coordinate < 0
            and cell.n_forced < self.max_forced_splits
            and cell.n_xy >= self.min_forced_rows
            and cell.n_xy >= self.min_forced_share * cell.n_x
        ):
            share = 0.5 + self.forced_spread * (next_uniform(&seed) - 0.5)
            turn = cell.depth
            if self.forced_spread > 0:
                turn = next_below(&seed, self.n_outcomes)
            for outcome in range(turn, turn + self.n_outcomes):
                if not best.forced:
                    try_outcome(self, cell, outcome % self.n_outcomes, share, best)
        if best.coordinate >= 0 and self.categorical[best.coordinate]:
            best.threshold = <double>store_subset(self.subsets, self.best_subset)
        return 0
