"""Tree traversal: finding every leaf whose A_X holds a row."""

cimport cython
from libc.math cimport isnan
from libc.stdint cimport uint32_t, uint64_t

from .bits cimport count_bits, lowest_bit, prefetch
from .descent cimport GROUP, STRIDE, Level, descend, list_levels, sort_column
from .grouping cimport group_rows
from .layout cimport Layout


cdef enum:
    BATCH = 4


cdef inline int make_room(vector[Visit]& visits, Py_ssize_t n) except -1 nogil:
    if <Py_ssize_t>visits.size() <= n:
        visits.resize(2 * n + 1)
    return 0


@cython.final
cdef class Traversal:
    """The traversal of a forest by rows, one group of rows and one tree at a time.

    A covariate split divides the rows; an outcome split sends them both ways. A tree
    is walked level by level, so a row meets its leaves in one order in any group.
    """

    def __init__(
        self, layouts, space, covariates, tree_mask, normalize_each, block_size
    ):
        """`tree_mask`, unless None, flags by tree and row the trees that take part."""
        cdef Layout layout
        cdef Py_ssize_t j
        self.covariates = covariates
        self.n_rows, self.n_covariates = covariates.shape
        if self.n_covariates != space.n_covariates:
            raise ValueError("The rows do not have the model's covariates.")
        self.layouts = layouts = list(layouts)
        self.usage.resize(self.n_covariates)
        for layout in layouts:
            self.trees.push_back(TreeView(
                layout.nodes.data(), layout.spans.data(),
                layout.members.data(), layout.subsets.data(), layout.nodes.size(),
            ))
            for j in range(self.n_covariates):
                self.usage[j] += layout.usage[j]
        self.n_outcomes = space.n_outcomes
        self.n_levels = space.n_levels
        self.masked = tree_mask is not None
        if self.masked:
            if tree_mask.shape != (len(layouts), self.n_rows):
                raise ValueError("tree_mask needs one flag for each tree and row.")
            self.tree_mask = tree_mask.view("uint8")
        self.normalize_each = normalize_each
        self.block_size = max(1, min(block_size, self.n_rows))
        self.group_size = min(self.block_size, <Py_ssize_t>GROUP)
        self.scale.resize(STRIDE)

    cdef int load(self, Py_ssize_t first_row, Py_ssize_t n_rows) except -1 nogil:
        """Divide a block of rows into groups, and copy those into columns."""
        cdef Py_ssize_t group, size, i, j
        cdef double value
        cdef Column* column
        self.n_loaded, self.n_groups = n_rows, (n_rows + GROUP - 1) // GROUP
        self.rows.resize(n_rows)
        for i in range(n_rows):
            self.rows[i] = first_row + i
        group_rows(self.covariates, self.usage.data(), self.rows.data(), n_rows)
        self.columns.resize(self.n_groups * self.n_covariates)
        for group in range(self.n_groups):
            size = min(<Py_ssize_t>GROUP, n_rows - group * GROUP)
            for j in range(self.n_covariates):
                if self.usage[j] == 0:
                    continue
                column = &self.columns[group * self.n_covariates + j]
                for i in range(size):
                    value = self.covariates[self.rows[group * GROUP + i], j]
                    if self.n_levels[j] and isnan(value):
                        value = <double>self.n_levels[j]
                    column.values[i] = value
                if self.n_levels[j]:
                    list_levels(column, <int>size)
                else:
                    sort_column(column, <int>size)
        return 0

    cdef int find_leaves(self, Py_ssize_t tree, Py_ssize_t group) except -1 nogil:
        """Fill `leaves` and `reached`, and the `scale` of each row's leaf masses."""
        cdef Py_ssize_t i, n_leaves = 0, first = group * GROUP
        cdef Py_ssize_t size = min(<Py_ssize_t>GROUP, self.n_loaded - first)
        cdef uint64_t rows = (<uint64_t>1 << size) - 1
        cdef Level level
        if self.masked:
            for i in range(size):
                rows ^= <uint64_t>(self.tree_mask[tree, self.rows[first + i]] == 0) << i
        level.nodes, level.subsets = self.trees[tree].nodes, self.trees[tree].subsets
        level.columns = &self.columns[group * self.n_covariates]
        make_room(self.visits, 1)
        make_room(self.leaf_visits, 1)
        self.visits[0] = self.leaf_visits[0] = Visit(rows, 0)
        n_leaves = self.trees[tree].n_nodes == 1
        level.n_visits = 1 - n_leaves
        while level.n_visits:
            make_room(self.children, 2 * level.n_visits)
            make_room(self.leaf_visits, n_leaves + 2 * level.n_visits)
            level.visits, level.children = self.visits.data(), self.children.data()
            level.leaves = &self.leaf_visits[n_leaves]
            descend(&level)
            n_leaves = level.leaves - self.leaf_visits.data()
            level.n_visits = level.children - self.children.data()
            self.visits.swap(self.children)
        self._list_leaves(self.trees[tree], n_leaves)
        self._find_scales()
        return 0

    cdef int _list_leaves(self, TreeView tree, Py_ssize_t n_leaves) except -1 nogil:
        if <Py_ssize_t>self.leaves.size() < n_leaves:
            self.leaves.resize(n_leaves)
            self.reached.resize(n_leaves * GROUP + BATCH)
        cdef Reached* out = self.reached.data()
        cdef Reached* end
        cdef Leaf* leaves = self.leaves.data()
        cdef const Visit* visits = self.leaf_visits.data()
        cdef Py_ssize_t i, k, n_outcomes = self.n_outcomes
        cdef uint64_t rows
        for i in range(n_leaves):
            leaves[i].mass = tree.nodes[visits[i].node].value
            leaves[i].box = tree.spans + tree.nodes[visits[i].node].next * n_outcomes
            prefetch(leaves[i].box)
            rows = visits[i].rows
            end = out + count_bits(rows)
            # Spare entries cost less than a branch for each row.
            while rows:
                for k in range(BATCH):
                    out[k].leaf = <uint32_t>i
                    out[k].row = lowest_bit(rows | <uint64_t>1 << GROUP)
                    rows &= rows - 1
                out += BATCH
            out = end
        self.n_reached = out - self.reached.data()
        return 0

    cdef void _find_scales(self) noexcept nogil:
        """With `normalize_each`, apply the normalisation (equation 6) to each tree.

        The paper's forest (section 2.4) normalises only the average.
        """
        cdef double* scale = self.scale.data()
        cdef const Reached* reached = self.reached.data()
        cdef const Leaf* leaves = self.leaves.data()
        cdef Py_ssize_t i
        for i in range(GROUP):
            scale[i] = not self.normalize_each
        if not self.normalize_each:
            return
        for i in range(self.n_reached):
            scale[reached[i].row] += leaves[reached[i].leaf].mass
        for i in range(min(<Py_ssize_t>GROUP, self.n_loaded)):
            scale[i] = 1 / scale[i] if scale[i] > 0 else 0
