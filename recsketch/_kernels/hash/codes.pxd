# A key's 64-bit code, and the kind that says how to get the key back from it.

from libc.stdint cimport int64_t, uint64_t

from recsketch._kernels.hash.field cimport KEY_DRAWS, draw_word


cdef enum:
    NO_KEY = 0    # a missing value, or a vacant slot
    NATURAL = 1   # an integer in [0, 2^64): the code is the key
    NEGATIVE = 2  # an integer in [-2^63, 0): its two's complement under the seed's mask
    HASHED = 3    # anything else: only a label gives the key back


cdef inline uint64_t negative_mask(uint64_t seed) noexcept nogil:
    """Keeps -1 apart from 2^64 - 1. The top bit is clear, so a code keeps its key's sign."""
    return draw_word(seed, KEY_DRAWS) >> 1 | 1


cdef inline uint64_t signed_code(int64_t key, uint64_t mask) noexcept nogil:
    return <uint64_t>key ^ (mask & (0 - (<uint64_t>key >> 63)))
