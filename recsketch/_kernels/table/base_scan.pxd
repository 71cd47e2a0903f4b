# Passes over all the keys of a base: to read, move or unlabel them, or drop those that leave it.

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memset

from recsketch._kernels.hash.address cimport BLOCK_KEYS, in_base
from recsketch._kernels.simd.backends cimport LANES, hash_codes
from recsketch._kernels.table.base cimport (
    NARROW_LANES, NIBBLE_LABELLED, SLOT_STRIDE, WIDE_LANES, Base, Line, add_to_base, base_code,
    base_count, base_flags, lanes_of, next_line, used_lanes
)
from recsketch._kernels.table.memory cimport give_back
from recsketch._kernels.table.shape cimport Shape
from recsketch._kernels.table.sketch cimport DONE, NO_MEMORY, Outcome, Sketch, allocate_base


ctypedef struct Scan:
    size_t line, end  # the lines that are still to be read
    # The keys of the lines that were read last.
    size_t count
    uint64_t codes[BLOCK_KEYS]
    int64_t counts[BLOCK_KEYS]
    uint8_t flags[BLOCK_KEYS]
    uint32_t slots[BLOCK_KEYS]
    uint64_t hashes[BLOCK_KEYS]  # after hash_scanned


cdef inline void start_scan(const Base* base, Scan* scan) noexcept nogil:
    scan.line, scan.end = 0, base.line_count


cdef inline void read_lines(Base base, Scan* scan, bint wide) noexcept nogil:
    """Vacant lanes are copied too, and then overwritten: a branch would often be mispredicted."""
    cdef size_t lane, slot, count = 0, line = scan.line, end = scan.end
    base.wide = wide  # a constant, so that each width gets a loop of its own
    while line < end and count + NARROW_LANES <= BLOCK_KEYS:
        for lane in range(WIDE_LANES if wide else NARROW_LANES):
            slot = line * SLOT_STRIDE + lane
            scan.codes[count + lane] = base_code(&base, slot)
            scan.counts[count + lane] = base_count(&base, slot)
            scan.flags[count + lane] = base_flags(&base, slot)
            scan.slots[count + lane] = <uint32_t>slot
        count += used_lanes(&base, line)
        line += 1
    scan.line, scan.count = line, count


cdef inline bint scan_more(const Base* base, Scan* scan) noexcept nogil:
    """Read the next keys, and say whether there were any."""
    if base.wide:
        read_lines(base[0], scan, True)
    else:
        read_lines(base[0], scan, False)
    return scan.count != 0


cdef inline void hash_scanned(const Sketch* sketch, Scan* scan) noexcept nogil:
    cdef size_t padding = (0 - scan.count) % LANES
    memset(scan.codes + scan.count, 0, 8 * padding)
    hash_codes(sketch.backend, &sketch.quartic, scan.codes, scan.count + padding, scan.hashes)


cdef inline Outcome move_base(Base* base, Shape shape, size_t keys) noexcept nogil:
    """Move the keys to new lines that have room for `keys` and the counts of this shape."""
    cdef Base target = base[0]
    cdef Scan scan
    cdef size_t i
    if allocate_base(&target, shape, keys) != DONE:
        return NO_MEMORY
    start_scan(base, &scan)
    while scan_more(base, &scan):
        for i in range(scan.count):
            add_to_base(&target, scan.codes[i], scan.counts[i], scan.flags[i])
    give_back(&base.memory)
    base[0] = target
    return DONE


cdef inline void drop_shallow_keys(Sketch* sketch) noexcept nogil:
    """Keep just the keys that are deep enough for the sketch's base, in place.

    Lines are emptied and their keys put back, starting after a line that no key went past. So
    each key lands in its old line or before it, among the lines that are done.
    """
    cdef Base base = sketch.table.base
    cdef Scan scan
    cdef uint8_t deep[BLOCK_KEYS]
    cdef size_t i, lap, kept, first, start = 0
    while used_lanes(&base, start) == lanes_of(&base):
        start += 1
    start = next_line(&base, start)
    base.keys = 0
    for lap in range(2):
        first = scan.line = 0 if lap else start
        scan.end = start if lap else base.line_count
        while scan_more(&base, &scan):
            memset(base.lines + first, 0, (scan.line - first) * sizeof(Line))
            first, kept = scan.line, 0
            hash_scanned(sketch, &scan)
            for i in range(scan.count):
                deep[kept] = <uint8_t>i
                kept += in_base(&sketch.table.layout, scan.hashes[i])
            for i in range(kept):
                add_to_base(&base, scan.codes[deep[i]], scan.counts[deep[i]], scan.flags[deep[i]])
    sketch.table.base.keys = base.keys


cdef inline uint32_t labelled_and_hashed(uint32_t nibbles) noexcept nogil:
    """The NIBBLE_LABELLED bits of the nibbles that have both bits of the kind HASHED."""
    return (nibbles & nibbles >> 1 & 0x11111) * NIBBLE_LABELLED


cdef inline void clear_base_labelled(Base* base) noexcept nogil:
    """Of every hashed key."""
    cdef Line* line
    cdef size_t i, lane
    for i in range(base.line_count):
        line = base.lines + i
        if base.wide:
            for lane in range(WIDE_LANES):
                line.wide.words[lane] &= ~<int64_t>labelled_and_hashed(line.wide.words[lane] & 15)
        else:
            line.narrow.nibbles &= ~labelled_and_hashed(line.narrow.nibbles)
