# Bit tricks and the random stream that the tree kernels share.

from libc.stdint cimport uint8_t, uint64_t


cdef extern from *:
    """
    #ifdef _MSC_VER
    #include <intrin.h>
    static inline int lowest_bit(unsigned long long word) {
        unsigned long position;
        _BitScanForward64(&position, word);
        return (int) position;
    }
    #define prefetch(address) ((void) 0)
    #else
    #define lowest_bit(word) __builtin_ctzll(word)
    #define prefetch(address) __builtin_prefetch(address)
    #endif
    """
    int lowest_bit(uint64_t word) noexcept nogil
    void prefetch(const void* address) noexcept nogil


cdef inline uint64_t pack_flags(const uint8_t* flags) noexcept nogil:
    """Eight bytes of 0 or 1 as the eight low bits of a word."""
    # Compilers merge this into one load, and it is right in either byte order.
    cdef uint64_t word = (
        <uint64_t>flags[0] | <uint64_t>flags[1] << 8
        | <uint64_t>flags[2] << 16 | <uint64_t>flags[3] << 24
        | <uint64_t>flags[4] << 32 | <uint64_t>flags[5] << 40
        | <uint64_t>flags[6] << 48 | <uint64_t>flags[7] << 56
    )
    return (word * 0x0102040810204080ULL) >> 56


cdef inline uint64_t next_random(uint64_t* state) noexcept nogil:
    """One step of the SplitMix64 generator."""
    state[0] += 0x9E3779B97F4A7C15ULL
    cdef uint64_t mixed = state[0]
    mixed = (mixed ^ (mixed >> 30)) * 0xBF58476D1CE4E5B9ULL
    mixed = (mixed ^ (mixed >> 27)) * 0x94D049BB133111EBULL
    return mixed ^ (mixed >> 31)


cdef inline double next_uniform(uint64_t* state) noexcept nogil:
    return <double>(next_random(state) >> 11) / 9007199254740992.0


cdef inline Py_ssize_t next_below(uint64_t* state, Py_ssize_t bound) noexcept nogil:
    return <Py_ssize_t>(((next_random(state) >> 32) * <uint64_t>bound) >> 32)
