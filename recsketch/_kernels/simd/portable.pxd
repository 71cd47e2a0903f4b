# The stages of a block, for any CPU. The headers beside this file give the same results.
#
# A stage has one loop that looks things up, and one of arithmetic that compilers vectorize.

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy

from recsketch._kernels.hash.address cimport (
    BLOCK_KEYS, CELLS, SLOTS, Block, Layout, fingerprint_of, in_base, level_bucket, minus_of,
    plus_of
)
from recsketch._kernels.hash.field cimport prefetch, trailing_zeros
from recsketch._kernels.simd.bytes cimport list_positions


cdef inline void to_bitmap(const uint8_t* flags, size_t count, uint64_t* bitmap) noexcept nogil:
    """Each flag is 0 or 1. A product gathers eight of them in its top byte."""
    cdef uint64_t eight
    cdef size_t i
    for i in range(count // 8):
        memcpy(&eight, flags + 8 * i, 8)
        (<uint8_t*>bitmap)[i] = <uint8_t>(eight * 0x0102040810204080ULL >> 56)


cdef inline void locate_block(
    const Layout* layout, const uint64_t* hashes, size_t count, Block* block
) noexcept nogil:
    cdef Layout local = layout[0]  # so that the stores below cannot alias it
    cdef uint8_t flags[BLOCK_KEYS]
    cdef uint32_t bucket, deep
    cdef uint64_t hashed
    cdef size_t i
    for i in range(count):
        block.bucket[i] = level_bucket(&local, hashes[i])
    for i in range(count):
        hashed = hashes[i]
        deep = in_base(&local, hashed)
        bucket = block.bucket[i] & (deep - 1)
        flags[i], block.bucket[i] = <uint8_t>deep, bucket
        block.plus[i] = bucket * CELLS + plus_of(hashed)
        block.minus[i] = bucket * CELLS + minus_of(hashed)
        block.fingerprints[i] = fingerprint_of(hashed) * <uint32_t>0x10001
    to_bitmap(flags, count, block.in_base)


cdef inline uint64_t equal_fields(const uint16_t* fingerprints, uint64_t wanted) noexcept nogil:
    """The top bit of each of four fingerprints that equals its field of `wanted`."""
    cdef uint64_t four, tops = 0x8000800080008000ULL
    memcpy(&four, fingerprints, 8)
    return (tops - (four ^ wanted)) & tops  # a field keeps that bit only if nothing is taken


cdef inline uint32_t lanes_with(const uint16_t* fingerprints, uint16_t wanted) noexcept nogil:
    """A bit for each slot of the bucket that has this fingerprint."""
    cdef uint64_t spread = wanted * 0x0001000100010001ULL
    cdef uint64_t equal = equal_fields(fingerprints, spread) >> 15
    equal |= equal_fields(fingerprints + 4, spread) >> 11
    return <uint32_t>(equal * 0x0100020004000800ULL >> 56)


cdef inline void match_block(const uint16_t* held, size_t count, Block* block) noexcept nogil:
    """Sums the weights of the matching slots, as RS_LANE_WEIGHTS in positions.h explains."""
    cdef uint8_t sums[BLOCK_KEYS]
    cdef const uint16_t* bucket
    cdef uint64_t spread, equal
    cdef size_t i
    for i in range(count):
        bucket = held + <size_t>block.bucket[i] * SLOTS
        spread = block.fingerprints[i] * 0x100000001ULL
        # Its bytes are the slots 0, 4, 1, 5, 2, 6, 3 and 7.
        equal = equal_fields(bucket, spread) >> 15 | equal_fields(bucket + 4, spread) >> 7
        sums[i] = <uint8_t>(equal * 0x0F0B0E0A0D090C08ULL >> 56)
    for i in range(count):
        block.slots[i] = block.bucket[i] * SLOTS + <uint8_t>(15 - min(sums[i], <uint8_t>15))
        sums[i] = sums[i] == 0
    to_bitmap(sums, count, block.unmatched)


cdef inline void pack_block(
    const uint64_t* is_hit, const uint64_t* is_miss, size_t count, Block* block
) noexcept nogil:
    cdef size_t j, i
    block.hits.count = list_positions(is_hit, count, block.hits.at)
    block.misses.count = list_positions(is_miss, count, block.misses.at)
    for j in range(block.hits.count):
        block.hit_slots[j] = block.slots[block.hits.at[j]]
    for j in range(block.misses.count):
        i = block.misses.at[j]
        block.miss_plus[j], block.miss_minus[j] = block.plus[i], block.minus[i]
