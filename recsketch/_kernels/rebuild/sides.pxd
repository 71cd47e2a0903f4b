# The one or two tables that a new table is built from, and where the keys of their bases go.

from libc.stdint cimport int64_t, uint8_t, uint32_t

from recsketch._kernels.hash.address cimport BLOCK_KEYS, in_base, level_bucket
from recsketch._kernels.table.base cimport (
    Base, add_to_base, base_count, find_in_base, prefetch_home
)
from recsketch._kernels.table.base_scan cimport Scan, hash_scanned, scan_more, start_scan
from recsketch._kernels.table.memory cimport Memory, give_back, reserve, reserve_scratch
from recsketch._kernels.table.shape cimport most_base_keys
from recsketch._kernels.table.sketch cimport (
    BASE_FULL, DONE, NO_MEMORY, Outcome, Sketch, Table, level_buckets
)


cdef enum:
    LOOKAHEAD = 16  # `leaving` ends in this many slots that are only prefetched


ctypedef struct Side:
    const Table* table  # of no more depth, no wider counters and no less memory than the target
    int sign
    # The slots that leave its base for bucket b of the target are leaving[starts[b]:starts[b + 1]].
    uint32_t* starts
    uint32_t* leaving
    Memory memory


ctypedef struct Move:
    const Sketch* sketch
    Table* target
    Side sides[2]
    int side_count
    bint in_place  # the target will take over the base of the only side


cdef inline Outcome keep_in_base(
    Move* move, int side, const Scan* scan, const uint8_t* deep, size_t count
) noexcept nogil:
    """Add the scanned keys at positions `deep` to the target's base, with both sides' counts."""
    cdef Base* target = &move.target.base
    cdef const Base* other = &move.sides[1 - side].table.base if move.side_count == 2 else NULL
    cdef int64_t own, twin = 0
    cdef size_t i
    for i in range(count):
        prefetch_home(target, scan.codes[deep[i]])
        if other != NULL:
            prefetch_home(other, scan.codes[deep[i]])
    for i in range(count):
        own = move.sides[side].sign * scan.counts[deep[i]]
        if other != NULL:
            twin = move.sides[1 - side].sign * base_count(
                other, find_in_base(other, scan.codes[deep[i]])
            )
        if own + twin == 0 or (twin and side == 1):  # side 0 has kept the keys that both have
            continue
        if target.keys == target.limit:
            return BASE_FULL
        add_to_base(target, scan.codes[deep[i]], own + twin, scan.flags[deep[i]])
    return DONE


cdef inline Outcome sort_leaving(
    Side* side, size_t buckets, const uint32_t* pairs, size_t count
) noexcept nogil:
    """A counting sort of pairs of a slot and its bucket."""
    side.starts = <uint32_t*>reserve(&side.memory, 4 * (buckets + 2 + count + LOOKAHEAD))
    if side.starts == NULL:
        return NO_MEMORY
    side.leaving = side.starts + buckets + 2
    cdef uint32_t* cursors = side.starts + 1
    cdef size_t i, bucket
    for i in range(count):
        cursors[pairs[2 * i + 1] + 1] += 1
    for bucket in range(buckets):
        cursors[bucket + 1] += cursors[bucket]
    for i in range(count):
        bucket = pairs[2 * i + 1]
        side.leaving[cursors[bucket]] = pairs[2 * i]
        cursors[bucket] += 1
    return DONE


cdef inline Outcome split_base(Move* move, int side) noexcept nogil:
    """Copy the keys that stay in the base, unless they stay in place, and list those that leave."""
    cdef const Base* source = &move.sides[side].table.base
    cdef const Table* target = move.target
    cdef size_t i, deep, staying, leaving, listed = 0
    cdef uint8_t stay[BLOCK_KEYS]
    cdef uint8_t leave[BLOCK_KEYS]
    cdef Scan scan
    cdef Memory scratch
    cdef bint some_leave = target.shape.depth > move.sides[side].table.shape.depth
    cdef uint32_t* pairs = <uint32_t*>reserve_scratch(&scratch, 8 * source.keys * some_leave)
    cdef Outcome outcome = DONE if pairs != NULL else NO_MEMORY
    start_scan(source, &scan)
    while outcome == DONE and scan_more(source, &scan):
        if some_leave:
            hash_scanned(move.sketch, &scan)
        staying = leaving = 0
        for i in range(scan.count):  # no branch: half of the keys stay
            deep = not some_leave or in_base(&target.layout, scan.hashes[i])
            stay[staying] = leave[leaving] = <uint8_t>i
            staying += deep
            leaving += 1 - deep
        for i in range(leaving):
            pairs[2 * listed] = scan.slots[leave[i]]
            pairs[2 * listed + 1] = level_bucket(&target.layout, scan.hashes[leave[i]])
            listed += 1
        if not move.in_place:
            outcome = keep_in_base(move, side, &scan, stay, staying)
    if outcome == DONE and move.in_place and source.keys - listed > most_base_keys(target.shape):
        outcome = BASE_FULL
    if outcome == DONE:
        outcome = sort_leaving(&move.sides[side], level_buckets(target), pairs, listed)
    give_back(&scratch)
    return outcome
