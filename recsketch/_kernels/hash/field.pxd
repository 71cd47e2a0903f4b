# Arithmetic modulo the Mersenne prime p = 2^61 - 1, and the generator of all coefficients.

from libc.stdint cimport int16_t, uint64_t


cdef extern from "hash/types.h" nogil:
    const uint64_t PRIME "RS_PRIME"

cdef extern from "hash/wide.h" nogil:
    ctypedef void Loop "RS_LOOP"
    ctypedef void Inlined "RS_INLINED"
    bint unlikely "rs_unlikely" (bint condition)
    uint64_t multiply_wide "rs_multiply_wide" (uint64_t a, uint64_t b, uint64_t* high)
    int trailing_zeros "rs_trailing_zeros" (uint64_t word)
    bint step_wraps "rs_step_wraps" (int16_t* cell, int16_t step)
    void prefetch "rs_prefetch" (const void* address)
    void touch "rs_touch" (const void* address)
    void prefetch_next_block "rs_prefetch_next_block" (const uint64_t* code)


# Where each user of a seed starts to draw, so that no two share a coefficient.
cdef enum:
    SKETCH_DRAWS = 0
    KEY_DRAWS = 16
    PAPER_DRAWS = 1024


cdef inline uint64_t fold(uint64_t x) noexcept nogil:
    """A number below 2^61 + 8 that equals x modulo p."""
    return (x & PRIME) + (x >> 61)


cdef inline uint64_t canonical(uint64_t x) noexcept nogil:
    """x mod p."""
    x = fold(x)
    return x - PRIME if x >= PRIME else x


cdef inline uint64_t multiply(uint64_t a, uint64_t b) noexcept nogil:
    """A number below 2^61 + ab / 2^61 that equals ab modulo p. Needs ab < 7 * 2^122."""
    cdef uint64_t high
    cdef uint64_t low = multiply_wide(a, b, &high)
    return (low & PRIME) + (high << 3 | low >> 61)


cdef inline uint64_t draw_word(uint64_t seed, uint64_t index) noexcept nogil:
    """Output number `index`, from 0, of SplitMix64. Part of the saved format."""
    cdef uint64_t z = seed + (index + 1) * 0x9E3779B97F4A7C15ULL
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ z >> 27) * 0x94D049BB133111EBULL
    return z ^ z >> 31


cdef inline uint64_t draw_coefficient(uint64_t seed, uint64_t index) noexcept nogil:
    return canonical(draw_word(seed, index))
