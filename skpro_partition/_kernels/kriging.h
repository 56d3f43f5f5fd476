// Kriging a row from its neighbours, and the gradient of its loss.
//
// A neighbourhood is some rows and, last, the row to predict. Several are solved side
// by side, one in each lane of a vector, so a row gets the same bits in any batch.

#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "vector_math.h"

namespace kriging {

using Index = std::ptrdiff_t;

constexpr int LANES = 4;
// The covariance is a sum of Matern kernels, of smoothness 1/2 and 3/2.
constexpr int ROUGH = 0, SMOOTH = 1, N_KERNELS = 2;
constexpr double FARTHEST = 300, NEAREST = 1e-6;

struct Neighbourhoods {
    const double* points;      // by neighbourhood, row and column
    const double* noise;       // by neighbourhood and row
    const double* values;      // likewise
    const double* relevances;  // by kernel and column
    const double* variances;   // by kernel
    Index count, n_rows, n_columns;
    Index n_numbers;  // the other columns are levels, which are equal or not
};

struct Predictions {
    double* weights;      // by neighbourhood and neighbour
    double* variances;    // of the last row's value
    double* innovations;  // each neighbour's standardised error, given those before it
};

// Each is by neighbourhood, and then as above.
struct Gradients {
    double* points;  // in the numeric columns alone
    double* noise;
    double* relevances;
    double* variances;
};

struct Pack {
    double lane[LANES];
};

#define EACH_LANE for (int l = 0; l < LANES; l++)
#define PACK_OPERATOR(op) \
    inline Pack operator op(Pack a, const Pack& b) { \
        EACH_LANE a.lane[l] = a.lane[l] op b.lane[l]; \
        return a; \
    } \
    inline Pack operator op(Pack a, double b) { \
        EACH_LANE a.lane[l] = a.lane[l] op b; \
        return a; \
    } \
    inline void operator op##=(Pack& a, const Pack& b) { a = a op b; }
PACK_OPERATOR(+)
PACK_OPERATOR(-)
PACK_OPERATOR(*)
PACK_OPERATOR(/)

template <class Function>
inline Pack mapped(Pack a, Function function) {
    EACH_LANE a.lane[l] = function(a.lane[l]);
    return a;
}

inline Pack root(const Pack& a) {
    return mapped(a, [](double x) { return std::sqrt(x); });
}

inline Pack inverse(const Pack& a) {
    return mapped(a, [](double x) { return 1 / x; });
}

inline Pack at_most(const Pack& a, double most) {
    return mapped(a, [most](double x) { return x < most ? x : most; });
}

class Solver {
public:
    explicit Solver(const Neighbourhoods& given)
        : in(given), k(given.n_rows - 1), points(in.n_rows * in.n_columns),
          noise(in.n_rows), values(in.n_rows), weights(in.n_rows), factor(pair(k + 1, 0)),
          distances(factor.size() * N_KERNELS), decays(distances.size()) {}

    void predict(Index first, const Predictions& out) {
        solve(first);
        store(weights.data(), first, k, out.weights);
        store(&variance, first, 1, out.variances);
        store(values.data(), first, k, out.innovations);
    }

    // Of the negative log density of the last value, which is Student's t.
    void differentiate(Index first, double degrees, const Gradients& out) {
        solve(first);
        Pack error = values[k];
        backward(values.data());
        // With these, a change D of the covariances moves the variance by weights' D
        // weights, and the error by -weights' D values.
        for (Index a = 0; a < k; a++) weights[a] = weights[a] * -1.0;
        weights[k] = Pack{} + 1.0;
        values[k] = Pack{};
        Pack by_error = error * (degrees + 1) / (variance * degrees + error * error);
        Pack by_variance = (by_error * error - 1.0) / variance * -0.5;
        for (Index a = 0; a <= k; a++) {
            values[a] = by_variance * weights[a] - by_error * values[a];
            noise[a] = weights[a] * values[a];
        }
        store(noise.data(), first, in.n_rows, out.noise);
        store_kernel_gradients(first, out);
    }

private:
    const Neighbourhoods& in;
    Index k;
    std::vector<Pack> points, noise, values, weights;
    // A lower triangle: covariances, and then their Cholesky factor, with the inverses
    // of its diagonal.
    std::vector<Pack> factor;
    std::vector<Pack> distances, decays;  // by pair and kernel
    Pack variance;

    static Index pair(Index a, Index b) { return a * (a + 1) / 2 + b; }

    int n_lanes(Index first) const { return int(std::min<Index>(LANES, in.count - first)); }

    // Spare lanes repeat the last neighbourhood.
    void load(const double* from, Index first, Index size, std::vector<Pack>& to) const {
        EACH_LANE {
            const double* own = from + std::min(first + l, in.count - 1) * size;
            for (Index i = 0; i < size; i++) to[i].lane[l] = own[i];
        }
    }

    void store(const Pack* from, Index first, Index size, double* to) const {
        for (int l = 0; l < n_lanes(first); l++)
            for (Index i = 0; i < size; i++) to[(first + l) * size + i] = from[i].lane[l];
    }

    Pack difference(Index a, Index b, Index j) const {
        return points[a * in.n_columns + j] - points[b * in.n_columns + j];
    }

    // The codes of two levels differ by 1 or more.
    Pack separation(Index a, Index b, Index j) const {
        Pack apart = difference(a, b, j);
        return j < in.n_numbers ? apart * apart : at_most(apart * apart, 1);
    }

    void set_covariances() {
        for (Index a = 0; a <= k; a++) {
            for (Index b = 0; b < a; b++) {
                Pack rough{}, smooth{};
                for (Index j = 0; j < in.n_columns; j++) {
                    Pack apart = separation(a, b, j);
                    rough += apart * in.relevances[j];
                    smooth += apart * in.relevances[in.n_columns + j];
                }
                Pack* distance = &distances[pair(a, b) * N_KERNELS];
                Pack* decay = &decays[pair(a, b) * N_KERNELS];
                distance[ROUGH] = at_most(root(rough), FARTHEST);
                distance[SMOOTH] = at_most(root(smooth), FARTHEST);
                for (int c = 0; c < N_KERNELS; c++)
                    EACH_LANE decay[c].lane[l] = vector_math::exp_of(-distance[c].lane[l]);
                factor[pair(a, b)] = decay[ROUGH] * in.variances[ROUGH]
                    + decay[SMOOTH] * (distance[SMOOTH] + 1.0) * in.variances[SMOOTH];
            }
            factor[pair(a, a)] = noise[a] + (in.variances[ROUGH] + in.variances[SMOOTH]);
        }
    }

    void solve(Index first) {
        load(in.points, first, in.n_rows * in.n_columns, points);
        load(in.noise, first, in.n_rows, noise);
        load(in.values, first, in.n_rows, values);
        set_covariances();
        for (Index a = 0; a <= k; a++) {
            Pack* row = &factor[pair(a, 0)];
            forward(row, a);
            variance = row[a];
            for (Index b = 0; b < a; b++) variance -= row[b] * row[b];
            row[a] = inverse(root(variance));
        }
        std::copy_n(&factor[pair(k, 0)], k, weights.begin());
        backward(weights.data());
        // That leaves the neighbours' innovations, and the last row's error.
        forward(values.data(), k);
        for (Index b = 0; b < k; b++) values[k] -= factor[pair(k, b)] * values[b];
    }

    void forward(Pack* x, Index size) const {
        for (Index a = 0; a < size; a++) {
            const Pack* row = &factor[pair(a, 0)];
            Pack rest = x[a];
            for (Index b = 0; b < a; b++) rest -= row[b] * x[b];
            x[a] = rest * row[a];
        }
    }

    void backward(Pack* x) const {
        for (Index a = k - 1; a >= 0; a--) {
            const Pack* row = &factor[pair(a, 0)];
            Pack solved = x[a] = x[a] * row[a];
            for (Index b = 0; b < a; b++) x[b] -= row[b] * solved;
        }
    }

    // The loss has the slope weights[a] * values[b] in the covariance of rows a and b.
    void store_kernel_gradients(Index first, const Gradients& out) {
        const Index width = in.n_columns, n_numbers = in.n_numbers;
        std::vector<Pack> by_point(in.n_rows * n_numbers), by_relevance(N_KERNELS * width);
        Pack by_variance[N_KERNELS] = {};
        for (Index a = 0; a <= k; a++) {
            for (Pack& each : by_variance) each += noise[a];
            for (Index b = 0; b < a; b++) {
                Pack* distance = &distances[pair(a, b) * N_KERNELS];
                const Pack* decay = &decays[pair(a, b) * N_KERNELS];
                Pack slope = weights[a] * values[b] + weights[b] * values[a];
                Pack rough = slope * decay[ROUGH], smooth = slope * decay[SMOOTH];
                by_variance[ROUGH] += rough;
                by_variance[SMOOTH] += smooth * (distance[SMOOTH] + 1.0);
                // The distances give way to the loss's slopes in their squares.
                rough = rough * (-0.5 * in.variances[ROUGH]) / (distance[ROUGH] + NEAREST);
                smooth = smooth * (-0.5 * in.variances[SMOOTH]);
                distance[ROUGH] = rough;
                distance[SMOOTH] = smooth;
            }
        }
        for (Index j = 0; j < width; j++) {
            Pack by_rough{}, by_smooth{};
            const double to_rough = 2 * in.relevances[j];
            const double to_smooth = 2 * in.relevances[width + j];
            for (Index a = 0; a <= k; a++) {
                Pack pulls{};
                for (Index b = 0; b < a; b++) {
                    const Pack* slope = &distances[pair(a, b) * N_KERNELS];
                    Pack apart = separation(a, b, j);
                    by_rough += slope[ROUGH] * apart;
                    by_smooth += slope[SMOOTH] * apart;
                    if (j >= n_numbers) continue;
                    Pack pull = difference(a, b, j)
                        * (slope[ROUGH] * to_rough + slope[SMOOTH] * to_smooth);
                    pulls += pull;
                    by_point[b * n_numbers + j] -= pull;
                }
                if (j < n_numbers) by_point[a * n_numbers + j] = pulls;
            }
            by_relevance[j] = by_rough;
            by_relevance[width + j] = by_smooth;
        }
        store(by_point.data(), first, in.n_rows * n_numbers, out.points);
        store(by_relevance.data(), first, N_KERNELS * width, out.relevances);
        store(by_variance, first, N_KERNELS, out.variances);
    }
};

#undef EACH_LANE
#undef PACK_OPERATOR

inline void predict(const Neighbourhoods& in, const Predictions& out) {
    processor::run([&](auto) {
        Solver solver(in);
        for (Index first = 0; first < in.count; first += LANES)
            solver.predict(first, out);
    });
}

inline void differentiate(const Neighbourhoods& in, double degrees, const Gradients& out) {
    processor::run([&](auto) {
        Solver solver(in);
        for (Index first = 0; first < in.count; first += LANES)
            solver.differentiate(first, degrees, out);
    });
}

}  // namespace kriging
