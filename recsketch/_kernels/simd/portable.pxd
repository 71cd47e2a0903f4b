# The stages of a block, for any CPU. avx2.h and avx512.h give the same results.

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t

from recsketch._kernels.hash.address cimport (
    CELLS, SLOTS, Block, Layout, fingerprint_of, in_base, level_bucket, minus_of, plus_of
)
from recsketch._kernels.table.base cimport SLOT_STRIDE, Base, lane_of, lanes_of, used_lanes
from recsketch._kernels.hash.field cimport prefetch, trailing_zeros


cdef extern from "simd/positions.h" nogil:
    size_t list_positions "rs_list_positions" (const uint64_t* bitmap, size_t count, uint8_t* out)


cdef inline void locate_block(
    const Layout* layout, const uint64_t* hashes, size_t count, Block* block
) noexcept nogil:
    cdef Layout local = layout[0]  # so that the stores below cannot alias it
    cdef uint32_t bucket, deep
    cdef uint64_t hashed, bits
    cdef size_t i, word
    for word in range((count + 63) // 64):
        bits = 0
        for i in range(64 * word, min(64 * word + 64, count)):
            deep = in_base(&local, hashes[i])
            block.bucket[i] = level_bucket(&local, hashes[i]) & (deep - 1)
            bits |= <uint64_t>deep << i % 64
        block.in_base[word] = bits
    for i in range(count):
        hashed, bucket = hashes[i], block.bucket[i]
        block.plus[i] = bucket * CELLS + plus_of(hashed)
        block.minus[i] = bucket * CELLS + minus_of(hashed)
        block.fingerprints[i] = fingerprint_of(hashed) * <uint32_t>0x10001


cdef inline uint64_t four_fingerprints(const uint16_t* fingerprints) noexcept nogil:
    """Compilers make this one load."""
    return fingerprints[0] | <uint64_t>fingerprints[1] << 16 | <uint64_t>fingerprints[2] << 32 | (
        <uint64_t>fingerprints[3] << 48
    )


cdef inline uint32_t lanes_with(const uint16_t* fingerprints, uint16_t wanted) noexcept nogil:
    """A bit for each slot of the bucket that has this fingerprint."""
    cdef uint64_t ones = 0x0001000100010001ULL, tops = ones << 15, spread = wanted * ones
    # A field keeps its top bit only if nothing is taken from it.
    cdef uint64_t lower = (tops - (four_fingerprints(fingerprints) ^ spread)) & tops
    cdef uint64_t upper = (tops - (four_fingerprints(fingerprints + 4) ^ spread)) & tops
    return <uint32_t>((lower >> 15 | upper >> 11) * 0x0100020004000800ULL >> 56)


cdef inline void match_block(const uint16_t* held, size_t count, Block* block) noexcept nogil:
    cdef size_t i, word
    cdef uint64_t bits
    cdef uint32_t lanes, lane
    for word in range((count + 63) // 64):
        bits = 0
        for i in range(64 * word, min(64 * word + 64, count)):
            lanes = lanes_with(
                held + <size_t>block.bucket[i] * SLOTS, <uint16_t>block.fingerprints[i]
            )
            lane = trailing_zeros(lanes | 1 << SLOTS) & -<int>(lanes & lanes - 1 == 0)
            block.slots[i] = block.bucket[i] * SLOTS + lane
            bits |= <uint64_t>(lanes == 0) << i % 64
        block.unmatched[word] = bits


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


cdef inline uint64_t search_word(
    Base base, bint wide, const uint64_t* codes, uint32_t* slots, uint64_t searching, size_t ahead
) noexcept nogil:
    cdef size_t j, line, lane
    cdef uint64_t lowest, onward = 0
    base.wide = wide  # a constant, so that each width gets a loop of its own
    while searching:
        j, lowest = trailing_zeros(searching), searching & 0 - searching
        searching ^= lowest
        if ahead:
            prefetch(base.lines + slots[j + ahead] // SLOT_STRIDE)
        line = slots[j] // SLOT_STRIDE
        lane = lane_of(
            base.lines[line].narrow.codes, <int>lanes_of(&base), used_lanes(&base, line), codes[j]
        )
        slots[j] += <uint32_t>lane
        onward |= lowest & 0 - <uint64_t>(lane == lanes_of(&base))
    return onward
