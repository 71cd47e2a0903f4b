# Builds a sketch's next table: with one more level or wider counters, in less memory, or as the sum
# of two tables. The old table stays whole until the new one is sure to be complete.

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from recsketch._kernels.hash.address cimport CELLS, SLOTS
from recsketch._kernels.hash.field cimport prefetch
from recsketch._kernels.hash.polynomial cimport hash_code
from recsketch._kernels.rebuild.merge cimport merge_key
from recsketch._kernels.rebuild.pool cimport (
    Candidate, Pool, clear_pool, drain, next_candidate, pour_cells
)
from recsketch._kernels.rebuild.sides cimport LOOKAHEAD, Move, Side, split_base
from recsketch._kernels.table.base cimport SLOT_STRIDE, Base, base_code, base_count, base_flags
from recsketch._kernels.table.base_scan cimport drop_shallow_keys, move_base
from recsketch._kernels.table.held cimport vacant_lane
from recsketch._kernels.table.lookup cimport slot_of
from recsketch._kernels.table.memory cimport Memory, give_back
from recsketch._kernels.table.noise_floors cimport reset_thresholds, survey
from recsketch._kernels.table.shape cimport Shape, most_base_keys
from recsketch._kernels.table.sketch cimport (
    BASE_FULL, CELL_OVERFLOW, DONE, NO_MEMORY, Outcome, Sketch, Table, allocate_base,
    allocate_levels, count_at, plan_table, release
)


cdef inline void offer_key(
    Move* move, Pool* pool, int side, uint64_t code, int64_t count, uint8_t flags
) noexcept nogil:
    cdef const Side* other = &move.sides[1 - side]
    cdef Candidate* key = next_candidate(pool)
    key.code, key.count, key.flags = code, move.sides[side].sign * count, flags
    key.hashed = hash_code(&move.sketch.quartic, code)
    if move.side_count == 2:
        if side == 1 and slot_of(other.table, code, key.hashed) >= 0:
            return  # offered from the other side
        merge_key(move.sketch, pool, key, move.sides[side].table, other.table, other.sign)
    pool.size += 1


cdef inline void pour_side(
    Move* move, Pool* pool, int side, int level, uint32_t index
) noexcept nogil:
    """Pour in all that one side has for bucket `index` of the target's level."""
    cdef const Side* lists = &move.sides[side]
    cdef const Table* source = lists.table
    cdef const Base* base = &source.base
    cdef uint32_t folded = source.layout.size[level] // move.target.layout.size[level]
    cdef uint32_t bucket, first = source.layout.first[level] + index * folded
    cdef size_t i, slot
    for bucket in range(first, first + folded):
        pour_cells(pool, source, bucket, lists.sign)
        for i in range(vacant_lane(source, bucket)):
            slot = <size_t>bucket * SLOTS + i
            offer_key(
                move, pool, side, source.codes[slot], count_at(source, slot), source.flags[slot]
            )
    bucket = move.target.layout.first[level] + index
    for i in range(lists.starts[bucket], lists.starts[bucket + 1]):
        prefetch(base.lines + lists.leaving[i + LOOKAHEAD] // SLOT_STRIDE)
        slot = lists.leaving[i]
        offer_key(
            move, pool, side, base_code(base, slot), base_count(base, slot), base_flags(base, slot)
        )


cdef inline const Table* sole_source(const Move* move, int level) noexcept nogil:
    """The table whose level becomes the target's just as it is, or NULL."""
    cdef const Table* target = move.target
    cdef const Table* source = NULL
    cdef uint32_t first = target.layout.first[level], end = target.layout.first[level + 1]
    cdef int side
    for side in range(move.side_count):
        if level < move.sides[side].table.levels:
            if source != NULL or move.sides[side].sign < 0:
                return NULL
            source = move.sides[side].table
        if move.sides[side].starts[first] != move.sides[side].starts[end]:
            return NULL
    if (
        source == NULL
        or source.layout.size[level] != target.layout.size[level]
        or source.shape.count_bytes != target.shape.count_bytes
        or source.shape.cell_bytes != target.shape.cell_bytes
    ):
        return NULL
    return source


cdef inline void copy_level(const Table* source, Table* target, int level) noexcept nogil:
    cdef size_t size = target.layout.size[level]
    cdef size_t old = source.layout.first[level], to = target.layout.first[level]
    cdef size_t counts = SLOTS * target.shape.count_bytes, cells = CELLS * target.shape.cell_bytes
    memcpy(target.codes + to * SLOTS, source.codes + old * SLOTS, size * SLOTS * 8)
    memcpy(target.fingerprints + to * SLOTS, source.fingerprints + old * SLOTS, size * SLOTS * 2)
    memcpy(target.flags + to * SLOTS, source.flags + old * SLOTS, size * SLOTS)
    memcpy(<char*>target.counts + to * counts, <char*>source.counts + old * counts, size * counts)
    memcpy(<char*>target.cells + to * cells, <char*>source.cells + old * cells, size * cells)
    memcpy(target.thresholds + to, source.thresholds + old, size * 4)
    memcpy(target.peak_minima + to, source.peak_minima + old, size * 8)


cdef inline Outcome fill_levels(Move* move) noexcept nogil:
    cdef Table* target = move.target
    cdef const Table* source
    cdef uint32_t index
    cdef int level, side
    cdef Pool pool
    for level in range(target.levels):
        for side in range(move.side_count):
            source = move.sides[side].table
            target.noise_floors[level] = max(target.noise_floors[level], source.noise_floors[level])
        source = sole_source(move, level)
        if source != NULL:
            copy_level(source, target, level)
            continue
        for index in range(target.layout.size[level]):
            clear_pool(&pool)
            for side in range(move.side_count):
                pour_side(move, &pool, side, level, index)
            if drain(&pool, target, target.layout.first[level] + index, move.sketch.deletions):
                return CELL_OVERFLOW
    return DONE


cdef inline Outcome try_shape(Move* move, Shape shape) noexcept nogil:
    """Fill the target. The levels get their memory last, when the sorting has given up its own."""
    cdef Table* target = move.target
    cdef Outcome outcome = DONE
    cdef size_t keys = 0
    cdef int side
    plan_table(target, shape)
    for side in range(move.side_count):
        move.sides[side].memory = Memory(NULL, 0)
        keys += move.sides[side].table.base.keys
    if not move.in_place:
        memcpy(target.base.scatter, move.sketch.table.base.scatter, sizeof(target.base.scatter))
        outcome = allocate_base(&target.base, shape, keys)
    for side in range(move.side_count):
        if outcome == DONE:
            outcome = split_base(move, side)
    if outcome == DONE:
        outcome = allocate_levels(target)
    if outcome == DONE:
        outcome = fill_levels(move)
    for side in range(move.side_count):
        give_back(&move.sides[side].memory)
    if outcome != DONE:
        release(target)
    return outcome


cdef inline Outcome rebuild(
    Sketch* sketch, Shape shape, const Table* own, const Table* addend, int sign
) noexcept nogil:
    """Give the sketch a table of `own`, plus `sign` times `addend` unless that is NULL.

    It has `shape`, or a deeper or wider one if the keys need it. DONE or NO_MEMORY.
    """
    cdef Table target
    cdef Move move
    cdef Outcome outcome
    move.sketch, move.target, move.side_count = sketch, &target, 1 + (addend != NULL)
    move.in_place = own == &sketch.table
    move.sides[0].table, move.sides[0].sign = own, 1
    move.sides[1].table, move.sides[1].sign = addend, sign
    while True:
        outcome = try_shape(&move, shape)
        if outcome == BASE_FULL:
            shape.depth += 1
        elif outcome == CELL_OVERFLOW:
            shape.cell_bytes *= 2
        elif outcome == DONE:
            break
        else:
            return outcome
    cdef bint purge = move.in_place and shape.depth > own.shape.depth
    if move.in_place:
        target.base, sketch.table.base.memory = own.base, Memory(NULL, 0)
        target.base.limit = min(target.base.limit, most_base_keys(shape))
    release(&sketch.table)
    sketch.table = target
    if purge:
        drop_shallow_keys(sketch)
    survey(sketch)
    reset_thresholds(sketch)
    return DONE


cdef inline Outcome reshape(Sketch* sketch, Shape shape) noexcept nogil:
    """The base and the levels change in turn, so at most one of them is ever there twice."""
    cdef Base* base = &sketch.table.base
    if shape.count_bytes == 8 and not base.wide:
        if move_base(base, shape, base.keys) != DONE:
            return NO_MEMORY
        if base.limit == most_base_keys(shape):  # the wide lines have room for these, narrowly
            base.limit = most_base_keys(sketch.table.shape)
    return rebuild(sketch, shape, &sketch.table, NULL, 1)
