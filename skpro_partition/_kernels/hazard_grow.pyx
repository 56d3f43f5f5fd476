"""Growing one hazard tree: depth-first, or best-first under a budget of leaves."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy
from libcpp.algorithm cimport pop_heap, push_heap
from libcpp.deque cimport deque
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from .bits cimport next_random
from .hazard_search cimport Cell, Cut, HazardSearch, Spell
from .pruning cimport MadeSplit
from .subsets cimport in_subset

import numpy as np


@cython.final
cdef class HazardGrower:
    """Grows one tree, in slices of work between which the caller can stop."""

    cdef:
        HazardSearch search
        Py_ssize_t max_splits, max_depth
        bint best_first
        vector[MadeSplit] splits
        # By node. Only the open leaves keep their spells.
        vector[Cell] cells
        vector[Cut] cuts
        deque[vector[Spell]] spells
        vector[pair[double, Py_ssize_t]] queue  # a heap
        int64_t work

    def __init__(self, data, const double[::1] weights, rules, uint64_t seed):
        cdef const uint8_t[::1] event = data.at_risk.event.view("uint8")
        cdef Py_ssize_t row, n_bins = data.at_risk.cumulative.shape[0] - 1
        cdef float weight
        self.search = HazardSearch(data, rules)
        self.best_first = rules.max_leaves is not None
        self.max_splits = min(rules.max_leaves or 2**30, 2**30) - 1
        self.max_depth = 2**30
        if rules.max_depth is not None:
            self.max_depth = min(rules.max_depth, 2**30)
        with nogil:
            self._new_node(Cell(0, n_bins, 0, 0, 0, seed))
            for row in range(weights.shape[0]):
                weight = <float>weights[row]
                if weight > 0:
                    self._keep(0, Spell(0, weight * event[row], weight, <int32_t>row))
            self.search.count_events(self.spells[0])
            self._open(0)

    def advance(self, int64_t work):
        """Process about `work` row-coordinate pairs; return whether it is done."""
        cdef Py_ssize_t node
        cdef bint done = False
        self.work = 0
        with nogil:
            while self.work < work:
                done = (
                    self.queue.empty()
                    or <Py_ssize_t>self.splits.size() >= self.max_splits
                )
                if done:
                    break
                node = -self.queue.front().second
                pop_heap(self.queue.begin(), self.queue.end())
                self.queue.pop_back()
                self._split(node)
        return done

    def result(self):
        """The fields of a `GrownTree`."""
        splits = np.empty(self.splits.size() * sizeof(MadeSplit), dtype=np.uint8)
        subsets = np.empty(self.search.subsets.size(), dtype=np.int32)
        cdef uint8_t[::1] split_bytes = splits, subset_bytes = subsets.view(np.uint8)
        if split_bytes.shape[0]:
            memcpy(&split_bytes[0], self.splits.data(), split_bytes.shape[0])
        if subset_bytes.shape[0]:
            memcpy(&subset_bytes[0], self.search.subsets.data(), subset_bytes.shape[0])
        return splits, subsets, self.cells[0].events, self.cells[0].exposure

    cdef int _new_node(self, Cell cell) except -1 nogil:
        self.cells.push_back(cell)
        self.cuts.resize(self.cells.size())
        self.spells.resize(self.cells.size())
        return 0

    cdef inline int _keep(self, Py_ssize_t node, Spell spell) except -1 nogil:
        """Give a node the part of a spell that lies in its time."""
        cdef Cell* cell = &self.cells[node]
        spell = self.search.within(spell, cell.begin, cell.end)
        if spell.exposure > 0:
            self.spells[node].push_back(spell)
            cell.events += spell.events
            cell.exposure += spell.exposure
        return 0

    cdef int _open(self, Py_ssize_t node) except -1 nogil:
        """Search a new leaf, and queue it if it has a split."""
        cdef Cell* cell = &self.cells[node]
        cdef Cut* cut = &self.cuts[node]
        cut.coordinate = -1
        if cell.depth < self.max_depth:
            self.search.find(cell, self.spells[node], cut)
            self.work += (self.spells[node].size() + 64) * (self.search.n_drawn + 1)
        if cut.coordinate < 0:
            self._release(node)
            return 0
        self.queue.push_back(
            pair[double, Py_ssize_t](
                cut.merit if self.best_first else cell.depth, -node
            )
        )
        push_heap(self.queue.begin(), self.queue.end())
        return 0

    cdef int _split(self, Py_ssize_t node) except -1 nogil:
        cdef Cut cut = self.cuts[node]
        cdef Cell cell = self.cells[node], child
        cdef Py_ssize_t left = self.cells.size(), side, i
        cdef bint of_time = cut.coordinate == self.search.n_columns - 1
        cdef Spell spell
        for side in range(2):
            child = Cell(
                cell.begin, cell.end, cell.depth + 1, 0, 0, next_random(&cell.seed)
            )
            if of_time and side:
                child.begin = cut.code
            elif of_time:
                child.end = cut.code
            self._new_node(child)
            self.spells[left + side].reserve(self.spells[node].size() // 2)
        for i in range(<Py_ssize_t>self.spells[node].size()):
            spell = self.spells[node][i]
            if of_time:
                self._keep(left, spell)
                self._keep(left + 1, spell)
            else:
                side = left + (not self._goes_left(&cut, spell.row))
                self.spells[side].push_back(spell)
                self.cells[side].events += spell.events
                self.cells[side].exposure += spell.exposure
        self._release(node)
        self.splits.push_back(MadeSplit(
            cut.threshold, cut.gain, self.cells[left].events, self.cells[left].exposure,
            <int32_t>node, 2 * <uint32_t>cut.coordinate + cut.missing_left,
        ))
        self._open(left)
        return self._open(left + 1)

    cdef inline bint _goes_left(self, const Cut* cut, Py_ssize_t row) noexcept nogil:
        cdef Py_ssize_t j = cut.coordinate, code = self.search.code_of(row, j)
        cdef int32_t* subset
        if self.search.categorical[j]:
            subset = &self.search.subsets[<Py_ssize_t>cut.threshold]
            return in_subset(subset, <int32_t>code)
        if code == self.search.first_bin[j + 1] - self.search.first_bin[j] - 1:
            return cut.missing_left
        return code <= cut.code

    cdef void _release(self, Py_ssize_t node) noexcept nogil:
        cdef vector[Spell] nothing
        self.spells[node].swap(nothing)
