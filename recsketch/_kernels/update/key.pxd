# What one key does to a sketch. Every faster loop leaves the state that these steps would.

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t

from recsketch._kernels.hash.address cimport CELLS, SLOTS, minus_of, plus_of
from recsketch._kernels.hash.codes cimport HASHED
from recsketch._kernels.hash.polynomial cimport hash_code
from recsketch._kernels.table.base cimport (
    Base, base_count, base_flags, remove_from_base, set_base_slot
)
from recsketch._kernels.table.cells cimport half_gap
from recsketch._kernels.table.flags cimport KIND_BITS, LABELLED, first_flags
from recsketch._kernels.table.held cimport (
    WATCHED, admission_error_of, below_threshold, find_held, is_full, noise_floor_of, peak_minimum,
    set_threshold, to_beat, vacant_lane, weakest
)
from recsketch._kernels.table.sketch cimport (
    BASE_FULL, CELL_OVERFLOW, DONE, OUT_OF_TURN, Outcome, Sketch, Table, Watch, cell_at, count_at,
    fits, magnitude, set_count, set_slot, store
)
from recsketch._kernels.update.watch cimport UNSEEN_EVENTS, observe


ctypedef struct Step:
    uint64_t code
    int64_t weight  # not 0
    int kind
    bint in_turn    # the sketch's absolute weight is that of the stream up to and with this key
    # For a key of a level.
    uint32_t bucket, plus, minus
    uint16_t fingerprint
    # What came of it.
    bint wants_label


cdef inline uint8_t flags_after(
    Sketch* sketch, Step* step, int64_t count, uint8_t flags
) noexcept nogil:
    """See to the label of a key that now has this count."""
    cdef bint heavy = magnitude(count) > sketch.label_threshold
    step.wants_label = heavy & (flags < LABELLED)
    if sketch.deletions and flags & (LABELLED | KIND_BITS) == LABELLED | HASHED and not heavy:
        sketch.label_threshold = magnitude(count)  # a larger key may take over this label's room
    return flags | <uint8_t>(LABELLED * heavy)


cdef inline Outcome step_in_base(Sketch* sketch, Step* step, size_t slot) noexcept nogil:
    """`slot` has the key, or is the vacant one where it belongs."""
    cdef Base* base = &sketch.table.base
    cdef int64_t count = base_count(base, slot) + step.weight
    cdef uint8_t flags = base_flags(base, slot)
    if base.keys >= base.limit and not flags:
        return BASE_FULL
    flags = flags_after(sketch, step, count, flags if flags else first_flags(step.kind))
    if count:
        set_base_slot(base, slot, step.code, count, flags)
    else:
        remove_from_base(base, slot)
    return DONE


cdef inline Outcome set_cells(Table* table, uint32_t* cells, int64_t* values, int n) noexcept nogil:
    """Store all the values, in order, or none."""
    cdef int i, width = table.shape.cell_bytes
    for i in range(n):
        if not fits(values[i], width):
            return CELL_OVERFLOW
    for i in range(n):
        store(table.cells, width, cells[i], values[i])
    return DONE


cdef inline void hold(
    Sketch* sketch, Step* step, size_t slot, int64_t count, uint8_t admission_error
) noexcept nogil:
    cdef uint8_t flags = flags_after(sketch, step, count, first_flags(step.kind) | admission_error)
    set_slot(&sketch.table, slot, step.code, step.fingerprint, count, flags)


cdef inline Outcome swap_in(
    Sketch* sketch, Step* step, size_t slot, int64_t estimate, int64_t unseen
) noexcept nogil:
    """Take the key's estimate out of the cells as its count, and put the evicted count in.

    The estimate may lack up to `unseen`, beyond the noise of the cells.
    """
    cdef Table* table = &sketch.table
    cdef uint64_t hashed = hash_code(&sketch.quartic, table.codes[slot])
    cdef int64_t evicted = count_at(table, slot), kept = step.weight - estimate
    cdef uint32_t cells[4]
    cdef int64_t values[4]
    cdef int i
    cells[0], cells[1] = step.plus, step.minus
    cells[2] = step.bucket * CELLS + plus_of(hashed)
    cells[3] = step.bucket * CELLS + minus_of(hashed)
    for i in range(4):  # the two keys may share a cell
        values[i] = (
            cell_at(table, cells[i])
            + kept * (<int>(cells[i] == cells[0]) - <int>(cells[i] == cells[1]))
            + evicted * (<int>(cells[i] == cells[2]) - <int>(cells[i] == cells[3]))
        )
    if set_cells(table, cells, values, 4) != DONE:
        return CELL_OVERFLOW
    cdef int64_t bound = max(magnitude(evicted), unseen)
    if sketch.deletions:
        bound = max(bound, table.peak_minima[step.bucket])
    hold(sketch, step, slot, estimate, admission_error_of(table, step.bucket, bound))
    return DONE


cdef inline Outcome step_unheld(Sketch* sketch, Step* step) noexcept nogil:
    """For a key of a level that its bucket does not hold."""
    cdef Table* table = &sketch.table
    cdef size_t first = <size_t>step.bucket * SLOTS
    if not is_full(table, step.bucket):
        hold(sketch, step, first + vacant_lane(table, step.bucket), step.weight, 0)
        table.thresholds[step.bucket] = 0
        return DONE

    cdef uint32_t cells[2]
    cdef int64_t values[2]
    cells[0], cells[1] = step.plus, step.minus
    values[0] = cell_at(table, step.plus) + step.weight
    values[1] = cell_at(table, step.minus) - step.weight
    cdef int64_t gap = values[0] - values[1]
    if below_threshold(magnitude(gap) if sketch.deletions else gap, table.thresholds[step.bucket]):
        return set_cells(table, cells, values, 2)

    cdef uint64_t least = weakest(table, step.bucket)
    cdef int64_t noise_floor = noise_floor_of(table, step.bucket)
    cdef int64_t needed = max(to_beat(<int64_t>(least // SLOTS)), noise_floor)
    cdef int64_t watched, unseen = 0, estimate = half_gap(gap, step.plus, step.minus)
    cdef Watch watch = table.watches[step.bucket]
    if not sketch.deletions:
        estimate = max(estimate, <int64_t>0)
    if watch.credit:
        watched = observe(sketch, step.bucket, &watch, step.fingerprint, step.weight)
        if watched and magnitude(estimate) > noise_floor:  # the cells show the key after all
            watch.credit = 0
        elif magnitude(watched) // 2 > needed:
            estimate, watch.credit = watched, 0
            # An earlier watch may have summed nearly as much, and then been ended.
            unseen = UNSEEN_EVENTS * min(magnitude(step.weight), <int64_t>1 << 32)
            unseen += magnitude(watched)
    if magnitude(estimate) > sketch.absolute_weight:
        if not step.in_turn:
            return OUT_OF_TURN
        estimate = sketch.absolute_weight if estimate > 0 else -sketch.absolute_weight
    table.watches[step.bucket] = watch
    if watch.credit:
        table.thresholds[step.bucket] = WATCHED
    else:  # with deletions the minimum can fall, but the noise floor cannot
        set_threshold(table, step.bucket, noise_floor if sketch.deletions else needed)
    if magnitude(estimate) > needed:
        return swap_in(sketch, step, first + least % SLOTS, estimate, unseen)
    return set_cells(table, cells, values, 2)


cdef inline void step_held(Sketch* sketch, Step* step, size_t slot) noexcept nogil:
    cdef Table* table = &sketch.table
    cdef uint32_t bucket = <uint32_t>(slot // SLOTS)
    cdef int64_t before = count_at(table, slot), count = before + step.weight
    # The bucket's minimum cannot fall while the count stays above that of any one neighbour.
    if sketch.deletions and magnitude(count) < min(
        magnitude(before), magnitude(count_at(table, slot ^ SLOTS - 1))
    ):
        table.peak_minima[bucket] = peak_minimum(table, bucket)
    set_count(table, slot, count)
    table.flags[slot] = flags_after(sketch, step, count, table.flags[slot])


cdef inline Outcome step_in_level(Sketch* sketch, Step* step) noexcept nogil:
    """Any outcome but DONE changes no count: make room, locate the key again, and repeat."""
    cdef uint32_t lane = find_held(&sketch.table, step.bucket, step.code, step.fingerprint)
    if lane == SLOTS:
        return step_unheld(sketch, step)
    step_held(sketch, step, <size_t>step.bucket * SLOTS + lane)
    return DONE
