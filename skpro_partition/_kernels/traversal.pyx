"""Tree traversal: finding every leaf whose A_X holds a row."""

cimport cython
from libc.math cimport INFINITY, isnan
from libc.stdint cimport int32_t, uint16_t
from libc.string cimport memcpy

from .bits cimport prefetch
from .layout cimport KINDS, LEAF, OUTCOME, THRESHOLD, Layout, FlatNode
from .subsets cimport in_subset


cdef enum:
    BATCH = 4
    # Rows are copied this many at a time, so the buffers have as much slack.
    CHUNK = 16


# Both write the rows that go left from out[0] and the others from out[size]. Writing
# each row to both places is cheaper than a branch that cannot be predicted.

cdef inline int32_t partition_by_threshold(
    const double* column,
    double threshold,
    const uint16_t* rows,
    Py_ssize_t size,
    uint16_t* out,
) noexcept nogil:
    cdef Py_ssize_t i, k, done = 0, n_left = 0
    cdef uint16_t row
    cdef uint16_t batch[BATCH]
    cdef bint goes_left[BATCH]
    # A batch is read before it is written, or each read may wait for the last write.
    while done + BATCH <= size:
        for k in range(BATCH):
            batch[k] = rows[done + k]
            goes_left[k] = column[batch[k]] <= threshold
        for k in range(BATCH):
            out[n_left] = out[size + done + k - n_left] = batch[k]
            n_left += goes_left[k]
        done += BATCH
    for i in range(done, size):
        row = rows[i]
        out[n_left] = out[size + i - n_left] = row
        n_left += column[row] <= threshold
    return <int32_t>n_left


cdef inline int32_t partition_by_subset(
    const double* column,
    const int32_t* subset,
    const uint16_t* rows,
    Py_ssize_t size,
    uint16_t* out,
) noexcept nogil:
    cdef Py_ssize_t i, n_left = 0
    cdef uint16_t row
    for i in range(size):
        row = rows[i]
        out[n_left] = out[size + i - n_left] = row
        n_left += in_subset(subset, <int32_t>column[row])
    return <int32_t>n_left


@cython.final
cdef class Traversal:
    """The traversal of a forest by rows, one block of rows and one tree at a time.

    A covariate split partitions the rows; an outcome split sends them both ways.
    Column 2j is covariate j with NaN kept, which fails every test and goes right.
    Column 2j + 1 has minus infinity in its place, which goes left.
    """

    def __init__(
        self, layouts, space, covariates, tree_mask, normalize_each, block_size
    ):
        """`tree_mask`, unless None, flags by tree and row the trees that take part."""
        cdef Layout layout
        self.layouts = layouts = list(layouts)
        for layout in layouts:
            self.trees.push_back(TreeView(
                layout.nodes.data(), layout.spans.data(),
                layout.members.data(), layout.subsets.data(),
            ))
        self.covariates = covariates
        self.n_rows, self.n_covariates = covariates.shape
        if self.n_covariates != space.n_covariates:
            raise ValueError("The rows do not have the model's covariates.")
        self.n_levels = space.n_levels
        self.masked = tree_mask is not None
        if self.masked:
            if tree_mask.shape != (len(layouts), self.n_rows):
                raise ValueError("tree_mask needs one flag for each tree and row.")
            self.tree_mask = tree_mask.view("uint8")
        self.normalize_each = normalize_each
        # A row's place in its block takes two bytes.
        self.block_size = max(1, min(block_size, self.n_rows, 65535))
        self.block.resize(2 * self.n_covariates * self.block_size)
        self.column_start.resize(2 * self.n_covariates)
        self.scale.resize(self.block_size)
        self.row_lists.resize(8 * self.block_size + CHUNK)

    cdef void load(self, Py_ssize_t first_row, Py_ssize_t n_rows) noexcept nogil:
        """Copy a block of rows into columns."""
        cdef Py_ssize_t i, j, start = 0
        cdef double value
        cdef double* column
        cdef bint has_missing
        self.first_row, self.n_loaded = first_row, n_rows
        for j in range(self.n_covariates):
            column, has_missing = self.block.data() + start, False
            for i in range(n_rows):
                value = self.covariates[first_row + i, j]
                if isnan(value):
                    has_missing = True
                    if self.n_levels[j]:
                        value = <double>self.n_levels[j]
                column[i] = value
            self.column_start[2 * j] = start
            if has_missing:
                start += n_rows
                for i in range(n_rows):
                    column[n_rows + i] = -INFINITY if isnan(column[i]) else column[i]
            self.column_start[2 * j + 1] = start
            start += n_rows

    cdef int find_leaves(self, Py_ssize_t tree) except -1 nogil:
        """Fill `leaves`, the pairs, and the `scale` of each row's leaf masses."""
        cdef const FlatNode* nodes = self.trees[tree].nodes
        cdef const int32_t* subsets = self.trees[tree].subsets
        cdef const double* block = self.block.data()
        cdef const Py_ssize_t* column_start = self.column_start.data()
        cdef Py_ssize_t i, n_pending = 0
        cdef int32_t size = 0, n_left
        cdef Py_ssize_t start = 0, free
        cdef int32_t node = 0
        cdef uint16_t* row_lists = self.row_lists.data()
        cdef const double* column
        cdef FlatNode current
        cdef unsigned int kind
        cdef NodeRows* deferred

        for i in range(self.n_loaded):
            if not self.masked or self.tree_mask[tree, self.first_row + i]:
                row_lists[size] = <uint16_t>i
                size += 1
        free = size
        self.leaves.clear()
        self.leaf_mass.clear()
        self.n_pairs = 0
        while size:
            current = nodes[node]
            kind = <unsigned int>current.test % KINDS
            if kind == LEAF:
                self._add_leaf(node, current.value, row_lists + start, size)
                if n_pending == 0:
                    break
                n_pending -= 1
                deferred = &self.pending[n_pending]
                node, size = deferred.node, deferred.size
                start, free = deferred.start, deferred.free
                continue
            node = current.next
            prefetch(nodes + node)
            prefetch(nodes + node + 1)
            if <Py_ssize_t>self.pending.size() == n_pending:
                self.pending.resize(2 * n_pending + 64)
            deferred = &self.pending[n_pending]
            deferred.node = node + 1
            if kind == OUTCOME:
                deferred.size, deferred.start, deferred.free = size, start, free
                n_pending += 1
                continue
            column = block + column_start[<unsigned int>current.test // KINDS]
            if size == 1 and kind == THRESHOLD:
                node += not column[row_lists[start]] <= current.value
                continue
            if <Py_ssize_t>self.row_lists.size() < free + 2 * size + CHUNK:
                self.row_lists.resize(2 * (free + 2 * size) + CHUNK)
                row_lists = self.row_lists.data()
            if kind == THRESHOLD:
                n_left = partition_by_threshold(
                    column, current.value, row_lists + start, size, row_lists + free
                )
            else:
                n_left = partition_by_subset(
                    column, subsets + <Py_ssize_t>current.value,
                    row_lists + start, size, row_lists + free,
                )
            if n_left == 0:
                node += 1
            elif n_left < size:
                deferred.size, deferred.start = size - n_left, free + size
                deferred.free = free + 2 * size
                n_pending += 1
                start, free, size = free, free + 2 * size, n_left
        self._find_scales()
        return 0

    cdef inline int _add_leaf(
        self, int32_t node, double mass, const uint16_t* rows, int32_t size
    ) except -1 nogil:
        cdef Py_ssize_t first = self.n_pairs, done = 0, k
        cdef int32_t place = <int32_t>self.leaves.size()
        self.n_pairs += size
        if <Py_ssize_t>self.pair_row.size() < self.n_pairs + CHUNK:
            self.pair_row.resize(2 * self.n_pairs + CHUNK)
            self.pair_leaf.resize(self.pair_row.size())
        cdef uint16_t* pair_row = &self.pair_row[first]
        cdef int32_t* pair_leaf = &self.pair_leaf[first]
        while done < size:
            memcpy(pair_row + done, rows + done, CHUNK * sizeof(uint16_t))
            for k in range(CHUNK):
                pair_leaf[done + k] = place
            done += CHUNK
        self.leaf_mass.push_back(mass)
        self.leaves.emplace_back()
        cdef NodeRows* leaf = &self.leaves.back()
        leaf.node, leaf.size, leaf.start = node, size, first
        return 0

    cdef void _find_scales(self) noexcept nogil:
        cdef double* scale = self.scale.data()
        cdef const uint16_t* pair_row = self.pair_row.data()
        cdef const int32_t* pair_leaf = self.pair_leaf.data()
        cdef const double* leaf_mass = self.leaf_mass.data()
        cdef Py_ssize_t i
        for i in range(self.n_loaded):
            scale[i] = not self.normalize_each
        if not self.normalize_each:
            return
        for i in range(self.n_pairs):
            scale[pair_row[i]] += leaf_mass[pair_leaf[i]]
        for i in range(self.n_loaded):
            scale[i] = 1 / scale[i] if scale[i] > 0 else 0
