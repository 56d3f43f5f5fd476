"""Growing one tree: depth-first, or best-first under a budget of leaves.

Best-first growth is the paper's (section 2.3.3 and appendix B.3), whose budget of
splits is `max_leaves - 1`. With no budget the order does not change the tree. A cell's
`inside` and `exposed` rows are I_xy and I_x of Algorithm 1 (continuous splits), and
their weights are the counts n_XY and n_X of equations 1 and 2.
"""

cimport cython
from libc.math cimport floor
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset
from libcpp.algorithm cimport pop_heap, push_heap
from libcpp.deque cimport deque
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from .bits cimport next_random
from .counting cimport Row, Rows, SplitRule, count_covariates, partition
from .histogram_pool cimport HistogramPool, acquire, counts_at, release, subtract
from .outcome_extents cimport split_extents
from .pruning cimport MadeSplit
from .splitting cimport Cell, Splitter, Split

import numpy as np


cdef struct OpenLeaf:
    # A leaf that may yet be split, with its best split.
    Cell cell
    Split split
    Py_ssize_t node
    # Places in the pool of histograms, or -1.
    Py_ssize_t histogram
    Py_ssize_t inside_histogram


cdef int list_rows(
    const double[::1] weights, Py_ssize_t n_columns, vector[Row]& rows
) except -1 nogil:
    """The rows of positive weight."""
    cdef Py_ssize_t i, size = 0
    for i in range(weights.shape[0]):
        size += weights[i] > 0
    rows.resize(size + 1)
    size = 0
    for i in range(weights.shape[0]):
        rows[size] = Row(i * n_columns, weights[i])
        size += weights[i] > 0
    rows.resize(size)
    return 0


cdef void copy_into(uint8_t[::1] out, const void* source) noexcept:
    if out.shape[0]:
        with nogil:
            memcpy(&out[0], source, out.shape[0])


@cython.final
cdef class Grower:
    """Grows one tree, in slices of work between which the caller can stop."""

    cdef:
        Splitter splitter
        Py_ssize_t max_splits, max_depth, min_histogram_rows
        bint best_first
        double weight
        vector[MadeSplit] splits
        vector[OpenLeaf] cells  # depth-first: a stack; best-first: what `queue` indexes
        vector[pair[double, Py_ssize_t]] queue  # a heap
        deque[vector[Row]] row_lists
        HistogramPool pool
        vector[uint8_t] flags
        vector[Row] spare
        int64_t work

    def __init__(self, data, const double[::1] weights, rules, uint64_t seed):
        cdef Row row
        cdef Py_ssize_t n_columns = data.codes.shape[1]
        cdef bint whole = True
        cdef vector[Row]* rows
        cdef OpenLeaf root
        memset(&root, 0, sizeof(OpenLeaf))
        self.row_lists.resize(1)
        rows = &self.row_lists[0]
        with nogil:
            list_rows(weights, n_columns, rows[0])
            for row in rows[0]:
                root.cell.n_x += row.weight
                whole = whole and row.weight == floor(row.weight)
        self.splitter = Splitter(data, rules, whole)
        self.best_first = rules.max_leaves is not None
        self.max_splits = min(rules.max_leaves or 2**30, 2**30) - 1
        self.max_depth = 2**30
        if rules.max_depth is not None:
            self.max_depth = min(rules.max_depth, 2**30)
        self.spare.resize(rows.size())
        self.flags.resize(self.splitter.seen_space.size())

        # Histograms of all covariates pay where rows are not far fewer than bins,
        # many covariates are searched, and few cells are open at once.
        cdef Py_ssize_t n_covariates = self.splitter.n_covariates
        self.pool.n_bins = self.splitter.first_bin[n_covariates]
        self.min_histogram_rows = max(32, self.pool.n_bins // n_covariates // 3)
        if self.best_first or 6 * self.splitter.n_drawn < n_covariates:
            self.min_histogram_rows = rows.size() + 1

        root.cell.exposed = root.cell.inside = Rows(rows.data(), rows.size())
        self.weight = root.cell.n_xy = root.cell.n_x
        root.cell.volume = 1
        root.cell.seed = seed
        root.histogram = root.inside_histogram = -1
        with nogil:
            self.splitter.copy_rows(root.cell.inside)
            self._copy(&root.cell.exposed)
            if root.cell.exposed.size >= self.min_histogram_rows:
                root.histogram = self._count(root.cell.exposed)
            self._open(&root)

    def advance(self, int64_t work):
        """Process about `work` row-coordinate pairs; return whether it is done."""
        cdef OpenLeaf parent
        cdef bint done = False
        self.work = 0
        with nogil:
            while self.work < work:
                done = <Py_ssize_t>self.splits.size() >= self.max_splits or (
                    self.queue.empty() if self.best_first else self.cells.empty()
                )
                if done:
                    break
                if self.best_first:
                    parent = self.cells[-self.queue.front().second]
                    pop_heap(self.queue.begin(), self.queue.end())
                    self.queue.pop_back()
                else:
                    parent = self.cells.back()
                    self.cells.pop_back()
                self._split(&parent)
        return done

    def result(self):
        """The fields of a `GrownTree`."""
        splits = np.empty(self.splits.size() * sizeof(MadeSplit), dtype=np.uint8)
        subsets = np.empty(self.splitter.subsets.size(), dtype=np.int32)
        copy_into(splits, self.splits.data())
        copy_into(subsets.view(np.uint8), self.splitter.subsets.data())
        return splits, subsets, self.weight

    cdef int _open(self, OpenLeaf* leaf) except -1 nogil:
        """Search a new leaf, and queue it if it has a split."""
        cdef Py_ssize_t age
        leaf.split.coordinate = -1
        if leaf.cell.n_xy > 0 and leaf.cell.depth < self.max_depth:
            leaf.cell.histogram = NULL
            if self._uses_histograms(leaf):
                if leaf.inside_histogram < 0:
                    leaf.inside_histogram = self._count(leaf.cell.inside)
                leaf.cell.histogram = counts_at(&self.pool, leaf.histogram)
                leaf.cell.inside_histogram = counts_at(
                    &self.pool, leaf.inside_histogram
                )
            self.splitter.find(&leaf.cell, &leaf.split)
            self.work += (leaf.cell.exposed.size + 64) * (self.splitter.n_drawn + 1)
        if leaf.split.coordinate < 0:
            release(&self.pool, leaf.inside_histogram)
            return release(&self.pool, leaf.histogram)
        if self.best_first:
            # Among equal gains the older leaf goes first.
            age = -<Py_ssize_t>self.cells.size()
            self.queue.push_back(
                pair[double, Py_ssize_t](leaf.split.penalised_gain, age)
            )
            push_heap(self.queue.begin(), self.queue.end())
        self.cells.push_back(leaf[0])
        return 0

    cdef int _split(self, OpenLeaf* parent) except -1 nogil:
        cdef Split split = parent.split
        cdef OpenLeaf left = parent[0], right = parent[0]
        left.node = 2 * self.splits.size() + 1
        right.node = left.node + 1
        left.cell.seed = next_random(&parent.cell.seed) ^ 0x5851F42D4C957F2DULL
        right.cell.seed = next_random(&parent.cell.seed) ^ 0x14057B7EF767814FULL
        left.cell.depth = right.cell.depth = parent.cell.depth + 1
        left.cell.n_forced = right.cell.n_forced = (
            parent.cell.n_forced + 1 if split.forced else 0
        )
        left.cell.n_xy = split.left_n_xy
        right.cell.n_xy -= split.left_n_xy
        if (
            split.coordinate >= self.splitter.n_covariates
            or 0 < split.left_n_xy < parent.cell.n_xy
        ):
            left.cell.no_outcome_split = right.cell.no_outcome_split = False
        if left.cell.n_xy == 0:
            left.cell.inside.size = 0
        elif right.cell.n_xy == 0:
            right.cell.inside.size = 0
        else:
            self._partition(&split, &left.cell.inside, &right.cell.inside)
        if split.coordinate < self.splitter.n_covariates:
            left.cell.n_x = split.left_exposure
            right.cell.n_x -= split.left_exposure
            self._partition(&split, &left.cell.exposed, &right.cell.exposed)
            if left.cell.exposed.size < right.cell.exposed.size:
                self._subtract(&left, &right)
            else:
                self._subtract(&right, &left)
        else:
            left.cell.volume *= split.left_exposure
            right.cell.volume *= 1 - split.left_exposure
            left.cell.extents = split_extents(
                self.splitter, parent.cell.extents, &split
            )
            right.cell.extents = left.cell.extents + self.splitter.n_outcomes
            # Both children have the parent's A_X. Depth-first they can take turns
            # to reorder one list of its rows; best-first their turns interleave.
            if self.best_first and left.cell.n_xy > 0 and right.cell.n_xy > 0:
                self._copy(&right.cell.exposed)
            if parent.histogram >= 0:
                self.pool.n_users[parent.histogram] += 1

        self.splits.push_back(MadeSplit(
            split.threshold, split.penalised_gain, left.cell.n_xy, left.cell.n_x,
            <int32_t>parent.node, 2 * <uint32_t>split.coordinate + split.missing_left,
        ))
        # The smaller child is split first, which keeps the stack short.
        if left.cell.inside.size < right.cell.inside.size:
            self._subtract_inside(&left, &right)
            self._open(&right)
            return self._open(&left)
        self._subtract_inside(&right, &left)
        self._open(&left)
        return self._open(&right)

    cdef void _partition(
        self, const Split* split, Rows* left, Rows* right
    ) noexcept nogil:
        """Give each child its part of the parent's rows, which both hold on entry."""
        cdef Py_ssize_t j = split.coordinate, k
        cdef const int32_t* subset = NULL
        cdef SplitRule rule = SplitRule(split.cut, -1, NULL)
        if self.splitter.categorical[j]:
            subset = &self.splitter.subsets[<Py_ssize_t>split.threshold]
            rule.flagged = self.flags.data()
            for k in range(subset[0]):
                self.flags[subset[k + 1]] = 1
        elif split.missing_left and not self.splitter.complete[j]:
            rule.also = self.splitter.n_codes(j) - 1
        left.size = partition(self.splitter.codes, j, left[0], rule, self.spare.data())
        right.first += left.size
        right.size -= left.size
        if subset != NULL:
            for k in range(subset[0]):
                self.flags[subset[k + 1]] = 0

    cdef int _subtract(self, OpenLeaf* smaller, OpenLeaf* larger) except -1 nogil:
        """Count the smaller child; the larger one has the rest of the parent's."""
        cdef Py_ssize_t parent = larger.histogram
        smaller.histogram = larger.histogram = -1
        if (
            parent < 0
            or larger.cell.exposed.size < self.min_histogram_rows
            or self.splitter.is_small(&larger.cell)
        ):
            return release(&self.pool, parent)
        smaller.histogram = self._count(smaller.cell.exposed)
        larger.histogram = subtract(&self.pool, parent, smaller.histogram)
        return 0

    cdef int _subtract_inside(
        self, OpenLeaf* smaller, OpenLeaf* larger
    ) except -1 nogil:
        """The same for the rows inside, whose histogram no other cell shares."""
        cdef Py_ssize_t parent = larger.inside_histogram
        smaller.inside_histogram = -1
        if not self._uses_histograms(larger):
            larger.inside_histogram = -1
            return release(&self.pool, parent)
        if parent >= 0 and smaller.cell.inside.size:
            smaller.inside_histogram = self._count(smaller.cell.inside)
            larger.inside_histogram = subtract(
                &self.pool, parent, smaller.inside_histogram
            )
        return 0

    cdef inline bint _uses_histograms(self, const OpenLeaf* leaf) noexcept nogil:
        return leaf.histogram >= 0 and not self.splitter.is_small(&leaf.cell)

    cdef Py_ssize_t _count(self, Rows rows) except -1 nogil:
        cdef Py_ssize_t place = acquire(&self.pool)
        cdef double* histogram = counts_at(&self.pool, place)
        memset(histogram, 0, self.pool.n_bins * sizeof(double))
        count_covariates(
            self.splitter.codes, rows, &self.splitter.first_bin[0],
            self.splitter.n_covariates, histogram,
        )
        return place

    cdef int _copy(self, Rows* rows) except -1 nogil:
        """Point `rows` to a copy of its own."""
        self.row_lists.resize(self.row_lists.size() + 1)
        cdef vector[Row]* copy = &self.row_lists.back()
        copy.assign(rows.first, rows.first + rows.size)
        rows.first = copy.data()
        return 0
