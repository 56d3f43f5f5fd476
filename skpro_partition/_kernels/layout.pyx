"""A tree's outcome boxes and leaf masses, derived from its splits and counts.

A leaf's mass is n_XY / n_X. Over its volume, that is the paper's cell density
(equation 5, the estimate from counts). Smoothing is an addition.
"""

cimport cython
from libc.math cimport NAN, log, log1p
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libcpp.algorithm cimport lower_bound
from libcpp.vector cimport vector

from .descent cimport (
    FLAGS,
    LEFT_IS_LEAF,
    MISSING_LEFT,
    OUTCOME,
    RIGHT_IS_LEAF,
    SUBSET,
    FlatNode,
)
from .gain cimport split_gain
from .subsets cimport partition_members, volume_of

import numpy as np

# Hazard trees are averaged in logs. This keeps those positive, as densities are.
cdef double LOG_OFFSET = 32
HAZARD_LOG_OFFSET = LOG_OFFSET


cdef inline double smoothed(
    double n_xy, double n_x, double prior, double smoothing
) noexcept nogil:
    """A cell's mass n_XY / n_X, pulled toward what its parent's density gives it."""
    # On its own the pseudo-count would flatten a spike however many rows it holds.
    return max(
        prior * (n_xy + smoothing) / (prior * n_x + smoothing),
        (n_xy - smoothing) / n_x,
    )


cdef inline double hazard_ratio(
    double ratio, const double* chances, Span span
) noexcept nogil:
    """The multiple of a hazard that multiplies the chance of an event by `ratio`.

    It depends on that chance, which is averaged over the events of the span.
    """
    cdef double events = 0, chance = 0, left = 1
    cdef Py_ssize_t k
    for k in range(span.begin, span.end):
        events += left * chances[k]
        chance += left * chances[k] * chances[k]
        left *= max(1 - ratio * chances[k], 0.0)
    chance /= max(events, 1e-300)
    if not 0 < chance < 1:
        return ratio
    return log1p(-min(ratio * chance, max(1 - 1e-4, chance))) / log1p(-chance)


@cython.final
cdef class Layout:
    """A tree laid out for prediction: compact nodes, and the boxes of its leaves."""

    def boxes(self):
        """(begin, end) of every box on every outcome, and the levels they index."""
        cdef Py_ssize_t n_spans = self.spans.size(), n_members = self.members.size()
        members = np.zeros(0, dtype=np.int32)
        if n_members:
            members = np.array(<int32_t[:n_members]>self.members.data())
        spans = np.asarray(<int32_t[:n_spans, :4]><int32_t*>self.spans.data())
        return spans[:, :2].copy(), members


def lay_out(tree, space, double smoothing, bint with_gains=True):
    """Return the `Layout`, and each node's box, volume share, mass and gain.

    The tree's own indexes must have been checked; whether its outcome cuts fit
    the space is checked here.
    """
    cdef const int32_t[::1] coordinate = tree.coordinate, left = tree.left
    cdef const int32_t[::1] subsets = tree.subsets
    cdef const double[::1] threshold = tree.threshold, n_xy = tree.n_xy, n_x = tree.n_x
    cdef const uint8_t[::1] missing_left = tree.missing_left.view(np.uint8)
    cdef const int64_t[::1] n_levels = space.n_levels, first_edge = space.first_edge
    cdef const double[::1] edges = space.edges
    cdef Py_ssize_t n_covariates = space.n_covariates
    cdef Py_ssize_t n_outcomes = n_levels.shape[0] - n_covariates
    cdef Py_ssize_t n_nodes = left.shape[0]

    boxes = np.empty(n_nodes, dtype=np.int32)
    volumes, masses, gains = np.empty(n_nodes), np.empty(n_nodes), np.zeros(n_nodes)
    cdef int32_t[::1] box = boxes
    cdef double[::1] volume = volumes, mass = masses, gain = gains
    box[0], volume[0], mass[0] = 0, 1, 1

    cdef Layout layout = Layout()
    cdef Py_ssize_t node, child, i, j, k, start, cut, n_splits = 0
    cdef vector[int32_t] splits
    cdef uint32_t test
    cdef Span span
    cdef Span* lower
    cdef Span* upper
    cdef double* grid
    cdef double share[2]
    cdef double prior, whole
    cdef bint fits = True, of_hazards = tree.of_hazards
    cdef const double[::1] chances = tree.reference if of_hazards else edges
    if of_hazards and chances.shape[0] != edges.shape[0] - 1:
        raise ValueError("a tree's reference hazard is not for its grid")
    with nogil:
        for k in range(subsets.shape[0]):
            layout.subsets.push_back(subsets[k])
        for j in range(n_outcomes):
            span.begin = <int32_t>layout.members.size()
            span.end = span.begin + <int32_t>n_levels[n_covariates + j]
            for k in range(n_levels[n_covariates + j]):
                layout.members.push_back(<int32_t>k)
            if not n_levels[n_covariates + j]:
                span = Span(0, <int32_t>(first_edge[j + 1] - first_edge[j] - 1), 1)
            layout.spans.push_back(span)
        layout.nodes.resize(n_nodes)
        layout.usage.resize(n_covariates)
        layout.nodes[0] = FlatNode(LOG_OFFSET if of_hazards else 1, 0, 0)
        # Listing the splits first spares a branch that cannot be predicted.
        splits.resize(n_nodes + 1)
        for node in range(n_nodes):
            splits[n_splits] = <int32_t>node
            n_splits += left[node] > 0

        for i in range(n_splits):
            node = splits[i]
            child, j = left[node], coordinate[node]
            test = LEFT_IS_LEAF * (left[child] == 0)
            test += RIGHT_IS_LEAF * (left[child + 1] == 0)
            if j < n_covariates:
                test += FLAGS * j + MISSING_LEFT * missing_left[node]
                test += SUBSET * (n_levels[j] > 0)
                layout.nodes[node] = FlatNode(threshold[node], test, <int32_t>child)
                layout.usage[j] += n_x[node]
                box[child] = box[child + 1] = box[node]
                share[0] = share[1] = 1
                if with_gains:
                    gain[node] = split_gain(
                        n_xy[child], n_xy[child + 1],
                        n_x[child] / n_x[node], n_x[child + 1] / n_x[node],
                    )
            else:
                layout.nodes[node] = FlatNode(NAN, test + OUTCOME, <int32_t>child)
                start = layout.spans.size()
                box[child] = <int32_t>(start // n_outcomes)
                box[child + 1] = box[child] + 1
                layout.spans.resize(start + 2 * n_outcomes)
                for k in range(2 * n_outcomes):
                    layout.spans[start + k] = layout.spans[
                        box[node] * n_outcomes + k % n_outcomes
                    ]
                lower = &layout.spans[start + j - n_covariates]
                upper = lower + n_outcomes
                span = lower[0]
                grid = <double*>&edges[first_edge[j - n_covariates]]
                if n_levels[j]:
                    lower.begin = <int32_t>layout.members.size()
                    cut = partition_members(
                        layout.members, span.begin, span.end,
                        &subsets[<Py_ssize_t>threshold[node]],
                    )
                    if layout.members.size() > 0x7FFFFFFF:
                        raise MemoryError("The tree has too many outcome subsets.")
                    upper.end = <int32_t>layout.members.size()
                    share[0] = volume_of(grid, layout.members.data(), lower.begin, cut)
                    share[1] = volume_of(grid, layout.members.data(), cut, upper.end)
                    whole = share[0] + share[1]
                else:
                    cut = lower_bound(
                        grid + span.begin, grid + span.end, threshold[node]
                    ) - grid
                    fits = grid[cut] == threshold[node]
                    share[0] = grid[cut] - grid[span.begin]
                    share[1] = grid[span.end] - grid[cut]
                    whole = grid[span.end] - grid[span.begin]
                for k in range(2):
                    share[k] /= whole
                lower.end = upper.begin = <int32_t>cut
                fits = fits and lower.begin < cut < upper.end
                if not fits:
                    break
                if with_gains:
                    gain[node] = split_gain(
                        n_xy[child], n_xy[child + 1], share[0], share[1]
                    )
            for k in range(2):
                volume[child + k] = volume[node] * share[k]
                prior = mass[node] * share[k]
                if of_hazards:
                    # Here the mass is the volume times the ratio of events to exposure.
                    whole = volume[child + k]
                    mass[child + k] = whole * smoothed(
                        n_xy[child + k], n_x[child + k], max(prior / whole, 1e-200),
                        smoothing,
                    )
                    span = layout.spans[box[child + k]]
                    prior = hazard_ratio(mass[child + k] / whole, &chances[0], span)
                    whole *= LOG_OFFSET + log(max(prior, 1e-12))
                    layout.nodes[child + k] = FlatNode(whole, 0, box[child + k])
                    continue
                if smoothing > 0:
                    mass[child + k] = smoothed(
                        n_xy[child + k], n_x[child + k], prior, smoothing
                    )
                else:
                    mass[child + k] = n_xy[child + k] / n_x[child + k]
                layout.nodes[child + k] = FlatNode(mass[child + k], 0, box[child + k])
        layout.spans.shrink_to_fit()
        for k in range(<Py_ssize_t>layout.spans.size() * fits):
            span, j = layout.spans[k], k % n_outcomes
            grid = <double*>&edges[first_edge[j]]
            if n_levels[n_covariates + j]:
                whole = volume_of(grid, layout.members.data(), span.begin, span.end)
                layout.spans[k].height = 1 / whole
            else:
                whole = grid[layout.spans[j].end] - grid[0]
                layout.spans[k].height = whole / (grid[span.end] - grid[span.begin])
            layout.tallest = max(layout.tallest, layout.spans[k].height)
    if not fits:
        raise ValueError("an outcome cut lies outside its cell or off the grid")
    return layout, boxes, volumes, masses, gains
