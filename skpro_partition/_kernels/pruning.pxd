from libc.stdint cimport int32_t, uint32_t


cdef struct MadeSplit:
    # The k-th split that the grower makes has the children 2k + 1 and 2k + 2.
    double threshold
    double penalised_gain
    double left_n_xy
    double left_n_x
    int32_t node
    uint32_t test  # twice the coordinate, plus 1 if missing values go left
