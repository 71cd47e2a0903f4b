# The 4-wise independent hash of a 64-bit code.

from libc.stdint cimport uint64_t

from recsketch._kernels.field cimport canonical, draw_coefficient, fold, multiply


cdef extern from "types.h" nogil:
    const uint64_t LOW_60 "RS_LOW_60"

    ctypedef struct Quartic "rs_quartic":
        uint64_t multiples[16]
        uint64_t a, b, c, d


cdef enum:
    QUARTIC_DRAWS = 5


cdef inline void seed_quartic(Quartic* quartic, uint64_t seed, uint64_t first_draw) noexcept nogil:
    cdef uint64_t r = draw_coefficient(seed, first_draw)
    cdef int top
    for top in range(16):
        quartic.multiples[top] = canonical(multiply(r, top))
    quartic.a = draw_coefficient(seed, first_draw + 1)
    quartic.b = draw_coefficient(seed, first_draw + 2)
    quartic.c = draw_coefficient(seed, first_draw + 3)
    quartic.d = draw_coefficient(seed, first_draw + 4)


cdef inline uint64_t to_field(const Quartic* quartic, uint64_t code) noexcept nogil:
    """A number below 1.5 * 2^61. Two codes agree modulo p for one r in p at most."""
    return (code & LOW_60) + quartic.multiples[code >> 60]


cdef inline uint64_t hash_code(const Quartic* quartic, uint64_t code) noexcept nogil:
    """A monic quartic with four free coefficients, in two multiplications. In [0, p)."""
    cdef uint64_t x = to_field(quartic, code)
    # In units of 2^61 the products are below 2.5 * 1.5 and 3.6 * 1.1, so no sum reaches 8.
    cdef uint64_t y = fold(multiply(x + quartic.a, x) + quartic.b)
    return canonical(multiply(y + x + quartic.c, y) + quartic.d)
