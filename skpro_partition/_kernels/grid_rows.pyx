"""Packing densities on one shared grid as histograms."""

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
