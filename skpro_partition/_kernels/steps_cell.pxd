"""One step density, seen inside the flat arrays of a batch."""

from libc.stdint cimport int64_t


cdef struct Cell:
    const double* edges
    const double* masses
    Py_ssize_t n_bins


cdef inline Cell cell_at(
    const double[::1] edges,
    const double[::1] masses,
    const int64_t[::1] offsets,
    Py_ssize_t c,
) noexcept nogil:
    cdef Cell cell
    cell.edges = &edges[offsets[c] + c]
    cell.masses = &masses[offsets[c]]
    cell.n_bins = offsets[c + 1] - offsets[c]
    return cell


cdef inline double width(Cell cell, Py_ssize_t i) noexcept nogil:
    return cell.edges[i + 1] - cell.edges[i]


cdef inline bint tied(double a, double b) noexcept nogil:
    """Whether two densities differ by rounding alone."""
    return min(a, b) >= (1.0 - 1e-9) * max(a, b)


cdef inline double mass_between(
    Cell cell, Py_ssize_t i, double low, double high
) noexcept nogil:
    """The mass of the part [low, high) of bin i."""
    return cell.masses[i] * ((high - low) / width(cell, i))


cdef inline Py_ssize_t most_bins(const int64_t[::1] offsets) noexcept nogil:
    cdef Py_ssize_t c, most = 0
    for c in range(offsets.shape[0] - 1):
        if offsets[c + 1] - offsets[c] > most:
            most = offsets[c + 1] - offsets[c]
    return most
