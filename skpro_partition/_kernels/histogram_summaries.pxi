# Summary statistics of each histogram of a batch.

from libc.math cimport pow
from libc.stdint cimport int64_t

from .histogram_view cimport Histogram, density_of, histogram_at, is_point, tied, width

# A lighter point mass is not the mode of a mostly continuous distribution.
cdef double LEAST_MODAL_MASS = 0.05


cdef inline double middle_from(
    Histogram hist, Py_ssize_t i, double centre
) noexcept nogil:
    return 0.5 * (hist.edges[i] - centre) + 0.5 * (hist.edges[i + 1] - centre)


cdef inline double mean_from(Histogram hist, double centre) noexcept nogil:
    """E X - centre, in two sums that the processor can run side by side."""
    cdef double even = 0.0, odd = 0.0
    cdef Py_ssize_t i
    for i in range(0, hist.n_bins - 1, 2):
        even += hist.masses[i] * middle_from(hist, i, centre)
        odd += hist.masses[i + 1] * middle_from(hist, i + 1, centre)
    if hist.n_bins & 1:
        i = hist.n_bins - 1
        even += hist.masses[i] * middle_from(hist, i, centre)
    return even + odd


cdef inline double mean_of(Histogram hist) noexcept nogil:
    # The second pass removes the rounding that a far-off first edge brings.
    cdef double rough = hist.edges[0] + mean_from(hist, hist.edges[0])
    return rough + mean_from(hist, rough)


cdef inline double var_of(Histogram hist) noexcept nogil:
    cdef double centre = mean_of(hist), between = 0.0, within = 0.0, gap
    cdef double residue = mean_from(hist, centre)
    cdef Py_ssize_t i
    for i in range(hist.n_bins):
        gap = middle_from(hist, i, centre) - residue
        between += hist.masses[i] * gap * gap
        within += hist.masses[i] * width(hist, i) * width(hist, i)
    return between + within / 12.0


cdef inline double self_energy_of(Histogram hist) noexcept nogil:
    """E|X - X'| = 2 E max(X - X', 0), a sum of positive terms."""
    cdef double below = 0.0, distance = 0.0, total = 0.0, mass, span
    cdef Py_ssize_t i
    for i in range(hist.n_bins):
        mass, span = hist.masses[i], width(hist, i)
        total += mass * (distance + (0.5 * below + mass * (1.0 / 6.0)) * span)
        distance += (below + 0.5 * mass) * span
        below += mass
    return 2.0 * total


cdef inline double pdfnorm_of(Histogram hist, double power) noexcept nogil:
    cdef double total = 0.0, density
    cdef Py_ssize_t i
    for i in range(hist.n_bins):
        density = density_of(hist, i)
        if power == 2.0:
            total += hist.masses[i] * density
        elif density > 0.0:
            total += hist.masses[i] * pow(density, power - 1.0)
    return total


cdef inline double spread_density(Histogram hist, Py_ssize_t i) noexcept nogil:
    return 0.0 if is_point(hist, i) else density_of(hist, i)


cdef inline double mode_of(Histogram hist) noexcept nogil:
    """The heaviest point mass, or else the middle of the first run of densest bins."""
    cdef double top = 0.0, on_points = 0.0, heaviest = 0.0, place = 0.0
    cdef Py_ssize_t i, first = 0, end
    for i in range(hist.n_bins):
        top = max(top, spread_density(hist, i))
        if is_point(hist, i):
            on_points += hist.masses[i]
            if hist.masses[i] > heaviest:
                heaviest, place = hist.masses[i], hist.edges[i]
    if heaviest >= LEAST_MODAL_MASS or on_points > 0.5:
        return place
    while not tied(spread_density(hist, first), top):
        first += 1
    end = first + 1
    while end < hist.n_bins and tied(spread_density(hist, end), top):
        end += 1
    return hist.edges[first] + 0.5 * (hist.edges[end] - hist.edges[first])


cpdef enum Summary:
    MEAN
    VAR
    SELF_ENERGY
    PDFNORM
    MODE


def summarise(
    const double[::1] edges,
    const double[::1] masses,
    const int64_t[::1] offsets,
    Summary summary,
    double power,
    double[::1] out,
):
    """Write each histogram's summary to `out`; only PDFNORM reads `power`."""
    cdef Py_ssize_t h
    cdef Histogram hist
    with nogil:
        for h in range(offsets.shape[0] - 1):
            hist = histogram_at(edges, masses, offsets, h)
            if summary == MEAN:
                out[h] = mean_of(hist)
            elif summary == VAR:
                out[h] = var_of(hist)
            elif summary == SELF_ENERGY:
                out[h] = self_energy_of(hist)
            elif summary == PDFNORM:
                out[h] = pdfnorm_of(hist, power)
            else:
                out[h] = mode_of(hist)
