# What a second table adds to a key when two sketches merge.

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from recsketch._kernels.address cimport (
    SLOTS, base_bucket, in_base, level_bucket, level_of, print_of
)
from recsketch._kernels.base cimport find_in_base
from recsketch._kernels.held cimport doubt_of, find_held, highest_bar, is_full
from recsketch._kernels.pool cimport Candidate, Pool
from recsketch._kernels.rows cimport add_to_line, read_rows
from recsketch._kernels.table cimport DOUBT_BITS, DOUBT_SHIFT, Sketch, Table, count_at, magnitude


cdef inline Py_ssize_t slot_of(const Table* table, uint64_t code, uint64_t hashed) noexcept nogil:
    """Where the table has the key, in its base or held in a level, or -1."""
    cdef size_t slot
    if in_base(&table.layout, hashed):
        slot = find_in_base(table, base_bucket(&table.layout, hashed), code, print_of(hashed))
        return <Py_ssize_t>slot if table.prints[slot] else -1
    cdef uint32_t bucket = level_bucket(&table.layout, hashed)
    cdef uint32_t lane = find_held(table, bucket, code, print_of(hashed))
    return <Py_ssize_t>bucket * SLOTS + lane if lane < SLOTS else -1


cdef inline uint8_t add_doubt(uint8_t mark, uint8_t other) noexcept nogil:
    cdef int mine = mark & DOUBT_BITS, theirs = other & DOUBT_BITS
    cdef int doubt = max(mine, theirs) + (1 << DOUBT_SHIFT if mine and theirs else 0)
    return <uint8_t>(mark & ~DOUBT_BITS | min(doubt, <int>DOUBT_BITS))


cdef inline bint is_drowned(
    const Candidate* key, int64_t estimate, const Table* own, const Table* other
) noexcept nogil:
    """Whether a key of a quiet table would stay under the floor of a much louder one.

    A bucket's keys all read the cells at once, so those that share a cell each take its noise.
    Merge after merge into one sketch, that would feed on itself and grow into heavy keys.
    """
    cdef int level = level_of(key.hashed)
    cdef int64_t size = max(magnitude(key.count), magnitude(key.count + estimate))
    return size <= other.floors[level] and 3 * own.floors[level] < 2 * other.floors[level]


cdef inline void join(
    const Sketch* merged, Pool* pool, Candidate* key, const Table* own, const Table* other, int sign
) noexcept nogil:
    """Add the key's count in the other table or, failing that, its estimate from the cells."""
    cdef Py_ssize_t slot = slot_of(other, key.code, key.hashed)
    cdef int64_t taken = 0
    cdef uint32_t bucket
    if slot >= 0:
        key.count += sign * count_at(other, slot)
        key.mark = add_doubt(key.mark, other.marks[slot])
    elif not in_base(&other.layout, key.hashed):
        bucket = level_bucket(&other.layout, key.hashed)
        if is_full(other, bucket):
            taken = sign * read_rows(other, bucket, key.hashed)
            if is_drowned(key, taken, own, other):
                taken = 0
            key.mark = add_doubt(key.mark, doubt_of(other, bucket, highest_bar(other, bucket)))
    taken = min(taken, merged.gross - key.count)
    taken = max(taken, (-merged.gross if merged.deletions else 0) - key.count)
    key.count += taken
    add_to_line(pool.cells, key.hashed, -taken)
