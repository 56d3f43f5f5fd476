"""Cost-complexity pruning of a grown tree."""

from libc.stdint cimport int32_t, int64_t, uint8_t

import numpy as np


def prune(tree, const double[::1] gain, double penalty, const int64_t[::1] n_levels):
    """The arrays of the best subtree, or None if that is the whole tree.

    It has the greatest sum of `gain`, each split's penalised gain, less `penalty`
    for each split.
    """
    cdef const int32_t[::1] left = tree.left
    cdef Py_ssize_t node, child, n_nodes = left.shape[0], n_kept = 1
    cdef double[::1] net_gain = np.empty(n_nodes)
    cdef int32_t[::1] place = np.zeros(n_nodes, dtype=np.int32)
    cdef double total
    with nogil:
        for node in range(n_nodes - 1, -1, -1):
            child, net_gain[node] = left[node], 0
            if child:
                total = gain[node] - penalty + net_gain[child] + net_gain[child + 1]
                # The tolerance keeps a split whose gain equals the penalty.
                net_gain[node] = max(0.0, total + 1e-9)
        for node in range(n_nodes):
            if (node == 0 or place[node]) and net_gain[node] > 0:
                child = left[node]
                place[child], place[child + 1] = <int32_t>n_kept, <int32_t>n_kept + 1
                n_kept += 2
    if n_kept == n_nodes:
        return None
    return _compact(tree, place, n_kept, n_levels)


cdef dict _compact(
    tree, const int32_t[::1] place, Py_ssize_t n_kept, const int64_t[::1] n_levels
):
    """Copy each node to its place; only the root has place 0 and is kept."""
    arrays = {
        name: np.zeros(len(values) if name == "subsets" else n_kept, values.dtype)
        for name, values in vars(tree).items()
    }
    cdef const int32_t[::1] left = tree.left, coordinate = tree.coordinate
    cdef const int32_t[::1] subsets = tree.subsets
    cdef const double[::1] threshold = tree.threshold, n_xy = tree.n_xy, n_x = tree.n_x
    cdef const uint8_t[::1] missing_left = tree.missing_left.view(np.uint8)
    cdef int32_t[::1] new_left = arrays["left"], new_coordinate = arrays["coordinate"]
    cdef int32_t[::1] new_subsets = arrays["subsets"]
    cdef double[::1] new_threshold = arrays["threshold"]
    cdef double[::1] new_n_xy = arrays["n_xy"], new_n_x = arrays["n_x"]
    cdef uint8_t[::1] new_missing_left = arrays["missing_left"].view(np.uint8)
    cdef Py_ssize_t node, to, start, k, n_subsets = 0
    with nogil:
        for node in range(left.shape[0]):
            to = place[node]
            if node and not to:
                continue
            new_n_xy[to], new_n_x[to] = n_xy[node], n_x[node]
            new_left[to], new_coordinate[to] = place[left[node]], -1
            if not new_left[to]:
                continue
            new_coordinate[to], new_threshold[to] = coordinate[node], threshold[node]
            new_missing_left[to] = missing_left[node]
            if n_levels[coordinate[node]]:
                start = <Py_ssize_t>threshold[node]
                new_threshold[to] = <double>n_subsets
                for k in range(start, start + subsets[start] + 1):
                    new_subsets[n_subsets] = subsets[k]
                    n_subsets += 1
    arrays["subsets"] = arrays["subsets"][:n_subsets].copy()
    return arrays
