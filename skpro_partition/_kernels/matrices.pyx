"""Products and Matern kernels, of smoothness 3/2. See matrices.h."""

import numpy as np


cdef extern from "matrices.h" namespace "matrices" nogil:
    cdef struct Matrix:
        const double* values
        Py_ssize_t n_rows, n_columns

    void product(const Matrix&, const Matrix&, double*) except +
    void matern_sums(const Matrix&, const Matrix&, const double*, double*) except +
    void matern(
        double*, const double*, const double*, Py_ssize_t, Py_ssize_t, double*
    ) except +


cdef Matrix matrix_of(const double[:, ::1] values) noexcept nogil:
    return Matrix(&values[0, 0], values.shape[0], values.shape[1])


def matrix_product(const double[:, ::1] left, const double[:, ::1] right):
    if left.shape[1] != right.shape[0]:
        raise ValueError("The rows do not have the matrix's columns.")
    result = np.zeros((left.shape[0], right.shape[1]))
    cdef double[:, ::1] out = result
    if result.size and left.shape[1]:
        with nogil:
            product(matrix_of(left), matrix_of(right), &out[0, 0])
    return result


def kernel_sums(
    const double[:, ::1] points,
    const double[:, ::1] landmarks,
    const double[::1] weights,
):
    """By point: the weighted sum of the kernels around the columns of `landmarks`."""
    if not (
        points.shape[1] == landmarks.shape[0] > 0
        and landmarks.shape[1] == weights.shape[0] > 0
    ):
        raise ValueError("The rows do not match the kernel's landmarks.")
    result = np.zeros(points.shape[0])
    cdef double[::1] out = result
    if result.size:
        with nogil:
            matern_sums(matrix_of(points), matrix_of(landmarks), &weights[0], &out[0])
    return result


def kernel_features(points, landmarks, bint with_decays):
    """By point and landmark: the kernel, and maybe exp(-distance), its slope."""
    features = points @ (-2 * landmarks.T)
    decays = np.empty(features.shape) if with_decays else None
    cdef double[:, ::1] out = features, slopes = decays
    cdef const double[::1] own = np.einsum("ik,ik->i", points, points)
    cdef const double[::1] theirs = np.einsum("ik,ik->i", landmarks, landmarks)
    cdef double* kept = &slopes[0, 0] if with_decays else NULL
    with nogil:
        matern(&out[0, 0], &own[0], &theirs[0], out.shape[0], out.shape[1], kept)
    return features, decays
