"""Densities on one shared grid: packing as histograms, and an older sharpening."""

from libc.stdint cimport int64_t

import numpy as np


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
