# Bit tricks and the random stream that the tree kernels share.

from libc.stdint cimport uint8_t, uint64_t


cdef extern from "bits.h" namespace "bits" nogil:
    int lowest_bit(uint64_t word) noexcept
    int count_bits(uint64_t word) noexcept
    void prefetch(const void* address) noexcept
    uint64_t pack_flags(const uint8_t* flags) noexcept
    uint64_t positive_flags(const double* values, Py_ssize_t n) noexcept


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
