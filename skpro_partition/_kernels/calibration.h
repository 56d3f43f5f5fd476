// The inner loops of calibration.
//
// A running sum waits for its last term, so those loops take four rows side by side:
// their `lanes` hold the first bin of each row, then the second, and so on.

#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>

#include "processor.h"
#include "vector_math.h"

namespace calibration {

using std::ptrdiff_t;
using vector_math::exp_of;
using vector_math::log_of;

constexpr int LANES = 4;

// Calls `loop` with a vector's worth of the lanes at a time, and the first of those.
template <class Loop>
inline void over_lanes(Loop loop) {
    processor::run([=](auto width) {
        typedef processor::VectorOf<double, decltype(width)::value> Lanes;
        constexpr int STEP = sizeof(typename Lanes::type) / sizeof(double);
        for (int lane = 0; lane < LANES; lane += STEP) loop(Lanes(), lane);
    });
}

inline double within(double value, double low, double high) {
    value = value > low ? value : low;
    return value < high ? value : high;
}

// Each row over the reference, both filtered. Four times their room follows the lanes.
inline void blur(
    double* lanes, const double* reference, ptrdiff_t n, double bandwidth, double least
) {
    over_lanes([=](auto kind, int lane) {
        typedef typename decltype(kind)::type Values;
        auto at = [=](ptrdiff_t k) { return (Values*) (lanes + LANES * k + lane); };
        Values below = {}, sums = {}, squares = {};
        for (ptrdiff_t k = 0; k < n; k++) {
            below += *at(k);
            sums += below, squares += below * below;
        }
        // The mean distance between two draws in bins, plus the least spread.
        Values total = below + 1e-100, spread = least + 2 * (sums - squares / total) / total;
        double decays[LANES] = {};
        *(Values*) decays = spread;
        for (double& each : decays)
            each = bandwidth * each > 0 ? std::exp(-1 / (bandwidth * each)) : 0;
        const Values decay = *(Values*) decays;
        Values mass_up = {}, reference_up = {}, mass_down = {}, reference_down = {};
        for (ptrdiff_t up = 0, down = n - 1; up < n; up++, down--) {
            *at(n + 4 * up) = mass_up, *at(n + 4 * up + 1) = reference_up;
            mass_up = decay * (mass_up + *at(up));
            reference_up = decay * (reference_up + reference[up]);
            *at(n + 4 * down + 2) = mass_down = decay * mass_down + *at(down);
            *at(n + 4 * down + 3) = reference_down = decay * reference_down + reference[down];
        }
        for (ptrdiff_t k = 0, both = n; k < n; k++, both += 4)
            *at(k) = (*at(both) + *at(both + 2)) / (*at(both + 1) + *at(both + 3));
    });
}

// Sets `out` to `weights * exp(power * logs)`, and returns its sum.
inline double temper(
    const double* logs, double power, const double* weights, double* out, ptrdiff_t n
) {
    double sums[LANES] = {};
    processor::run([=](auto) {
        for (ptrdiff_t k = 0; k < n; k++) out[k] = within(power * logs[k], -300, 600);
        for (ptrdiff_t k = 0; k < n; k++) out[k] = exp_of(out[k]) * weights[k];
    });
    over_lanes([=, &sums](auto kind, int lane) {
        typedef typename decltype(kind)::type Values;
        Values sum = {};
        for (ptrdiff_t k = 0; k + LANES <= n; k += LANES) sum += *(Values*) (out + k + lane);
        *(Values*) (sums + lane) = sum;
    });
    for (ptrdiff_t k = n - n % LANES; k < n; k++) sums[0] += out[k];
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

struct Slopes {
    double knees[2], slopes[3];
};

// The new probabilities of tails; of more than half, only that half's.
inline void rescale_tails(const double* tails, double* out, ptrdiff_t n, Slopes by) {
    const double first = by.slopes[0], inner = -by.knees[0], outer = -by.knees[1];
    const double second = by.slopes[1] / first - 1, third = by.slopes[2] / by.slopes[1] - 1;
    processor::run([=](auto) {
        for (ptrdiff_t k = 0; k < n; k++) out[k] = within(2 * tails[k], 1e-300, 1);
        for (ptrdiff_t k = 0; k < n; k++) out[k] = log_of(out[k]) * first;
        // Half of x - |x| is the lesser of x and 0, in a form that compilers vectorise.
        for (ptrdiff_t k = 0; k < n; k++) {
            double past = out[k] - inner;
            double log = out[k] + second * (0.5 * (past - std::fabs(past)));
            past = log - outer;
            out[k] = log + third * (0.5 * (past - std::fabs(past)));
        }
        for (ptrdiff_t k = 0; k < n; k++) out[k] = within(out[k], -700, 0);
        for (ptrdiff_t k = 0; k < n; k++) out[k] = 0.5 * exp_of(out[k]);
    });
}

}  // namespace calibration
