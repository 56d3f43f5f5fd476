cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from .counting cimport Codes, Rows, BinCounts
from .orderings cimport MOST_ROWS, Workspace


cdef struct Extent:
    # A cell's extent on one outcome coordinate: codes, or places in `members`.
    Py_ssize_t begin
    Py_ssize_t end
    double low
    double high


cdef struct Cell:
    Rows exposed  # x in A_X
    Rows inside  # and y in A_Y as well
    double n_x
    double n_xy
    double volume  # as a share of the outcome box
    Py_ssize_t extents  # where its extents start in `Splitter.extents`
    const double* histogram  # n_X by bin for all covariates, or NULL
    const double* inside_histogram  # n_XY likewise, if `histogram` is not NULL
    uint64_t seed
    int depth
    int n_forced  # consecutive forced outcome splits just above it
    bint no_outcome_split  # known from a parent with the same rows inside


cdef struct Split:
    int32_t coordinate  # -1: no split
    bint missing_left
    bint forced  # an outcome split made without gain, so that covariate splits can gain
    int64_t cut  # the first code on the right
    double threshold  # or, for a subset, where it starts in `Splitter.subsets`
    double penalised_gain  # the gain, less the penalty on its kind of split
    double left_n_xy
    double left_exposure  # n_X, or the share of the volume for an outcome split


@cython.final
cdef class Splitter:
    cdef:
        object data
        Codes codes
        Py_ssize_t n_covariates, n_outcomes, n_drawn
        const int64_t[::1] first_bin
        const uint8_t[::1] categorical, gridded, complete
        const double[::1] bin_low, bin_high
        Rows sample
        const double* logs
        double min_n_xy, min_n_x, min_n_y, min_volume, min_gain
        double outcome_penalty, subset_penalty, min_forced_rows, forced_spread
        double min_forced_share, parting_penalty
        int max_forced_splits, stride

        vector[uint8_t] table  # what `codes` points to
        # For small cells; `n_orderings` is 0 if none is searched as one.
        Py_ssize_t n_orderings
        const int64_t* whole_logs
        vector[int32_t] with_gaps
        vector[uint8_t] priorities, greatest  # by ordering
        vector[uint8_t] marks
        int mark_shift
        vector[Workspace] workspace

        vector[Extent] extents
        vector[int32_t] members, subsets

        BinCounts counts
        vector[int32_t] int_space, covariate_order, cut_code, best_subset
        vector[double] float_space, cut_inside, cut_share, cut_value, outcome_totals
        vector[uint8_t] seen_space
        vector[pair[double, int32_t]] ranked
        Py_ssize_t totals_extents, totals_outcome

    cdef inline Py_ssize_t n_codes(self, Py_ssize_t coordinate) noexcept nogil:
        return self.first_bin[coordinate + 1] - self.first_bin[coordinate]

    cdef inline bint is_small(self, const Cell* cell) noexcept nogil:
        return self.n_orderings > 0 and cell.n_x <= MOST_ROWS

    cdef int copy_rows(self, Rows rows) except -1 nogil
    cdef int find(self, Cell* cell, Split* best) except -1 nogil
