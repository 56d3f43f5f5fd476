// Running a loop with the widest vectors that the processor has.
//
// On x86 the loop is compiled twice, so one wheel serves every processor. Both copies
// must do the same operations on each value, or results would depend on the processor.

#pragma once

#include <cstdlib>
#include <type_traits>

#if defined(__x86_64__) && defined(__GNUC__)
#define WITH_AVX2 __attribute__((target("avx2"), flatten))
#define HAS_AVX2 __builtin_cpu_supports("avx2")
#else
#define WITH_AVX2
#define HAS_AVX2 false
#endif

namespace processor {

template <int BYTES>
using Width = std::integral_constant<int, BYTES>;

// Tests set the variable, to compare the two copies on one machine.
inline const bool wide = HAS_AVX2 && !std::getenv("SKPRO_PARTITION_NO_AVX2");

// A compiler without vector types gets single values, and may vectorise them itself.
template <class T, int BYTES>
struct VectorOf {
#ifdef __GNUC__
    typedef T type __attribute__((vector_size(BYTES), aligned(1), may_alias));
#else
    typedef T type;
#endif
};

template <class Loop>
WITH_AVX2 void run_widely(Loop loop) {
    loop(Width<32>());
}

// Calls `loop` with the `Width` of a vector.
template <class Loop>
inline void run(Loop loop) {
    wide ? run_widely(loop) : loop(Width<16>());
}

}  // namespace processor
