// exp and log of whole arrays, in plain arithmetic that compilers vectorise.
//
// They are several times as fast as the C library's, and right to about 1e-15.

#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>

#include "processor.h"

namespace vector_math {

constexpr double LN2_HIGH = 0x1.62e42fee00000p-1, LN2_LOW = 0x1.a39ef35793c76p-33;
// Adding this rounds to a whole number, and leaves it in the low bits.
constexpr double ROUNDER = 0x1.8p52;

template <class To, class From>
inline To same_bits(From value) {
    To result;
    std::memcpy(&result, &value, sizeof result);
    return result;
}

// For x within 708 of zero.
inline double exp_of(double x) {
    double shifted = x * 0x1.71547652b82fep0 + ROUNDER, whole = shifted - ROUNDER;
    double r = x - whole * LN2_HIGH - whole * LN2_LOW, r2 = r * r, r4 = r2 * r2;
    double low = (1 + r) + r2 * (1. / 2 + r * (1. / 6));
    double middle = (1. / 24 + r * (1. / 120)) + r2 * (1. / 720 + r * (1. / 5040));
    double high = (1. / 40320 + r * (1. / 362880))
        + r2 * (1. / 3628800 + r * (1. / 39916800)) + r4 * (1. / 479001600);
    double scale = same_bits<double>((same_bits<uint64_t>(shifted) + 1023) << 52);
    return (low + r4 * (middle + r4 * high)) * scale;
}

// For positive x that is finite and not subnormal.
inline double log_of(double x) {
    // x is 2^e m, with m within a factor of the square root of 2 from 1.
    constexpr uint64_t ROOT_HALF = 0x3fe6a09e667f3bcd, ONE = 0x3ff0000000000000;
    uint64_t bits = same_bits<uint64_t>(x) + (ONE - ROOT_HALF);
    double e = same_bits<double>(bits >> 52 | 0x4330000000000000) - (0x1p52 + 1023);
    double m = same_bits<double>((bits & 0x000fffffffffffff) + ROOT_HALF);
    double s = (m - 1) / (m + 1), z = s * s, z2 = z * z, z4 = z2 * z2;
    double low = (2 + z * (2. / 3)) + z2 * (2. / 5 + z * (2. / 7));
    double high = (2. / 9 + z * (2. / 11)) + z2 * (2. / 13 + z * (2. / 15));
    return e * LN2_HIGH + (e * LN2_LOW + s * (low + z4 * (high + z4 * (2. / 17))));
}

inline void exp_each(double* values, std::ptrdiff_t n) {
    processor::run([=](auto) {
        for (std::ptrdiff_t i = 0; i < n; i++) values[i] = exp_of(values[i]);
    });
}

inline void log_each(double* values, std::ptrdiff_t n) {
    processor::run([=](auto) {
        for (std::ptrdiff_t i = 0; i < n; i++) values[i] = log_of(values[i]);
    });
}

}  // namespace vector_math
