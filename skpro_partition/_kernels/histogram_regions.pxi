# Highest-density regions of histograms.

from libc.float cimport DBL_MAX
from libc.stdint cimport int64_t
from libcpp.algorithm cimport sort
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from .histogram_view cimport (
    Histogram,
    density_of,
    histogram_at,
    is_point,
    most_bins,
    tied,
)

# A shortfall of this share of the coverage is rounding, and opens no interval.
cdef double SHORTFALL = 1e-13

ctypedef pair[double, Py_ssize_t] Rank


cdef struct Run:
    # Neighbouring bins of one density, and how much of their mass the region takes.
    double low
    double high
    double mass
    double taken


cdef Py_ssize_t find_runs(Histogram hist, Run* runs, Rank* ranks) noexcept nogil:
    cdef Py_ssize_t i, n = 0
    cdef double density
    for i in range(hist.n_bins):
        density = density_of(hist, i)
        # Point masses add no length, so they come first, the heaviest of them first.
        if is_point(hist, i):
            density = min(density, 1.0) * DBL_MAX
        if n == 0 or not tied(density, -ranks[n - 1].first):
            runs[n] = Run(hist.edges[i], 0.0, 0.0, 0.0)
            ranks[n].first, ranks[n].second = -density, n
            n += 1
        runs[n - 1].high = hist.edges[i + 1]
        runs[n - 1].mass += hist.masses[i]
    return n


cdef void take_densest(
    Run* runs, Rank* ranks, Py_ssize_t n, double coverage
) noexcept nogil:
    cdef Py_ssize_t k, i
    cdef double missing = coverage, slack = SHORTFALL * coverage
    sort(ranks, ranks + n)
    for k in range(n):
        i = ranks[k].second
        if (
            coverage == 1.0
            or runs[i].mass <= missing + slack
            or runs[i].low == runs[i].high
        ):
            runs[i].taken = runs[i].mass
        else:
            runs[i].taken = missing
            trim(runs, n, i)
        missing -= runs[i].taken
        if coverage < 1.0 and missing <= slack:
            return


cdef void trim(Run* runs, Py_ssize_t n, Py_ssize_t i) noexcept nogil:
    """Keep the part of run i that touches the region, or else its middle."""
    cdef double span = runs[i].high - runs[i].low
    cdef double kept = span * (runs[i].taken / runs[i].mass)
    if i > 0 and runs[i - 1].taken > 0.0:
        runs[i].high = runs[i].low + kept
    elif i + 1 < n and runs[i + 1].taken > 0.0:
        runs[i].low = runs[i].high - kept
    else:
        runs[i].low += 0.5 * (span - kept)
        runs[i].high = runs[i].low + kept


def densest_intervals(
    const double[::1] edges,
    const double[::1] masses,
    const int64_t[::1] offsets,
    double coverage,
    double[:, ::1] out,
    int64_t[::1] out_offsets,
):
    """Write rows of (lower, upper, mass) to `out`, which has a row for each bin."""
    cdef Py_ssize_t h, i, n, row = 0
    cdef vector[Run] runs
    cdef vector[Rank] ranks
    runs.resize(most_bins(offsets))
    ranks.resize(runs.size())
    with nogil:
        for h in range(offsets.shape[0] - 1):
            n = find_runs(histogram_at(edges, masses, offsets, h), &runs[0], &ranks[0])
            take_densest(&runs[0], &ranks[0], n, coverage)
            for i in range(n):
                if runs[i].taken == 0.0:
                    continue
                if row == out_offsets[h] or out[row - 1, 1] < runs[i].low:
                    out[row, 0], out[row, 2] = runs[i].low, 0.0
                    row += 1
                out[row - 1, 1] = runs[i].high
                out[row - 1, 2] += runs[i].taken
            out_offsets[h + 1] = row
