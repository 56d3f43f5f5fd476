"""Cost-complexity pruning: from the splits of a grown tree to a tree's arrays.

The paper does not prune.
"""

from libc.stdint cimport int32_t, int64_t, uint8_t
from libcpp.vector cimport vector

import numpy as np


def prune(grown, double penalty, space):
    """The arrays of the best subtree of a `GrownTree`, by name.

    It has the greatest sum of the splits' penalised gains, less `penalty` for each.
    """
    cdef const uint8_t[::1] raw = grown.splits
    cdef Py_ssize_t n_splits = raw.shape[0] // sizeof(MadeSplit), n_kept = 0, k
    cdef const MadeSplit* splits = <const MadeSplit*>&raw[0] if n_splits else NULL
    cdef vector[double] net_gain
    cdef vector[int32_t] kept, place  # a node's place in the subtree is -1 if it goes
    cdef double gain
    cdef int32_t node, stays
    with nogil:
        net_gain.resize(2 * n_splits + 1)
        for k in range(n_splits - 1, -1, -1):
            gain = splits[k].penalised_gain + net_gain[2 * k + 1] + net_gain[2 * k + 2]
            # The tolerance keeps a split whose gain equals the penalty.
            net_gain[splits[k].node] = max(gain - penalty + 1e-9, 0.0)
        place.resize(2 * n_splits + 1)
        kept.resize(n_splits)
        # Whether a split stays cannot be predicted, so the loop does not branch on it.
        for k in range(n_splits):
            node = splits[k].node
            stays = (place[node] >= 0) & (net_gain[node] > 0)
            place[2 * k + 1] = <int32_t>(2 * n_kept + 2) * stays - 1
            place[2 * k + 2] = <int32_t>(2 * n_kept + 3) * stays - 1
            kept[n_kept] = <int32_t>k
            n_kept += stays
        kept.resize(n_kept)
    return _subtree(grown, space, splits, kept, place.data())


cdef dict _subtree(
    grown, space, const MadeSplit* splits, vector[int32_t]& kept, const int32_t* place
):
    cdef Py_ssize_t n_nodes = 2 * kept.size() + 1, n_covariates = space.n_covariates
    cdef const int64_t[::1] n_levels = space.n_levels
    cdef const int32_t[::1] all_subsets = grown.subsets
    arrays = {
        "coordinate": np.empty(n_nodes, dtype=np.int32),
        "threshold": np.zeros(n_nodes),
        "missing_left": np.zeros(n_nodes, dtype=bool),
        "left": np.zeros(n_nodes, dtype=np.int32),
        "n_xy": np.empty(n_nodes),
        "n_x": np.empty(n_nodes),
        "subsets": np.empty(all_subsets.shape[0], dtype=np.int32),
    }
    cdef int32_t[::1] coordinate = arrays["coordinate"], left = arrays["left"]
    cdef int32_t[::1] subsets = arrays["subsets"]
    cdef double[::1] threshold = arrays["threshold"]
    cdef double[::1] n_xy = arrays["n_xy"], n_x = arrays["n_x"]
    cdef uint8_t[::1] missing_left = arrays["missing_left"].view(np.uint8)
    cdef Py_ssize_t i, j, k, node, child, start, n_subsets = 0
    cdef const MadeSplit* split
    coordinate[0] = -1
    # Cuts of time divide a hazard tree's exposure too.
    cdef bint of_hazards = grown.exposure is not None
    n_xy[0], n_x[0] = grown.weight, grown.exposure if of_hazards else grown.weight
    with nogil:
        for i in range(<Py_ssize_t>kept.size()):
            split = splits + kept[i]
            node, child, j = place[split.node], 2 * i + 1, split.test // 2
            coordinate[node], left[node] = <int32_t>j, <int32_t>child
            threshold[node], missing_left[node] = split.threshold, split.test % 2
            coordinate[child] = coordinate[child + 1] = -1
            n_xy[child], n_x[child] = split.left_n_xy, split.left_n_x
            n_xy[child + 1] = n_xy[node] - split.left_n_xy
            n_x[child + 1] = n_x[node] - split.left_n_x * (
                of_hazards or j < n_covariates
            )
            if n_levels[j]:
                start = <Py_ssize_t>split.threshold
                threshold[node] = <double>n_subsets
                for k in range(start, start + all_subsets[start] + 1):
                    subsets[n_subsets] = all_subsets[k]
                    n_subsets += 1
    arrays["subsets"] = arrays["subsets"][:n_subsets].copy()
    return arrays
