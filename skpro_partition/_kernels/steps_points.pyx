"""Step densities evaluated at points: row c of `x` belongs to cell c.

Lower tails are summed from the left and upper tails from the right, so that
tiny probabilities keep their relative accuracy.
"""

from libc.math cimport INFINITY, NAN, isnan, log
from libc.stdint cimport int64_t
from libcpp.vector cimport vector

from skpro_partition._kernels.steps_cell cimport (
    Cell,
    cell_at,
    mass_between,
    most_bins,
    width,
)

# Above this level, quantiles are found from the right. Below it they use the
# same sums as the cdf, and so fall on the same side of a gap.
cdef double FAR_LEVEL = 1.0 - 1.0 / 4096.0


cdef struct Sums:
    # Running sums at the edges from one end, filled only as far as points need.
    double* mass
    double* distance
    Py_ssize_t reached


cdef inline Py_ssize_t bin_of(Cell cell, double x) noexcept nogil:
    """The bin that holds x, or the nearest one."""
    cdef Py_ssize_t first = 0, count = cell.n_bins, half
    while count > 1:
        half = count >> 1
        first += half if cell.edges[first + half] <= x else 0
        count -= half
    return first


cdef inline void restart(Sums* sums, Py_ssize_t edge) noexcept nogil:
    sums.reached = edge
    sums.mass[edge] = 0.0
    sums.distance[edge] = 0.0


cdef inline void sum_up_to(Sums* sums, Cell cell, Py_ssize_t edge) noexcept nogil:
    """Fill in P(X < e) and E max(e - X, 0) for the edges e up to `edge`."""
    cdef Py_ssize_t i = sums.reached
    cdef double mass = sums.mass[i], distance = sums.distance[i]
    while i < edge:
        distance += (mass + 0.5 * cell.masses[i]) * width(cell, i)
        mass += cell.masses[i]
        i += 1
        sums.mass[i] = mass
        sums.distance[i] = distance
    sums.reached = i


cdef inline void sum_down_to(Sums* sums, Cell cell, Py_ssize_t edge) noexcept nogil:
    """Fill in P(X > e) and E max(X - e, 0) for the edges e down to `edge`."""
    cdef Py_ssize_t i = sums.reached
    cdef double mass = sums.mass[i], distance = sums.distance[i]
    while i > edge:
        i -= 1
        distance += (mass + 0.5 * cell.masses[i]) * width(cell, i)
        mass += cell.masses[i]
        sums.mass[i] = mass
        sums.distance[i] = distance
    sums.reached = i


cdef inline double pdf_at(Cell cell, double x) noexcept nogil:
    if x < cell.edges[0] or x > cell.edges[cell.n_bins]:
        return 0.0
    cdef Py_ssize_t i = bin_of(cell, x)
    return cell.masses[i] / width(cell, i)


cdef inline double log_pdf_at(Cell cell, double x) noexcept nogil:
    if x < cell.edges[0] or x > cell.edges[cell.n_bins]:
        return -INFINITY
    cdef Py_ssize_t i = bin_of(cell, x)
    return log(cell.masses[i]) - log(width(cell, i))


cdef inline double cdf_at(Cell cell, Sums* below, double x) noexcept nogil:
    if x <= cell.edges[0]:
        return 0.0
    if x >= cell.edges[cell.n_bins]:
        return 1.0
    cdef Py_ssize_t i = bin_of(cell, x)
    sum_up_to(below, cell, i)
    return min(below.mass[i] + mass_between(cell, i, cell.edges[i], x), 1.0)


cdef inline double surv_at(Cell cell, Sums* above, double x) noexcept nogil:
    if x <= cell.edges[0]:
        return 1.0
    if x >= cell.edges[cell.n_bins]:
        return 0.0
    cdef Py_ssize_t i = bin_of(cell, x)
    sum_down_to(above, cell, i + 1)
    return min(above.mass[i + 1] + mass_between(cell, i, x, cell.edges[i + 1]), 1.0)


cdef inline double energy_at(
    Cell cell, Sums* below, Sums* above, double x
) noexcept nogil:
    cdef double inside = min(max(x, cell.edges[0]), cell.edges[cell.n_bins])
    cdef Py_ssize_t i = bin_of(cell, inside)
    cdef double low = cell.edges[i], high = cell.edges[i + 1]
    sum_up_to(below, cell, i)
    sum_down_to(above, cell, i + 1)
    return (
        abs(x - inside)
        + below.distance[i]
        + above.distance[i + 1]
        + (inside - low) * (below.mass[i] + 0.5 * mass_between(cell, i, low, inside))
        + (high - inside)
        * (above.mass[i + 1] + 0.5 * mass_between(cell, i, inside, high))
    )


cdef inline double quantile_from_left(Cell cell, Sums* below, double p) noexcept nogil:
    cdef Py_ssize_t i = below.reached, count, half
    cdef double mass = below.mass[i]
    while i < cell.n_bins and (mass < p or mass == 0.0):
        mass += cell.masses[i]
        i += 1
        below.mass[i] = mass
    below.reached = count = i
    i = 0
    while count > 1:
        half = count >> 1
        mass = below.mass[i + half]
        i += half if (mass < p) | (mass == 0.0) else 0
        count -= half
    if p >= below.mass[i + 1]:
        return cell.edges[i + 1]
    return min(
        cell.edges[i] + (p - below.mass[i]) / cell.masses[i] * width(cell, i),
        cell.edges[i + 1],
    )


cdef inline double quantile_from_right(Cell cell, Sums* above, double q) noexcept nogil:
    cdef Py_ssize_t i = above.reached, count, half
    cdef double mass = above.mass[i]
    while i > 0 and mass <= q:
        i -= 1
        mass += cell.masses[i]
        above.mass[i] = mass
    above.reached = i
    count = cell.n_bins - i
    while count > 1:
        half = count >> 1
        i += half if above.mass[i + half] > q else 0
        count -= half
    return max(
        cell.edges[i + 1] - (q - above.mass[i + 1]) / cell.masses[i] * width(cell, i),
        cell.edges[i],
    )


cdef inline double ppf_at(Cell cell, Sums* below, Sums* above, double p) noexcept nogil:
    if p < 0.0 or p > 1.0:
        return NAN
    if p <= FAR_LEVEL:
        return quantile_from_left(cell, below, p)
    # Rounding must not let quantiles cross where the two searches meet.
    return max(
        quantile_from_right(cell, above, 1.0 - p),
        quantile_from_left(cell, below, FAR_LEVEL),
    )


cpdef enum Function:
    PDF
    LOG_PDF
    CDF
    SURV
    PPF
    ENERGY


def evaluate(
    const double[::1] edges,
    const double[::1] masses,
    const int64_t[::1] offsets,
    Function function,
    const double[:, :] x,
    double[:, ::1] out,
):
    """Write the function's value at each point to `out`; NaN gives NaN."""
    cdef Py_ssize_t c, j, size = most_bins(offsets) + 1
    cdef vector[double] scratch
    cdef Sums below, above
    cdef Cell cell
    cdef double point
    scratch.resize(4 * size)
    below.mass, below.distance = &scratch[0], &scratch[size]
    above.mass, above.distance = &scratch[2 * size], &scratch[3 * size]
    with nogil:
        for c in range(offsets.shape[0] - 1):
            cell = cell_at(edges, masses, offsets, c)
            restart(&below, 0)
            restart(&above, cell.n_bins)
            for j in range(x.shape[1]):
                point = x[c, j]
                if isnan(point):
                    out[c, j] = NAN
                elif function == PPF:
                    out[c, j] = ppf_at(cell, &below, &above, point)
                elif function == PDF:
                    out[c, j] = pdf_at(cell, point)
                elif function == LOG_PDF:
                    out[c, j] = log_pdf_at(cell, point)
                elif function == CDF:
                    out[c, j] = cdf_at(cell, &below, point)
                elif function == SURV:
                    out[c, j] = surv_at(cell, &above, point)
                else:
                    out[c, j] = energy_at(cell, &below, &above, point)
