# Histograms evaluated at points: row h of `x` belongs to histogram h.
#
# Lower tails are summed from the left and upper tails from the right, so that
# tiny probabilities keep their relative accuracy.

from libc.math cimport INFINITY, NAN, isnan, log
from libc.stdint cimport int64_t
from libcpp.vector cimport vector

from .histogram_view cimport (
    Histogram,
    density_of,
    histogram_at,
    is_point,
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


cdef inline Py_ssize_t bin_of(Histogram hist, double x) noexcept nogil:
    """The bin that holds x, or the nearest one."""
    cdef Py_ssize_t first = 0, count = hist.n_bins, half
    while count > 1:
        half = count >> 1
        first += half if hist.edges[first + half] <= x else 0
        count -= half
    return first


cdef inline void restart(Sums* sums, Py_ssize_t edge) noexcept nogil:
    sums.reached = edge
    sums.mass[edge] = 0.0
    sums.distance[edge] = 0.0


cdef inline void sum_up_to(Sums* sums, Histogram hist, Py_ssize_t edge) noexcept nogil:
    """Fill in P(X < e) and E max(e - X, 0) for the edges e up to `edge`."""
    cdef Py_ssize_t i = sums.reached
    cdef double mass = sums.mass[i], distance = sums.distance[i]
    while i < edge:
        distance += (mass + 0.5 * hist.masses[i]) * width(hist, i)
        mass += hist.masses[i]
        i += 1
        sums.mass[i] = mass
        sums.distance[i] = distance
    sums.reached = i


cdef inline void sum_down_to(
    Sums* sums, Histogram hist, Py_ssize_t edge
) noexcept nogil:
    """Fill in P(X > e) and E max(X - e, 0) for the edges e down to `edge`."""
    cdef Py_ssize_t i = sums.reached
    cdef double mass = sums.mass[i], distance = sums.distance[i]
    while i > edge:
        i -= 1
        distance += (mass + 0.5 * hist.masses[i]) * width(hist, i)
        mass += hist.masses[i]
        sums.mass[i] = mass
        sums.distance[i] = distance
    sums.reached = i


cdef inline Py_ssize_t owner_of(Histogram hist, double x) noexcept nogil:
    """The point mass at x if there is one, or else the bin that holds x."""
    cdef Py_ssize_t i = bin_of(hist, x)
    if i > 0 and hist.edges[i - 1] == x and hist.masses[i - 1] > 0.0:
        return i - 1
    return i


cdef inline double pmf_at(Histogram hist, double x) noexcept nogil:
    cdef Py_ssize_t i = owner_of(hist, x)
    return hist.masses[i] if is_point(hist, i) and hist.edges[i] == x else 0.0


cdef inline double pdf_at(Histogram hist, double x) noexcept nogil:
    if x < hist.edges[0] or x > hist.edges[hist.n_bins]:
        return 0.0
    return density_of(hist, owner_of(hist, x))


cdef inline double log_pdf_at(Histogram hist, double x) noexcept nogil:
    if x < hist.edges[0] or x > hist.edges[hist.n_bins]:
        return -INFINITY
    cdef Py_ssize_t i = owner_of(hist, x)
    return log(hist.masses[i]) - (0.0 if is_point(hist, i) else log(width(hist, i)))


cdef inline double cdf_at(Histogram hist, Sums* below, double x) noexcept nogil:
    if x < hist.edges[0]:
        return 0.0
    if x >= hist.edges[hist.n_bins]:
        return 1.0
    cdef Py_ssize_t i = bin_of(hist, x)
    sum_up_to(below, hist, i)
    return min(below.mass[i] + mass_between(hist, i, hist.edges[i], x), 1.0)


cdef inline double surv_at(Histogram hist, Sums* above, double x) noexcept nogil:
    if x < hist.edges[0]:
        return 1.0
    if x >= hist.edges[hist.n_bins]:
        return 0.0
    cdef Py_ssize_t i = bin_of(hist, x)
    sum_down_to(above, hist, i + 1)
    return min(above.mass[i + 1] + mass_between(hist, i, x, hist.edges[i + 1]), 1.0)


cdef inline double energy_at(
    Histogram hist, Sums* below, Sums* above, double x
) noexcept nogil:
    cdef double inside = min(max(x, hist.edges[0]), hist.edges[hist.n_bins])
    cdef Py_ssize_t i = bin_of(hist, inside)
    cdef double low = hist.edges[i], high = hist.edges[i + 1]
    sum_up_to(below, hist, i)
    sum_down_to(above, hist, i + 1)
    return (
        abs(x - inside)
        + below.distance[i]
        + above.distance[i + 1]
        + (inside - low) * (below.mass[i] + 0.5 * mass_between(hist, i, low, inside))
        + (high - inside)
        * (above.mass[i + 1] + 0.5 * mass_between(hist, i, inside, high))
    )


cdef inline double quantile_from_left(
    Histogram hist, Sums* below, double p
) noexcept nogil:
    cdef Py_ssize_t i = below.reached, count, half
    cdef double mass = below.mass[i]
    while i < hist.n_bins and (mass < p or mass == 0.0):
        mass += hist.masses[i]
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
        return hist.edges[i + 1]
    return min(
        hist.edges[i] + (p - below.mass[i]) / hist.masses[i] * width(hist, i),
        hist.edges[i + 1],
    )


cdef inline double quantile_from_right(
    Histogram hist, Sums* above, double q
) noexcept nogil:
    cdef Py_ssize_t i = above.reached, count, half
    cdef double mass = above.mass[i]
    while i > 0 and mass <= q:
        i -= 1
        mass += hist.masses[i]
        above.mass[i] = mass
    above.reached = i
    count = hist.n_bins - i
    while count > 1:
        half = count >> 1
        i += half if above.mass[i + half] > q else 0
        count -= half
    return max(
        hist.edges[i + 1] - (q - above.mass[i + 1]) / hist.masses[i] * width(hist, i),
        hist.edges[i],
    )


cdef inline double ppf_at(
    Histogram hist, Sums* below, Sums* above, double p
) noexcept nogil:
    if p < 0.0 or p > 1.0:
        return NAN
    if p <= FAR_LEVEL:
        return quantile_from_left(hist, below, p)
    # Rounding must not let quantiles cross where the two searches meet.
    return max(
        quantile_from_right(hist, above, 1.0 - p),
        quantile_from_left(hist, below, FAR_LEVEL),
    )


cpdef enum Function:
    PDF
    LOG_PDF
    CDF
    SURV
    PPF
    ENERGY
    PMF


def evaluate(
    const double[::1] edges,
    const double[::1] masses,
    const int64_t[::1] offsets,
    Function function,
    const double[:, :] x,
    double[:, ::1] out,
):
    """Write the function's value at each point to `out`; NaN gives NaN."""
    cdef Py_ssize_t h, j, size = most_bins(offsets) + 1
    cdef vector[double] scratch
    cdef Sums below, above
    cdef Histogram hist
    cdef double point
    scratch.resize(4 * size)
    below.mass, below.distance = &scratch[0], &scratch[size]
    above.mass, above.distance = &scratch[2 * size], &scratch[3 * size]
    with nogil:
        for h in range(offsets.shape[0] - 1):
            hist = histogram_at(edges, masses, offsets, h)
            restart(&below, 0)
            restart(&above, hist.n_bins)
            for j in range(x.shape[1]):
                point = x[h, j]
                if isnan(point):
                    out[h, j] = NAN
                elif function == PPF:
                    out[h, j] = ppf_at(hist, &below, &above, point)
                elif function == PDF:
                    out[h, j] = pdf_at(hist, point)
                elif function == LOG_PDF:
                    out[h, j] = log_pdf_at(hist, point)
                elif function == PMF:
                    out[h, j] = pmf_at(hist, point)
                elif function == CDF:
                    out[h, j] = cdf_at(hist, &below, point)
                elif function == SURV:
                    out[h, j] = surv_at(hist, &above, point)
                else:
                    out[h, j] = energy_at(hist, &below, &above, point)
