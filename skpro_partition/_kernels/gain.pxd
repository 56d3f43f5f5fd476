# The log-loss gain, and the one scan that every kind of split goes through.
#
# The gain is the paper's equation 8 (the empirical gain) times N, so in nats over the
# sample: n_XY log(n_XY / (n_X volume)) summed over the children, less the parent's.
# A split divides either n_X or the volume, here its "exposure"; the other cancels.

from libc.math cimport fabs, log


cdef enum:
    N_LOGS = 65536


cdef struct Scan:
    double inside  # n_XY of the cell
    double exposure  # what the split divides: n_X, or the outcome volume
    double min_inside
    double min_exposure
    const double* logs  # of whole numbers below N_LOGS; NULL if counts may not be


cdef struct Cuts:
    # Candidate cuts by their left child; `extra` is added to every one.
    Py_ssize_t size
    const double* inside
    const double* exposure
    double extra_inside
    double extra_exposure


cdef inline double side_gain(double inside, double expected) noexcept nogil:
    return inside * log(inside / expected) if inside > 0 else 0


cdef inline double split_gain(
    double left_inside, double right_inside, double left_share, double right_share
) noexcept nogil:
    """The gain (equation 8), from each child's n_XY and share of the exposure."""
    cdef double inside = left_inside + right_inside
    return (
        side_gain(left_inside, inside * left_share)
        + side_gain(right_inside, inside * right_share)
    )


cdef inline bint admissible(
    const Scan* scan, double inside, double exposure
) noexcept nogil:
    """The paper's feasible splits (section 2.3.1), with the user's least sizes."""
    return (
        inside >= scan.min_inside
        and scan.inside - inside >= scan.min_inside
        and exposure >= scan.min_exposure
        and scan.exposure - exposure >= scan.min_exposure
    )


cdef inline Py_ssize_t best_among(
    Scan scan, Cuts cuts, Py_ssize_t first, Py_ssize_t stride, double* gain_to_beat
) noexcept nogil:
    cdef Py_ssize_t k, found = -1
    cdef double inside, exposure, rest_inside, rest, excess, gain, parent = 0
    cdef double best = gain_to_beat[0]
    cdef const double* logs = scan.logs
    if logs != NULL:
        parent = scan.inside * (logs[<int>scan.inside] - logs[<int>scan.exposure])
    k = first - stride
    while k + stride < cuts.size:
        k += stride
        inside = cuts.inside[k] + cuts.extra_inside
        exposure = cuts.exposure[k] + cuts.extra_exposure
        rest = scan.exposure - exposure
        # Pearson's chi-square bounds the gain, and spares most cuts the logarithms.
        excess = inside * scan.exposure - scan.inside * exposure
        if excess * excess <= best * scan.inside * exposure * rest:
            continue
        if not admissible(&scan, inside, exposure):
            continue
        rest_inside = scan.inside - inside
        if logs != NULL:
            gain = (
                inside * (logs[<int>inside] - logs[<int>exposure])
                + rest_inside * (logs[<int>rest_inside] - logs[<int>rest])
                - parent
            )
        else:
            gain = split_gain(
                inside, rest_inside, exposure / scan.exposure, rest / scan.exposure
            )
        if gain > best:
            best = gain
            found = k
    gain_to_beat[0] = best
    return found


cdef inline Py_ssize_t best_cut(
    Scan scan, Cuts cuts, double* gain_to_beat
) noexcept nogil:
    """The cut of greatest gain, or -1 if none beats `gain_to_beat`, which it raises.

    This is the loop over thresholds of the paper's Algorithm 1 (continuous splits).
    """
    return best_among(scan, cuts, 0, 1, gain_to_beat)


cdef inline Py_ssize_t best_cut_in_strides(
    Scan scan, Cuts cuts, Py_ssize_t stride, double* gain_to_beat
) noexcept nogil:
    """Nearly `best_cut`: of many cuts, try every few, and then all near the best."""
    if stride == 1 or cuts.size < 8 * stride:
        return best_cut(scan, cuts, gain_to_beat)
    # A stride may step over the peak, so a near miss is looked into as well.
    cdef double gain = 0.8 * gain_to_beat[0]
    cdef Py_ssize_t k = best_among(scan, cuts, stride // 2, stride, &gain)
    if k < 0:
        return k
    cuts.size = min(cuts.size, k + stride)
    return best_among(scan, cuts, max(k - stride + 1, 0), 1, gain_to_beat)


cdef inline Py_ssize_t cut_nearest(Scan scan, Cuts cuts, double share) noexcept nogil:
    """The cut that leaves nearest to `share` of the rows on its left, or -1."""
    cdef Py_ssize_t k, found = -1
    cdef double miss, least = scan.inside
    for k in range(cuts.size):
        miss = fabs(cuts.inside[k] - share * scan.inside)
        if (
            miss < least
            and 0 < cuts.inside[k] < scan.inside
            and admissible(&scan, cuts.inside[k], cuts.exposure[k])
        ):
            least = miss
            found = k
    return found


cdef inline double between(double low, double high, double fallback) noexcept nogil:
    """The midpoint, unless the two are neighbouring floats or one is infinite."""
    cdef double middle = low / 2 + high / 2
    return middle if low < middle < high else fallback
