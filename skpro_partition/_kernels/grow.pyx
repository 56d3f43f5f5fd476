"""Growing one tree: depth-first, or best-first under a budget of leaves."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memset
from libcpp.deque cimport deque
from libcpp.queue cimport priority_queue
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from .bits cimport next_random
from .counting cimport Row, Rows, Test, count_covariates, divide
from .search cimport Cell, Searcher, Split

import numpy as np


cdef struct Node:
    double threshold
    double n_xy
    double n_x
    double merit
    int32_t coordinate
    int32_t left
    uint8_t missing_left


cdef struct Open:
    Cell cell
    Split split
    Py_ssize_t node
    Py_ssize_t histogram  # its place in the pool, or -1


@cython.final
cdef class Grower:
    """Grows a tree in slices of work, so that the caller can stop between them."""

    cdef:
        Searcher searcher
        Py_ssize_t max_nodes, max_depth, min_histogram_rows, n_bins
        bint best_first
        vector[Node] nodes
        vector[Open] cells  # depth-first: a stack; best-first: what `queue` indexes
        priority_queue[pair[double, Py_ssize_t]] queue
        deque[vector[Row]] row_lists
        deque[vector[double]] histograms
        vector[Py_ssize_t] histogram_users, free_histograms
        vector[uint8_t] flags
        int64_t work

    def __init__(self, data, const double[::1] weights, rules, uint64_t seed):
        cdef Py_ssize_t i, n_columns = data.codes.shape[1]
        cdef bint whole = True
        cdef vector[Row]* rows
        cdef Open root
        memset(&root, 0, sizeof(Open))
        self.row_lists.resize(1)
        rows = &self.row_lists[0]
        with nogil:
            for i in range(weights.shape[0]):
                if weights[i] > 0:
                    rows.push_back(Row(i * n_columns, weights[i]))
                    root.cell.n_x += weights[i]
                    whole = whole and weights[i] < 1e15 and (
                        weights[i] == <double><int64_t>weights[i]
                    )
        self.searcher = Searcher(data, rules, whole)
        self.best_first = rules.max_leaves is not None
        self.max_nodes = min(2 * (rules.max_leaves or 2**30) - 1, 2**31 - 1)
        self.max_depth = min(2**30, 2**30 if rules.max_depth is None else rules.max_depth)
        self.flags.resize(self.searcher.seen_space.size())

        # Histograms of all covariates pay where rows outnumber bins, most
        # covariates are searched, and few cells are open at once.
        cdef Py_ssize_t n_covariates = self.searcher.n_covariates
        self.n_bins = self.searcher.first_bin[n_covariates]
        self.min_histogram_rows = max(32, self.n_bins // n_covariates)
        if self.best_first or 6 * self.searcher.n_drawn < n_covariates:
            self.min_histogram_rows = rows.size() + 1

        root.cell.inside = self.searcher.sample = Rows(rows.data(), rows.size())
        root.cell.exposed = root.cell.inside
        self._copy(&root.cell.exposed)
        root.cell.n_xy = root.cell.n_x
        root.cell.volume = 1
        root.cell.seed = seed
        root.histogram = -1
        with nogil:
            if root.cell.exposed.size >= self.min_histogram_rows:
                root.histogram = self._count(root.cell.exposed)
            self._add_node(&root)
            self._open(&root)

    def advance(self, int64_t work):
        """Visit about `work` row-coordinate pairs; return whether the tree is done."""
        cdef Open parent
        cdef bint done = False
        self.work = 0
        with nogil:
            while self.work < work:
                done = <Py_ssize_t>self.nodes.size() >= self.max_nodes or (
                    self.queue.empty() if self.best_first else self.cells.empty()
                )
                if done:
                    break
                if self.best_first:
                    parent = self.cells[-self.queue.top().second]
                    self.queue.pop()
                else:
                    parent = self.cells.back()
                    self.cells.pop_back()
                self._split(&parent)
        return done

    def result(self):
        """The nodes as a structured array, and the subsets that they point to."""
        cdef Py_ssize_t n_nodes = self.nodes.size()
        cdef Py_ssize_t n_subsets = self.searcher.subsets.size()
        subsets = np.zeros(0, dtype=np.int32)
        if n_subsets:
            subsets = np.array(<int32_t[:n_subsets]>self.searcher.subsets.data())
        return np.array(<Node[:n_nodes]>self.nodes.data()), subsets

    cdef int _add_node(self, Open* leaf) except -1 nogil:
        leaf.node = self.nodes.size()
        self.nodes.push_back(Node(0, leaf.cell.n_xy, leaf.cell.n_x, 0, -1, 0, 0))
        return 0

    cdef int _open(self, Open* leaf) except -1 nogil:
        """Search a new leaf, and queue it if it has a split."""
        leaf.split.coordinate = -1
        if leaf.cell.depth < self.max_depth:
            leaf.cell.histogram = NULL
            if leaf.histogram >= 0:
                leaf.cell.histogram = self.histograms[leaf.histogram].data()
            self.searcher.find(&leaf.cell, &leaf.split)
            self.work += (leaf.cell.exposed.size + 64) * (self.searcher.n_drawn + 1)
        if leaf.split.coordinate < 0:
            return self._release(leaf.histogram)
        if self.best_first:
            # Among equal gains the older leaf goes first.
            self.queue.push(
                pair[double, Py_ssize_t](leaf.split.merit, -<Py_ssize_t>self.cells.size())
            )
        self.cells.push_back(leaf[0])
        return 0

    cdef int _split(self, Open* parent) except -1 nogil:
        cdef Split split = parent.split
        cdef Open left = parent[0], right = parent[0]
        cdef Node* node = &self.nodes[parent.node]
        node.coordinate = split.coordinate
        node.threshold = split.threshold
        node.merit = split.merit
        node.missing_left = split.missing_left
        node.left = <int32_t>self.nodes.size()

        left.cell.seed = next_random(&parent.cell.seed) ^ 0x5851F42D4C957F2DULL
        right.cell.seed = next_random(&parent.cell.seed) ^ 0x14057B7EF767814FULL
        left.cell.depth = right.cell.depth = parent.cell.depth + 1
        left.cell.idle_cuts = right.cell.idle_cuts = (
            parent.cell.idle_cuts + 1 if split.idle else 0
        )
        left.cell.n_xy = split.left_n_xy
        right.cell.n_xy -= split.left_n_xy
        self._divide(&split, &left.cell.inside, &right.cell.inside)
        if split.coordinate < self.searcher.n_covariates:
            left.cell.n_x = split.left_exposure
            right.cell.n_x -= split.left_exposure
            self._divide(&split, &left.cell.exposed, &right.cell.exposed)
            if left.cell.exposed.size < right.cell.exposed.size:
                self._subtract(&left, &right)
            else:
                self._subtract(&right, &left)
        else:
            left.cell.volume *= split.left_exposure
            right.cell.volume *= 1 - split.left_exposure
            left.cell.sides = self.searcher.cut_sides(parent.cell.sides, &split)
            right.cell.sides = left.cell.sides + self.searcher.n_outcomes
            # Both children have the parent's A_X. Depth-first they can take turns
            # to reorder one list of its rows; best-first their turns interleave.
            if self.best_first and left.cell.n_xy > 0 and right.cell.n_xy > 0:
                self._copy(&right.cell.exposed)
            if parent.histogram >= 0:
                self.histogram_users[parent.histogram] += 1

        self._add_node(&left)
        self._add_node(&right)
        # The smaller child is split first, which keeps the stack short.
        if left.cell.inside.size < right.cell.inside.size:
            left, right = right, left
        self._open(&left)
        return self._open(&right)

    cdef void _divide(self, const Split* split, Rows* left, Rows* right) noexcept nogil:
        """Give each child its part of the parent's rows, which both hold on entry."""
        cdef Py_ssize_t j = split.coordinate, k
        cdef const int32_t* subset = NULL
        cdef Test test = Test(split.cut, -1, NULL)
        if self.searcher.categorical[j]:
            subset = &self.searcher.subsets[<Py_ssize_t>split.threshold]
            test.flagged = self.flags.data()
            for k in range(subset[0]):
                self.flags[subset[k + 1]] = 1
        elif split.missing_left:
            test.also = self.searcher.n_codes(j) - 1
        left.size = divide(self.searcher.codes, j, left[0], test)
        right.first += left.size
        right.size -= left.size
        if subset != NULL:
            for k in range(subset[0]):
                self.flags[subset[k + 1]] = 0

    cdef int _subtract(self, Open* smaller, Open* larger) except -1 nogil:
        """Count the smaller child; the larger one has the rest of the parent's."""
        cdef Py_ssize_t parent = larger.histogram, k
        smaller.histogram = larger.histogram = -1
        if parent < 0 or larger.cell.exposed.size < self.min_histogram_rows:
            return self._release(parent)
        smaller.histogram = self._count(smaller.cell.exposed)
        self._release(parent)
        larger.histogram = self._acquire()
        cdef const double* whole = self.histograms[parent].data()
        cdef const double* part = self.histograms[smaller.histogram].data()
        cdef double* rest = self.histograms[larger.histogram].data()
        for k in range(self.n_bins):
            rest[k] = whole[k] - part[k]
        return 0

    cdef Py_ssize_t _count(self, Rows rows) except -1 nogil:
        cdef Py_ssize_t place = self._acquire()
        cdef double* histogram = self.histograms[place].data()
        memset(histogram, 0, self.n_bins * sizeof(double))
        count_covariates(
            self.searcher.codes, rows, &self.searcher.first_bin[0],
            self.searcher.n_covariates, histogram,
        )
        return place

    cdef Py_ssize_t _acquire(self) except -1 nogil:
        cdef Py_ssize_t place = self.histograms.size()
        if self.free_histograms.empty():
            self.histograms.resize(place + 1)
            self.histograms[place].resize(self.n_bins)
            self.histogram_users.push_back(0)
        else:
            place = self.free_histograms.back()
            self.free_histograms.pop_back()
        self.histogram_users[place] = 1
        return place

    cdef int _release(self, Py_ssize_t place) except -1 nogil:
        if place >= 0:
            self.histogram_users[place] -= 1
            if self.histogram_users[place] == 0:
                self.free_histograms.push_back(place)
        return 0

    cdef int _copy(self, Rows* rows) except -1 nogil:
        """Point `rows` to a copy of its own."""
        self.row_lists.resize(self.row_lists.size() + 1)
        cdef vector[Row]* copy = &self.row_lists.back()
        copy.assign(rows.first, rows.first + rows.size)
        rows.first = copy.data()
        return 0


def worth_keeping(const int32_t[:] left, const double[:] merit, double price):
    """Flag the splits of the subtree whose total merit, less `price` each, is most."""
    cdef Py_ssize_t node, child, n_nodes = left.shape[0]
    cdef double[::1] worth = np.zeros(n_nodes)
    kept = np.zeros(n_nodes, dtype=bool)
    cdef uint8_t[::1] keep = kept.view(np.uint8)
    with nogil:
        for node in range(n_nodes - 1, -1, -1):
            child = left[node]
            if child:
                worth[node] = max(
                    0.0, merit[node] - price + worth[child] + worth[child + 1]
                )
        keep[0] = worth[0] > 0
        for node in range(n_nodes):
            if keep[node]:
                child = left[node]
                keep[child] = worth[child] > 0
                keep[child + 1] = worth[child + 1] > 0
    return kept
