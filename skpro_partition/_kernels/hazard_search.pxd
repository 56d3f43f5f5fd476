# What the search for a hazard tree's splits shares with its growth.

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libcpp.vector cimport vector


cdef struct Spell:
    # A row's time at risk within one cell. Its weight is in all three.
    double exposure
    double events
    float weight
    int32_t row


cdef struct Tally:
    # Before a cell's middle time, and from then on.
    double events[2]
    double exposure[2]
    double weight


cdef struct Cut:
    Py_ssize_t coordinate  # -1 for none
    Py_ssize_t code  # the last that goes left, or the first bin that goes right
    bint missing_left
    double threshold
    double gain  # less its penalty
    double merit  # the same, or more if it lets cuts of time gain


cdef struct Cell:
    Py_ssize_t begin, end  # its bins of time
    Py_ssize_t depth
    double events, exposure
    uint64_t seed


@cython.final
cdef class HazardSearch:
    cdef:
        const uint8_t[::1] code_bytes, categorical
        const int64_t[::1] first_bin
        const int32_t[::1] first, last
        const double[::1] bin_low, bin_high, start, stop, cumulative, positions
        Py_ssize_t itemsize, n_columns, n_drawn, n_cuts
        double min_events, min_weight, min_all_events, min_volume, min_expected
        double min_gain, time_penalty, subset_penalty, crossing_penalty
        vector[double] all_events, by_bin
        vector[int32_t] order, codes, subsets, best_subset
        vector[Tally] tallies, own
        vector[uint64_t] seen

    cdef int count_events(self, const vector[Spell]& spells) except -1 nogil
    cdef int find(
        self, Cell* cell, const vector[Spell]& spells, Cut* best
    ) except -1 nogil
    cdef Py_ssize_t _try_times(
        self, Cell* cell, const vector[Spell]& spells, Cut* best
    ) noexcept nogil
    cdef bint _stands_out(self, double events, double expected) noexcept nogil
    cdef int _count(self, Py_ssize_t j, const vector[Spell]& spells) except -1 nogil
    cdef int _try_levels(
        self, Cell* cell, Py_ssize_t j, const Tally* whole, Cut* best
    ) except -1 nogil
    cdef void _try_thresholds(
        self, Cell* cell, Py_ssize_t j, const Tally* whole, Cut* best
    ) noexcept nogil
    cdef bint _improves(
        self, const Tally* left, const Tally* whole, double penalty, Cut* best
    ) noexcept nogil
    cdef bint _allowed(
        self, double events, double exposure, double rate
    ) noexcept nogil

    cdef inline Py_ssize_t code_of(self, Py_ssize_t row, Py_ssize_t j) noexcept nogil:
        cdef const void* codes = &self.code_bytes[0]
        if self.itemsize == 1:
            return (<const uint8_t*>codes)[row * self.n_columns + j]
        if self.itemsize == 2:
            return (<const unsigned short*>codes)[row * self.n_columns + j]
        return (<const unsigned int*>codes)[row * self.n_columns + j]

    cdef inline Spell within(
        self, Spell spell, Py_ssize_t begin, Py_ssize_t end
    ) noexcept nogil:
        """Its part in these bins, which may have no exposure."""
        cdef double length = min(self.stop[spell.row], self.cumulative[end]) - max(
            self.start[spell.row], self.cumulative[begin]
        )
        spell.exposure = spell.weight * max(length, 0.0)
        spell.events *= begin <= self.last[spell.row] < end
        return spell
