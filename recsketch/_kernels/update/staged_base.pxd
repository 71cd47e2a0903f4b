# Adds the keys that a block has for the base: first it finds their slots, and then it writes.
#
# No branch and no address of a store depends on what a line holds, so the CPU can work on many
# keys at once.

from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from recsketch._kernels.hash.address cimport BLOCK_WORDS
from recsketch._kernels.hash.codes cimport HASHED
from recsketch._kernels.hash.field cimport Loop, prefetch, trailing_zeros, unlikely
from recsketch._kernels.simd.backends cimport rs_search_avx2, uses_avx
from recsketch._kernels.table.base cimport (
    NIBBLE_LABELLED, SLOT_STRIDE, USED_SHIFT, Base, Line, base_code, base_count, find_in_base,
    lane_of, lanes_of, next_line, nibble_of, used_lanes
)
from recsketch._kernels.table.flags cimport first_flags
from recsketch._kernels.table.sketch cimport Sketch
from recsketch._kernels.update.key cimport Step, step_in_base
from recsketch._kernels.update.probe cimport AHEAD, Pass, any_bit, weight_at
from recsketch._kernels.update.run cimport SIGNED, Run, ask_for_label, kind_at


cdef enum:
    CACHED_LINES = 1 << 12  # a base of more lines is worth prefetching, as files flush the cache


cdef inline uint64_t search_word(
    Base base, bint wide, const uint64_t* codes, uint32_t* slots, uint64_t searching, size_t ahead
) noexcept nogil:
    cdef size_t j, line, lane
    cdef uint64_t lowest, onward = 0
    base.wide = wide  # a constant, so that each width gets a loop of its own
    while searching:
        j, lowest = trailing_zeros(searching), searching & 0 - searching
        searching ^= lowest
        if ahead:
            prefetch(base.lines + slots[j + ahead] // SLOT_STRIDE)
        line = slots[j] // SLOT_STRIDE
        lane = lane_of(
            base.lines[line].narrow.codes, <int>lanes_of(&base), used_lanes(&base, line), codes[j]
        )
        slots[j] += <uint32_t>lane
        onward |= lowest & 0 - <uint64_t>(lane == lanes_of(&base))
    return onward


cdef inline uint64_t search(
    int backend, const Base* base, const uint64_t* codes, uint32_t* slots, uint64_t searching,
    size_t ahead
) noexcept nogil:
    """For each set bit, move on from the first slot of a line to the key's, or to a vacant one.

    Returns the bits of the keys whose line has neither. Prefetches for the key `ahead`, unless 0.
    """
    if base.wide:
        return search_word(base[0], True, codes, slots, searching, ahead)
    if not uses_avx(backend):
        return search_word(base[0], False, codes, slots, searching, ahead)
    return rs_search_avx2(base.lines, codes, slots, searching, ahead)


cdef inline Loop search_lines(const Sketch* sketch, Pass* work) noexcept nogil:
    """Look at one line for each key whose slot is not known yet."""
    cdef const Base* base = &sketch.table.base
    cdef size_t word, j, line, ahead = <size_t>AHEAD * (base.line_count > CACHED_LINES)
    cdef uint64_t onward
    for word in range(BLOCK_WORDS):
        if not work.searching[word]:
            continue
        onward = work.searching[word] = search(
            sketch.backend, base, work.deep_codes + 64 * word, work.base_slots + 64 * word,
            work.searching[word], ahead
        )
        while onward:
            j = 64 * word + trailing_zeros(onward)
            onward &= onward - 1
            line = next_line(base, work.base_slots[j] // SLOT_STRIDE)
            work.base_slots[j] = <uint32_t>line * SLOT_STRIDE
            if ahead:
                prefetch(base.lines + line)
                prefetch(base.lines + next_line(base, line))


cdef inline void finish_search(const Sketch* sketch, Pass* work) noexcept nogil:
    while any_bit(work.searching):
        search_lines(sketch, work)


cdef inline size_t room_in_base(const Sketch* sketch, Pass* work) noexcept nogil:
    """How many of the block's keys cannot overfill the base."""
    cdef const Base* base = &sketch.table.base
    cdef size_t j, room = base.limit - base.keys
    if work.deep.count > room:
        finish_search(sketch, work)
        for j in range(work.deep.count):
            if base_count(base, work.base_slots[j]) == 0:
                if room == 0:
                    return work.deep.at[j]
                room -= 1
    return work.count


cdef inline size_t add_found_as(
    Sketch* sketch, Run* run, const Pass* work, size_t j, bint wide, bint plain
) noexcept nogil:
    """Add the listed keys from j on, up to one whose slot another has taken meanwhile.

    A `plain` run has integers of weight 1.
    """
    cdef Line* lines = sketch.table.base.lines
    cdef Line* line
    cdef size_t lane, gained = 0, end = work.deep.count
    cdef int64_t count, weight = 1, label_threshold = sketch.label_threshold
    cdef uint32_t fresh, nibble, label = 0, slot = work.base_slots[j]
    cdef uint32_t plain_nibble = nibble_of(first_flags(kind_at(run, work.start, 0)))
    cdef uint64_t code, is_signed = run.kind == SIGNED
    while j < end:
        line, lane, code = lines + slot // SLOT_STRIDE, slot % SLOT_STRIDE, work.deep_codes[j]
        slot = work.base_slots[j + 1]  # ahead of the stores, which later loads would wait for
        count = line.wide.words[lane] >> 4 if wide else line.narrow.counts[lane]
        fresh = 0 - <uint32_t>(count == 0)
        if plain:
            nibble = plain_nibble + <uint32_t>(code >> 63 & is_signed)
        else:
            nibble = nibble_of(first_flags(kind_at(run, work.start + work.deep.at[j], code)))
            weight = weight_at(work, work.deep.at[j])
            label = <uint32_t>NIBBLE_LABELLED * (count + weight > label_threshold)
        if unlikely(~fresh & <uint32_t>(line.narrow.codes[lane] != code) or weight == 0):
            break
        line.narrow.codes[lane] = code
        if wide:
            line.wide.words[lane] += 16 * weight + (fresh & nibble)
            label &= ~<uint32_t>line.wide.words[lane]
        else:
            line.narrow.counts[lane] = <int32_t>(count + weight)
            line.narrow.nibbles += fresh & (1 << USED_SHIFT | nibble << 4 * lane)
            label &= ~line.narrow.nibbles >> 4 * lane
        gained += fresh & 1
        if label:
            if wide:
                line.wide.words[lane] |= label
            else:
                line.narrow.nibbles |= label << 4 * lane
            ask_for_label(run, work.start + work.deep.at[j])
        j += 1
    sketch.table.base.keys += gained
    return j


cdef inline Loop add_found(Sketch* sketch, Run* run, const Pass* work, size_t* j) noexcept nogil:
    if sketch.table.base.wide:
        j[0] = add_found_as(sketch, run, work, j[0], True, False)
    elif work.weights == NULL and run.kinds == NULL and run.kind != HASHED:
        j[0] = add_found_as(sketch, run, work, j[0], False, True)
    else:
        j[0] = add_found_as(sketch, run, work, j[0], False, False)


cdef inline void add_deep_keys(Sketch* sketch, Run* run, Pass* work) noexcept nogil:
    """The base has room for them."""
    cdef Base* base = &sketch.table.base
    cdef size_t i, slot, keys, j = 0
    cdef bint moved = False  # a removal moves other keys
    cdef Step step
    finish_search(sketch, work)
    while j < work.deep.count:
        if not sketch.deletions:
            add_found(sketch, run, work, &j)
            if j == work.deep.count:
                return
        i, step.code, slot = work.deep.at[j], work.deep_codes[j], work.base_slots[j]
        j += 1
        step.weight = weight_at(work, i)
        if step.weight == 0:
            continue
        if base_code(base, slot) != step.code if base_count(base, slot) else moved:
            slot = find_in_base(base, step.code)
        step.kind, keys = kind_at(run, work.start + i, step.code), base.keys
        step_in_base(sketch, &step, slot)
        moved |= base.keys < keys
        if step.wants_label:
            ask_for_label(run, work.start + i)
