# New batches of histograms made from old ones.
#
# Each function returns (edges, masses, offsets). Masses are only ever split and
# added, never subtracted, so that tiny ones keep their relative accuracy.

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, floor, isfinite, nextafter
from libc.stdint cimport int64_t
from libc.string cimport memcmp, memcpy

from .histogram_view cimport Histogram, histogram_at, is_point, mass_between


cdef struct Builder:
    # A histogram that is being written, one bin after another.
    double* edges
    double* masses
    Py_ssize_t n_bins


@cython.final
cdef class Output:
    """Flat arrays with room for `capacity` bins, filled one histogram after another."""

    cdef object arrays
    cdef double[::1] edges, masses
    cdef int64_t[::1] offsets
    cdef bint overflowed

    def __cinit__(self, Py_ssize_t n_histograms, Py_ssize_t capacity):
        self.arrays = (
            np.empty(capacity + n_histograms),
            np.empty(capacity),
            np.zeros(n_histograms + 1, dtype=np.int64),
        )
        self.edges, self.masses, self.offsets = self.arrays

    cdef Builder begin(self, Py_ssize_t h, double first_edge) noexcept nogil:
        cdef Builder builder
        builder.edges = &self.edges[self.offsets[h] + h]
        builder.masses = &self.masses[self.offsets[h]]
        builder.n_bins = 0
        builder.edges[0] = first_edge
        return builder

    cdef void end(self, Py_ssize_t h, Builder builder) noexcept nogil:
        self.offsets[h + 1] = self.offsets[h] + builder.n_bins
        if not isfinite(builder.edges[builder.n_bins] - builder.edges[0]):
            self.overflowed = True

    cdef finish(self):
        if self.overflowed:
            raise ValueError(
                "The bin edges would exceed the range of 64-bit floats. "
                "Express the outcome in larger units."
            )
        edges, masses, offsets = self.arrays
        cdef Py_ssize_t n_histograms = self.offsets.shape[0] - 1
        cdef Py_ssize_t n_bins = self.offsets[n_histograms]
        self.edges = self.masses = None
        edges.resize(n_bins + n_histograms, refcheck=False)
        masses.resize(n_bins, refcheck=False)
        return edges, masses, offsets


cdef inline double last_edge(Builder* builder) noexcept nogil:
    return builder.edges[builder.n_bins]


cdef inline void append(Builder* builder, double edge, double mass) noexcept nogil:
    builder.masses[builder.n_bins] = mass
    builder.n_bins += 1
    builder.edges[builder.n_bins] = edge


cdef inline void append_point(Builder* builder, double mass) noexcept nogil:
    """Add to the point mass at the last edge, which is made if there is none."""
    if builder.n_bins and builder.edges[builder.n_bins - 1] == last_edge(builder):
        builder.masses[builder.n_bins - 1] += mass
    else:
        append(builder, last_edge(builder), mass)


cdef inline void append_rounded(
    Builder* builder, double edge, Histogram hist, Py_ssize_t i
) noexcept nogil:
    """Append bin i, moved to end at `edge`. Rounding may have left it with no width.

    Its mass then goes to a bin one float wide: a neighbour could be a huge tail bin.
    """
    cdef double last = last_edge(builder), mass = hist.masses[i], before
    if is_point(hist, i):
        append_point(builder, mass)
    elif edge > last:
        append(builder, edge, mass)
    elif builder.n_bins == 0:
        append(builder, nextafter(last, INFINITY), mass)
    elif mass > 0.0:
        before = nextafter(last, -INFINITY)
        if builder.edges[builder.n_bins - 1] < before:
            builder.edges[builder.n_bins] = before
            append(builder, last, mass)
        else:
            builder.masses[builder.n_bins - 1] += mass


cdef inline void extend(Builder* builder, double edge) noexcept nogil:
    """Append an empty bin up to `edge`, if that lies ahead."""
    if edge > last_edge(builder):
        append(builder, edge, 0.0)


cdef inline void add_masses(
    Builder* builder, Histogram hist, double weight
) noexcept nogil:
    """Add the histogram's weighted mass to the bins of an output that covers it."""
    cdef Py_ssize_t i, j = 0
    cdef double low
    for i in range(hist.n_bins):
        low = hist.edges[i]
        while j + 1 < builder.n_bins and builder.edges[j + 1] <= low:
            if builder.edges[j] == hist.edges[i + 1]:
                break  # both are point masses
            j += 1
        while builder.edges[j + 1] < hist.edges[i + 1]:
            builder.masses[j] += weight * mass_between(
                hist, i, low, builder.edges[j + 1]
            )
            j += 1
            low = builder.edges[j]
        builder.masses[j] += weight * mass_between(hist, i, low, hist.edges[i + 1])


cdef inline void copy(Builder* builder, Histogram hist) noexcept nogil:
    memcpy(builder.edges, hist.edges, (hist.n_bins + 1) * sizeof(double))
    memcpy(builder.masses, hist.masses, hist.n_bins * sizeof(double))
    builder.n_bins = hist.n_bins


def take(
    const double[::1] edges,
    const double[::1] masses,
    const int64_t[::1] offsets,
    const int64_t[::1] indices,
):
    """Copy the histograms at the given indices."""
    cdef Py_ssize_t h, capacity = 0
    cdef Builder builder
    for h in range(indices.shape[0]):
        capacity += offsets[indices[h] + 1] - offsets[indices[h]]
    cdef Output out = Output(indices.shape[0], capacity)
    with nogil:
        for h in range(indices.shape[0]):
            builder = out.begin(h, 0.0)
            copy(&builder, histogram_at(edges, masses, offsets, indices[h]))
            out.end(h, builder)
    return out.finish()


def affine(
    const double[::1] edges,
    const double[::1] masses,
    const int64_t[::1] offsets,
    const double[:] shifts,
    const double[:] scales,
):
    """The distribution of shift + scale * X in each histogram."""
    cdef Py_ssize_t h, i, n_histograms = offsets.shape[0] - 1
    cdef Output out = Output(n_histograms, masses.shape[0])
    cdef Histogram hist
    cdef Builder builder
    cdef double shift, scale
    with nogil:
        for h in range(n_histograms):
            hist = histogram_at(edges, masses, offsets, h)
            shift, scale = shifts[h], scales[h]
            if scale > 0.0:
                builder = out.begin(h, shift + scale * hist.edges[0])
                for i in range(hist.n_bins):
                    append_rounded(&builder, shift + scale * hist.edges[i + 1], hist, i)
            else:
                builder = out.begin(h, shift + scale * hist.edges[hist.n_bins])
                for i in range(hist.n_bins - 1, -1, -1):
                    append_rounded(&builder, shift + scale * hist.edges[i], hist, i)
            out.end(h, builder)
    return out.finish()


cdef inline void add_edge(
    Builder* builder, Histogram hist, Py_ssize_t i
) noexcept nogil:
    extend(builder, hist.edges[i])
    if i > 0 and is_point(hist, i - 1):
        append_point(builder, 0.0)


cdef inline void merge_edges(Builder* builder, Histogram a, Histogram b) noexcept nogil:
    cdef Py_ssize_t i = 0, j = 0
    while i <= a.n_bins or j <= b.n_bins:
        if j > b.n_bins or (i <= a.n_bins and a.edges[i] <= b.edges[j]):
            add_edge(builder, a, i)
            i += 1
        else:
            add_edge(builder, b, j)
            j += 1


def mix_two(
    const double[::1] edges_a,
    const double[::1] masses_a,
    const int64_t[::1] offsets_a,
    const double[:] weights_a,
    const double[::1] edges_b,
    const double[::1] masses_b,
    const int64_t[::1] offsets_b,
    const double[:] weights_b,
):
    """Mix two batches in proportion to their weights; weight 0 adds no edges."""
    cdef Py_ssize_t h, i, n_histograms = offsets_a.shape[0] - 1
    cdef Output out = Output(
        n_histograms, masses_a.shape[0] + masses_b.shape[0] + n_histograms
    )
    cdef Histogram a, b
    cdef Builder builder
    cdef double total, share_a, share_b
    with nogil:
        for h in range(n_histograms):
            a = histogram_at(edges_a, masses_a, offsets_a, h)
            b = histogram_at(edges_b, masses_b, offsets_b, h)
            builder = out.begin(h, min(a.edges[0], b.edges[0]))
            total = weights_a[h] + weights_b[h]
            share_a, share_b = weights_a[h] / total, weights_b[h] / total
            if weights_b[h] == 0.0:
                copy(&builder, a)
            elif weights_a[h] == 0.0:
                copy(&builder, b)
            elif a.n_bins == b.n_bins and not memcmp(
                a.edges, b.edges, (a.n_bins + 1) * sizeof(double)
            ):
                copy(&builder, a)
                for i in range(a.n_bins):
                    builder.masses[i] = share_a * a.masses[i] + share_b * b.masses[i]
            else:
                merge_edges(&builder, a, b)
                add_masses(&builder, a, share_a)
                add_masses(&builder, b, share_b)
            out.end(h, builder)
    return out.finish()


cdef inline (double, double) lattice_around(
    double edge, double step, double origin
) noexcept nogil:
    """The nearest lattice points at or below, and at or above, an edge."""
    cdef double k = floor((edge - origin) / step - 0.5)
    if origin + (k + 0.5) * step > edge:
        k -= 1.0
    elif origin + (k + 1.5) * step <= edge:
        k += 1.0
    cdef double low = origin + (k + 0.5) * step, high = origin + (k + 1.5) * step
    # Far enough out, floats are coarser than the lattice and the edge stays.
    if fabs(k) < 2.0 ** 51 and low < edge <= high:
        return low, high
    return edge, edge


def rebin(
    const double[::1] edges,
    const double[::1] masses,
    const int64_t[::1] offsets,
    double step,
    double origin,
):
    """Spread the mass of each lattice interval evenly over it."""
    cdef Py_ssize_t h, i, n_histograms = offsets.shape[0] - 1
    cdef Output out = Output(n_histograms, 2 * masses.shape[0] + n_histograms)
    cdef Histogram hist
    cdef Builder builder
    cdef double low, high
    with nogil:
        for h in range(n_histograms):
            hist = histogram_at(edges, masses, offsets, h)
            low, high = lattice_around(hist.edges[0], step, origin)
            builder = out.begin(h, low)
            extend(&builder, high)
            for i in range(1, hist.n_bins + 1):
                if hist.edges[i] > last_edge(&builder):
                    low, high = lattice_around(hist.edges[i], step, origin)
                    extend(&builder, low)
                    extend(&builder, high)
            if builder.n_bins == 0:
                append_point(&builder, 0.0)
            add_masses(&builder, hist, 1.0)
            out.end(h, builder)
    return out.finish()


cdef inline void append_after_gap(
    Builder* builder, double low, double high, double mass
) noexcept nogil:
    if builder.n_bins == 0:
        builder.edges[0] = low
    extend(builder, low)
    if low < high:
        append(builder, high, mass)
    elif mass > 0.0:
        append_point(builder, mass)


cdef void gather_one(
    Builder* builder, Histogram hist, const double[:, ::1] moves
) noexcept nogil:
    cdef Py_ssize_t i = 0, k = 0, n_moves = moves.shape[0]
    cdef double here = hist.edges[0], end, gathered = 0.0
    while i < hist.n_bins:
        while k < n_moves and moves[k, 1] <= here:
            k += 1
        end = hist.edges[i + 1]
        if k < n_moves and moves[k, 0] <= here:
            end = min(end, moves[k, 1])
            gathered += mass_between(hist, i, here, end)
            if end == moves[k, 1] or (i + 1 == hist.n_bins):
                append_after_gap(builder, moves[k, 2], moves[k, 3], gathered)
                gathered = 0.0
        else:
            if k < n_moves:
                end = min(end, moves[k, 0])
            append_after_gap(builder, here, end, mass_between(hist, i, here, end))
        here = end
        i += end == hist.edges[i + 1]


def gather(
    const double[::1] edges,
    const double[::1] masses,
    const int64_t[::1] offsets,
    const double[:, ::1] moves,
):
    """For each row (a, b, c, d) of `moves`, spread the mass in [a, b) over [c, d]."""
    cdef Py_ssize_t h, n_histograms = offsets.shape[0] - 1
    cdef Output out = Output(
        n_histograms, masses.shape[0] + 4 * moves.shape[0] * n_histograms
    )
    cdef Builder builder
    with nogil:
        for h in range(n_histograms):
            builder = out.begin(h, 0.0)
            gather_one(&builder, histogram_at(edges, masses, offsets, h), moves)
            out.end(h, builder)
    return out.finish()
