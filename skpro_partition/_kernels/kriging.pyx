"""Kriging rows from their neighbours. See kriging.h for the layout of the arrays."""

import numpy as np


cdef extern from "kriging.h" namespace "kriging" nogil:
    const int N_KERNELS

    cdef struct Neighbourhoods:
        const double* points
        const double* noise
        const double* values
        const double* relevances
        const double* variances
        Py_ssize_t count, n_rows, n_columns, n_numbers

    cdef struct Predictions:
        double* weights
        double* variances
        double* innovations

    cdef struct Gradients:
        double* points
        double* noise
        double* relevances
        double* variances

    void predict(const Neighbourhoods&, const Predictions&) except +
    void differentiate(const Neighbourhoods&, double, const Gradients&) except +


cdef Neighbourhoods neighbourhoods(
    const double[:, :, ::1] points,
    const double[:, ::1] noise,
    const double[:, ::1] values,
    const double[:, ::1] relevances,
    const double[::1] variances,
    Py_ssize_t n_numbers,
) except *:
    if not (
        noise.shape[0] == values.shape[0] == points.shape[0] > 0
        and noise.shape[1] == values.shape[1] == points.shape[1] > 1
        and relevances.shape[0] == variances.shape[0] == N_KERNELS
        and relevances.shape[1] == points.shape[2] > 0
        and 0 <= n_numbers <= points.shape[2]
    ):
        raise ValueError("The neighbourhoods do not match the covariance.")
    return Neighbourhoods(
        &points[0, 0, 0],
        &noise[0, 0],
        &values[0, 0],
        &relevances[0, 0],
        &variances[0],
        points.shape[0],
        points.shape[1],
        points.shape[2],
        n_numbers,
    )


cdef double* start(array):
    cdef double[::1] flat = array.reshape(-1)
    return &flat[0] if array.size else NULL


def kriging_predictions(points, noise, values, relevances, variances, n_numbers):
    """The neighbours' weights, the last row's variance, and the innovations."""
    cdef Neighbourhoods given = neighbourhoods(
        points, noise, values, relevances, variances, n_numbers
    )
    shape = given.count, given.n_rows - 1
    result = np.empty(shape), np.empty(given.count), np.empty(shape)
    cdef Predictions out = Predictions(
        start(result[0]), start(result[1]), start(result[2])
    )
    with nogil:
        predict(given, out)
    return result


def kriging_gradients(
    points, noise, values, relevances, variances, n_numbers, double degrees
):
    """By neighbourhood: a loss's slopes in points, noise, relevances and variances.

    It is the last value's negative log density, by Student's t with these degrees.
    """
    cdef Neighbourhoods given = neighbourhoods(
        points, noise, values, relevances, variances, n_numbers
    )
    result = (
        np.empty((*noise.shape, n_numbers)),
        np.empty(noise.shape),
        np.empty((given.count, *relevances.shape)),
        np.empty((given.count, N_KERNELS)),
    )
    cdef Gradients out = Gradients(
        start(result[0]), start(result[1]), start(result[2]), start(result[3])
    )
    with nogil:
        differentiate(given, degrees, out)
    return result
