# What a second table adds to a key when two sketches merge.

from libc.stdint cimport int64_t, uint8_t, uint32_t

from recsketch._kernels.hash.address cimport in_base, level_bucket, level_of
from recsketch._kernels.rebuild.pool cimport Candidate, Pool
from recsketch._kernels.table.cells cimport add_to_line, read_rows
from recsketch._kernels.table.flags cimport ERROR_BITS, ERROR_SHIFT
from recsketch._kernels.table.held cimport admission_error_of, is_full, peak_minimum
from recsketch._kernels.table.lookup cimport count_in, flags_in, slot_of
from recsketch._kernels.table.sketch cimport Sketch, Table, magnitude


cdef inline uint8_t add_admission_error(uint8_t flags, uint8_t other) noexcept nogil:
    cdef int mine = flags & ERROR_BITS, theirs = other & ERROR_BITS
    cdef int exponent = max(mine, theirs) + (1 << ERROR_SHIFT if mine and theirs else 0)
    return <uint8_t>(flags & ~ERROR_BITS | min(exponent, <int>ERROR_BITS))


cdef inline bint is_lost_in_noise(
    const Candidate* key, int64_t estimate, const Table* own, const Table* other
) noexcept nogil:
    """Whether a key would stay under the noise floor of a table far noisier than its own.

    A bucket's keys all read the cells at once, so those that share a cell each take its noise.
    Merge after merge into one sketch, that would feed on itself and grow into heavy keys.
    """
    cdef int level = level_of(key.hashed)
    cdef int64_t size = max(magnitude(key.count), magnitude(key.count + estimate))
    cdef int64_t noise_floor = other.noise_floors[level]
    return size <= noise_floor and 3 * own.noise_floors[level] < 2 * noise_floor


cdef inline void merge_key(
    const Sketch* merged, Pool* pool, Candidate* key, const Table* own, const Table* other, int sign
) noexcept nogil:
    """Add the key's count in the other table or, failing that, its estimate from the cells."""
    cdef Py_ssize_t slot = slot_of(other, key.code, key.hashed)
    cdef int64_t taken = 0
    cdef uint32_t bucket
    if slot >= 0:
        key.count += sign * count_in(other, slot)
        key.flags = add_admission_error(key.flags, flags_in(other, slot))
    elif not in_base(&other.layout, key.hashed):
        bucket = level_bucket(&other.layout, key.hashed)
        if is_full(other, bucket):
            taken = sign * read_rows(other, bucket, key.hashed)
            if is_lost_in_noise(key, taken, own, other):
                taken = 0
            key.flags = add_admission_error(
                key.flags, admission_error_of(other, bucket, peak_minimum(other, bucket))
            )
    taken = min(taken, merged.absolute_weight - key.count)
    taken = max(taken, (-merged.absolute_weight if merged.deletions else 0) - key.count)
    key.count += taken
    add_to_line(pool.cells, key.hashed, -taken)
