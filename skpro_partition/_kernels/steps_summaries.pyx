"""Numbers that summarise each step density of a batch."""

from libc.math cimport pow
from libc.stdint cimport int64_t

from skpro_partition._kernels.steps_cell cimport Cell, cell_at, tied, width


cdef inline double middle_from(Cell cell, Py_ssize_t i, double centre) noexcept nogil:
    return 0.5 * (cell.edges[i] - centre) + 0.5 * (cell.edges[i + 1] - centre)


cdef inline double mean_from(Cell cell, double centre) noexcept nogil:
    """E X - centre, in two sums that the processor can run side by side."""
    cdef double even = 0.0, odd = 0.0
    cdef Py_ssize_t i
    for i in range(0, cell.n_bins - 1, 2):
        even += cell.masses[i] * middle_from(cell, i, centre)
        odd += cell.masses[i + 1] * middle_from(cell, i + 1, centre)
    if cell.n_bins & 1:
        i = cell.n_bins - 1
        even += cell.masses[i] * middle_from(cell, i, centre)
    return even + odd


cdef inline double mean_of(Cell cell) noexcept nogil:
    # The second pass removes the rounding that a far-off first edge brings.
    cdef double rough = cell.edges[0] + mean_from(cell, cell.edges[0])
    return rough + mean_from(cell, rough)


cdef inline double var_of(Cell cell) noexcept nogil:
    cdef double centre = mean_of(cell), between = 0.0, within = 0.0, gap
    cdef double residue = mean_from(cell, centre)
    cdef Py_ssize_t i
    for i in range(cell.n_bins):
        gap = middle_from(cell, i, centre) - residue
        between += cell.masses[i] * gap * gap
        within += cell.masses[i] * width(cell, i) * width(cell, i)
    return between + within / 12.0


cdef inline double self_energy_of(Cell cell) noexcept nogil:
    """E|X - X'| = 2 E max(X - X', 0), a sum of positive terms."""
    cdef double below = 0.0, distance = 0.0, total = 0.0, mass, span
    cdef Py_ssize_t i
    for i in range(cell.n_bins):
        mass, span = cell.masses[i], width(cell, i)
        total += mass * (distance + (0.5 * below + mass * (1.0 / 6.0)) * span)
        distance += (below + 0.5 * mass) * span
        below += mass
    return 2.0 * total


cdef inline double pdfnorm_of(Cell cell, double power) noexcept nogil:
    cdef double total = 0.0, density
    cdef Py_ssize_t i
    for i in range(cell.n_bins):
        density = cell.masses[i] / width(cell, i)
        if power == 2.0:
            total += cell.masses[i] * density
        elif density > 0.0:
            total += cell.masses[i] * pow(density, power - 1.0)
    return total


cdef inline double mode_of(Cell cell) noexcept nogil:
    """The middle of the first run of densest bins."""
    cdef double top = 0.0
    cdef Py_ssize_t i, first = 0, end
    for i in range(cell.n_bins):
        top = max(top, cell.masses[i] / width(cell, i))
    while not tied(cell.masses[first] / width(cell, first), top):
        first += 1
    end = first + 1
    while end < cell.n_bins and tied(cell.masses[end] / width(cell, end), top):
        end += 1
    return cell.edges[first] + 0.5 * (cell.edges[end] - cell.edges[first])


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
    """Write each cell's summary to `out`; only PDFNORM reads `power`."""
    cdef Py_ssize_t c
    cdef Cell cell
    with nogil:
        for c in range(offsets.shape[0] - 1):
            cell = cell_at(edges, masses, offsets, c)
            if summary == MEAN:
                out[c] = mean_of(cell)
            elif summary == VAR:
                out[c] = var_of(cell)
            elif summary == SELF_ENERGY:
                out[c] = self_energy_of(cell)
            elif summary == PDFNORM:
                out[c] = pdfnorm_of(cell, power)
            else:
                out[c] = mode_of(cell)
