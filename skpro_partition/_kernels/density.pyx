"""A forest's conditional densities and samples, from the leaves that rows reach."""

cimport cython
from libc.math cimport isnan
from libc.stdint cimport int32_t, int64_t, uint16_t, uint64_t
from libc.string cimport memset
from libcpp.algorithm cimport binary_search, upper_bound
from libcpp.vector cimport vector

from .bits cimport next_below, next_uniform, prefetch
from .layout cimport FlatNode, Span
from .traversal cimport TreeView, NodeRows, Traversal

import numpy as np


cdef enum:
    AHEAD = 32  # the sums outgrow the cache, so each is fetched this many turns early


cdef struct Rise:
    double height
    double* sums  # of the leaf's first bin, by row


cdef struct Sum:
    # A sum with its rounding error. A leaf is added to a row as one rise and one
    # fall, and without the error a tall peak would swamp the flat bins after it.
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
    uniform on the outcome box.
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
            if self.n_levels[j]:
                if not binary_search(
                    <int32_t*>members + spans[j].begin,
                    <int32_t*>members + spans[j].end,
                    <int32_t>known,
                ):
                    return 0
                product *= <double>self.n_levels[j] / (spans[j].end - spans[j].begin)
            else:
                grid = &self.edges[self.first_edge[j]]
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
    # By bin and then row, since a leaf adds to many rows at the same two bins.
    cdef Py_ssize_t per_row = (n_bins + 1) * (1 + precise)
    cdef double[::1] room = np.empty(traversal.block_size * per_row)
    cdef bint tiled = outcomes.size == 1 and not (
        outcomes.n_levels[0] or outcomes.conditional
    )
    with nogil:
        while first < traversal.n_rows:
            n_rows = min(traversal.block_size, traversal.n_rows - first)
            traversal.load(first, n_rows)
            memset(&room[0], 0, n_rows * per_row * sizeof(double))
            if tiled and not precise:
                add_steps(traversal, outcomes, &room[0], &density[first, 0])
            elif precise:
                add_trees(
                    traversal, outcomes, target, <Sum*>&room[0], &density[first, 0]
                )
            else:
                add_trees(traversal, outcomes, target, &room[0], &density[first, 0])
            first += n_rows
    return densities


cdef int add_steps(
    Traversal traversal, Outcomes outcomes, double* sums, double* out
) except -1 nogil:
    """For a lone continuous outcome, whose leaves reach each row from left to right.

    One leaf's fall is then the next one's rise, which halves the scattered writes.
    """
    cdef Py_ssize_t n_rows = traversal.n_loaded, n_bins = outcomes.n_bins(0), t, i, row
    cdef const double* grid = &outcomes.edges[0]
    cdef const double* scale = traversal.scale.data()
    cdef const uint16_t* pair_row
    cdef const int32_t* pair_leaf
    cdef double* last = sums + n_bins * n_rows
    cdef double level, width, extent = grid[n_bins] - grid[0]
    cdef vector[Rise] rises
    cdef Rise rise
    cdef FlatNode leaf
    cdef Span span
    for t in range(<Py_ssize_t>traversal.trees.size()):
        traversal.find_leaves(t)
        rises.resize(traversal.leaves.size())
        for i in range(<Py_ssize_t>rises.size()):
            leaf = traversal.trees[t].nodes[traversal.leaves[i].node]
            span = traversal.trees[t].spans[leaf.next]
            width = grid[span.end] - grid[span.begin]
            rises[i].height = leaf.value * (extent / width)
            rises[i].sums = sums + span.begin * n_rows
        pair_row, pair_leaf = traversal.pair_row.data(), traversal.pair_leaf.data()
        memset(last, 0, n_rows * sizeof(double))
        for i in range(traversal.n_pairs):
            if i + AHEAD < traversal.n_pairs:
                prefetch(rises[pair_leaf[i + AHEAD]].sums + pair_row[i + AHEAD])
            row, rise = pair_row[i], rises[pair_leaf[i]]
            level = rise.height * scale[row]
            rise.sums[row] += level - last[row]
            last[row] = level
    read_sums(sums, n_rows, n_bins, True, out)
    return 0


cdef int add_trees(
    Traversal traversal, Outcomes outcomes, Py_ssize_t target, sum_t* sums, double* out
) except -1 nogil:
    cdef Py_ssize_t t
    for t in range(<Py_ssize_t>traversal.trees.size()):
        traversal.find_leaves(t)
        add_leaves(traversal, traversal.trees[t], outcomes, target, sums)
    read_sums(
        sums, traversal.n_loaded, outcomes.n_bins(
            target
        ), not outcomes.n_levels[target], out
    )
    return 0


cdef void add_leaves(
    Traversal traversal, TreeView tree, Outcomes outcomes, Py_ssize_t target, sum_t* sums
) noexcept nogil:
    cdef Py_ssize_t n_rows = traversal.n_loaded, i, k, row
    cdef bint categorical = outcomes.n_levels[target] > 0, conditional = outcomes.conditional
    cdef const uint16_t* pair_row = traversal.pair_row.data()
    cdef const double* scale = traversal.scale.data()
    cdef const double* grid = NULL
    cdef const Span* spans
    cdef NodeRows at_leaf
    cdef Span span
    cdef sum_t* rises
    cdef sum_t* falls
    cdef double height, mass, extent = 1
    if not categorical:
        grid = &outcomes.edges[outcomes.first_edge[target]]
        extent = grid[outcomes.n_bins(target)] - grid[0]
    for at_leaf in traversal.leaves:
        spans = tree.spans + tree.nodes[at_leaf.node].next * outcomes.size
        span = spans[target]
        height = tree.nodes[at_leaf.node].value
        if categorical:
            height /= span.end - span.begin
        else:
            height *= extent / (grid[span.end] - grid[span.begin])
        if not (categorical or conditional):
            rises, falls = sums + span.begin * n_rows, sums + span.end * n_rows
            for i in range(at_leaf.start, at_leaf.start + at_leaf.size):
                row = pair_row[i]
                mass = height * scale[row]
                add(rises + row, mass)
                add(falls + row, -mass)
            continue
        for i in range(at_leaf.start, at_leaf.start + at_leaf.size):
            row = pair_row[i]
            mass = height * scale[row]
            if conditional:
                mass *= outcomes.evidence_density(
                    traversal.first_row + row, spans, tree.members
                )
            if categorical:
                for k in range(span.begin, span.end):
                    add(sums + tree.members[k] * n_rows + row, mass)
            else:
                add(sums + span.begin * n_rows + row, mass)
                add(sums + span.end * n_rows + row, -mass)


cdef void read_sums(
    sum_t* sums, Py_ssize_t n_rows, Py_ssize_t n_bins, bint running, double* out
) noexcept nogil:
    """Write densities by row and bin: the sums, or if `running` their running sums."""
    cdef Py_ssize_t i, k
    cdef Sum level
    cdef double height, peak
    for i in range(n_rows):
        level, peak = Sum(0, 0), 0
        for k in range(n_bins):
            if not running:
                level = Sum(0, 0)
            if sum_t is double:
                level.value += sums[k * n_rows + i]
            else:
                add(&level, sums[k * n_rows + i].value)
                level.error += sums[k * n_rows + i].error
            height = level.value + level.error
            peak = max(peak, height)
            out[i * n_bins + k] = height if height > RESIDUE * peak else 0


def likelihood(Traversal traversal, space, evidence):
    """For each row: the mass of its leaves weighted by the evidence, and plain."""
    cdef Outcomes outcomes = Outcomes(space, evidence, traversal.n_rows)
    if not outcomes.conditional:
        raise ValueError("evidence is required.")
    weighted_sums, plain_sums = np.zeros(traversal.n_rows), np.zeros(traversal.n_rows)
    cdef double[::1] weighted = weighted_sums, plain = plain_sums
    cdef Py_ssize_t first = 0, n_rows, t, i, row
    cdef TreeView tree
    cdef NodeRows at_leaf
    cdef FlatNode leaf
    cdef double mass
    with nogil:
        while first < traversal.n_rows:
            n_rows = min(traversal.block_size, traversal.n_rows - first)
            traversal.load(first, n_rows)
            for t in range(<Py_ssize_t>traversal.trees.size()):
                tree = traversal.trees[t]
                traversal.find_leaves(t)
                for at_leaf in traversal.leaves:
                    leaf = tree.nodes[at_leaf.node]
                    for i in range(at_leaf.start, at_leaf.start + at_leaf.size):
                        row = first + traversal.pair_row[i]
                        mass = leaf.value * traversal.scale[traversal.pair_row[i]]
                        plain[row] += mass
                        weighted[row] += mass * outcomes.evidence_density(
                            row, tree.spans + leaf.next * outcomes.size, tree.members
                        )
            first += n_rows
    return weighted_sums, plain_sums


cdef struct LeafBox:
    const Span* spans
    const int32_t* members


def sample(Traversal traversal, space, Py_ssize_t n_samples, uint64_t seed):
    """Joint draws from the outcome box, of shape (n_samples, rows, outcomes)."""
    cdef Outcomes outcomes = Outcomes(space, None, traversal.n_rows)
    samples = np.empty((n_samples, traversal.n_rows, outcomes.size))
    cdef double[:, :, ::1] draws = samples
    cdef vector[double] cumulative
    cdef vector[LeafBox] boxes
    cdef Py_ssize_t row, t, i, j, s
    cdef TreeView tree
    cdef FlatNode leaf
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
                traversal.find_leaves(t)
                for i in range(<Py_ssize_t>traversal.leaves.size()):
                    leaf = tree.nodes[traversal.leaves[i].node]
                    if leaf.value > 0:
                        cumulative.push_back(total)
                        total += leaf.value * traversal.scale[0]
                        box.spans = tree.spans + leaf.next * outcomes.size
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
                    if outcomes.n_levels[j]:
                        draws[s, row, j] = box.members[
                            span.begin + next_below(&seed, span.end - span.begin)
                        ]
                    else:
                        grid = &outcomes.edges[outcomes.first_edge[j]]
                        draws[s, row, j] = grid[span.begin] + next_uniform(&seed) * (
                            grid[span.end] - grid[span.begin]
                        )
    return samples
