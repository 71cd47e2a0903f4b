# The hashes of a seed, block by block, and how a hash picks a counter.

from libc.stdint cimport int64_t, uint64_t

from recsketch._kernels.simd.backends cimport hash_codes
from recsketch._kernels.hash.field cimport PAPER_DRAWS
from recsketch._kernels.hash.polynomial cimport QUARTIC_DRAWS, Quartic, seed_quartic


cdef enum:
    BLOCK = 512
    MOST_ROWS = 63
    # Hashes 0 to MOST_ROWS - 1 belong to the rows of counters.
    HALVING_HASH = MOST_ROWS
    USER_HASH = MOST_ROWS + 1
    CHILD_DRAWS = PAPER_DRAWS + (USER_HASH + 1) * QUARTIC_DRAWS


cdef inline void hash_block(
    int backend, uint64_t seed, int which, const uint64_t* codes, size_t n, uint64_t* hashes
) noexcept nogil:
    """Apply hash number `which` of the seed. Each is 4-wise independent, with its own draws."""
    cdef Quartic quartic
    seed_quartic(&quartic, seed, PAPER_DRAWS + which * QUARTIC_DRAWS)
    hash_codes(backend, &quartic, codes, n, hashes)


cdef inline size_t cell_of(uint64_t hashed, uint64_t width) noexcept nogil:
    """From the top 32 of the 61 bits. Needs width <= 2^32."""
    return (hashed >> 29) * width >> 32


cdef inline int64_t sign_of(uint64_t hashed) noexcept nogil:
    return 1 - 2 * <int64_t>(hashed & 1)
