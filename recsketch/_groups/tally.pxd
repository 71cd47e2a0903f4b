# The net count of each key of some logs, in order of first appearance. The logs are not changed.

from cpython.mem cimport PyMem_RawFree
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from recsketch._groups.directory cimport DIRTY, Group, name_size, reallocated, scatter, slots_for
from recsketch._groups.records cimport SHORTEST_RECORD, Record, read_record, write_record
from recsketch._kernels.hash.field cimport prefetch

cdef enum:
    LOOKAHEAD = 16


ctypedef struct Tally:
    Record* records  # their labels lie in the logs
    size_t count, capacity
    uint32_t* slots
    size_t slot_capacity
    uint64_t secret


cdef inline Tally new_tally(uint64_t secret) noexcept nogil:
    return Tally(NULL, 0, 0, NULL, 0, secret)


cdef inline void free_tally(Tally* tally) noexcept nogil:
    PyMem_RawFree(tally.records)
    PyMem_RawFree(tally.slots)
    tally[0] = new_tally(tally.secret)


cdef inline int read_log(Tally* tally, const Group* group) except -1:
    """Append the group's records as they are."""
    cdef const uint8_t* at = group.log + name_size(group)
    cdef const uint8_t* end = group.log + group.used
    cdef size_t most = tally.count + (end - at) // SHORTEST_RECORD + 1
    if most > tally.capacity:
        most = max(most, 2 * tally.count)
        tally.records = <Record*>reallocated(tally.records, most * sizeof(Record))
        tally.capacity = most
    cdef Record* record = tally.records + tally.count
    while at < end:
        at = read_record(at, record)
        record += 1
    tally.count = record - tally.records
    return 0


cdef inline bint add_up(Tally* tally) except -1:
    """Leave one record for each key whose count is not 0. Says whether any record went."""
    cdef size_t i, slot, kept = 0, count = tally.count, mask = slots_for(2 * count) - 1
    if mask >= tally.slot_capacity:
        tally.slots = <uint32_t*>reallocated(tally.slots, (mask + 1) * sizeof(uint32_t))
        tally.slot_capacity = mask + 1
    cdef Record* records = tally.records
    cdef Record* earlier
    cdef uint32_t* slots = tally.slots
    cdef uint64_t secret = tally.secret
    cdef bint zeros = False
    memset(slots, 0, (mask + 1) * sizeof(uint32_t))
    for i in range(count):
        if mask >> 16 and i + LOOKAHEAD < count:  # a smaller table is in the cache
            prefetch(slots + (scatter(records[i + LOOKAHEAD].code, secret) & mask))
        slot = scatter(records[i].code, secret) & mask
        zeros |= records[i].count <= 0
        while slots[slot]:
            earlier = records + (slots[slot] - 1)
            if earlier.code == records[i].code and earlier.kind == records[i].kind:
                earlier.count += records[i].count
                break
            slot = (slot + 1) & mask
        else:
            records[kept] = records[i]
            kept += 1
            slots[slot] = <uint32_t>kept
    tally.count = kept
    if zeros:
        tally.count = 0
        for i in range(kept):
            records[tally.count] = records[i]
            tally.count += records[i].count != 0
    return tally.count < count


cdef inline bint tally_group(Tally* tally, const Group* group) except -1:
    """Tally this group alone. Says whether that took fewer records than its log has."""
    tally.count = 0
    read_log(tally, group)
    return group.flags & DIRTY and add_up(tally)


cdef inline uint8_t* write_log(uint8_t* out, const Group* group, const Tally* tally) noexcept nogil:
    """Write the group's name and then the tally's records, and return the end."""
    cdef size_t i, name = name_size(group)
    memcpy(out, group.log, name)
    out += name
    for i in range(tally.count):
        out = write_record(out, tally.records + i)
    return out
