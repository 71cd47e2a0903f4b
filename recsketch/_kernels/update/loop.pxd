# The loop over a run of keys. It works a block at a time, in stages: hash, locate, probe and add.
# Where the stages cannot serve, it takes one key at a time.

from libc.stdint cimport INT32_MAX, int64_t, uint64_t

from recsketch._kernels.hash.address cimport (
    CELLS, fingerprint_of, in_base, level_bucket, minus_of, plus_of
)
from recsketch._kernels.hash.polynomial cimport hash_code
from recsketch._kernels.rebuild.reshape cimport reshape
from recsketch._kernels.simd.backends cimport LANES
from recsketch._kernels.table.base cimport find_in_base
from recsketch._kernels.table.base_scan cimport move_base
from recsketch._kernels.table.noise_floors cimport reset_thresholds, survey
from recsketch._kernels.table.shape cimport Shape, most_base_keys
from recsketch._kernels.table.sketch cimport (
    BASE_FULL, DONE, NO_MEMORY, Outcome, Sketch, Table, magnitude
)
from recsketch._kernels.update.key cimport Step, step_in_base, step_in_level
from recsketch._kernels.update.probe cimport Pass, open_block, probe, read_block, weight_at
from recsketch._kernels.update.run cimport Run, Sums, ask_for_label, kind_at, weigh
from recsketch._kernels.update.staged cimport add_to_levels, cut_list
from recsketch._kernels.update.staged_base cimport add_deep_keys, room_in_base, search_lines
from recsketch._kernels.update.watch cimport WINDOW, count_events, prefetch_watches, take_samples


cdef enum:
    CACHE_BYTES = 2 << 20  # larger levels are worth prefetching


cdef inline Outcome make_room(Sketch* sketch, Outcome trouble) noexcept nogil:
    cdef Table* table = &sketch.table
    cdef Shape shape = table.shape
    if trouble != BASE_FULL:
        shape.cell_bytes *= 2
    elif table.base.limit < most_base_keys(shape):
        return move_base(&table.base, shape, table.base.keys + 1)
    else:
        shape.depth += 1
    return reshape(sketch, shape)


cdef inline Outcome take_step(Sketch* sketch, Step* step) noexcept nogil:
    cdef const Table* table = &sketch.table
    if not table.levels:
        return step_in_base(sketch, step, find_in_base(&table.base, step.code))
    cdef uint64_t hashed = hash_code(&sketch.quartic, step.code)
    take_samples(sketch, &hashed, 1)
    if step.weight == 0:
        return DONE
    if in_base(&table.layout, hashed):
        return step_in_base(sketch, step, find_in_base(&table.base, step.code))
    step.bucket, step.fingerprint = level_bucket(&table.layout, hashed), fingerprint_of(hashed)
    step.plus = step.bucket * CELLS + plus_of(hashed)
    step.minus = step.bucket * CELLS + minus_of(hashed)
    return step_in_level(sketch, step)


cdef inline Outcome add_key(Sketch* sketch, Step* step) noexcept nogil:
    """Add one key, whatever it takes. NO_MEMORY leaves it out."""
    cdef Shape shape = sketch.table.shape
    cdef Outcome outcome
    step.wants_label, step.in_turn = False, True
    if sketch.absolute_weight + magnitude(step.weight) > INT32_MAX and shape.count_bytes == 4:
        shape.count_bytes = 8
        if reshape(sketch, shape) != DONE:
            return NO_MEMORY
    if step.weight < 0 and not sketch.deletions:
        sketch.deletions = True
        reset_thresholds(sketch)
    sketch.absolute_weight += magnitude(step.weight)
    while step.weight or sketch.table.levels:
        outcome = take_step(sketch, step)
        if outcome == DONE:
            break
        if make_room(sketch, outcome) != DONE:
            sketch.absolute_weight -= magnitude(step.weight)
            sketch.deletions = sketch.total < sketch.absolute_weight
            return NO_MEMORY
    sketch.total += step.weight
    if sketch.absolute_weight >= sketch.next_survey:
        survey(sketch)
    count_events(sketch, 1)
    return DONE


cdef inline bint is_routine(const Sketch* sketch, Sums sums) noexcept nogil:
    """Whether these weights bring neither a survey, nor wider counts, nor the first deletion."""
    return sketch.absolute_weight + <int64_t>sums.absolute < sketch.next_survey and (
        sketch.deletions or sums.total == <int64_t>sums.absolute
    )


cdef inline size_t add_block(Sketch* sketch, Run* run, Pass* work, bint cached) noexcept nogil:
    """Add the keys of an open block up to one that needs more, and return how many."""
    cdef Sums sums = weigh(work.weights, work.count)
    if not is_routine(sketch, sums):
        return 0
    if sketch.table.levels:
        take_samples(sketch, work.hashes, work.count)
        prefetch_watches(sketch, work.block.bucket, work.count)
        probe(sketch, work)
    search_lines(sketch, work)
    cdef size_t done = room_in_base(sketch, work)
    if sketch.table.levels:
        done = add_to_levels(sketch, run, work, done, cached)
    cut_list(&work.deep, done)
    add_deep_keys(sketch, run, work)
    if done < work.count:
        sums = weigh(work.weights, done)
    sketch.total += sums.total
    sketch.absolute_weight += sums.absolute
    count_events(sketch, done)
    return done


cdef inline Outcome add_in_order(Sketch* sketch, Run* run, size_t end, bint cached) noexcept nogil:
    """Add keys from run.done to `end`. If `cached`, their buckets have just been prefetched."""
    cdef Pass work
    cdef Step step
    cdef size_t i, staged, count
    cached |= sketch.table.memory.nbytes < CACHE_BYTES
    while run.done < end:
        count, staged = min(end - run.done, <size_t>(WINDOW - sketch.events % WINDOW)), 0
        if run.weights == NULL:  # so that just one key brings the survey, and not a whole block
            count = min(<int64_t>count, max(sketch.next_survey - sketch.absolute_weight - 1, 1))
        if count >= LANES:
            open_block(sketch, run, &work, run.done, count)
            staged = add_block(sketch, run, &work, cached)
        else:
            read_block(run, &work, run.done, count)
        for i in range(staged, count):
            step.code, step.weight = work.codes[i], weight_at(&work, i)
            step.kind = kind_at(run, run.done + i, step.code)
            if add_key(sketch, &step) != DONE:
                run.done += i
                return NO_MEMORY
            if step.wants_label:
                ask_for_label(run, run.done + i)
        run.done += count
    return DONE
