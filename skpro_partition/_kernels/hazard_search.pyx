"""The search for the best split of one cell of a hazard tree.

A cell's exposure is the events that the marginal hazard expects of the time that rows
spend in it. The gain is that of a Poisson likelihood, which is the paper's gain with
that exposure in place of n_X times the volume.
"""

cimport cython
from libc.math cimport INFINITY, log
from libc.stdint cimport int32_t, uint64_t
from libc.string cimport memset
from libcpp.algorithm cimport fill, sort
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from .bits cimport lowest_bit, next_below, next_uniform
from .subsets cimport store_subset

# Less than this share of a cell's exposure or events is rounding error.
cdef double TOLERANCE = 1e-11


cdef inline double fit(double events, double exposure) noexcept nogil:
    """The log-likelihood at the best rate, but for a term that splits keep."""
    return events * log(events / exposure) if events > 0 and exposure > 0 else 0


cdef inline double gain_of(
    double events, double exposure, double all_events, double all_exposure
) noexcept nogil:
    """Of setting a part apart from the whole."""
    cdef double rest = all_events - events, others = all_exposure - exposure
    if not (exposure > 0 and others > TOLERANCE * all_exposure and all_events > 0):
        return 0
    return fit(events, exposure * all_events / all_exposure) + fit(
        rest, others * all_events / all_exposure
    )


cdef inline void add(Tally* total, const Tally* part) noexcept nogil:
    total.events[0] += part.events[0]
    total.events[1] += part.events[1]
    total.exposure[0] += part.exposure[0]
    total.exposure[1] += part.exposure[1]
    total.weight += part.weight


cdef inline double events_of(const Tally* tally) noexcept nogil:
    return tally.events[0] + tally.events[1]


cdef inline double exposure_of(const Tally* tally) noexcept nogil:
    return tally.exposure[0] + tally.exposure[1]


@cython.final
cdef class HazardSearch:
    """The binned table, the rows' times at risk, the rules and scratch space."""

    def __init__(self, data, rules):
        risk = data.at_risk
        self.code_bytes = data.codes.reshape(-1).view("uint8")
        self.itemsize, self.n_columns = data.codes.itemsize, data.codes.shape[1]
        self.categorical = data.categorical.view("uint8")
        self.first_bin, self.positions = data.first_bin, risk.positions
        self.bin_low, self.bin_high = data.bin_low, data.bin_high
        self.first, self.last = risk.first, risk.last
        self.start, self.stop, self.cumulative = risk.start, risk.stop, risk.cumulative

        self.n_drawn, self.n_cuts = rules.n_drawn, rules.n_cuts
        self.min_events = rules.min_samples_leaf
        self.min_weight = rules.min_samples_leaf_x
        self.min_all_events = rules.min_samples_leaf_y
        self.min_volume, self.min_expected = rules.min_target_volume, rules.min_expected
        self.min_gain, self.time_penalty = rules.min_gain, rules.outcome_penalty
        self.subset_penalty = rules.subset_penalty
        self.crossing_penalty = rules.crossing_penalty

        cdef Py_ssize_t j, room = 0
        for j in range(self.n_columns - 1):
            self.order.push_back(<int32_t>j)
            room = max(room, self.first_bin[j + 1] - self.first_bin[j])
        self.tallies.resize(room)
        self.seen.resize(room // 64 + 1)
        self.by_bin.resize(5 * self.cumulative.shape[0])

    cdef int count_events(self, const vector[Spell]& spells) except -1 nogil:
        """Note the events of all the rows before each bin."""
        cdef size_t i
        self.all_events.resize(self.cumulative.shape[0])
        for i in range(spells.size()):
            self.all_events[self.last[spells[i].row] + 1] += spells[i].events
        for i in range(1, self.all_events.size()):
            self.all_events[i] += self.all_events[i - 1]
        return 0

    cdef int find(
        self, Cell* cell, const vector[Spell]& spells, Cut* best
    ) except -1 nogil:
        """Fill `best`; its coordinate is -1 if the cell stays a leaf."""
        cdef Py_ssize_t i, j, k, n_tried = 0
        cdef Spell early
        cdef Tally whole
        cdef Tally* own
        best.coordinate, best.missing_left = -1, False
        best.merit = max(self.min_gain, TOLERANCE * cell.events)
        if cell.events < 2 * max(self.min_events, self.min_expected, 1e-300):
            return 0
        cdef Py_ssize_t middle = self._try_times(cell, spells, best)
        memset(&whole, 0, sizeof(Tally))
        self.own.resize(max(self.own.size(), spells.size()))
        for i in range(<Py_ssize_t>spells.size()):
            early, own = self.within(spells[i], cell.begin, middle), &self.own[i]
            own.events[0], own.events[1] = early.events, spells[i].events - early.events
            own.exposure[0] = early.exposure
            own.exposure[1] = spells[i].exposure - early.exposure
            own.weight = early.weight
            add(&whole, own)
        for k in range(self.n_columns - 1):
            self.order[k] = <int32_t>k
        for k in range(self.n_columns - 1):
            i = k + next_below(&cell.seed, self.n_columns - 1 - k)
            j, self.order[i] = self.order[i], self.order[k]
            self._count(j, spells)
            # A covariate that is constant here does not count as drawn.
            if self.codes.size() > 1:
                n_tried += 1
                if self.categorical[j]:
                    self._try_levels(cell, j, &whole, best)
                else:
                    self._try_thresholds(cell, j, &whole, best)
            for i in range(<Py_ssize_t>self.codes.size()):
                memset(&self.tallies[self.codes[i]], 0, sizeof(Tally))
            if n_tried == self.n_drawn:
                break
        if best.coordinate >= 0 and self.categorical[best.coordinate]:
            best.threshold = <double>store_subset(self.subsets, self.best_subset)
        return 0

    cdef Py_ssize_t _try_times(
        self, Cell* cell, const vector[Spell]& spells, Cut* best
    ) noexcept nogil:
        """Try the cuts of time, and return a bin near the middle of the events."""
        cdef Py_ssize_t i, k, first, last, middle = cell.end, n_edges
        cdef double low, high, gain, merit, rest, others
        cdef double events = 0, exposure = 0, across = 0
        cdef double joined = 0, left = 0, weight = 0, rate = cell.events / cell.exposure
        n_edges = self.cumulative.shape[0]
        cdef double* ended = self.by_bin.data()
        cdef double* spent = ended + n_edges  # by spells that do not cross the bin
        cdef double* crossing = spent + n_edges  # the change in those that do
        cdef double* joining = crossing + n_edges
        cdef double* leaving = joining + n_edges
        cdef const double* cumulative = &self.cumulative[0]
        cdef Spell spell
        for k in range(5):
            first = k * n_edges
            fill(ended + first + cell.begin, ended + first + cell.end + 1, 0.0)
        for i in range(<Py_ssize_t>spells.size()):
            spell = spells[i]
            first = max(<Py_ssize_t>self.first[spell.row], cell.begin)
            last = min(<Py_ssize_t>self.last[spell.row], cell.end - 1)
            low = max(self.start[spell.row], cumulative[first])
            high = min(self.stop[spell.row], cumulative[last + 1])
            ended[last] += spell.events
            spent[first] -= spell.weight * (low - cumulative[first])
            spent[last] += spell.weight * (high - cumulative[last])
            crossing[first] += spell.weight
            crossing[last] -= spell.weight
            joining[first] += spell.weight
            leaving[last] += spell.weight
            weight += spell.weight
        for k in range(cell.begin, cell.end):
            across += crossing[k]
            spent[k] += across * (cumulative[k + 1] - cumulative[k])
        cdef double half = cell.events * (0.3 + 0.4 * next_uniform(&cell.seed))
        cdef Py_ssize_t stride = (cell.end - cell.begin) // self.n_cuts + 1
        cdef Py_ssize_t turn = next_below(&cell.seed, stride)
        cdef bint odd, after_odd
        for k in range(cell.begin + 1, cell.end):
            events += ended[k - 1]
            exposure += spent[k - 1]
            joined += joining[k - 1]
            left += leaving[k - 1]
            if events >= half and middle == cell.end:
                middle = k
            # A bin that differs from both its neighbours, as the end of a contract
            # does, shows its gain only once both its edges are cut.
            odd = self._stands_out(ended[k], rate * spent[k])
            after_odd = self._stands_out(ended[k - 1], rate * spent[k - 1])
            rest, others = cell.events - events, cell.exposure - exposure
            turn = (turn + 1) % stride
            if (
                (turn and not odd and not after_odd)
                or not self._allowed(events, exposure, rate)
                or not self._allowed(rest, others, rate)
                or min(exposure, others) <= TOLERANCE * cell.exposure
                or min(joined, weight - left) < self.min_weight
                or self.min_volume > min(
                    self.positions[k] - self.positions[cell.begin],
                    self.positions[cell.end] - self.positions[k],
                )
                or self.min_all_events > min(
                    self.all_events[k] - self.all_events[cell.begin],
                    self.all_events[cell.end] - self.all_events[k],
                )
            ):
                continue
            merit = gain = gain_of(events, exposure, cell.events, cell.exposure)
            if odd and self._allowed(ended[k], spent[k], rate):
                merit += max(
                    gain_of(ended[k], spent[k], rest, others) - self.time_penalty, 0.0
                )
            if merit - self.time_penalty > best.merit:
                best.coordinate, best.code = self.n_columns - 1, k
                best.threshold = self.positions[k]
                best.gain = gain - self.time_penalty
                best.merit = merit - self.time_penalty
        return middle

    cdef bint _stands_out(self, double events, double expected) noexcept nogil:
        """Without a penalty, trees are greedy and do not look ahead."""
        cdef double limit = 4 * self.time_penalty * expected + 1
        return self.time_penalty > 0 and (events - expected) ** 2 > limit

    cdef int _count(self, Py_ssize_t j, const vector[Spell]& spells) except -1 nogil:
        """Fill the tallies of a covariate, and list its occupied codes in order."""
        cdef Py_ssize_t i, code
        cdef uint64_t word
        for i in range(<Py_ssize_t>spells.size()):
            code = self.code_of(spells[i].row, j)
            add(&self.tallies[code], &self.own[i])
            self.seen[code >> 6] |= 1ULL << (code & 63)
        self.codes.clear()
        for i in range((self.first_bin[j + 1] - self.first_bin[j]) // 64 + 1):
            word, self.seen[i] = self.seen[i], 0
            while word:
                self.codes.push_back(<int32_t>(64 * i + lowest_bit(word)))
                word &= word - 1
        return 0

    cdef int _try_levels(
        self, Cell* cell, Py_ssize_t j, const Tally* whole, Cut* best
    ) except -1 nogil:
        """In the order of their rates, which are shrunk by one event to the cell's."""
        cdef vector[pair[double, int32_t]] ranked
        cdef Py_ssize_t k, n_left = 0, size = self.codes.size()
        cdef double rate = cell.events / cell.exposure, value
        cdef bint larger = False
        cdef Tally left
        cdef const Tally* level
        for k in range(size):
            level = &self.tallies[self.codes[k]]
            value = (events_of(level) + 1) / (rate * exposure_of(level) + 1)
            ranked.push_back(pair[double, int32_t](value, self.codes[k]))
        sort(ranked.begin(), ranked.end())
        memset(&left, 0, sizeof(Tally))
        for k in range(size - 1):
            add(&left, &self.tallies[ranked[k].second])
            if self._improves(&left, whole, self.subset_penalty * (size - 2), best):
                n_left, larger = k + 1, 2 * left.weight > whole.weight
        if n_left:
            best.coordinate, best.missing_left = j, False
            self.best_subset.clear()
            # Levels that the cell has not seen go right, with most of its rows.
            for k in range(size):
                if (k < n_left) != larger:
                    self.best_subset.push_back(ranked[k].second)
        return 0

    cdef void _try_thresholds(
        self, Cell* cell, Py_ssize_t j, const Tally* whole, Cut* best
    ) noexcept nogil:
        """Evenly spaced ones, with missing values on each side."""
        cdef Py_ssize_t missing = self.first_bin[j + 1] - self.first_bin[j] - 1, k
        cdef bint gaps = self.codes.back() == missing
        cdef Py_ssize_t size = self.codes.size() - gaps, side
        cdef Py_ssize_t stride = (size - 1) // self.n_cuts + 1
        cdef Py_ssize_t turn = next_below(&cell.seed, stride)
        cdef double low, high
        cdef Tally below, left
        memset(&below, 0, sizeof(Tally))
        for k in range(size - 1 + gaps):
            add(&below, &self.tallies[self.codes[k]])
            turn = turn + 1 if turn + 1 < stride else 0
            if turn and k < size - 1:
                continue
            for side in range(1 + (gaps and k < size - 1)):
                left = below
                if side:
                    add(&left, &self.tallies[missing])
                if not self._improves(&left, whole, 0, best):
                    continue
                best.coordinate, best.code, best.threshold = j, self.codes[k], INFINITY
                best.missing_left = side if gaps else 2 * left.weight >= whole.weight
                if k < size - 1:
                    low = self.bin_high[self.first_bin[j] + self.codes[k]]
                    high = self.bin_low[self.first_bin[j] + self.codes[k + 1]]
                    best.threshold = low / 2 + high / 2
                    if not low < best.threshold < high:
                        best.threshold = low

    cdef bint _improves(
        self, const Tally* left, const Tally* whole, double penalty, Cut* best
    ) noexcept nogil:
        """If a covariate's split is the best so far, note its gain and its merit.

        Hazards that cross gain nothing overall, so each half of the time is also
        tried on its own.
        """
        cdef double events = events_of(left), exposure = exposure_of(left)
        cdef double all_events = events_of(whole), all_exposure = exposure_of(whole)
        cdef double rate = all_events / all_exposure, apart = 0
        cdef int half
        if (
            not self._allowed(events, exposure, rate)
            or not self._allowed(all_events - events, all_exposure - exposure, rate)
            or min(exposure, all_exposure - exposure) <= TOLERANCE * all_exposure
            or min(left.weight, whole.weight - left.weight) < self.min_weight
        ):
            return False
        cdef double gain = gain_of(events, exposure, all_events, all_exposure)
        if all_events > 4 * self.crossing_penalty:
            for half in range(2):
                apart += gain_of(
                    left.events[half], left.exposure[half],
                    whole.events[half], whole.exposure[half],
                )
        cdef double merit = max(gain, apart - self.crossing_penalty) - penalty
        if merit <= best.merit:
            return False
        best.gain, best.merit = gain - penalty, merit
        return True

    cdef bint _allowed(
        self, double events, double exposure, double rate
    ) noexcept nogil:
        return (
            events >= self.min_events - 1e-9
            and max(events, rate * exposure) >= self.min_expected
        )
