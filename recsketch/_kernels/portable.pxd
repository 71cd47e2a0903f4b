# The stages of a block, for any CPU. avx2.h and avx512.h give the same results.

from libc.stdint cimport uint32_t, uint64_t

from recsketch._kernels.address cimport (
    SLOTS, VACANT, Block, Layout, bucket_of, line_of, minus_of, plus_of
)


cdef inline void locate_block(
    const Layout* layout, const uint64_t* hashes, size_t count, Block* block
) noexcept nogil:
    cdef Layout local = layout[0]  # so that the stores below cannot alias it
    cdef size_t i
    cdef uint32_t bucket, line
    cdef uint64_t hashed
    for i in range(count):
        hashed = hashes[i]
        bucket = bucket_of(&local, hashed)
        line = line_of(&local, bucket)
        block.bucket[i] = bucket
        block.plus[i] = line + plus_of(hashed)
        block.minus[i] = line + minus_of(hashed)


cdef inline uint32_t lane_of(const uint64_t* bucket, uint64_t code) noexcept nogil:
    """Which slot of the bucket has this code, or SLOTS. No branch: either is as likely."""
    cdef uint32_t lane, found = SLOTS
    for lane in range(SLOTS):
        found = lane if bucket[lane] == code else found
    return found


cdef inline bint probe_block(
    const uint64_t* held, const uint64_t* codes, size_t count, Block* block
) noexcept nogil:
    """Sort the positions into hits and misses. False if a code looks like a vacant slot."""
    cdef size_t i, hits = 0
    cdef uint32_t first, lane
    for i in range(count):
        if codes[i] == VACANT:
            return False
        first = block.bucket[i] * SLOTS
        lane = lane_of(held + first, codes[i])
        block.slot[i] = first + lane
        block.hits[hits] = <uint32_t>i
        block.misses[i - hits] = <uint32_t>i
        hits += 1 - lane // SLOTS
    block.hit_count = hits
    return True
