# Each level's noise floor: an estimate up to it is taken for noise, and admits no key. Without one,
# the largest noise would swap in and out of the slots for as long as the stream grows.

from libc.stdint cimport INT32_MAX, INT64_MAX, int16_t, int64_t, uint32_t
from libc.stdlib cimport abs

from recsketch._kernels.hash.address cimport CELLS
from recsketch._kernels.table.held cimport is_full, set_threshold
from recsketch._kernels.table.sketch cimport Sketch, Table, cell_at, magnitude


cdef enum:
    SURVEYED_BUCKETS = 64  # their cells give the noise within a few percent


cdef inline int64_t next_survey(int64_t absolute_weight) noexcept nogil:
    """The least number above `absolute_weight` that is 4, 5, 6, 7 or 8 times a power of two."""
    cdef int shift = 0
    while absolute_weight >> shift >= 8:
        shift += 1
    return max(<int64_t>4, (absolute_weight >> shift) + 1) << shift


cdef inline int64_t noise_floor(const Table* table, int level) noexcept nogil:
    """1 for the key itself, and thrice a cell's mean magnitude: 3.4 σ of a Gaussian estimate."""
    cdef int64_t cells = min(table.layout.size[level], <uint32_t>SURVEYED_BUCKETS) * CELLS
    cdef size_t cell, first = <size_t>table.layout.first[level] * CELLS
    cdef int64_t total = 0
    cdef uint32_t narrow_total = 0
    if table.shape.cell_bytes == 2:  # the same, as a loop that becomes vector code
        for cell in range(first, first + cells):
            narrow_total += abs(<int>(<const int16_t*>table.cells)[cell])
        return 1 + 3 * <int64_t>narrow_total // cells
    for cell in range(first, first + cells):
        total += min(magnitude(cell_at(table, cell)), <int64_t>1 << 50)  # 3 * total < 2^63
    return 1 + 3 * total // cells


cdef inline void reset_level(Sketch* sketch, int level) noexcept nogil:
    """Bring the admission thresholds to the noise floor.

    Without deletions counts only grow, so a higher threshold still holds.
    """
    cdef Table* table = &sketch.table
    cdef uint32_t bucket
    cdef int64_t known
    for bucket in range(table.layout.first[level], table.layout.first[level + 1]):
        if is_full(table, bucket) and not table.watches[bucket].credit:
            known = 0 if sketch.deletions else (<int64_t>table.thresholds[bucket] + 1) // 2
            set_threshold(table, bucket, max(table.noise_floors[level], known))


cdef inline void plan_survey(Sketch* sketch) noexcept nogil:
    if sketch.table.levels:
        sketch.next_survey = next_survey(sketch.absolute_weight)
    elif sketch.table.shape.count_bytes == 4:  # the staged loop must stop where the counts widen
        sketch.next_survey = <int64_t>INT32_MAX + 1
    else:
        sketch.next_survey = INT64_MAX


cdef inline void reset_thresholds(Sketch* sketch) noexcept nogil:
    cdef int level
    for level in range(sketch.table.levels):
        reset_level(sketch, level)
    plan_survey(sketch)


cdef inline void survey(Sketch* sketch) noexcept nogil:
    """Noise floors never fall, for deletions cannot bring back a key that was turned away."""
    cdef Table* table = &sketch.table
    cdef int64_t measured
    cdef int level
    for level in range(table.levels):
        measured = min(noise_floor(table, level), sketch.absolute_weight)
        if measured > table.noise_floors[level]:
            table.noise_floors[level] = measured
            reset_level(sketch, level)
    plan_survey(sketch)
