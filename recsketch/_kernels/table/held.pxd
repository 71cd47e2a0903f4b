# The held keys of a bucket. Slots fill from the first, and are never vacated. So a bucket with a
# vacant slot has never put a key in its cells, and its counts are exact.

from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t

from recsketch._kernels.hash.address cimport SLOTS
from recsketch._kernels.hash.field cimport trailing_zeros
from recsketch._kernels.simd.portable cimport lanes_with
from recsketch._kernels.table.flags cimport ERROR_BITS, ERROR_SHIFT
from recsketch._kernels.table.sketch cimport Table, load, magnitude


cdef enum:
    # Admission thresholds that no key passes: of a bucket with a watch, and of one whose keys
    # the staged loop has put off.
    WATCHED = -0x7FFFFFFE
    DEFERRED = -0x7FFFFFFF


cdef inline bint is_full(const Table* table, uint32_t bucket) noexcept nogil:
    return table.fingerprints[<size_t>bucket * SLOTS + SLOTS - 1] != 0


cdef inline uint32_t lanes_holding(
    const Table* table, uint32_t bucket, uint16_t fingerprint
) noexcept nogil:
    return lanes_with(table.fingerprints + <size_t>bucket * SLOTS, fingerprint)


cdef inline uint32_t vacant_lane(const Table* table, uint32_t bucket) noexcept nogil:
    """The number of keys in the bucket."""
    return trailing_zeros(lanes_holding(table, bucket, 0) | 1 << SLOTS)


cdef inline uint32_t find_held(
    const Table* table, uint32_t bucket, uint64_t code, uint16_t fingerprint
) noexcept nogil:
    """The key's lane in the bucket, or SLOTS."""
    cdef uint32_t lanes = lanes_holding(table, bucket, fingerprint)
    while lanes:
        if table.codes[<size_t>bucket * SLOTS + trailing_zeros(lanes)] == code:
            return trailing_zeros(lanes)
        lanes &= lanes - 1
    return SLOTS


cdef inline uint64_t weakest_of(const void* counts, int width, size_t first) noexcept nogil:
    cdef size_t lane
    cdef uint64_t least = <uint64_t>-1
    for lane in range(SLOTS):
        least = min(least, <uint64_t>magnitude(load(counts, width, first + lane)) * SLOTS + lane)
    return least


cdef inline uint64_t weakest(const Table* table, uint32_t bucket) noexcept nogil:
    """The smallest magnitude in the bucket times SLOTS, plus the first lane that has it."""
    if table.shape.count_bytes == 4:
        return weakest_of(table.counts, 4, <size_t>bucket * SLOTS)
    return weakest_of(table.counts, 8, <size_t>bucket * SLOTS)


cdef inline uint32_t level_with(const Table* table, uint32_t bucket) noexcept nogil:
    cdef uint32_t level = bucket >> table.layout.size_bits
    return level - min((level + 1) // 2, table.layout.large_levels)


cdef inline int64_t noise_floor_of(const Table* table, uint32_t bucket) noexcept nogil:
    return table.noise_floors[level_with(table, bucket)]


cdef inline int64_t peak_minimum(const Table* table, uint32_t bucket) noexcept nogil:
    """The highest that the bucket's smallest magnitude has stood."""
    return max(table.peak_minima[bucket], <int64_t>(weakest(table, bucket) // SLOTS))


cdef inline int64_t to_beat(int64_t minimum) noexcept nogil:
    """A newcomer needs a margin, or light keys of about the same estimate would keep swapping."""
    return minimum + minimum // 4


cdef inline void set_threshold(Table* table, uint32_t bucket, int64_t estimate) noexcept nogil:
    """Note that no estimate up to this one gets a key admitted, which spares a look at the counts.

    The threshold is in the units of `below_threshold`. One that is too low only costs time.
    """
    table.thresholds[bucket] = <int32_t>min(2 * estimate - 1, <int64_t>INT32_MAX)


cdef inline bint below_threshold(int64_t gap, int32_t threshold) noexcept nogil:
    """`gap` is plus cell less minus cell, with the key in them. A new bucket's 0 stops any key."""
    return max(gap, <int64_t>0) - 2 < threshold


cdef inline uint8_t admission_error_of(
    const Table* table, uint32_t bucket, int64_t bound
) noexcept nogil:
    """The flags of a count that began as an estimate, when `bound` was the bucket's minimum.

    They hold the least d from 1 that has the bound and the noise floor below 2^d, or else 31.
    """
    bound = max(bound, noise_floor_of(table, bucket))
    cdef int exponent = 1
    while bound >> exponent and exponent < ERROR_BITS >> ERROR_SHIFT:
        exponent += 1
    return <uint8_t>(exponent << ERROR_SHIFT)
