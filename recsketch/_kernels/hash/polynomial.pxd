# The 4-wise independent hash of a 64-bit code.

from libc.stdint cimport uint64_t

from recsketch._kernels.hash.field cimport canonical, draw_coefficient, draw_word, fold, multiply


cdef extern from "hash/types.h" nogil:
    ctypedef struct Quartic "rs_quartic":
        uint64_t spread, a, b, c, d


cdef enum:
    QUARTIC_DRAWS = 5


cdef inline void seed_quartic(Quartic* quartic, uint64_t seed, uint64_t first_draw) noexcept nogil:
    quartic.spread = (draw_word(seed, first_draw) >> 7) - (1ULL << 60)
    quartic.a = draw_coefficient(seed, first_draw + 1)
    quartic.b = draw_coefficient(seed, first_draw + 2)
    quartic.c = draw_coefficient(seed, first_draw + 3)
    quartic.d = draw_coefficient(seed, first_draw + 4)


cdef inline uint64_t to_field(const Quartic* quartic, uint64_t code) noexcept nogil:
    """The low 60 bits, plus the top four times a seeded r of 57 bits. Below 1.44 * 2^61.

    Two codes agree modulo p for one r at most.
    """
    return code + (code >> 60) * quartic.spread


cdef inline uint64_t hash_code(const Quartic* quartic, uint64_t code) noexcept nogil:
    """A monic quartic with four free coefficients, in a square and a product. In [0, p)."""
    cdef uint64_t u = to_field(quartic, code) + quartic.a
    # In units of 2^61 the products are below 2.44^2 and 4.45, so no sum reaches 8.
    cdef uint64_t y = fold(multiply(u, u) + quartic.b)
    return canonical(multiply(y + u + quartic.c, y) + quartic.d)
