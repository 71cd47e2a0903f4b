# The held keys of a bucket. Slots fill from the first, and in a level they are never vacated.
# So a bucket with a vacant slot has never put a key in its cells, and its counts are exact.

from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from recsketch._kernels.address cimport SLOTS, VACANT
from recsketch._kernels.portable cimport lane_of
from recsketch._kernels.table cimport DOUBT_BITS, DOUBT_SHIFT, Table, count_at, magnitude


cdef inline uint32_t vacant_lane(const Table* table, uint32_t bucket) noexcept nogil:
    """The number of keys in the bucket, counted from their marks in one word."""
    cdef uint64_t marks, ones = 0x0101010101010101ULL
    memcpy(&marks, table.marks + <size_t>bucket * SLOTS, SLOTS)
    return <uint32_t>(((marks | marks >> 1) & ones) * ones >> 56)


cdef inline uint32_t find_held(const Table* table, uint32_t bucket, uint64_t code) noexcept nogil:
    """The key's lane in the bucket, or SLOTS."""
    cdef const uint64_t* codes = table.codes + <size_t>bucket * SLOTS
    cdef uint32_t lane
    if code != VACANT:
        return lane_of(codes, code)
    for lane in range(vacant_lane(table, bucket)):
        if codes[lane] == code:
            return lane
    return SLOTS


cdef inline uint64_t weakest(const Table* table, uint32_t bucket) noexcept nogil:
    """The smallest magnitude in the bucket times SLOTS, plus the first lane that has it."""
    cdef size_t lane, first = <size_t>bucket * SLOTS
    cdef uint64_t least = <uint64_t>-1
    for lane in range(SLOTS):
        least = min(least, <uint64_t>magnitude(count_at(table, first + lane)) * SLOTS + lane)
    return least


cdef inline int64_t bar_of(const Table* table, uint32_t bucket) noexcept nogil:
    return <int64_t>(weakest(table, bucket) // SLOTS)


cdef inline int64_t highest_bar(const Table* table, uint32_t bucket) noexcept nogil:
    return max(table.bars[bucket], bar_of(table, bucket))


cdef inline int64_t to_beat(int64_t bar) noexcept nogil:
    """A newcomer needs a margin, or light keys of about the same estimate would swap all day."""
    return bar + bar // 4


cdef inline void set_gate(Table* table, uint32_t bucket, int64_t bar) noexcept nogil:
    """Without deletions counts only grow, so a gate that is out of date is merely too low."""
    table.gates[bucket] = <int32_t>min(2 * to_beat(bar), <int64_t>INT32_MAX)


cdef inline uint8_t doubt_of(int64_t bar) noexcept nogil:
    """The bits of a mark that say a count began as an estimate, while the bucket had this bar.

    They hold the least d from 1 with bar < 2^d, and 31 for any higher bar. 0 means exact.
    """
    cdef int doubt = 1
    while bar >> doubt and doubt < DOUBT_BITS >> DOUBT_SHIFT:
        doubt += 1
    return <uint8_t>(doubt << DOUBT_SHIFT)
