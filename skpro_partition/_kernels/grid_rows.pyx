"""Densities on one shared grid: blurring, sharpening and packing as histograms."""

from libc.math cimport exp, log
from libc.stdint cimport int64_t

import numpy as np


def blurred_ratio(
    const double[:, ::1] masses, const double[::1] reference, double bandwidth
):
    """Each row over the reference, after one exponential filter is run over both.

    The filter's length is `bandwidth` times the row's own spread, in bins.
    """
    cdef Py_ssize_t n_rows = masses.shape[0], n_bins = masses.shape[1], i, k
    if reference.shape[0] != n_bins:
        raise ValueError("The reference needs one value for each bin.")
    ratios = np.empty((n_rows, n_bins))
    cdef double[:, ::1] ratio = ratios
    cdef double[::1] reference_before = np.empty(n_bins)
    cdef double below, spread, decay, mass_sum, reference_sum
    with nogil:
        for i in range(n_rows):
            # The mean distance between two draws, about a third of a bin at least.
            below, spread = 0, 0.3
            for k in range(n_bins):
                below += masses[i, k]
                spread += 2 * below * (1 - below)
            decay = exp(-1 / (bandwidth * spread)) if bandwidth > 0 else 0
            mass_sum = reference_sum = 0
            for k in range(n_bins):
                ratio[i, k] = mass_sum
                reference_before[k] = reference_sum
                # The constant keeps a long decay out of the slow subnormal range.
                mass_sum = decay * (mass_sum + (masses[i, k] + 1e-200))
                reference_sum = decay * (reference_sum + reference[k])
            mass_sum = reference_sum = 0
            for k in range(n_bins - 1, -1, -1):
                mass_sum = decay * mass_sum + (masses[i, k] + 1e-200)
                reference_sum = decay * reference_sum + reference[k]
                ratio[i, k] = (ratio[i, k] + mass_sum) / (
                    reference_before[k] + reference_sum
                )
    return ratios


def pack_histograms(
    const double[:, ::1] densities,
    const double[::1] edges,
    const double[::1] tail_masses,
    Py_ssize_t n_below,
    double box_mass,
):
    """The flat edges, masses and offsets of one histogram for each row.

    A run of equal densities becomes one bin.
    `edges` spans `n_below` tail bins, the bins of `densities`, and the other tail
    bins. Each row is scaled to `box_mass`, and must have some density.
    """
    cdef Py_ssize_t n_rows = densities.shape[0], n_bins = densities.shape[1]
    cdef Py_ssize_t n_tails = tail_masses.shape[0], i, k, start, size = 0, first
    if edges.shape[0] != n_bins + n_tails + 1 or not 0 <= n_below <= n_tails:
        raise ValueError("The edges do not span the bins and the tails.")
    offsets = np.zeros(n_rows + 1, dtype=np.int64)
    cdef int64_t[::1] offset = offsets
    with nogil:
        for i in range(n_rows):
            size += n_tails + 1
            for k in range(1, n_bins):
                size += densities[i, k] != densities[i, k - 1]
            offset[i + 1] = size
    all_edges, all_masses = np.empty(size + n_rows), np.empty(size)
    cdef double[::1] edge = all_edges, mass = all_masses
    cdef const double* grid = &edges[n_below]
    cdef double total, extent = grid[n_bins] - grid[0]
    with nogil:
        for i in range(n_rows):
            size = offset[i]
            for k in range(n_below):
                edge[size + i], mass[size] = edges[k], tail_masses[k]
                size += 1
            first, start, total = size, 0, 0
            for k in range(1, n_bins + 1):
                if k == n_bins or densities[i, k] != densities[i, start]:
                    edge[size + i] = grid[start]
                    mass[size] = (grid[k] - grid[start]) / extent * densities[i, start]
                    total += mass[size]
                    size += 1
                    start = k
            total = box_mass / total
            for k in range(first, size):
                mass[k] *= total
            for k in range(n_below, n_tails):
                edge[size + i], mass[size] = edges[n_bins + k], tail_masses[k]
                size += 1
            edge[size + i] = edges[n_bins + n_tails]
    return all_edges, all_masses, offsets


cdef struct Slopes:
    Py_ssize_t n_knees
    const double* knees
    const double* slopes  # one more than the knees


cdef inline double rescaled(double tail, Slopes by) noexcept nogil:
    """The new probability of a tail; of more than half, only that half's."""
    if tail >= 0.5 or tail <= 0.0:
        return 0.5 if tail > 0.0 else 0.0
    cdef double surprise = -by.slopes[0] * log(2 * tail), past
    cdef Py_ssize_t k
    for k in range(by.n_knees):
        past = surprise - by.knees[k]
        if past > 0.0:
            surprise = by.knees[k] + past * by.slopes[k + 1] / by.slopes[k]
    return 0.5 * exp(-surprise)


cdef inline void rescale_half(
    const double* masses, double* out, Py_ssize_t n_bins, int step, Slopes by
) noexcept nogil:
    """Add the new masses from one end to the median."""
    cdef double tail = 0, before = 0, after, mass
    cdef Py_ssize_t k = 0
    while k < n_bins and tail < 0.5:
        mass = masses[k * step]
        # A difference would lose so thin a bin, whose exact size does not matter.
        if mass < 1e-10 * tail:
            out[k * step] += mass * before / tail
        else:
            after = rescaled(tail + mass, by)
            out[k * step] += after - before
            tail, before = tail + mass, after
        k += 1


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
    cdef Slopes by = Slopes(knees.shape[0], &knees[0], &slopes[0])
    cdef Py_ssize_t i, first, last
    with nogil:
        for i in range(offsets.shape[0] - 1):
            first, last = offsets[i], offsets[i + 1] - 1
            rescale_half(&masses[first], &out[first], last - first + 1, 1, by)
            rescale_half(&masses[last], &out[last], last - first + 1, -1, by)
    return all_rescaled


def sharpen_rows(
    const double[::1] masses, const int64_t[::1] offsets, double sharpening
):
    """The bin masses of each histogram, as formats 1 and 2 sharpen them.

    Its cdf F becomes F + sharpening * F (1 - F) (2 F - 1) at the bin edges.
    """
    all_sharpened = np.empty(masses.shape[0])
    cdef double[::1] sharpened = all_sharpened
    cdef Py_ssize_t i, k
    cdef double below, mass, middle
    with nogil:
        for i in range(offsets.shape[0] - 1):
            below = 0
            for k in range(offsets[i], offsets[i + 1]):
                # As a factor, since a difference of cdf values would lose thin tails.
                mass = masses[k]
                middle = below + 0.5 * mass
                sharpened[k] = mass * (
                    1 + sharpening * (6 * middle * (1 - middle) - 0.5 * mass * mass - 1)
                )
                below += mass
    return all_sharpened
