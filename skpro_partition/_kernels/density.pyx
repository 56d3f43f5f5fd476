"""A forest's conditional densities and samples, from the leaves that rows reach."""

cimport cython
from libc.math cimport isnan
from libc.stdint cimport int32_t, int64_t, uint16_t, uint64_t
from libc.string cimport memset
from libcpp.algorithm cimport binary_search, upper_bound
from libcpp.vector cimport vector

from .bits cimport next_uniform, prefetch
from .layout cimport FlatNode, Span
from .subsets cimport volume_of
from .traversal cimport TreeView, NodeRows, Traversal

import numpy as np


cdef enum:
    AHEAD = 32  # the sums outgrow the cache, so each is fetched this many turns early
    GROUP = 8  # rows whose sums share a cache line, and so are read together


cdef struct Step:
    # A leaf's density on the target outcome.
    double height
    # Where it rises and falls in the sums of row 0, or a range of `members`.
    Py_ssize_t begin
    Py_ssize_t end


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


cdef inline void add_difference(sum_t* total, double plus, double minus) noexcept nogil:
    if sum_t is double:
        total[0] += plus - minus
    else:
        add(total, -minus)
        add(total, plus)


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
    # By bin and then row, since a leaf adds to many rows at the same two bins.
    cdef Py_ssize_t per_row = (n_bins + 1) * (1 + precise)
    cdef double[::1] room = np.empty(traversal.block_size * per_row)
    cdef double* out
    with nogil:
        while first < traversal.n_rows:
            n_rows = min(traversal.block_size, traversal.n_rows - first)
            traversal.load(first, n_rows)
            memset(&room[0], 0, n_rows * per_row * sizeof(double))
            out = &density[first, 0]
            if precise:
                sum_leaves(traversal, outcomes, target, <Sum*>&room[0], out)
            else:
                sum_leaves(traversal, outcomes, target, &room[0], out)
            first += n_rows
    return densities


cdef int sum_leaves(
    Traversal traversal, Outcomes outcomes, Py_ssize_t target, sum_t* sums, double* out
) except -1 nogil:
    """Write the densities of the loaded rows, summed over the leaves of all trees.

    On a continuous outcome a leaf adds a rise at its first bin and a fall after its
    last, and the density is the cumulative sum of those.
    """
    cdef bint categorical = outcomes.n_levels[target] > 0
    # The leaves of a lone outcome reach each row from left to right. One's fall is
    # then written with the next one's rise, which halves the scattered writes.
    cdef bint adjacent = outcomes.size == 1 and not (
        categorical or outcomes.conditional
    )
    cdef Py_ssize_t n_rows = traversal.n_loaded, t
    cdef vector[Step] steps
    cdef vector[double] previous, weights
    cdef TreeView tree
    for t in range(<Py_ssize_t>traversal.trees.size()):
        tree = traversal.trees[t]
        traversal.find_leaves(t)
        list_steps(traversal, tree, outcomes, target, steps)
        if outcomes.conditional:
            weigh_pairs(traversal, tree, outcomes, weights)
        if adjacent:
            previous.assign(n_rows, 0.0)
        add_steps(
            traversal,
            steps.data(),
            weights.data() if outcomes.conditional else NULL,
            tree.members if categorical else NULL,
            previous.data() if adjacent else NULL,
            sums,
        )
    read_sums(sums, n_rows, outcomes.n_bins(target), not categorical, out)
    return 0


cdef void add_steps(
    Traversal traversal,
    const Step* steps,
    const double* weights,
    const int32_t* members,
    double* previous,
    sum_t* sums,
) noexcept nogil:
    """Add each leaf that the traversal found to the sums of its rows.

    These may be NULL: `weights`, by pair; `members`, for a categorical outcome;
    `previous`, the height of each row's last leaf, where leaves are adjacent.
    """
    cdef Py_ssize_t n_rows = traversal.n_loaded, n_pairs = traversal.n_pairs, i, k, row
    cdef const double* scale = traversal.scale.data()
    cdef const uint16_t* pair_row = traversal.pair_row.data()
    cdef const int32_t* pair_leaf = traversal.pair_leaf.data()
    cdef const Step* step
    cdef double height
    for i in range(n_pairs):
        row, step = pair_row[i], steps + pair_leaf[i]
        height = step.height * scale[row]
        if previous != NULL:
            if i + AHEAD < n_pairs:
                prefetch(sums + steps[pair_leaf[i + AHEAD]].begin + pair_row[i + AHEAD])
            add_difference(sums + step.begin + row, height, previous[row])
            previous[row] = height
            continue
        if weights != NULL:
            height *= weights[i]
        if members != NULL:
            for k in range(step.begin, step.end):
                add(sums + members[k] * n_rows + row, height)
        else:
            add(sums + step.begin + row, height)
            add(sums + step.end + row, -height)


cdef int weigh_pairs(
    Traversal traversal, TreeView tree, Outcomes outcomes, vector[double]& weights
) except -1 nogil:
    """Fill `weights` with the density of the evidence for each (row, leaf) pair."""
    cdef Py_ssize_t i
    cdef NodeRows at_leaf
    cdef const Span* box
    weights.resize(traversal.n_pairs)
    for at_leaf in traversal.leaves:
        box = tree.spans + tree.nodes[at_leaf.node].next * outcomes.size
        for i in range(at_leaf.start, at_leaf.start + at_leaf.size):
            weights[i] = outcomes.evidence_density(
                traversal.first_row + traversal.pair_row[i], box, tree.members
            )
    return 0


cdef int list_steps(
    Traversal traversal,
    TreeView tree,
    Outcomes outcomes,
    Py_ssize_t target,
    vector[Step]& steps,
) except -1 nogil:
    """Fill `steps` with one for each leaf that the traversal found."""
    cdef const double* grid = &outcomes.edges[outcomes.first_edge[target]]
    cdef double height, extent = 1
    cdef Py_ssize_t n_rows = traversal.n_loaded, i, begin, end
    cdef FlatNode leaf
    cdef const Span* box
    if not outcomes.n_levels[target]:
        extent = grid[outcomes.n_bins(target)] - grid[0]
    steps.resize(traversal.leaves.size())
    for i in range(<Py_ssize_t>steps.size()):
        leaf = tree.nodes[traversal.leaves[i].node]
        box = tree.spans + leaf.next * outcomes.size
        begin, end = box[target].begin, box[target].end
        if outcomes.n_levels[target]:
            height = leaf.value / volume_of(grid, tree.members, begin, end)
            steps[i] = Step(height, begin, end)
        else:
            height = leaf.value * (extent / (grid[end] - grid[begin]))
            steps[i] = Step(height, begin * n_rows, end * n_rows)
    return 0


cdef void read_sums(
    sum_t* sums, Py_ssize_t n_rows, Py_ssize_t n_bins, bint cumulative, double* out
) noexcept nogil:
    """Write densities by row and bin: the sums, or their cumulative sums."""
    cdef Py_ssize_t group, first, i, k
    cdef Sum level[GROUP]
    cdef double peak[GROUP]
    cdef sum_t term
    cdef double height
    for group in range((n_rows + GROUP - 1) // GROUP):
        first = group * GROUP
        for i in range(GROUP):
            level[i], peak[i] = Sum(0, 0), 0
        for k in range(n_bins):
            prefetch(sums + k * n_rows + min(first + 2 * GROUP, n_rows))
            for i in range(min(<Py_ssize_t>GROUP, n_rows - first)):
                term = sums[k * n_rows + first + i]
                if not cumulative:
                    level[i] = Sum(0, 0)
                if sum_t is double:
                    level[i].value += term
                    height = level[i].value
                else:
                    add(&level[i], term.value)
                    level[i].error += term.error
                    height = level[i].value + level[i].error
                peak[i] = max(peak[i], height)
                out[(first + i) * n_bins + k] = (
                    height if height > RESIDUE * peak[i] else 0
                )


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
