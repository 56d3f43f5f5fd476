"""Calibration of rows of probabilities: blurring, tempering and sharpening."""

cimport cython
from libc.stdint cimport int64_t
from libc.string cimport memset
from libcpp.vector cimport vector

import numpy as np


cdef extern from "vector_math.h" namespace "vector_math" nogil:
    void log_each(double* values, Py_ssize_t n) noexcept


cdef extern from "calibration.h" namespace "calibration" nogil:
    enum:
        LANES

    ctypedef struct Slopes:
        double* knees
        double* slopes

    void blur(
        double* lanes, const double* reference, Py_ssize_t n, double bandwidth,
        double least_spread,
    ) noexcept
    double temper(
        const double* logs, double power, const double* weights, double* out,
        Py_ssize_t n,
    ) noexcept
    void rescale_tails(
        const double* tails, double* out, Py_ssize_t n, Slopes by
    ) noexcept


@cython.final
cdef class Blurring:
    """An exponential filter, run over a row and the reference to give their ratio.

    The filter's length is `bandwidth` times the sum of `least_spread` and the row's
    own spread, in bins. It passes over the bins that `kept` flags.
    """

    cdef:
        const int64_t[::1] order  # the blurred bins first
        const double[::1] shares  # the reference in that order
        Py_ssize_t n_bins, n_blurred
        double bandwidth, least_spread
        vector[double] lanes

    def __init__(self, reference, double bandwidth, double least_spread, kept=None):
        self.least_spread = least_spread
        self.n_bins, self.bandwidth = len(reference), bandwidth
        kept = np.zeros(self.n_bins, dtype=bool) if kept is None else kept
        if not len(kept) == self.n_bins > 0:
            raise ValueError("The reference needs one value for each bin.")
        order = np.argsort(kept, kind="stable").astype(np.int64)
        self.order, self.shares = order, reference[order]
        self.n_blurred = self.n_bins - np.count_nonzero(kept)
        self.lanes.resize(5 * LANES * self.n_bins)

    def ratios(self, const double[:, ::1] masses, bint logs=False):
        """By row and bin: the ratio, or its log."""
        cdef Py_ssize_t n_rows = masses.shape[0], first = 0, size
        if masses.shape[1] != self.n_bins:
            raise ValueError("The reference needs one value for each bin.")
        ratios = np.empty((n_rows, self.n_bins))
        cdef double[:, ::1] ratio = ratios
        with nogil:
            while first < n_rows:
                size = min(<Py_ssize_t>LANES, n_rows - first)
                self.apply(&masses[first, 0], size, &ratio[first, 0])
                if logs:
                    log_each(&ratio[first, 0], size * self.n_bins)
                first += LANES
        return ratios

    cdef void apply(
        self, const double* rows, Py_ssize_t n_rows, double* out
    ) noexcept nogil:
        """For at most LANES rows."""
        cdef Py_ssize_t n_blurred = self.n_blurred, j, k
        cdef Py_ssize_t[LANES] start
        cdef const int64_t* order = &self.order[0]
        cdef double* lanes = self.lanes.data()
        for j in range(LANES):
            start[j] = min(j, n_rows - 1) * self.n_bins
        for k in range(self.n_bins):
            for j in range(LANES):
                # The constant keeps a long decay out of the slow subnormal range.
                lanes[LANES * k + j] = rows[start[j] + order[k]] + 1e-200
        for k in range(n_blurred, self.n_bins):
            for j in range(LANES):
                out[start[j] + order[k]] = lanes[LANES * k + j] / self.shares[k]
        blur(lanes, &self.shares[0], n_blurred, self.bandwidth, self.least_spread)
        for k in range(n_blurred):
            for j in range(LANES):
                out[start[j] + order[k]] = lanes[LANES * k + j]


def tempered(const double[:, ::1] logs, double power, const double[::1] weights):
    """Rows in proportion to `weights * exp(power * logs)`, each with a sum of 1."""
    cdef Py_ssize_t n_bins = logs.shape[1], i, k
    if weights.shape[0] != n_bins or n_bins == 0:
        raise ValueError("There must be one weight for each bin.")
    all_masses = np.empty((logs.shape[0], n_bins))
    cdef double[:, ::1] masses = all_masses
    cdef double* row
    cdef double scale
    with nogil:
        for i in range(logs.shape[0]):
            row = &masses[i, 0]
            scale = 1 / temper(&logs[i, 0], power, &weights[0], row, n_bins)
            for k in range(n_bins):
                row[k] *= scale
    return all_masses


def tempered_scores(
    const double[:, ::1] logs,
    double power,
    const double[::1] weights,
    const int64_t[::1] bins,
    const double[::1] strides,
):
    """By `tempered` row: the mass of its bin, and `cdf_distances` from a step there."""
    cdef Py_ssize_t n_rows = logs.shape[0], n_bins = logs.shape[1], i, k
    if not (
        bins.shape[0] == n_rows and weights.shape[0] == strides.shape[0] == n_bins > 0
    ):
        raise ValueError("The logs, weights, bins and strides do not match.")
    all_scores = np.empty((2, n_rows))
    cdef double[:, ::1] scores = all_scores
    cdef double[::1] row = np.empty(n_bins)
    cdef double scale, below, above, lower, upper
    with nogil:
        for i in range(n_rows):
            if not 0 <= bins[i] < n_bins:
                raise ValueError("A bin is out of range.")
            scale = 1 / temper(&logs[i, 0], power, &weights[0], &row[0], n_bins)
            below = above = lower = upper = 0
            for k in range(bins[i]):
                below += row[k]
                lower += (below * scale) * (below * scale) * strides[k]
            for k in range(n_bins - 1, bins[i], -1):
                above += row[k]
                upper += (above * scale) * (above * scale) * strides[k - 1]
            scores[0, i], scores[1, i] = row[bins[i]] * scale, lower + upper
    return all_scores


cdef Slopes slopes_of(const double[::1] knees, const double[::1] slopes) except *:
    cdef Slopes by
    if knees.shape[0] != 2 or slopes.shape[0] != 3:
        raise ValueError("There must be two knees and three slopes.")
    by.knees[0], by.knees[1] = knees[0], knees[1]
    by.slopes[0], by.slopes[1], by.slopes[2] = slopes[0], slopes[1], slopes[2]
    return by


cdef inline void rescale_half(
    const double* masses,
    double* out,
    Py_ssize_t n_bins,
    int step,
    Slopes by,
    double* space,
) noexcept nogil:
    """Add the new masses from one end to the median; `space` holds two rows."""
    cdef double* old = space
    cdef double* new = space + n_bins
    cdef double tail = 0, before = 0, mass
    cdef Py_ssize_t n = 0, k
    while n < n_bins and tail < 0.5:
        mass = masses[n * step]
        # A difference would lose so thin a bin, whose exact size does not matter.
        if mass >= 1e-10 * tail:
            tail += mass
        old[n] = tail
        n += 1
    rescale_tails(old, new, n, by)
    tail = 0
    for k in range(n):
        if old[k] > tail:
            out[k * step] += new[k] - before
            tail, before = old[k], new[k]
        elif tail > 0:
            out[k * step] += masses[k * step] * before / tail


cdef inline void rescale_row(
    const double* masses, double* out, Py_ssize_t n_bins, Slopes by, double* space
) noexcept nogil:
    memset(out, 0, n_bins * sizeof(double))
    rescale_half(masses, out, n_bins, 1, by, space)
    rescale_half(masses + n_bins - 1, out + n_bins - 1, n_bins, -1, by, space)


def rescale_surprise(
    const double[::1] masses, const int64_t[::1] offsets, knees, slopes
):
    """The bin masses of each histogram after its tail probabilities are rescaled.

    -log(2 P) rises by each slope in turn, until it reaches the next knee.
    """
    cdef Slopes by = slopes_of(knees, slopes)
    all_rescaled = np.empty(masses.shape[0])
    cdef double[::1] out = all_rescaled
    cdef double[::1] space = np.empty(2 * np.diff(offsets).max(initial=1))
    cdef Py_ssize_t i, first
    with nogil:
        for i in range(offsets.shape[0] - 1):
            first = offsets[i]
            rescale_row(
                &masses[first], &out[first], offsets[i + 1] - first, by, &space[0]
            )
    return all_rescaled
