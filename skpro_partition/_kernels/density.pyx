"""A forest's conditional densities and samples, from the leaves that rows reach.

The sum over one tree's leaves is the paper's estimator (equation 11, constant on each
cell), and that over all trees is its forest's average (section 2.4), up to a factor.
Callers divide by the integral over y, which is its normalisation (equation 6).
"""

cimport cython
from libc.math cimport isnan
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memset
from libcpp.algorithm cimport binary_search, upper_bound
from libcpp.vector cimport vector

from .bits cimport next_uniform
from .descent cimport GROUP
from .layout cimport Span
from .subsets cimport volume_of
from .traversal cimport Leaf, Reached, Traversal, TreeView

import numpy as np


# Trees with this many nodes stay in cache while all groups of rows go down them.
cdef Py_ssize_t NODES_AT_ONCE = 500_000


cdef struct Sum:
    # A compensated sum. Without its rounding error, the fall of a tall peak would
    # swamp the flat bins after it.
    double value
    double error


ctypedef fused sum_t:
    Sum
    double


cdef inline void add(sum_t* total, double term) noexcept nogil:
    cdef double before, after, taken
    if sum_t is double:
        total[0] += term
    else:
        before = total.value
        after = before + term
        taken = after - before
        total.value = after
        total.error += (before - (after - taken)) + (term - taken)


# What is left of a fall, relative to the peak before it, is rounding error.
cdef double RESIDUE = 1e-28


@cython.final
cdef class Outcomes:
    """The outcome coordinates of a space, and what is known of them in each row.

    `evidence` is None, or holds a value for each row and outcome, NaN if unknown.
    A leaf's mass then counts by its density at the known values, relative to the
    uniform on the outcome box. The sizes of an outcome's levels average 1.
    """

    cdef:
        Py_ssize_t size
        const int64_t[::1] n_levels, first_edge
        const double[::1] edges
        const double[:, ::1] evidence
        bint conditional

    def __init__(self, space, evidence, Py_ssize_t n_rows):
        self.n_levels = space.n_levels[space.n_covariates:]
        self.size = self.n_levels.shape[0]
        self.first_edge = space.first_edge
        self.edges = space.edges
        self.conditional = evidence is not None
        if self.conditional:
            if evidence.shape != (n_rows, self.size):
                raise ValueError("evidence needs one number per row and outcome.")
            self.evidence = evidence

    cdef inline Py_ssize_t n_bins(self, Py_ssize_t j) noexcept nogil:
        return self.n_levels[j] or self.first_edge[j + 1] - self.first_edge[j] - 1

    cdef double evidence_density(
        self, Py_ssize_t row, const Span* spans, const int32_t* members
    ) noexcept nogil:
        """The density at a row's known outcomes of the uniform on a leaf's box."""
        cdef Py_ssize_t j
        cdef const double* grid
        cdef double product = 1, known, low, high
        for j in range(self.size):
            known = self.evidence[row, j]
            if isnan(known):
                continue
            grid = &self.edges[self.first_edge[j]]
            if self.n_levels[j]:
                if not binary_search(
                    <int32_t*>members + spans[j].begin,
                    <int32_t*>members + spans[j].end,
                    <int32_t>known,
                ):
                    return 0
                product *= self.n_levels[j] / volume_of(
                    grid, members, spans[j].begin, spans[j].end
                )
            else:
                low, high = grid[spans[j].begin], grid[spans[j].end]
                if not low <= known < high:
                    return 0
                product *= (grid[self.n_bins(j)] - grid[0]) / (high - low)
        return product


def marginal(Traversal traversal, space, Py_ssize_t target, evidence, bint precise):
    """Unnormalised density of one outcome by row and bin (or level).

    Unless `precise`, which is slower, it may be off by 1e-14 of the row's peak.
    """
    cdef Outcomes outcomes = Outcomes(space, evidence, traversal.n_rows)
    if not 0 <= target < outcomes.size:
        raise ValueError("target is not one of the outcomes.")
    cdef Py_ssize_t n_bins = outcomes.n_bins(target), first = 0, n_rows
    densities = np.empty((traversal.n_rows, n_bins))
    cdef double[:, ::1] density = densities
    # By group, bin and row.
    cdef Py_ssize_t per_group = traversal.group_size * (n_bins + 1) * (1 + precise)
    cdef double[::1] room = np.empty((traversal.block_size // GROUP + 1) * per_group)
    with nogil:
        while first < traversal.n_rows:
            n_rows = min(traversal.block_size, traversal.n_rows - first)
            traversal.load(first, n_rows)
            if precise:
                sum_leaves(traversal, outcomes, target, <Sum*>&room[0], &density[0, 0])
            else:
                sum_leaves(traversal, outcomes, target, &room[0], &density[0, 0])
            first += n_rows
    return densities


cdef int sum_leaves(
    Traversal traversal, Outcomes outcomes, Py_ssize_t target, sum_t* room, double* out
) except -1 nogil:
    """Write the densities of the loaded rows, summed over the leaves of all trees."""
    cdef Py_ssize_t n_trees = traversal.trees.size(), n_bins = outcomes.n_bins(target)
    cdef Py_ssize_t first = 0, end = 0, n_nodes, group, t
    cdef Py_ssize_t per_group = traversal.group_size * (n_bins + 1)
    cdef sum_t* sums = room
    while first < n_trees:
        n_nodes = 0
        while end < n_trees and n_nodes < NODES_AT_ONCE:
            n_nodes += traversal.trees[end].n_nodes
            end += 1
        for group in range(traversal.n_groups):
            if first > 0 or end < n_trees:
                sums = room + group * per_group
            if first == 0:
                memset(sums, 0, per_group * sizeof(sum_t))
            for t in range(first, end):
                traversal.find_leaves(t, group)
                add_leaves(traversal, traversal.trees[t], group, outcomes, target, sums)
            if end == n_trees:
                read_sums(traversal, group, outcomes, target, sums, out)
        first = end
    return 0


cdef void add_leaves(
    Traversal traversal,
    TreeView tree,
    Py_ssize_t group,
    Outcomes outcomes,
    Py_ssize_t target,
    sum_t* sums,
) noexcept nogil:
    """Add each leaf that the traversal found to the sums of its rows.

    On a continuous outcome a leaf adds a rise at its first bin and a fall after its
    last, and the density is the cumulative sum of those.
    """
    cdef bint categorical = outcomes.n_levels[target] > 0
    cdef bint conditional = outcomes.conditional
    cdef Py_ssize_t i, k, row, stride = traversal.group_size
    cdef const Reached* reached = traversal.reached.data()
    cdef const Leaf* leaves = traversal.leaves.data()
    cdef const double* scale = traversal.scale.data()
    cdef Leaf leaf
    cdef Span span
    cdef double height
    for i in range(traversal.n_reached):
        leaf, row = leaves[reached[i].leaf], reached[i].row
        span = leaf.box[target]
        height = leaf.mass * span.height * scale[row]
        if conditional:
            height *= outcomes.evidence_density(
                traversal.rows[group * GROUP + row], leaf.box, tree.members
            )
        if categorical:
            for k in range(span.begin, span.end):
                add(sums + tree.members[k] * stride + row, height)
        else:
            add(sums + span.begin * stride + row, height)
            add(sums + span.end * stride + row, -height)


cdef void read_sums(
    Traversal traversal,
    Py_ssize_t group,
    Outcomes outcomes,
    Py_ssize_t target,
    const sum_t* sums,
    double* out,
) noexcept nogil:
    """Write densities by row and bin: the sums, or their cumulative sums."""
    cdef bint cumulative = outcomes.n_levels[target] == 0
    cdef Py_ssize_t n_bins = outcomes.n_bins(target), i, k
    cdef Sum level
    cdef sum_t term
    cdef double height, peak
    cdef double* row
    for i in range(min(<Py_ssize_t>GROUP, traversal.n_loaded - group * GROUP)):
        row = out + traversal.rows[group * GROUP + i] * n_bins
        level, peak = Sum(0, 0), 0
        for k in range(n_bins):
            term = sums[k * traversal.group_size + i]
            if not cumulative:
                level = Sum(0, 0)
            if sum_t is double:
                level.value += term
                height = level.value
            else:
                add(&level, term.value)
                level.error += term.error
                height = level.value + level.error
            peak = max(peak, height)
            row[k] = height if height > RESIDUE * peak else 0


def likelihood(Traversal traversal, space, evidence):
    """For each row: the mass of its leaves weighted by the evidence, and plain."""
    cdef Outcomes outcomes = Outcomes(space, evidence, traversal.n_rows)
    if not outcomes.conditional:
        raise ValueError("evidence is required.")
    weighted_sums, plain_sums = np.zeros(traversal.n_rows), np.zeros(traversal.n_rows)
    cdef double[::1] weighted = weighted_sums, plain = plain_sums
    cdef Py_ssize_t first = 0, n_rows, t, group, i, row
    cdef TreeView tree
    cdef Reached reached
    cdef Leaf leaf
    cdef double mass
    with nogil:
        while first < traversal.n_rows:
            n_rows = min(traversal.block_size, traversal.n_rows - first)
            traversal.load(first, n_rows)
            for t in range(<Py_ssize_t>traversal.trees.size()):
                tree = traversal.trees[t]
                for group in range(traversal.n_groups):
                    traversal.find_leaves(t, group)
                    for i in range(traversal.n_reached):
                        reached = traversal.reached[i]
                        leaf = traversal.leaves[reached.leaf]
                        row = traversal.rows[group * GROUP + reached.row]
                        mass = leaf.mass * traversal.scale[reached.row]
                        plain[row] += mass
                        weighted[row] += mass * outcomes.evidence_density(
                            row, leaf.box, tree.members
                        )
            first += n_rows
    return weighted_sums, plain_sums


cdef struct LeafBox:
    const Span* spans
    const int32_t* members


cdef inline int32_t draw_level(
    const double* sizes, const int32_t* members, Span span, double uniform
) noexcept nogil:
    cdef double rest = uniform * volume_of(sizes, members, span.begin, span.end)
    cdef Py_ssize_t k = span.begin
    while k + 1 < span.end and rest >= sizes[members[k]]:
        rest -= sizes[members[k]]
        k += 1
    return members[k]


def sample(Traversal traversal, space, Py_ssize_t n_samples, uint64_t seed):
    """Joint draws from the outcome box, of shape (n_samples, rows, outcomes)."""
    cdef Outcomes outcomes = Outcomes(space, None, traversal.n_rows)
    samples = np.empty((n_samples, traversal.n_rows, outcomes.size))
    cdef double[:, :, ::1] draws = samples
    cdef vector[double] cumulative
    cdef vector[LeafBox] boxes
    cdef Py_ssize_t row, t, i, j, s
    cdef TreeView tree
    cdef Leaf leaf
    cdef LeafBox box
    cdef Span span
    cdef const double* grid
    cdef double total, level
    with nogil:
        for row in range(traversal.n_rows):
            traversal.load(row, 1)
            # The whole outcome box comes first, for a row that reaches no mass.
            tree, total = traversal.trees[0], 0
            cumulative.clear()
            boxes.clear()
            boxes.push_back(LeafBox(tree.spans, tree.members))
            for t in range(<Py_ssize_t>traversal.trees.size()):
                tree = traversal.trees[t]
                traversal.find_leaves(t, 0)
                for i in range(traversal.n_reached):
                    leaf = traversal.leaves[traversal.reached[i].leaf]
                    if leaf.mass > 0:
                        cumulative.push_back(total)
                        total += leaf.mass * traversal.scale[0]
                        box.spans = leaf.box
                        box.members = tree.members
                        boxes.push_back(box)
            for s in range(n_samples):
                level = total * next_uniform(&seed)
                box = boxes[
                    upper_bound(cumulative.begin(), cumulative.end(), level)
                    - cumulative.begin()
                ]
                for j in range(outcomes.size):
                    span = box.spans[j]
                    grid = &outcomes.edges[outcomes.first_edge[j]]
                    if outcomes.n_levels[j]:
                        draws[s, row, j] = draw_level(
                            grid, box.members, span, next_uniform(&seed)
                        )
                    else:
                        draws[s, row, j] = grid[span.begin] + next_uniform(&seed) * (
                            grid[span.end] - grid[span.begin]
                        )
    return samples
