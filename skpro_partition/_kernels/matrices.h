// Products and Matern kernels of many rows, which give a row the same bits in any batch.
//
// BLAS cannot promise that. Here each result is summed in one order, in its own lane.

#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "vector_math.h"

namespace matrices {

using Index = std::ptrdiff_t;

// A tile of results stays in registers.
constexpr int ROWS = 4, COLUMNS = 8;
constexpr double FARTHEST = 700;

struct Matrix {
    const double* values;
    Index n_rows, n_columns;
};

// The right factor in strips of COLUMNS, filled up with zeros.
inline std::vector<double> strips_of(const Matrix& matrix) {
    Index n_strips = (matrix.n_columns + COLUMNS - 1) / COLUMNS;
    std::vector<double> strips(n_strips * matrix.n_rows * COLUMNS);
    for (Index k = 0; k < matrix.n_rows; k++)
        for (Index j = 0; j < matrix.n_columns; j += COLUMNS)
            std::copy_n(matrix.values + k * matrix.n_columns + j,
                        std::min<Index>(COLUMNS, matrix.n_columns - j),
                        strips.data() + j * matrix.n_rows + k * COLUMNS);
    return strips;
}

// Calls `use(row, sums)` with each row's sums of `add(sum, left, right)`, by column.
template <class Add, class Use>
inline void each_row(const Matrix& left, const Matrix& right, Add add, Use use) {
    const std::vector<double> strips = strips_of(right);
    const Index depth = left.n_columns;
    const Index width = (right.n_columns + COLUMNS - 1) / COLUMNS * COLUMNS;
    std::vector<double> sums(ROWS * width);
    processor::run([&](auto bytes) {
        using Vector = typename processor::VectorOf<double, bytes>::type;
        constexpr int LANES = sizeof(Vector) / sizeof(double), PARTS = COLUMNS / LANES;
        for (Index first = 0; first < left.n_rows; first += ROWS) {
            const double* rows[ROWS];
            for (int r = 0; r < ROWS; r++)
                rows[r] = left.values + std::min(first + r, left.n_rows - 1) * depth;
            for (Index j = 0; j < width; j += COLUMNS) {
                const Vector* strip = (const Vector*)(strips.data() + j * depth);
                Vector tile[ROWS][PARTS] = {};
                for (Index k = 0; k < depth; k++)
                    for (int r = 0; r < ROWS; r++)
                        for (int p = 0; p < PARTS; p++)
                            add(tile[r][p], rows[r][k], strip[k * PARTS + p]);
                for (int r = 0; r < ROWS; r++)
                    for (int p = 0; p < PARTS; p++)
                        ((Vector*)(sums.data() + r * width + j))[p] = tile[r][p];
            }
            for (int r = 0; r < ROWS && first + r < left.n_rows; r++)
                use(first + r, sums.data() + r * width);
        }
    });
}

inline void product(const Matrix& left, const Matrix& right, double* out) {
    const Index n = right.n_columns;
    each_row(
        left, right, [](auto& sum, double a, const auto& b) { sum += a * b; },
        [=](Index row, double* sums) { std::copy_n(sums, n, out + row * n); });
}

inline double distance_of(double square) {
    return std::sqrt(std::min(std::max(square, 0.0), FARTHEST * FARTHEST));
}

// For each point: the weighted sum of the kernels around the columns of `landmarks`.
inline void matern_sums(
    const Matrix& points, const Matrix& landmarks, const double* weights, double* out
) {
    const Index n = landmarks.n_columns;
    auto add = [](auto& sum, double a, const auto& b) { sum += (a - b) * (a - b); };
    each_row(points, landmarks, add, [=](Index row, double* squares) {
        for (Index j = 0; j < n; j++) {
            double distance = distance_of(squares[j]);
            squares[j] = (1 + distance) * vector_math::exp_of(-distance) * weights[j];
        }
        double totals[COLUMNS] = {};
        Index j = 0;
        for (; j + COLUMNS <= n; j += COLUMNS)
            for (int l = 0; l < COLUMNS; l++) totals[l] += squares[j + l];
        for (; j < n; j++) totals[0] += squares[j];
        out[row] = 0;
        for (double total : totals) out[row] += total;
    });
}

// Turns -2 times the products of points and landmarks into their kernels.
inline void matern(
    double* products, const double* point_squares, const double* landmark_squares,
    Index n_points, Index n_landmarks, double* decays
) {
    processor::run([=](auto) {
        std::vector<double> spare(n_landmarks);
        for (Index i = 0; i < n_points; i++) {
            double* row = products + i * n_landmarks;
            double* decay = decays ? decays + i * n_landmarks : spare.data();
            const double own = point_squares[i];
            for (Index j = 0; j < n_landmarks; j++) {
                double distance = distance_of(row[j] + own + landmark_squares[j]);
                decay[j] = vector_math::exp_of(-distance);
                row[j] = (1 + distance) * decay[j];
            }
        }
    });
}

}  // namespace matrices
