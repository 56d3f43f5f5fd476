"""A view of one histogram in the flat arrays of a batch."""

from libc.stdint cimport int64_t


cdef struct Histogram:
    const double* edges
    const double* masses
    Py_ssize_t n_bins


cdef inline Histogram histogram_at(
    const double[::1] edges,
    const double[::1] masses,
    const int64_t[::1] offsets,
    Py_ssize_t h,
) noexcept nogil:
    cdef Histogram hist
    hist.edges = &edges[offsets[h] + h]
    hist.masses = &masses[offsets[h]]
    hist.n_bins = offsets[h + 1] - offsets[h]
    return hist


cdef inline double width(Histogram hist, Py_ssize_t i) noexcept nogil:
    return hist.edges[i + 1] - hist.edges[i]


cdef inline bint is_point(Histogram hist, Py_ssize_t i) noexcept nogil:
    """A bin of no width is a point mass."""
    return hist.edges[i + 1] == hist.edges[i]


cdef inline double density_of(Histogram hist, Py_ssize_t i) noexcept nogil:
    """As in skpro's mixed distributions, that of a point mass is its probability."""
    return hist.masses[i] if is_point(hist, i) else hist.masses[i] / width(hist, i)


cdef inline bint tied(double a, double b) noexcept nogil:
    """Whether two densities differ by rounding alone."""
    return min(a, b) >= (1.0 - 1e-9) * max(a, b)


cdef inline double mass_between(
    Histogram hist, Py_ssize_t i, double low, double high
) noexcept nogil:
    """The mass of the part [low, high) of bin i, or all of a point mass."""
    if is_point(hist, i):
        return hist.masses[i]
    return hist.masses[i] * ((high - low) / width(hist, i))


cdef inline Py_ssize_t most_bins(const int64_t[::1] offsets) noexcept nogil:
    cdef Py_ssize_t h, most = 0
    for h in range(offsets.shape[0] - 1):
        if offsets[h + 1] - offsets[h] > most:
            most = offsets[h + 1] - offsets[h]
    return most
