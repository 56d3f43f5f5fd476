"""Calibration of rows of probabilities: blurring, tempering and sharpening."""

from libc.math cimport exp
from libc.stdint cimport int64_t

import numpy as np


cdef extern from "vector_math.h" namespace "vector_math":
    void exp_each(double* values, Py_ssize_t n) noexcept nogil
    void log_each(double* values, Py_ssize_t n) noexcept nogil
    void scale_within(
        const double* values, double factor, double low, double high, double* out,
        Py_ssize_t n,
    ) noexcept nogil


# A running sum waits for its last term, so this many are kept going side by side.
cdef enum:
    LANES = 4


def blurred_ratio(
    const double[:, ::1] masses,
    const double[::1] reference,
    double bandwidth,
    kept=None,
):
    """Each row over the reference, after one exponential filter is run over both.

    The filter's length is `bandwidth` times the row's own spread, in bins. It passes
    over the bins that `kept` flags.
    """
    cdef Py_ssize_t n_rows = masses.shape[0], n_bins = masses.shape[1], first = 0, j, k
    kept = np.zeros(n_bins, dtype=bool) if kept is None else kept
    if not reference.shape[0] == len(kept) == n_bins > 0:
        raise ValueError("The reference needs one value for each bin.")
    ratios = np.empty((n_rows, n_bins))
    cdef double[:, ::1] ratio = ratios
    cdef const int64_t[::1] order = np.argsort(kept, kind="stable").astype(np.int64)
    cdef const double[::1] shares = np.asarray(reference)[order]
    cdef Py_ssize_t n_blurred = n_bins - np.count_nonzero(kept)
    cdef double[::1] lanes = np.empty(3 * LANES * n_bins)
    cdef const double* row
    cdef double* out
    with nogil:
        while first < n_rows:
            for j in range(LANES):
                row = &masses[min(first + j, n_rows - 1), 0]
                for k in range(n_blurred):
                    # The constant keeps a long decay out of the slow subnormal range.
                    lanes[LANES * k + j] = row[order[k]] + 1e-200
            blur_lanes(&lanes[0], &shares[0], n_blurred, bandwidth)
            for j in range(min(<Py_ssize_t>LANES, n_rows - first)):
                row, out = &masses[first + j, 0], &ratio[first + j, 0]
                for k in range(n_blurred):
                    out[order[k]] = lanes[LANES * k + j]
                for k in range(n_blurred, n_bins):
                    out[order[k]] = (row[order[k]] + 1e-200) / shares[k]
            first += LANES
    return ratios


cdef inline void blur_lanes(
    double* lanes, const double* reference, Py_ssize_t n_bins, double bandwidth
) noexcept nogil:
    """In place, for rows that are interleaved. Twice their room follows them."""
    cdef double* before = lanes + LANES * n_bins
    cdef double[LANES] below, sums, squares, decay, mass_sum, reference_sum, mass, ratio
    cdef double share, spread
    cdef Py_ssize_t j, k
    for j in range(LANES):
        below[j] = sums[j] = squares[j] = mass_sum[j] = reference_sum[j] = 0
    for k in range(n_bins):
        for j in range(LANES):
            below[j] += lanes[LANES * k + j]
            sums[j] += below[j]
            squares[j] += below[j] * below[j]
    for j in range(LANES):
        # The mean distance between two draws, about a third of a bin at least.
        share = below[j] + 1e-100
        spread = 0.3 + 2 * (sums[j] - squares[j] / share) / share
        decay[j] = exp(-1 / (bandwidth * spread)) if bandwidth > 0 else 0
    for k in range(n_bins):
        share = reference[k]
        for j in range(LANES):
            mass[j] = lanes[LANES * k + j]
        for j in range(LANES):
            before[2 * LANES * k + j] = mass_sum[j]
            before[2 * LANES * k + LANES + j] = reference_sum[j]
            mass_sum[j] = decay[j] * (mass_sum[j] + mass[j])
            reference_sum[j] = decay[j] * (reference_sum[j] + share)
    for j in range(LANES):
        mass_sum[j] = reference_sum[j] = 0
    for k in range(n_bins - 1, -1, -1):
        share = reference[k]
        for j in range(LANES):
            mass_sum[j] = decay[j] * mass_sum[j] + lanes[LANES * k + j]
            reference_sum[j] = decay[j] * reference_sum[j] + share
            ratio[j] = (before[2 * LANES * k + j] + mass_sum[j]) / (
                before[2 * LANES * k + LANES + j] + reference_sum[j]
            )
        for j in range(LANES):
            lanes[LANES * k + j] = ratio[j]


def take_logs(double[:, ::1] values):
    """In place, for values that are positive and not subnormal."""
    if values.shape[0] and values.shape[1]:
        with nogil:
            log_each(&values[0, 0], values.shape[0] * values.shape[1])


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
            scale_within(&logs[i, 0], power, -300, 600, row, n_bins)
            exp_each(row, n_bins)
            for k in range(n_bins):
                row[k] *= weights[k]
            scale = 1 / total(row, n_bins)
            for k in range(n_bins):
                row[k] *= scale
    return all_masses


cdef inline double total(const double* values, Py_ssize_t n) noexcept nogil:
    cdef double[LANES] sums = [0, 0, 0, 0]
    cdef Py_ssize_t j, k
    for k in range(n // LANES):
        for j in range(LANES):
            sums[j] += values[LANES * k + j]
    for k in range(n - n % LANES, n):
        sums[0] += values[k]
    return (sums[0] + sums[1]) + (sums[2] + sums[3])


def cdf_distances(
    const double[:, ::1] masses, const double[:, ::1] cdfs, const double[::1] weights
):
    """By row: the weighted squared distance of its cumulative sums from `cdfs`."""
    cdef Py_ssize_t n_rows = masses.shape[0], n_bins = masses.shape[1], i, k
    if not (cdfs.shape[0] == n_rows and cdfs.shape[1] == weights.shape[0] == n_bins):
        raise ValueError("The masses, cdfs and weights do not match.")
    all_distances = np.empty(n_rows)
    cdef double[::1] distances = all_distances
    cdef double below, miss, distance
    with nogil:
        for i in range(n_rows):
            below = distance = 0
            for k in range(n_bins):
                below += masses[i, k]
                miss = below - cdfs[i, k]
                distance += miss * miss * weights[k]
            distances[i] = distance
    return all_distances


cdef struct Slopes:
    Py_ssize_t n_knees
    const double* knees
    const double* slopes  # one more than the knees


cdef inline void rescale_tails(double* tails, Py_ssize_t n, Slopes by) noexcept nogil:
    """The new probabilities of tails; of more than half, only that half's."""
    cdef Py_ssize_t j, k
    cdef double knee, change
    scale_within(tails, 2, 1e-300, 1, tails, n)
    log_each(tails, n)
    change = by.slopes[0]
    for k in range(n):
        tails[k] *= change
    for j in range(by.n_knees):
        knee, change = -by.knees[j], by.slopes[j + 1] / by.slopes[j] - 1
        for k in range(n):
            tails[k] += change * min(tails[k] - knee, 0.0)
    scale_within(tails, 1, -700, 0, tails, n)
    exp_each(tails, n)
    for k in range(n):
        tails[k] *= 0.5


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
        old[n] = new[n] = tail
        n += 1
    rescale_tails(new, n, by)
    tail = 0
    for k in range(n):
        if old[k] > tail:
            out[k * step] += new[k] - before
            tail, before = old[k], new[k]
        elif tail > 0:
            out[k * step] += masses[k * step] * before / tail


def rescale_surprise(
    const double[::1] masses,
    const int64_t[::1] offsets,
    const double[::1] knees,
    const double[::1] slopes,
):
    """The bin masses of each histogram after its tail probabilities are rescaled.

    -log(2 P) rises by each slope in turn, until it reaches the next knee.
    """
    if slopes.shape[0] != knees.shape[0] + 1:
        raise ValueError("There must be one more slope than knees.")
    all_rescaled = np.zeros(masses.shape[0])
    cdef double[::1] out = all_rescaled
    cdef double[::1] space = np.empty(2 * np.diff(offsets).max(initial=1))
    cdef Slopes by = Slopes(knees.shape[0], &knees[0], &slopes[0])
    cdef Py_ssize_t i, first, last, n_bins
    with nogil:
        for i in range(offsets.shape[0] - 1):
            first, last = offsets[i], offsets[i + 1] - 1
            n_bins = last - first + 1
            rescale_half(&masses[first], &out[first], n_bins, 1, by, &space[0])
            rescale_half(&masses[last], &out[last], n_bins, -1, by, &space[0])
    return all_rescaled
