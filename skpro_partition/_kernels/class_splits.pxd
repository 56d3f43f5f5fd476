# Thresholds that part many classes cleanly, made before any outcome split.
#
# Below an outcome split each branch must find its own covariate cuts, and each is one
# more border for a new row to fall across. A threshold above serves all classes. It
# gains nothing itself, so it is scored as in an ordinary tree, by its information.

from libc.math cimport log
from libc.stdint cimport int32_t
from libcpp.algorithm cimport sort
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from .counting cimport Row, code_at, cumulate_coordinate
from .covariate_splits cimport keep_threshold
from .gain cimport Cuts, Scan, admissible
from .splitting cimport Cell, Split, Splitter


cdef inline double x_log_x(double x) noexcept nogil:
    return x * log(x) if x > 0 else 0


cdef inline double mixing(double part, double whole) noexcept nogil:
    """The entropy of a part and its rest, times their weight."""
    return x_log_x(whole) - x_log_x(part) - x_log_x(whole - part)


cdef inline int try_partings(
    Splitter splitter, const Cell* cell, Split* best
) except -1 nogil:
    """Leave `best` alone unless a threshold's score pays the penalty of each class."""
    cdef Py_ssize_t outcome = splitter.n_covariates, i, j, n_classes = 0
    cdef vector[double] totals = vector[double](splitter.n_codes(outcome))
    cdef Row row
    for i in range(cell.inside.size):
        row = cell.inside.first[i]
        j = code_at(splitter.codes, row.start + outcome)
        n_classes += totals[j] == 0
        totals[j] += row.weight
    cdef double score = splitter.parting_penalty * n_classes
    if n_classes > 1 and totals.size() > 2:
        for j in range(splitter.n_covariates):
            if not splitter.categorical[j]:
                try_parting(splitter, cell, j, totals, &score, best)
    return 0


cdef inline int try_parting(
    Splitter splitter,
    const Cell* cell,
    Py_ssize_t j,
    const vector[double]& totals,
    double* score_to_beat,
    Split* best,
) except -1 nogil:
    cdef Scan scan = Scan(
        cell.n_xy, cell.n_x, splitter.min_n_xy, splitter.min_n_x, NULL
    )
    cdef vector[pair[int32_t, int32_t]] order  # of the rows inside: code and place
    cdef vector[double] left = vector[double](totals.size())
    cdef vector[double] mixings = vector[double](totals.size())
    cdef Py_ssize_t i, k, label
    cdef double within = 0, score
    cdef Row row
    order.resize(cell.inside.size)
    for i in range(cell.inside.size):
        order[i].first = code_at(splitter.codes, cell.inside.first[i].start + j)
        order[i].second = <int32_t>i
    sort(order.begin(), order.end())
    cumulate_coordinate(
        splitter.codes, j, 0, splitter.n_codes(j), cell.exposed, cell.inside,
        &splitter.counts,
    )
    cdef Cuts cuts = Cuts(
        splitter.counts.size - 1, splitter.counts.inside, splitter.counts.exposure, 0, 0
    )
    i = 0
    for k in range(cuts.size):
        while i < cell.inside.size and order[i].first == splitter.counts.code[k]:
            row = cell.inside.first[order[i].second]
            label = code_at(splitter.codes, row.start + splitter.n_covariates)
            left[label] += row.weight
            within -= mixings[label]
            mixings[label] = mixing(left[label], totals[label])
            within += mixings[label]
            i += 1
        # The information, less three times the entropy of the classes that it divides.
        score = mixing(cuts.inside[k], cell.n_xy) - 4 * within
        if score > score_to_beat[0] * (1 + 1e-9) and admissible(
            &scan, cuts.inside[k], cuts.exposure[k]
        ):
            score_to_beat[0], best.penalised_gain = score, 0
            keep_threshold(splitter, j, cuts, k, False, cell.n_x, best)
    return 0
