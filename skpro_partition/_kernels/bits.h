// Flags as the bits of a word, and other things that each compiler spells its own way.

#pragma once

#include <cstddef>
#include <cstdint>

#ifdef _MSC_VER
#include <intrin.h>
#endif
#ifdef __SSE2__
#include <emmintrin.h>
#endif

namespace bits {

#ifdef _MSC_VER
inline int lowest_bit(uint64_t word) {
    unsigned long position;
    _BitScanForward64(&position, word);
    return (int) position;
}
inline void prefetch(const void*) {}
#else
inline int lowest_bit(uint64_t word) { return __builtin_ctzll(word); }
inline void prefetch(const void* address) { __builtin_prefetch(address); }
#endif

inline int count_bits(uint64_t word) {
    word -= word >> 1 & 0x5555555555555555;
    word = (word & 0x3333333333333333) + (word >> 2 & 0x3333333333333333);
    return ((word + (word >> 4)) & 0x0F0F0F0F0F0F0F0F) * 0x0101010101010101 >> 56;
}

// From 64 bytes of 0 or 1.
inline uint64_t pack_flags(const uint8_t* flags) {
    uint64_t word = 0;
#ifdef __SSE2__
    for (int k = 0; k < 64; k += 16) {
        __m128i bytes = _mm_loadu_si128((const __m128i*) (flags + k));
        word |= (uint64_t) _mm_movemask_epi8(_mm_slli_epi16(bytes, 7)) << k;
    }
#else
    for (int k = 0; k < 64; k += 8) {
        // Compilers merge this into one load, and it is right in either byte order.
        uint64_t bytes = 0;
        for (int j = 0; j < 8; j++) bytes |= (uint64_t) flags[k + j] << 8 * j;
        word |= (bytes * 0x0102040810204080) >> 56 << k;
    }
#endif
    return word;
}

// From at most 64 values.
inline uint64_t positive_flags(const double* values, std::ptrdiff_t n) {
    uint64_t word = 0;
    std::ptrdiff_t k = 0;
#ifdef __SSE2__
    for (; k + 8 <= n; k += 8) {
        uint64_t eight = 0;
        for (int j = 0; j < 8; j += 2) {
            __m128d positive = _mm_cmpgt_pd(_mm_loadu_pd(values + k + j), __m128d{});
            eight |= _mm_movemask_pd(positive) << j;
        }
        word |= eight << k;
    }
#endif
    for (; k < n; k++) word |= (uint64_t) (values[k] > 0) << k;
    return word;
}

}  // namespace bits
