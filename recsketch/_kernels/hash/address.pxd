# What a key's hash decides: its depth, its bucket and its two cells.
#
#   bit  60    56 55     51 50                  29 .. 31                          0
#       |  plus  |  minus  | bucket, from the top |  | H_32 ... H_1, each 0 for "in" |
#
# Depth and bucket share a bit only in a level of over 2^19 buckets at a depth over 29.

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t

from recsketch._kernels.hash.field cimport trailing_zeros


cdef extern from "hash/types.h" nogil:
    enum:
        BLOCK_KEYS "RS_BLOCK_KEYS"
        BLOCK_WORDS "RS_BLOCK_WORDS"
        LIST_ROOM "RS_LIST_ROOM"
        LAST_LEVEL "RS_LAST_LEVEL"

    ctypedef struct Layout "rs_layout":
        uint32_t first[16]
        uint32_t size[16]
        uint32_t large_levels, size_bits
        uint32_t base_mask, base_bits

    ctypedef struct List "rs_list":
        size_t count
        uint8_t at[LIST_ROOM]

    ctypedef struct Block "rs_block":
        uint32_t bucket[BLOCK_KEYS]
        uint32_t plus[BLOCK_KEYS]
        uint32_t minus[BLOCK_KEYS]
        uint32_t fingerprints[BLOCK_KEYS]
        uint64_t in_base[BLOCK_WORDS]
        uint32_t slots[BLOCK_KEYS]
        uint64_t unmatched[BLOCK_WORDS]
        uint32_t hit_slots[LIST_ROOM]
        uint32_t miss_plus[LIST_ROOM]
        uint32_t miss_minus[LIST_ROOM]
        List hits, misses


cdef enum:
    SLOTS = 8    # held keys in a bucket
    CELLS = 32   # Count-Sketch cells in a bucket
    DEEPEST = 32


cdef inline int depth_of(uint64_t hashed) noexcept nogil:
    """The largest j with H_1 ... H_j = 1."""
    return trailing_zeros(hashed | 1ULL << DEEPEST)


cdef inline uint16_t fingerprint_of(uint64_t hashed) noexcept nogil:
    """A fingerprint of 15 bits that spares most looks at a bucket's codes. 0 is a vacant slot."""
    return <uint16_t>max(<uint32_t>hashed >> 17, <uint32_t>1)


cdef inline uint32_t plus_of(uint64_t hashed) noexcept nogil:
    return <uint32_t>(hashed >> 56)


cdef inline uint32_t minus_of(uint64_t hashed) noexcept nogil:
    """Never the plus cell. Both orders of a pair of cells are equally likely, so noise cancels."""
    cdef uint32_t cell = <uint32_t>(hashed >> 51) & (CELLS - 1)
    return cell ^ (cell == plus_of(hashed))


cdef inline bint in_base(const Layout* layout, uint64_t hashed) noexcept nogil:
    return <uint32_t>hashed & layout.base_mask == layout.base_bits


cdef inline int level_of(uint64_t hashed) noexcept nogil:
    return trailing_zeros(hashed | 1ULL << LAST_LEVEL)


cdef inline uint32_t level_bucket(const Layout* layout, uint64_t hashed) noexcept nogil:
    """The top bits of the 22 choose, so that halving a level joins neighbouring buckets."""
    cdef uint64_t place = <uint32_t>(hashed >> 29) << 10
    cdef int level = level_of(hashed)
    return layout.first[level] + <uint32_t>(place * layout.size[level] >> 32)
