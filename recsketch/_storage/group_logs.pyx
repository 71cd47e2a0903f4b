"""The logs of a store to a file's bytes, and back again if they keep the format's rules."""

from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from recsketch._groups.directory cimport DIRTY, Group
from recsketch._groups.records cimport Record, bytes_before_label, read_front
from recsketch._groups.store cimport Store
from recsketch._groups.compaction cimport NetCounts, free_net, new_net, compact_group, write_log
from recsketch._kernels.hash.codes cimport HASHED, NEGATIVE, NO_KEY
from recsketch._keys.buffers cimport data_of

import numpy as np


def compact_logs(Store store not None):
    """The size of each group's compacted log, and these logs end to end."""
    cdef size_t number, count = store.directory.count
    size_array = np.empty(count, np.uint32)
    log_array = np.empty(store.directory.log_bytes, np.uint8)
    cdef uint32_t* sizes = <uint32_t*>data_of(size_array, 0)
    cdef uint8_t* logs = <uint8_t*>data_of(log_array, 0)
    cdef uint8_t* start = logs
    cdef const Group* group
    cdef NetCounts net = new_net(store.directory.secret)
    try:
        for number in range(count):
            group = store.directory.groups + number
            if group.flags & DIRTY and compact_group(&net, group):
                sizes[number] = <uint32_t>(write_log(start, group, &net) - start)
            else:
                memcpy(start, group.log, group.used)
                sizes[number] = group.used
            start += sizes[number]
    finally:
        free_net(&net)
    return size_array, log_array[:start - logs]


cdef int audit_log(Store store, const uint8_t* log, size_t size) except -1:
    """Check a log from a file, and count its weight."""
    cdef size_t at = 0
    cdef Record record
    if size == 0:
        raise ValueError("a group has no name")
    while at < size:
        if bytes_before_label(log[at]) > size - at:
            raise ValueError("a record is cut off")
        read_front(log + at, &record)
        if record.label_size > size - (record.label - log):
            raise ValueError("a label is cut off")
        if (
            (record.kind == HASHED) != (record.label_size > 0)
            or (record.kind == NEGATIVE and not record.code >> 63)
            or (record.kind == NO_KEY and (record.code or record.count < 0))
            or (at == 0 and record.count != 1)
        ):
            raise ValueError("a record is impossible")
        if at:
            store.add_weight(0 - <uint64_t>record.count if record.count < 0 else record.count)
        at = record.label - log + record.label_size
    return 0


def restore(Store store not None, size_array, log_array, dict states not None):
    """Fill an empty store with what `compact_logs` gave, and States by group. Trusts nothing."""
    cdef size_t number, count = len(size_array), left = len(log_array)
    cdef const uint32_t* sizes = <const uint32_t*>data_of(size_array, 4 * count)
    cdef const uint8_t* log = <const uint8_t*>data_of(log_array, left)
    for number in range(count):
        if sizes[number] > min(left, store.memory):
            raise ValueError("a group is larger than its room")
        audit_log(store, log, sizes[number])
        if store.add_log(log, sizes[number]) != number:
            raise ValueError("two groups have one name")
        log, left = log + sizes[number], left - sizes[number]
    if left:
        raise ValueError("there are records outside any group")
    for number, state in states.items():
        if number >= count or state.seed != store.seed or state.memory > store.memory:
            raise ValueError("a sketch does not belong to its group")
        store.add_weight(state.absolute_weight + state.missing)
        store.set_state(number, state)
    store.forget_journal()
