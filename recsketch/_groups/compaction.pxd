# The net count of each key of some logs, in order of first appearance. The logs are not changed.

from cpython.mem cimport PyMem_RawFree
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from recsketch._groups.directory cimport DIRTY, Group, name_size, reallocated, scatter, slots_for
from recsketch._groups.records cimport SHORTEST_RECORD, Record, read_record, write_record
from recsketch._kernels.hash.field cimport prefetch

cdef enum:
    LOOKAHEAD = 16


ctypedef struct NetCounts:
    Record* records  # their labels lie in the logs
    size_t count, capacity
    uint32_t* slots
    size_t slot_capacity
    uint64_t secret


cdef inline NetCounts new_net(uint64_t secret) noexcept nogil:
    return NetCounts(NULL, 0, 0, NULL, 0, secret)


cdef inline void free_net(NetCounts* net) noexcept nogil:
    PyMem_RawFree(net.records)
    PyMem_RawFree(net.slots)
    net[0] = new_net(net.secret)


cdef inline int read_log(NetCounts* net, const Group* group) except -1:
    """Append the group's records as they are."""
    cdef const uint8_t* at = group.log + name_size(group)
    cdef const uint8_t* end = group.log + group.used
    cdef size_t most = net.count + (end - at) // SHORTEST_RECORD + 1
    if most > net.capacity:
        most = max(most, 2 * net.count)
        net.records = <Record*>reallocated(net.records, most * sizeof(Record))
        net.capacity = most
    cdef Record* record = net.records + net.count
    while at < end:
        at = read_record(at, record)
        record += 1
    net.count = record - net.records
    return 0


cdef inline bint add_up(NetCounts* net) except -1:
    """Leave one record for each key whose count is not 0. Says whether any record went."""
    cdef size_t i, slot, kept = 0, count = net.count, mask = slots_for(2 * count) - 1
    if mask >= net.slot_capacity:
        net.slots = <uint32_t*>reallocated(net.slots, (mask + 1) * sizeof(uint32_t))
        net.slot_capacity = mask + 1
    cdef Record* records = net.records
    cdef Record* earlier
    cdef uint32_t* slots = net.slots
    cdef uint64_t secret = net.secret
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
    net.count = kept
    if zeros:
        net.count = 0
        for i in range(kept):
            records[net.count] = records[i]
            net.count += records[i].count != 0
    return net.count < count


cdef inline bint compact_group(NetCounts* net, const Group* group) except -1:
    """The net counts of this group alone. Says whether that took fewer records than its log has."""
    net.count = 0
    read_log(net, group)
    return group.flags & DIRTY and add_up(net)


cdef inline uint8_t* write_log(
    uint8_t* out, const Group* group, const NetCounts* net
) noexcept nogil:
    """Write the group's name and then the net counts, and return the end."""
    cdef size_t i, name = name_size(group)
    memcpy(out, group.log, name)
    out += name
    for i in range(net.count):
        out = write_record(out, net.records + i)
    return out
