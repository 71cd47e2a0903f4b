# The exact base: a hash table of D_φ in which a key's code, count and flags share a cache line.
#
# A key that finds its line full goes on to the next. Each line fills from its first lane, a vacant
# lane is all zeros, and no count is 0. Slot s is lane s % 8 of line s // 8.

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t

from recsketch._kernels.hash.field cimport prefetch, trailing_zeros
from recsketch._kernels.table.flags cimport KIND_BITS, LABELLED
from recsketch._kernels.table.memory cimport Memory


cdef enum:
    NARROW_LANES = 5
    WIDE_LANES = 4
    SLOT_STRIDE = 8
    # The base has no admission errors, so 4 bits hold a key's flags: LABELLED moves down to bit 3.
    NIBBLE_LABELLED = LABELLED >> 4
    USED_SHIFT = 24


ctypedef struct NarrowLine:  # avx2.h reads it too
    uint64_t codes[NARROW_LANES]
    int32_t counts[NARROW_LANES]
    uint32_t nibbles  # the flags by lane, and from USED_SHIFT the number of keys


ctypedef struct WideLine:
    uint64_t codes[WIDE_LANES]
    int64_t words[WIDE_LANES]  # 16 times the count, which is at most 2^58, plus the flags


ctypedef union Line:
    NarrowLine narrow
    WideLine wide


ctypedef struct Base:
    Line* lines
    size_t line_count, keys, limit  # `limit` keys leave some lanes vacant
    bint wide
    uint64_t scatter[2]  # secret and odd, so that knowing the seed is no help in crowding lines
    Memory memory


cdef inline size_t home_of(const Base* base, uint64_t code) noexcept nogil:
    """The line at which the search for a key starts. Keys keep their order as the base grows."""
    cdef uint64_t mixed = code * base.scatter[0]
    return ((mixed ^ mixed >> 32) * base.scatter[1] >> 32) * base.line_count >> 32


cdef inline void prefetch_home(const Base* base, uint64_t code) noexcept nogil:
    prefetch(base.lines + home_of(base, code))


cdef inline size_t next_line(const Base* base, size_t line) noexcept nogil:
    return 0 if line + 1 == base.line_count else line + 1


cdef inline size_t lanes_of(const Base* base) noexcept nogil:
    return WIDE_LANES if base.wide else NARROW_LANES


cdef inline size_t used_lanes(const Base* base, size_t line) noexcept nogil:
    cdef const int64_t* words = base.lines[line].wide.words
    if base.wide:
        return <size_t>(words[0] != 0) + (words[1] != 0) + (words[2] != 0) + (words[3] != 0)
    return base.lines[line].narrow.nibbles >> USED_SHIFT


cdef inline size_t lane_of(
    const uint64_t* codes, int lanes, size_t used, uint64_t code
) noexcept nogil:
    """The key's lane, or else `used`. Code 0 may match the first vacant lane, which is `used`."""
    cdef int lane
    cdef uint32_t equal = 0
    for lane in range(lanes - 1, -1, -1):  # compilers would make branches of a plain search
        equal = 2 * equal + (codes[lane] == code)
    return trailing_zeros(equal | 1 << used)


cdef inline size_t find_in_base(const Base* base, uint64_t code) noexcept nogil:
    """The key's slot, or the vacant one where it belongs."""
    cdef size_t lane, line = home_of(base, code)
    while True:
        if base.wide:
            lane = lane_of(base.lines[line].wide.codes, WIDE_LANES, used_lanes(base, line), code)
        else:
            lane = lane_of(
                base.lines[line].narrow.codes, NARROW_LANES, used_lanes(base, line), code
            )
        if lane < lanes_of(base):
            return line * SLOT_STRIDE + lane
        line = next_line(base, line)


cdef inline uint64_t base_code(const Base* base, size_t slot) noexcept nogil:
    return base.lines[slot // SLOT_STRIDE].narrow.codes[slot % SLOT_STRIDE]  # both start so


cdef inline int64_t base_count(const Base* base, size_t slot) noexcept nogil:
    cdef const Line* line = base.lines + slot // SLOT_STRIDE
    if base.wide:
        return line.wide.words[slot % SLOT_STRIDE] >> 4
    return line.narrow.counts[slot % SLOT_STRIDE]


cdef inline uint8_t base_flags(const Base* base, size_t slot) noexcept nogil:
    cdef const Line* line = base.lines + slot // SLOT_STRIDE
    cdef size_t lane = slot % SLOT_STRIDE
    cdef uint32_t nibble = (
        <uint32_t>line.wide.words[lane] if base.wide else line.narrow.nibbles >> 4 * lane
    )
    return <uint8_t>(nibble & KIND_BITS | nibble << 4 & LABELLED)


cdef inline uint32_t nibble_of(uint8_t flags) noexcept nogil:
    return flags & KIND_BITS | flags >> 4 & NIBBLE_LABELLED


cdef inline void set_base_slot(
    Base* base, size_t slot, uint64_t code, int64_t count, uint8_t flags
) noexcept nogil:
    """Overwrite a key, fill a line's first vacant lane or, with zeros, vacate its last key."""
    cdef Line* line = base.lines + slot // SLOT_STRIDE
    cdef size_t lane = slot % SLOT_STRIDE
    cdef int32_t gained = <int32_t>(count != 0) - <int32_t>(base_count(base, slot) != 0)
    base.keys += gained
    line.narrow.codes[lane] = code
    if base.wide:
        line.wide.words[lane] = count * 16 + nibble_of(flags)
    else:
        line.narrow.counts[lane] = <int32_t>count
        line.narrow.nibbles = (<uint32_t>gained << USED_SHIFT) + (
            line.narrow.nibbles & ~(<uint32_t>15 << 4 * lane) | nibble_of(flags) << 4 * lane
        )


cdef inline void add_to_base(
    Base* base, uint64_t code, int64_t count, uint8_t flags
) noexcept nogil:
    """For a key that is known not to be there yet."""
    cdef size_t line = home_of(base, code)
    while used_lanes(base, line) == lanes_of(base):
        line = next_line(base, line)
    cdef size_t lane = used_lanes(base, line)
    cdef NarrowLine* narrow = &base.lines[line].narrow
    narrow.codes[lane] = code
    if base.wide:
        base.lines[line].wide.words[lane] = count * 16 + nibble_of(flags)
    else:
        narrow.counts[lane] = <int32_t>count
        narrow.nibbles += 1 << USED_SHIFT | nibble_of(flags) << 4 * lane
    base.keys += 1


cdef inline void copy_slot(Base* base, size_t source, size_t target) noexcept nogil:
    set_base_slot(
        base, target, base_code(base, source), base_count(base, source), base_flags(base, source)
    )


cdef inline void remove_from_base(Base* base, size_t hole) noexcept nogil:
    """Vacate a slot. A key that went past its line moves back, or it could not be found."""
    cdef size_t slot, home, travelled, behind = 0, line = hole // SLOT_STRIDE
    while used_lanes(base, line) == lanes_of(base):
        line = next_line(base, line)
        behind += 1
        for slot in range(line * SLOT_STRIDE, line * SLOT_STRIDE + used_lanes(base, line)):
            home = home_of(base, base_code(base, slot))
            travelled = line - home if line >= home else line + base.line_count - home
            if travelled >= behind:
                copy_slot(base, slot, hole)
                hole, behind = slot, 0
                break
    line = hole // SLOT_STRIDE
    slot = line * SLOT_STRIDE + used_lanes(base, line) - 1
    copy_slot(base, slot, hole)
    set_base_slot(base, slot, 0, 0, 0)
