# Adds the keys that a probed block has for the levels, list by list.
#
# Order matters only within a bucket, and only from a key that may be admitted. So such a key is
# deferred, with the later misses and all the hits of its bucket. The other keys merely add to
# counters, and then the deferred ones take their steps in order. The state is the one that taking
# all keys in order would leave.

from libc.stdint cimport int8_t, int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memset

from recsketch._kernels.hash.address cimport BLOCK_WORDS, CELLS, SLOTS, Block, List
from recsketch._kernels.hash.field cimport Loop, prefetch, step_wraps, trailing_zeros, unlikely
from recsketch._kernels.table.flags cimport LABELLED
from recsketch._kernels.table.held cimport DEFERRED, below_threshold
from recsketch._kernels.table.sketch cimport (
    DONE, Sketch, Table, cell_at, count_at, fits, largest, load, magnitude, prefetch_slot,
    set_count, store
)
from recsketch._kernels.update.key cimport Step, step_held, step_in_level
from recsketch._kernels.update.probe cimport (
    AHEAD, Pass, confirm_hits, list_bits, prefetch_miss, weight_at
)
from recsketch._kernels.update.run cimport Run, ask_for_label, kind_at


cdef enum:
    # Loops load the addresses of this many keys at once. Where the CPU may not guess, as in many
    # virtual machines, a load waits until the addresses of all earlier stores are known.
    GROUP = 4


cdef inline void set_bit(uint64_t* bitmap, size_t i) noexcept nogil:
    bitmap[i // 64] |= 1ULL << i % 64


cdef inline bint has_bit(const uint64_t* bitmap, size_t i) noexcept nogil:
    return bitmap[i // 64] >> i % 64 & 1


cdef inline void cut_list(List* positions, size_t end) noexcept nogil:
    while positions.count and positions.at[positions.count - 1] >= end:
        positions.count -= 1


cdef inline bint add_miss(
    void* cells, const int32_t* thresholds, size_t plus, size_t minus, int64_t weight, int width,
    bint plain, bint deletions
) noexcept nogil:
    """Says whether the key could simply be added. A `plain` one has weight 1 and narrow cells."""
    cdef int64_t up = load(cells, width, plus), down = load(cells, width, minus)
    cdef int16_t narrow_up = <int16_t>up, narrow_down = <int16_t>down
    if plain:  # the same in fewer instructions, for the commonest case
        if unlikely(
            <int>up - <int>down >= thresholds[plus // CELLS]
            or step_wraps(&narrow_up, 1) or step_wraps(&narrow_down, -1)
        ):
            return False
        up, down = narrow_up, narrow_down
    else:
        up, down = up + weight, down - weight
        if unlikely(
            not (fits(up, width) and fits(down, width)) if deletions
            else up > largest(width) or down < -largest(width)
        ):
            return False
        if unlikely(not below_threshold(
            magnitude(up - down) if deletions else up - down, thresholds[plus // CELLS]
        )):
            return False
    store(cells, width, plus, up)
    store(cells, width, minus, down)
    return True


cdef inline size_t add_misses_as(
    Table* table, const Pass* work, size_t miss, bint cached, int width, bint weighted,
    bint deletions
) noexcept nogil:
    """Add the misses from `miss` on, up to one that must be deferred, and return its place.

    Each call gives constants for the last arguments, and gets a loop of its own.
    """
    cdef const Block* block = &work.block
    cdef void* cells = table.cells
    cdef const int32_t* thresholds = table.thresholds
    cdef const int64_t* weights = work.weights
    cdef bint plain = width == 2 and not weighted and not deletions
    cdef size_t j, count = block.misses.count
    cdef size_t plus[GROUP]
    cdef size_t minus[GROUP]
    cdef int64_t weight
    while miss + GROUP <= count:
        for j in range(GROUP):
            plus[j], minus[j] = block.miss_plus[miss + j], block.miss_minus[miss + j]
            if not cached:
                prefetch_miss(cells, width, thresholds, work, miss + j + AHEAD)
        for j in range(GROUP):
            weight = weights[block.misses.at[miss + j]] if weighted else 1
            if not add_miss(cells, thresholds, plus[j], minus[j], weight, width, plain, deletions):
                return miss + j
        miss += GROUP
    while miss < count and add_miss(
        cells, thresholds, block.miss_plus[miss], block.miss_minus[miss],
        weights[block.misses.at[miss]] if weighted else 1, width, plain, deletions
    ):
        miss += 1
    return miss


cdef inline Loop add_more_misses(
    Table* table, const Pass* work, size_t* miss, bint cached, bint deletions
) noexcept nogil:
    cdef int width = table.shape.cell_bytes
    cdef bint weighted = work.weights != NULL
    if width == 2 and not weighted and not deletions and cached:
        miss[0] = add_misses_as(table, work, miss[0], True, 2, False, False)
    elif width == 2 and not weighted and not deletions:
        miss[0] = add_misses_as(table, work, miss[0], False, 2, False, False)
    elif width == 2 and weighted and deletions and cached:
        miss[0] = add_misses_as(table, work, miss[0], True, 2, True, True)
    elif width == 2 and not weighted and cached:
        miss[0] = add_misses_as(table, work, miss[0], True, 2, False, True)
    elif width == 4 and weighted and not deletions and cached:
        miss[0] = add_misses_as(table, work, miss[0], True, 4, True, False)
    elif width == 2:
        miss[0] = add_misses_as(table, work, miss[0], cached, 2, weighted, deletions)
    elif width == 4:
        miss[0] = add_misses_as(table, work, miss[0], cached, 4, weighted, deletions)
    else:
        miss[0] = add_misses_as(table, work, miss[0], cached, 8, weighted, deletions)


cdef inline bint add_misses(Table* table, Pass* work, bint cached, bint deletions) noexcept nogil:
    """Says whether any was deferred."""
    cdef const Block* block = &work.block
    cdef size_t j, miss = 0
    cdef bint deferring = False
    for j in range(0 if cached else <size_t>AHEAD):
        prefetch_miss(table.cells, table.shape.cell_bytes, table.thresholds, work, j)
    while True:
        add_more_misses(table, work, &miss, cached, deletions)
        if miss == block.misses.count:
            return deferring
        table.thresholds[block.miss_plus[miss] // CELLS] = DEFERRED
        set_bit(work.deferred, block.misses.at[miss])
        miss, deferring = miss + 1, True


cdef inline void add_hits_as(
    void* counts, const Pass* work, int width, bint weighted
) noexcept nogil:
    """Each call gives constants for the last two arguments, and gets a loop of its own."""
    cdef const Block* block = &work.block
    cdef const int64_t* weights = work.weights
    cdef size_t j, hit = 0, count = block.hits.count
    cdef size_t slots[GROUP]
    cdef int64_t weight
    while hit + GROUP <= count:
        for j in range(GROUP):
            slots[j] = block.hit_slots[hit + j]
        for j in range(GROUP):
            weight = weights[block.hits.at[hit + j]] if weighted else 1
            store(counts, width, slots[j], load(counts, width, slots[j]) + weight)
        hit += GROUP
    for j in range(hit, count):
        weight = weights[block.hits.at[j]] if weighted else 1
        store(counts, width, block.hit_slots[j], load(counts, width, block.hit_slots[j]) + weight)


cdef inline void add_labelled_hits(Sketch* sketch, Run* run, const Pass* work) noexcept nogil:
    cdef const Block* block = &work.block
    cdef Table table = sketch.table
    cdef int64_t count, heavy, weight, label_threshold = sketch.label_threshold
    cdef size_t hit, slot, upcoming = block.hit_slots[0]
    for hit in range(block.hits.count):
        slot, upcoming = upcoming, block.hit_slots[hit + 1]
        weight = weight_at(work, block.hits.at[hit])
        count = count_at(&table, slot) + weight
        set_count(&table, slot, count)
        # One branch that is seldom taken. A light key reads slot 0, which is in the cache.
        heavy = (label_threshold - count) >> 63
        if unlikely(heavy & ~<int64_t><int8_t>table.flags[slot & <size_t>heavy] < 0) and weight:
            table.flags[slot] |= LABELLED
            ask_for_label(run, work.start + block.hits.at[hit])


cdef inline Loop add_hits(Sketch* sketch, Run* run, const Pass* work) noexcept nogil:
    if run.wanted != NULL:
        add_labelled_hits(sketch, run, work)
    elif sketch.table.shape.count_bytes == 8:
        add_hits_as(sketch.table.counts, work, 8, work.weights != NULL)
    elif work.weights != NULL:
        add_hits_as(sketch.table.counts, work, 4, True)
    else:
        add_hits_as(sketch.table.counts, work, 4, False)


cdef inline Loop defer_hits(const Table* table, Pass* work) noexcept nogil:
    """Take the hits of deferred buckets off their list."""
    cdef Block* block = &work.block
    cdef const int32_t* thresholds = table.thresholds
    cdef size_t hit, first = 0, count = block.hits.count
    while first < count and thresholds[block.hit_slots[first] // SLOTS] != DEFERRED:
        first += 1
    for hit in range(first, count):
        if unlikely(thresholds[block.hit_slots[hit] // SLOTS] == DEFERRED):
            set_bit(work.deferred, block.hits.at[hit])
        else:
            block.hit_slots[first], block.hits.at[first] = block.hit_slots[hit], block.hits.at[hit]
            first += 1
    block.hits.count = first


cdef inline Loop step_hits(Sketch* sketch, Run* run, const Pass* work) noexcept nogil:
    cdef const Block* block = &work.block
    cdef size_t hit, i
    cdef Step step
    for hit in range(block.hits.count):
        i = block.hits.at[hit]
        step.weight = weight_at(work, i)
        if step.weight:
            step_held(sketch, &step, block.hit_slots[hit])
            if step.wants_label:
                ask_for_label(run, work.start + i)


cdef inline void prefetch_deferred(const Table* table, Pass* work) noexcept nogil:
    cdef const Block* block = &work.block
    cdef List positions
    cdef size_t j, bucket
    list_bits(work.deferred, work.count, &positions)
    for j in range(positions.count):
        bucket = block.bucket[positions.at[j]]
        prefetch_slot(table, bucket * SLOTS)
        prefetch(table.flags + bucket * SLOTS)
        prefetch(table.watches + bucket)


cdef inline size_t take_deferred(
    Sketch* sketch, Run* run, const Pass* work, size_t end
) noexcept nogil:
    """Returns the position of the first step that could not be taken, or else `end`."""
    cdef const Block* block = &work.block
    cdef uint64_t bits
    cdef size_t word, i
    cdef Step step
    step.in_turn = False
    for word in range(BLOCK_WORDS):
        bits = work.deferred[word]
        while bits:
            i = 64 * word + trailing_zeros(bits)
            bits &= bits - 1
            step.code, step.weight = work.codes[i], weight_at(work, i)
            step.kind, step.wants_label = kind_at(run, work.start + i, step.code), False
            step.plus, step.minus = block.plus[i], block.minus[i]
            step.bucket, step.fingerprint = block.bucket[i], <uint16_t>block.fingerprints[i]
            if step.weight and step_in_level(sketch, &step) != DONE:
                return i
            if step.wants_label:
                ask_for_label(run, work.start + i)
    return end


cdef inline void take_back(Table* table, const Pass* work, size_t start, bint hits) noexcept nogil:
    """Undo what the keys from position `start` on have added to counters."""
    cdef const Block* block = &work.block
    cdef size_t j, i, plus, minus
    cdef int width = table.shape.cell_bytes
    for j in range(block.misses.count, 0, -1):  # backwards, so that no cell overflows on the way
        i = block.misses.at[j - 1]
        if i >= start and not has_bit(work.deferred, i):
            plus, minus = block.plus[i], block.minus[i]
            store(table.cells, width, plus, cell_at(table, plus) - weight_at(work, i))
            store(table.cells, width, minus, cell_at(table, minus) + weight_at(work, i))
    for j in range(block.hits.count if hits else 0):
        i = block.hits.at[j]
        if i >= start:
            set_count(
                table, block.hit_slots[j], count_at(table, block.hit_slots[j]) - weight_at(work, i)
            )


cdef inline size_t add_to_levels(
    Sketch* sketch, Run* run, Pass* work, size_t end, bint cached
) noexcept nogil:
    """Add the keys before position `end`, up to one that needs more. Returns where that ended."""
    cdef Block* block = &work.block
    memset(work.deferred, 0, sizeof(work.deferred))
    confirm_hits(sketch, work, cached)
    cut_list(&block.hits, end)
    cut_list(&block.misses, end)
    cdef bint deferring = add_misses(&sketch.table, work, cached, sketch.deletions)
    if deferring:
        if not cached:
            prefetch_deferred(&sketch.table, work)
        defer_hits(&sketch.table, work)
    if not sketch.deletions:
        add_hits(sketch, run, work)
    cdef size_t done = take_deferred(sketch, run, work, end) if deferring else end
    if done < end:
        take_back(&sketch.table, work, done, not sketch.deletions)
    if sketch.deletions:  # these come last, since a peak minimum cannot be taken back
        cut_list(&block.hits, done)
        step_hits(sketch, run, work)
    return done
