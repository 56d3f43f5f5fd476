"""Finding every leaf whose A_X holds a row."""

cimport cython
from libc.math cimport INFINITY, isnan
from libc.stdint cimport int32_t, uint16_t
from libc.string cimport memcpy

from .bits cimport prefetch
from .layout cimport KINDS, LEAF, OUTCOME, THRESHOLD, Layout, Route
from .subsets cimport in_subset


cdef enum:
    BATCH = 4
    # Rows are copied this many at a time, so the lists have as much slack.
    CHUNK = 16


# Both write the rows that go left from out[0] and the others from out[size]. Writing
# each row to both places is cheaper than a branch that cannot be predicted.

cdef inline int32_t divide_by_threshold(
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


cdef inline int32_t divide_by_subset(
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
cdef class Walk:
    """Takes a block of rows down a tree together, dividing them as the fit did.

    Column 2j is covariate j with NaN kept, which fails every test and goes right.
    Column 2j + 1 has minus infinity in its place, which goes left.
    """

    def __init__(self, layouts, space, covariates, allowed, normalize_each, block_size):
        """`allowed`, unless None, flags by tree and row the trees that may vote."""
        cdef Layout layout
        self.layouts = layouts = list(layouts)
        for layout in layouts:
            self.trees.push_back(TreeView(
                layout.routes.data(), layout.spans.data(),
                layout.members.data(), layout.subsets.data(),
            ))
        self.covariates = covariates
        self.n_rows, self.n_covariates = covariates.shape
        if self.n_covariates != space.n_covariates:
            raise ValueError("The rows do not have the model's covariates.")
        self.n_levels = space.n_levels
        self.restricted = allowed is not None
        if self.restricted:
            if allowed.shape != (len(layouts), self.n_rows):
                raise ValueError("allowed needs one flag for each tree and row.")
            self.allowed = allowed.view("uint8")
        self.normalize_each = normalize_each
        # A row's place in its block takes two bytes.
        self.block_size = max(1, min(block_size, self.n_rows, 65535))
        self.block.resize(2 * self.n_covariates * self.block_size)
        self.column_start.resize(2 * self.n_covariates)
        self.scale.resize(self.block_size)
        self.lists.resize(8 * self.block_size + CHUNK)

    cdef void load(self, Py_ssize_t first_row, Py_ssize_t n_rows) noexcept nogil:
        cdef Py_ssize_t i, j, start = 0
        cdef double value
        cdef double* column
        cdef bint gaps
        self.first_row, self.n_loaded = first_row, n_rows
        for j in range(self.n_covariates):
            column, gaps = self.block.data() + start, False
            for i in range(n_rows):
                value = self.covariates[first_row + i, j]
                if isnan(value):
                    gaps = True
                    if self.n_levels[j]:
                        value = <double>self.n_levels[j]
                column[i] = value
            self.column_start[2 * j] = start
            if gaps:
                start += n_rows
                for i in range(n_rows):
                    column[n_rows + i] = -INFINITY if isnan(column[i]) else column[i]
            self.column_start[2 * j + 1] = start
            start += n_rows

    cdef int reach(self, Py_ssize_t tree) except -1 nogil:
        """Fill `leaves` and `arrivals`, and the `scale` of each row's leaf masses."""
        cdef const Route* routes = self.trees[tree].routes
        cdef const int32_t* subsets = self.trees[tree].subsets
        cdef const double* block = self.block.data()
        cdef const Py_ssize_t* column_start = self.column_start.data()
        cdef Py_ssize_t i, n_pending = 0
        cdef int32_t size = 0, n_left
        cdef Py_ssize_t start = 0, free
        cdef int32_t node = 0
        cdef uint16_t* lists = self.lists.data()
        cdef const double* column
        cdef Route route
        cdef unsigned int kind
        cdef Visit* visit

        for i in range(self.n_loaded):
            if not self.restricted or self.allowed[tree, self.first_row + i]:
                lists[size] = <uint16_t>i
                size += 1
        free = size
        self.leaves.clear()
        self.leaf_mass.clear()
        self.n_arrivals = 0
        while size:
            route = routes[node]
            kind = <unsigned int>route.test % KINDS
            if kind == LEAF:
                self._arrive(node, route.value, lists + start, size)
                if n_pending == 0:
                    break
                n_pending -= 1
                visit = &self.pending[n_pending]
                node, size = visit.node, visit.size
                start, free = visit.start, visit.free
                continue
            node = route.next
            prefetch(routes + node)
            prefetch(routes + node + 1)
            if <Py_ssize_t>self.pending.size() == n_pending:
                self.pending.resize(2 * n_pending + 64)
            visit = &self.pending[n_pending]
            visit.node = node + 1
            if kind == OUTCOME:
                visit.size, visit.start, visit.free = size, start, free
                n_pending += 1
                continue
            column = block + column_start[<unsigned int>route.test // KINDS]
            if size == 1 and kind == THRESHOLD:
                node += not column[lists[start]] <= route.value
                continue
            if <Py_ssize_t>self.lists.size() < free + 2 * size + CHUNK:
                self.lists.resize(2 * (free + 2 * size) + CHUNK)
                lists = self.lists.data()
            if kind == THRESHOLD:
                n_left = divide_by_threshold(
                    column, route.value, lists + start, size, lists + free
                )
            else:
                n_left = divide_by_subset(
                    column, subsets + <Py_ssize_t>route.value,
                    lists + start, size, lists + free,
                )
            if n_left == 0:
                node += 1
            elif n_left < size:
                visit.size, visit.start = size - n_left, free + size
                visit.free = free + 2 * size
                n_pending += 1
                start, free, size = free, free + 2 * size, n_left
        self._find_scales()
        return 0

    cdef inline int _arrive(
        self, int32_t node, double mass, const uint16_t* rows, int32_t size
    ) except -1 nogil:
        cdef Py_ssize_t first = self.n_arrivals, done = 0, k
        cdef int32_t place = <int32_t>self.leaves.size()
        self.n_arrivals += size
        if <Py_ssize_t>self.arrivals.size() < self.n_arrivals + CHUNK:
            self.arrivals.resize(2 * self.n_arrivals + CHUNK)
            self.arrival_leaf.resize(self.arrivals.size())
        cdef uint16_t* arrivals = &self.arrivals[first]
        cdef int32_t* arrival_leaf = &self.arrival_leaf[first]
        while done < size:
            memcpy(arrivals + done, rows + done, CHUNK * sizeof(uint16_t))
            for k in range(CHUNK):
                arrival_leaf[done + k] = place
            done += CHUNK
        self.leaf_mass.push_back(mass)
        self.leaves.emplace_back()
        cdef Visit* leaf = &self.leaves.back()
        leaf.node, leaf.size, leaf.start = node, size, first
        return 0

    cdef void _find_scales(self) noexcept nogil:
        cdef double* scale = self.scale.data()
        cdef const uint16_t* arrivals = self.arrivals.data()
        cdef const int32_t* arrival_leaf = self.arrival_leaf.data()
        cdef const double* leaf_mass = self.leaf_mass.data()
        cdef Py_ssize_t i
        for i in range(self.n_loaded):
            scale[i] = not self.normalize_each
        if not self.normalize_each:
            return
        for i in range(self.n_arrivals):
            scale[arrivals[i]] += leaf_mass[arrival_leaf[i]]
        for i in range(self.n_loaded):
            scale[i] = 1 / scale[i] if scale[i] > 0 else 0
