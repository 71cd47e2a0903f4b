# A bucket in the making: its cells at full width, and the keys that are offered to it.
# The result does not depend on the order of the offers.

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from recsketch._kernels.hash.address cimport CELLS, SLOTS, fingerprint_of
from recsketch._kernels.hash.field cimport Loop
from recsketch._kernels.table.cells cimport add_to_line
from recsketch._kernels.table.held cimport peak_minimum
from recsketch._kernels.table.sketch cimport (
    CELL_OVERFLOW, DONE, Outcome, Table, largest, load, magnitude, set_slot, store
)


cdef enum:
    POOL_KEYS = 32


ctypedef struct Candidate:
    uint64_t code, hashed
    int64_t count
    uint8_t flags


ctypedef struct Pool:
    int64_t cells[CELLS]
    int64_t peak_minimum
    Candidate keys[POOL_KEYS]
    int size


cdef inline void clear_pool(Pool* pool) noexcept nogil:
    memset(pool.cells, 0, sizeof(pool.cells))
    pool.peak_minimum = pool.size = 0


cdef inline bint stronger(const Candidate* a, const Candidate* b) noexcept nogil:
    cdef int64_t lead = magnitude(a.count) - magnitude(b.count)
    return lead + (a.code < b.code) > 0


cdef inline int32_t logarithm(uint64_t x, int fraction_bits) noexcept nogil:
    """About log2(x + 1) in fixed point, from the bits of a float. x is below 2^63 - 1."""
    cdef float value = <float><int64_t>(x + 1)
    cdef int32_t bits
    memcpy(&bits, &value, 4)
    return bits - (127 << 23) >> 23 - fraction_bits


cdef inline void guess_order(const Pool* pool, uint8_t* order) noexcept nogil:
    """The keys' positions, nearly always strongest first.

    Each key's rank is counted, which compilers do in vectors. A sort would mispredict its branches.
    """
    cdef int32_t scores[POOL_KEYS]
    cdef int32_t ranks[POOL_KEYS]
    cdef int i, j
    memset(scores, 0, sizeof(scores))
    memset(ranks, 0, sizeof(ranks))
    for i in range(pool.size):
        scores[i] = logarithm(magnitude(pool.keys[i].count), 6) << 14
        scores[i] = (scores[i] - logarithm(pool.keys[i].code >> 2, 8)) * POOL_KEYS + i
    for i in range(pool.size):
        for j in range(POOL_KEYS):
            ranks[j] += scores[i] > scores[j]
    for i in range(pool.size):
        order[ranks[i]] = <uint8_t>i


cdef inline Loop cull(Pool* pool) noexcept nogil:
    """Keep the strongest keys, in order. The others go to the cells."""
    cdef uint8_t order[POOL_KEYS]
    cdef Candidate best[SLOTS]
    cdef const Candidate* key
    cdef int i, place
    guess_order(pool, order)
    for i in range(pool.size):
        key, place = &pool.keys[order[i]], min(i, SLOTS - 1)
        if i >= SLOTS:
            if not stronger(key, &best[place]):
                add_to_line(pool.cells, key.hashed, key.count)
                continue
            add_to_line(pool.cells, best[place].hashed, best[place].count)
        while place and stronger(key, &best[place - 1]):
            best[place] = best[place - 1]
            place -= 1
        best[place] = key[0]
    pool.size = min(pool.size, <int>SLOTS)
    memcpy(pool.keys, best, sizeof(best))


cdef inline Candidate* next_candidate(Pool* pool) noexcept nogil:
    """Fill it in, and add 1 to the pool's size to offer it."""
    if pool.size == POOL_KEYS:
        cull(pool)
    return &pool.keys[pool.size]


cdef inline void pour_cells(
    Pool* pool, const Table* table, uint32_t bucket, int sign
) noexcept nogil:
    cdef int cell, width = table.shape.cell_bytes
    cdef const char* line = <const char*>table.cells + <size_t>bucket * CELLS * width
    cdef uint64_t flip = 0 - <uint64_t>(sign < 0)
    for cell in range(CELLS):
        (<uint64_t*>pool.cells)[cell] += (<uint64_t>load(line, width, cell) ^ flip) - flip
    pool.peak_minimum = max(pool.peak_minimum, peak_minimum(table, bucket))


cdef inline Outcome drain(
    Pool* pool, Table* table, uint32_t bucket, bint deletions
) noexcept nogil:
    """Fill an empty bucket from the pool."""
    cdef int i, width = table.shape.cell_bytes
    cdef uint64_t bits = 0, half = <uint64_t>largest(width) + 1
    cdef char* line = <char*>table.cells + <size_t>bucket * CELLS * width
    cull(pool)
    for i in range(CELLS):
        bits |= <uint64_t>pool.cells[i] + half
        store(line, width, i, pool.cells[i])
    for i in range(pool.size):
        set_slot(
            table, <size_t>bucket * SLOTS + i, pool.keys[i].code,
            fingerprint_of(pool.keys[i].hashed), pool.keys[i].count, pool.keys[i].flags
        )
    table.peak_minima[bucket] = pool.peak_minimum if deletions else 0
    return DONE if bits // 2 < half else CELL_OVERFLOW
