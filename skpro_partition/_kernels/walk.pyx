"""Finding every leaf whose A_X holds a row."""

cimport cython
from libc.math cimport INFINITY, isnan
from libc.stdint cimport int32_t

from .layout cimport KINDS, LEAF, SUBSET, THRESHOLD, Layout, Route
from .subsets cimport in_subset


@cython.final
cdef class Walk:
    """Takes blocks of rows down trees, a level at a time and without branching.

    A block holds each covariate twice: column 2j keeps NaN, which fails every
    test and goes right, and column 2j + 1 has minus infinity in its place.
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
        self.block_size = max(1, min(block_size, self.n_rows))
        self.block.resize(2 * self.n_covariates * self.block_size)
        self.scale.resize(self.block_size)
        self.current.resize(self.block_size)

    cdef void load(self, Py_ssize_t first_row, Py_ssize_t n_rows) noexcept nogil:
        cdef Py_ssize_t i, j
        cdef double value
        cdef double* slot = self.block.data()
        self.first_row, self.n_loaded = first_row, n_rows
        for i in range(first_row, first_row + n_rows):
            for j in range(self.n_covariates):
                value = self.covariates[i, j]
                if self.n_levels[j] and isnan(value):
                    value = <double>self.n_levels[j]
                slot[0] = value
                slot[1] = -INFINITY if isnan(value) else value
                slot += 2

    cdef Py_ssize_t reach(self, Py_ssize_t tree) except -1 nogil:
        """Fill `leaves` and each row's `scale` for their masses; give their number."""
        cdef const Route* routes = self.trees[tree].routes
        cdef const int32_t* subsets = self.trees[tree].subsets
        cdef const double* block = self.block.data()
        cdef double* scale = self.scale.data()
        cdef Py_ssize_t width = 2 * self.n_covariates
        cdef Py_ssize_t i, n_current = 0, n_upcoming, n_leaves = 0
        cdef const Visit* current
        cdef Visit* upcoming
        cdef Visit* leaves
        cdef Visit visit
        cdef Route route
        cdef unsigned int kind
        cdef int right
        cdef double value

        if <Py_ssize_t>self.current.size() < self.n_loaded:
            self.current.resize(self.n_loaded)
        for i in range(self.n_loaded):
            self.current[n_current] = Visit(<int32_t>i, 0)
            if not self.restricted or self.allowed[tree, self.first_row + i]:
                n_current += 1
        while n_current:
            if <Py_ssize_t>self.upcoming.size() < 2 * n_current:
                self.upcoming.resize(4 * n_current)
            if <Py_ssize_t>self.leaves.size() < n_leaves + n_current:
                self.leaves.resize(2 * (n_leaves + n_current))
            current, upcoming = self.current.data(), self.upcoming.data()
            leaves = self.leaves.data()
            n_upcoming = 0
            for i in range(n_current):
                visit = current[i]
                route = routes[visit.node]
                kind = <unsigned int>route.test % KINDS
                value = block[visit.row * width + <unsigned int>route.test // KINDS]
                right = not value <= route.value
                if kind == SUBSET:
                    kind = THRESHOLD
                    right = not in_subset(
                        subsets + <Py_ssize_t>route.value, <int32_t>value
                    )
                upcoming[n_upcoming] = Visit(visit.row, route.next + right)
                upcoming[n_upcoming + 1] = Visit(visit.row, route.next + 1)
                n_upcoming += kind
                leaves[n_leaves] = visit
                n_leaves += kind == LEAF
            self.current.swap(self.upcoming)
            n_current = n_upcoming

        for i in range(self.n_loaded):
            scale[i] = not self.normalize_each
        if self.normalize_each:
            leaves = self.leaves.data()
            for i in range(n_leaves):
                scale[leaves[i].row] += routes[leaves[i].node].value
            for i in range(self.n_loaded):
                scale[i] = 1 / scale[i] if scale[i] > 0 else 0
        return n_leaves
