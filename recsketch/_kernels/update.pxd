# The loop over a run of keys. It works a block at a time, in stages: hash, locate, probe, then
# the misses and the hits. Only an admission makes their order matter.

from libc.stdint cimport INT32_MAX, int8_t, int64_t, uint8_t, uint32_t, uint64_t

from recsketch._kernels.address cimport (
    BLOCK_KEYS, Block, bucket_of, line_of, minus_of, plus_of
)
from recsketch._kernels.backends cimport LANES, hash_codes, locate, probe
from recsketch._kernels.codes cimport NATURAL, NEGATIVE, signed_code
from recsketch._kernels.reshape cimport reshape
from recsketch._kernels.rows cimport pass_misses
from recsketch._kernels.step cimport Step, take_step
from recsketch._kernels.table cimport (
    BASE_FULL, DONE, NAMED, NO_MEMORY, Outcome, Shape, Sketch, Table, keys_within, level_buckets,
    load, magnitude, most_base_buckets, store
)


cdef enum:
    SIGNED = 4  # as the kind of a run: its codes are still plain int64 keys


ctypedef struct Run:
    const uint64_t* codes
    const int64_t* weights  # NULL for 1 each
    const uint8_t* kinds    # NULL if `kind` is that of all
    int kind
    uint64_t negative_mask
    size_t count, done
    uint32_t* wanted        # the positions of keys that ask for a label; NULL if none is HASHED
    size_t wanted_count


ctypedef struct Pass:
    # One block of a run, by position in the block.
    Block block
    const uint64_t* codes
    const int64_t* weights
    size_t count
    size_t hits_done, weighed


cdef inline Outcome make_room(Sketch* sketch, Outcome trouble) noexcept nogil:
    cdef Shape shape = sketch.table.shape
    if trouble != BASE_FULL:
        shape.cell_bytes *= 2
    elif sketch.table.base_limit == keys_within(most_base_buckets(shape)):
        shape.depth += 1
    return reshape(sketch, shape, sketch.table.base_keys + 1)


cdef inline Outcome add_key(Sketch* sketch, Step* step, uint64_t hashed) noexcept nogil:
    """Add one key, whatever it takes. NO_MEMORY leaves it out."""
    cdef Table* table = &sketch.table
    cdef Shape shape
    cdef Outcome outcome
    cdef uint32_t line
    step.wants_label = False
    if step.weight == 0:
        return DONE
    if sketch.gross + magnitude(step.weight) > INT32_MAX and table.shape.count_bytes == 4:
        shape = table.shape
        shape.count_bytes = 8
        if reshape(sketch, shape, table.base_keys) != DONE:
            return NO_MEMORY
    sketch.deletions |= step.weight < 0
    sketch.gross += magnitude(step.weight)
    while True:
        step.bucket = bucket_of(&table.layout, hashed)
        line = line_of(&table.layout, step.bucket)
        step.plus, step.minus = line + plus_of(hashed), line + minus_of(hashed)
        outcome = take_step(sketch, step)
        if outcome == DONE:
            sketch.total += step.weight
            return DONE
        if make_room(sketch, outcome) != DONE:
            sketch.gross -= magnitude(step.weight)
            return NO_MEMORY


cdef inline void read_key(const Run* run, const Pass* work, size_t i, Step* step) noexcept nogil:
    step.code = work.codes[i]
    step.weight = 1 if work.weights == NULL else work.weights[i]
    if run.kinds != NULL:
        step.kind = run.kinds[run.done + i]
    elif run.kind == SIGNED:
        step.kind = NEGATIVE if step.code >> 63 else NATURAL
    else:
        step.kind = run.kind


cdef inline void ask_for_label(Run* run, size_t i) noexcept nogil:
    if run.wanted != NULL:  # an integer can be chosen to have the code of a key that needs one
        run.wanted[run.wanted_count] = <uint32_t>(run.done + i)
        run.wanted_count += 1


cdef inline void add_hits(
    Sketch* sketch, Run* run, const Block* block, size_t start, size_t end, int width,
    const int64_t* weights, bint labelled
) noexcept nogil:
    """The last three arguments are constants at each call, which gets a loop of its own."""
    cdef void* counts = sketch.table.counts
    cdef uint8_t* marks = sketch.table.marks
    cdef int64_t count, label_bar = sketch.label_bar
    cdef size_t hit, i, slot
    for hit in range(start, end):
        i = block.hits[hit]
        slot = block.slot[i]
        count = load(counts, width, slot) + (1 if weights == NULL else weights[i])
        store(counts, width, slot, count)
        # Past the bar and not NAMED, in one branch that is seldom taken.
        if labelled and (label_bar - count) & ~<int64_t><int8_t>marks[slot] < 0:
            if weights == NULL or weights[i]:
                marks[slot] |= NAMED
                ask_for_label(run, i)


cdef inline void catch_up_hits(Sketch* sketch, Run* run, Pass* work, size_t end) noexcept nogil:
    cdef size_t start = work.hits_done
    cdef int width = sketch.table.shape.count_bytes
    work.hits_done = end
    if width == 8 or work.weights != NULL:
        add_hits(
            sketch, run, &work.block, start, end, 4 if width == 4 else 8, work.weights,
            run.wanted != NULL
        )
    elif run.wanted != NULL:
        add_hits(sketch, run, &work.block, start, end, 4, NULL, True)
    else:
        add_hits(sketch, run, &work.block, start, end, 4, NULL, False)


cdef inline void catch_up_weight(Sketch* sketch, Pass* work, size_t end) noexcept nogil:
    """Make the totals those of the first `end` keys of the block."""
    cdef int64_t weight = <int64_t>end - <int64_t>work.weighed
    cdef size_t i
    if work.weights != NULL:
        weight = -work.weights[end] if end < work.weighed else 0  # at most one key back
        for i in range(work.weighed, end):
            weight += work.weights[i]
    work.weighed = end
    sketch.gross += weight
    sketch.total += weight


cdef inline const uint32_t* next_stop(
    Table* table, const Pass* work, const uint32_t* miss, const uint32_t* end
) noexcept nogil:
    cdef int width = table.shape.cell_bytes
    if width == 2 and work.weights == NULL:
        return pass_misses(table.cells, 2, table.gates, &work.block, NULL, miss, end)
    if width == 4 and work.weights == NULL:
        return pass_misses(table.cells, 4, table.gates, &work.block, NULL, miss, end)
    return pass_misses(table.cells, width, table.gates, &work.block, work.weights, miss, end)


cdef inline bint comes_again(const Pass* work, size_t i, const Step* step) noexcept nogil:
    """Whether the key admitted at position i, or the one it evicted, is later in the block."""
    cdef uint32_t bucket = step.bucket, shared = 0
    cdef size_t j
    for j in range(i + 1, work.count):  # narrow and without a branch, for the vectoriser
        shared |= 0 - <uint32_t>(work.block.bucket[j] == bucket)
    if shared:
        for j in range(i + 1, work.count):
            if work.codes[j] == step.code or work.codes[j] == step.evicted:
                return True
    return False


cdef inline size_t add_probed(Sketch* sketch, Run* run, Pass* work) noexcept nogil:
    """Add the keys of a probed block for as long as the probe holds, and return how many."""
    cdef Block* block = &work.block
    cdef const uint32_t* miss = block.misses
    cdef const uint32_t* end = miss + (work.count - block.hit_count)
    cdef size_t i, done = work.count, hits = block.hit_count
    cdef Step step
    work.hits_done = work.weighed = 0
    while True:
        miss = next_stop(&sketch.table, work, miss, end)
        if miss == end:
            break
        i = miss[0]
        read_key(run, work, i, &step)
        if step.weight:
            step.bucket, step.plus, step.minus = block.bucket[i], block.plus[i], block.minus[i]
            if step.bucket < level_buckets(&sketch.table):
                catch_up_hits(sketch, run, work, i - (miss - block.misses))
            catch_up_weight(sketch, work, i + 1)
            if take_step(sketch, &step) != DONE:
                done, hits = i, i - (miss - block.misses)
                break
            if step.wants_label:
                ask_for_label(run, i)
            if step.admitted and comes_again(work, i, &step):
                done, hits = i + 1, work.hits_done
                break
        miss += 1
    catch_up_hits(sketch, run, work, hits)
    catch_up_weight(sketch, work, done)
    return done


cdef inline bint only_grows(const Sketch* sketch, const Pass* work) noexcept nogil:
    """Whether the block's hits can be added without a look at the counts they leave."""
    cdef int64_t signs = 0, weight = work.count
    cdef size_t i
    if work.weights != NULL:
        weight = 0
        for i in range(work.count):
            weight += work.weights[i]
            signs |= work.weights[i]
    if sketch.deletions or signs < 0:
        return False
    return sketch.table.shape.count_bytes == 8 or sketch.gross + weight <= INT32_MAX


cdef inline Outcome add_run(Sketch* sketch, Run* run) noexcept nogil:
    """Add keys from run.done to run.count. The caller has checked their gross weight."""
    cdef uint64_t hashes[BLOCK_KEYS]
    cdef uint64_t converted[BLOCK_KEYS]
    cdef uint64_t mask = run.negative_mask
    cdef Pass work
    cdef Step step
    cdef size_t i, staged
    while run.done < run.count:
        work.count = min(run.count - run.done, <size_t>BLOCK_KEYS)
        if work.count > LANES:
            work.count -= work.count % LANES
        work.codes = run.codes + run.done
        work.weights = run.weights
        if run.weights != NULL:
            work.weights += run.done
        if run.kind == SIGNED:
            for i in range(work.count):
                converted[i] = signed_code(<int64_t>work.codes[i], mask)
            work.codes = converted
        hash_codes(sketch.backend, &sketch.quartic, work.codes, work.count, hashes)
        staged = 0
        if work.count >= LANES and only_grows(sketch, &work):
            locate(sketch.backend, &sketch.table.layout, hashes, work.count, &work.block)
            if probe(sketch.backend, sketch.table.codes, work.codes, work.count, &work.block):
                staged = add_probed(sketch, run, &work)
        for i in range(staged, work.count):
            read_key(run, &work, i, &step)
            if add_key(sketch, &step, hashes[i]) != DONE:
                run.done += i
                return NO_MEMORY
            if step.wants_label:
                ask_for_label(run, i)
        run.done += work.count
    return DONE
