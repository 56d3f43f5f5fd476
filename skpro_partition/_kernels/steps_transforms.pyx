"""New batches of step densities made from old ones.

Each function returns (edges, masses, offsets). Masses are only ever split and
added, never subtracted, so that tiny ones keep their relative accuracy.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, floor, isfinite, nextafter
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from skpro_partition._kernels.steps_cell cimport Cell, cell_at, mass_between


cdef struct Draft:
    # The cell being written.
    double* edges
    double* masses
    Py_ssize_t n_bins


@cython.final
cdef class Output:
    """Flat arrays with room for `capacity` bins, filled one cell after another."""

    cdef object arrays
    cdef double[::1] edges, masses
    cdef int64_t[::1] offsets
    cdef bint overflowed

    def __cinit__(self, Py_ssize_t n_cells, Py_ssize_t capacity):
        self.arrays = (
            np.empty(capacity + n_cells),
            np.empty(capacity),
            np.zeros(n_cells + 1, dtype=np.int64),
        )
        self.edges, self.masses, self.offsets = self.arrays

    cdef Draft begin(self, Py_ssize_t c, double first_edge) noexcept nogil:
        cdef Draft draft
        draft.edges = &self.edges[self.offsets[c] + c]
        draft.masses = &self.masses[self.offsets[c]]
        draft.n_bins = 0
        draft.edges[0] = first_edge
        return draft

    cdef void end(self, Py_ssize_t c, Draft draft) noexcept nogil:
        self.offsets[c + 1] = self.offsets[c] + draft.n_bins
        if not isfinite(draft.edges[draft.n_bins] - draft.edges[0]):
            self.overflowed = True

    cdef finish(self):
        if self.overflowed:
            raise ValueError(
                "The bin edges would exceed the range of 64-bit floats. "
                "Express the outcome in larger units."
            )
        edges, masses, offsets = self.arrays
        cdef Py_ssize_t n_cells = self.offsets.shape[0] - 1
        cdef Py_ssize_t n_bins = self.offsets[n_cells]
        self.edges = self.masses = None
        edges.resize(n_bins + n_cells, refcheck=False)
        masses.resize(n_bins, refcheck=False)
        return edges, masses, offsets


cdef inline double last_edge(Draft* draft) noexcept nogil:
    return draft.edges[draft.n_bins]


cdef inline void append(Draft* draft, double edge, double mass) noexcept nogil:
    draft.masses[draft.n_bins] = mass
    draft.n_bins += 1
    draft.edges[draft.n_bins] = edge


cdef inline void append_rounded(Draft* draft, double edge, double mass) noexcept nogil:
    """Append a bin that rounding may have left with no width.

    Its mass then goes to a bin one float wide: a neighbour could be a huge tail bin.
    """
    cdef double last = last_edge(draft), before
    if edge > last:
        append(draft, edge, mass)
    elif draft.n_bins == 0:
        append(draft, nextafter(last, INFINITY), mass)
    elif mass > 0.0:
        before = nextafter(last, -INFINITY)
        if draft.edges[draft.n_bins - 1] < before:
            draft.edges[draft.n_bins] = before
            append(draft, last, mass)
        else:
            draft.masses[draft.n_bins - 1] += mass


cdef inline void extend(Draft* draft, double edge) noexcept nogil:
    """Append an empty bin up to `edge`, if that lies ahead."""
    if edge > last_edge(draft):
        append(draft, edge, 0.0)


cdef inline void pour(Draft* draft, Cell cell, double weight) noexcept nogil:
    """Add the cell's weighted mass to the bins of a draft that covers it."""
    cdef Py_ssize_t i, j = 0
    cdef double low
    for i in range(cell.n_bins):
        low = cell.edges[i]
        while draft.edges[j + 1] <= low:
            j += 1
        while draft.edges[j + 1] < cell.edges[i + 1]:
            draft.masses[j] += weight * mass_between(cell, i, low, draft.edges[j + 1])
            j += 1
            low = draft.edges[j]
        draft.masses[j] += weight * mass_between(cell, i, low, cell.edges[i + 1])


cdef inline void copy(Draft* draft, Cell cell) noexcept nogil:
    memcpy(draft.edges, cell.edges, (cell.n_bins + 1) * sizeof(double))
    memcpy(draft.masses, cell.masses, cell.n_bins * sizeof(double))
    draft.n_bins = cell.n_bins


def take(
    const double[::1] edges,
    const double[::1] masses,
    const int64_t[::1] offsets,
    const int64_t[::1] cells,
):
    """Copy the given cells."""
    cdef Py_ssize_t c, capacity = 0
    cdef Draft draft
    for c in range(cells.shape[0]):
        capacity += offsets[cells[c] + 1] - offsets[cells[c]]
    cdef Output out = Output(cells.shape[0], capacity)
    with nogil:
        for c in range(cells.shape[0]):
            draft = out.begin(c, 0.0)
            copy(&draft, cell_at(edges, masses, offsets, cells[c]))
            out.end(c, draft)
    return out.finish()


def affine(
    const double[::1] edges,
    const double[::1] masses,
    const int64_t[::1] offsets,
    const double[:] shifts,
    const double[:] scales,
):
    """The law of shift + scale * X in each cell."""
    cdef Py_ssize_t c, i, n_cells = offsets.shape[0] - 1
    cdef Output out = Output(n_cells, masses.shape[0])
    cdef Cell cell
    cdef Draft draft
    cdef double shift, scale
    with nogil:
        for c in range(n_cells):
            cell = cell_at(edges, masses, offsets, c)
            shift, scale = shifts[c], scales[c]
            if scale > 0.0:
                draft = out.begin(c, shift + scale * cell.edges[0])
                for i in range(cell.n_bins):
                    append_rounded(
                        &draft, shift + scale * cell.edges[i + 1], cell.masses[i]
                    )
            else:
                draft = out.begin(c, shift + scale * cell.edges[cell.n_bins])
                for i in range(cell.n_bins - 1, -1, -1):
                    append_rounded(
                        &draft, shift + scale * cell.edges[i], cell.masses[i]
                    )
            out.end(c, draft)
    return out.finish()


cdef inline void unite_edges(Draft* draft, Cell a, Cell b) noexcept nogil:
    cdef Py_ssize_t i = 0, j = 0
    while i <= a.n_bins or j <= b.n_bins:
        if j > b.n_bins or (i <= a.n_bins and a.edges[i] <= b.edges[j]):
            extend(draft, a.edges[i])
            i += 1
        else:
            extend(draft, b.edges[j])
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
    cdef Py_ssize_t c, n_cells = offsets_a.shape[0] - 1
    cdef Output out = Output(n_cells, masses_a.shape[0] + masses_b.shape[0] + n_cells)
    cdef Cell a, b
    cdef Draft draft
    cdef double total
    with nogil:
        for c in range(n_cells):
            a = cell_at(edges_a, masses_a, offsets_a, c)
            b = cell_at(edges_b, masses_b, offsets_b, c)
            draft = out.begin(c, min(a.edges[0], b.edges[0]))
            if weights_b[c] == 0.0:
                copy(&draft, a)
            elif weights_a[c] == 0.0:
                copy(&draft, b)
            else:
                total = weights_a[c] + weights_b[c]
                unite_edges(&draft, a, b)
                pour(&draft, a, weights_a[c] / total)
                pour(&draft, b, weights_b[c] / total)
            out.end(c, draft)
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
    """Spread the mass of each lattice cell evenly over it."""
    cdef Py_ssize_t c, i, n_cells = offsets.shape[0] - 1
    cdef Output out = Output(n_cells, 2 * masses.shape[0] + n_cells)
    cdef Cell cell
    cdef Draft draft
    cdef double low, high
    with nogil:
        for c in range(n_cells):
            cell = cell_at(edges, masses, offsets, c)
            low, high = lattice_around(cell.edges[0], step, origin)
            draft = out.begin(c, low)
            extend(&draft, high)
            for i in range(1, cell.n_bins + 1):
                if cell.edges[i] > last_edge(&draft):
                    low, high = lattice_around(cell.edges[i], step, origin)
                    extend(&draft, low)
                    extend(&draft, high)
            pour(&draft, cell, 1.0)
            out.end(c, draft)
    return out.finish()


def censor(
    const double[::1] edges,
    const double[::1] masses,
    const int64_t[::1] offsets,
    double lower,
    double lower_inner,
    double upper_inner,
    double upper,
):
    """Gather the mass beyond each inner limit into one bin that ends at the outer."""
    cdef Py_ssize_t c, i, n_cells = offsets.shape[0] - 1
    cdef Output out = Output(n_cells, masses.shape[0] + 2 * n_cells)
    cdef Cell cell
    cdef Draft draft
    cdef double a, b, low, high, above
    with nogil:
        for c in range(n_cells):
            cell = cell_at(edges, masses, offsets, c)
            if cell.edges[0] < lower_inner:
                draft = out.begin(c, lower)
                append(&draft, lower_inner, 0.0)
            else:
                draft = out.begin(c, min(cell.edges[0], upper_inner))
            above = 0.0
            for i in range(cell.n_bins):
                a, b = cell.edges[i], cell.edges[i + 1]
                low, high = max(a, lower_inner), min(b, upper_inner)
                if a < lower_inner:
                    draft.masses[0] += mass_between(cell, i, a, min(b, lower_inner))
                if low < high:
                    append(&draft, high, mass_between(cell, i, low, high))
                if b > upper_inner:
                    above += mass_between(cell, i, max(a, upper_inner), b)
            if cell.edges[cell.n_bins] > upper_inner:
                append(&draft, upper, above)
            out.end(c, draft)
    return out.finish()
