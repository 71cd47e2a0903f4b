"""Reads a store without changing it: names, States, and the figures of exact groups."""

from cpython.bytes cimport PyBytes_FromStringAndSize
from cpython.unicode cimport PyUnicode_DecodeUTF8
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

from recsketch._groups.directory cimport SKETCHED, Group, name_size
from recsketch._groups.records cimport Record, read_record
from recsketch._groups.store cimport Store, pour
from recsketch._groups.summary cimport add_sums, remove_missing, select_heaviest
from recsketch._groups.compaction cimport (
    NetCounts, add_up, compact_group, free_net, new_net, read_log
)
from recsketch._kernels.hash.codes cimport HASHED, NO_KEY
from recsketch._keys.buffers cimport data_of
from recsketch._keys.coder cimport KeyCoder
from recsketch._keys.polynomial cimport INTEGER, TEXT, TUPLE

import numpy as np

from recsketch._arguments import MOST_MEMORY
from recsketch._core import State
from recsketch._keys import UnknownKey

cdef enum:
    POURED_RECORDS = 1 << 15
    # A State is exact, with all its labels, in this many times the bytes of a compact log.
    STATE_PER_LOG = 6


cdef object plain_key(const uint8_t* label, size_t size, bint outermost):
    """Text, a small integer, or a flat tuple of these. Else None, or a key of another code."""
    cdef size_t at = 1
    cdef int64_t magnitude = 0
    if label[0] == TEXT:
        return PyUnicode_DecodeUTF8(<const char*>label + 1, size - 1, "replace")
    if label[0] == INTEGER and 2 <= size <= 9:
        memcpy(&magnitude, label + 2, size - 2)
        return -magnitude if label[1] else magnitude
    if label[0] != TUPLE or not outermost:
        return None
    cdef list parts = []
    while at < size and label[at] < min(size - at, <size_t>0x80):
        parts.append(plain_key(label + at + 1, label[at], False) if label[at] else None)
        at += 1 + label[at]
    return tuple(parts)


cdef object key_of(KeyCoder coder, const Record* record):
    if record.kind != HASHED:
        return None if record.kind == NO_KEY else coder.integer(record.code, record.kind)
    cdef uint64_t code
    key = plain_key(record.label, record.label_size, True)
    if coder.code_of(key, &code) == HASHED and code == record.code:
        return key
    label = PyBytes_FromStringAndSize(<const char*>record.label, record.label_size)
    try:
        return coder.key(record.code, HASHED, label)
    except ValueError:  # a label from a file that does not hash to its code
        return UnknownKey(record.code)


def names(Store store not None):
    cdef Record name
    cdef size_t number
    cdef list found = []
    for number in range(store.directory.count):
        read_record(store.directory.groups[number].log, &name)
        found.append(key_of(store.coder, &name))
    return found


def name_codes(Store store not None):
    """The code and the kind of each group's name."""
    cdef size_t number, count = store.directory.count
    arrays = np.empty(count, np.uint64), np.empty(count, np.uint8)
    cdef uint64_t* codes = <uint64_t*>data_of(arrays[0], 0)
    cdef uint8_t* kinds = <uint8_t*>data_of(arrays[1], 0)
    for number in range(count):
        codes[number] = store.directory.groups[number].code
        kinds[number] = store.directory.groups[number].kind
    return arrays


def totals(Store store not None):
    """The sum of the weights of all groups, and how many keys were missing."""
    cdef int64_t total = 0, missing = 0
    cdef const Group* group
    cdef const uint8_t* at
    cdef Record record
    cdef size_t number
    for number in range(store.directory.count):
        group = store.directory.groups + number
        at = group.log + name_size(group)
        while at < group.log + group.used:
            at = read_record(at, &record)
            if record.kind == NO_KEY:
                missing += record.count
            else:
                total += record.count
    for state in store.states.values():
        total, missing = total + state.total, missing + state.missing
    return total, missing


cdef const Group* group_at(Store store, size_t number) except NULL:
    if number >= store.directory.count:
        raise IndexError(number)
    return store.directory.groups + number


def state_of(Store store not None, numbers):
    """A new State of the rows of these groups together.

    Its cap is that of the smallest State among them. If there is none it is the store's, or as much
    more as it takes for a group that is exact to stay so.
    """
    cdef size_t longest = 0
    state = None
    for number in numbers:
        longest = max(longest, group_at(store, number).used)
        if number in store.states:
            other = store.states[number]
            state = other.copy() if state is None else state.plus(other, 1)
    if state is None:
        state = State(min(max(store.memory, STATE_PER_LOG * longest), MOST_MEMORY), store.seed)
    add_logs(store, numbers, state)
    return state


def add_logs(Store store not None, numbers, state):
    """Add the rows in the logs of these groups to a State that the caller holds."""
    cdef NetCounts net = new_net(store.directory.secret)
    try:
        for number in numbers:
            if net.count > POURED_RECORDS:
                add_up(&net)
                pour(&net, state)
            read_log(&net, group_at(store, number))
        add_up(&net)
        pour(&net, state)
    finally:
        free_net(&net)


def exact_figures(Store store not None, numbers, orders, size_t top):
    """For the groups of an array of int64, and an array of float64 orders. A row for each group:

    - its total, missing values, distinct keys and sum of magnitudes;
    - its entropy in bits, and its moments;
    - how many top keys it has. Then come the top keys of all the groups, and their counts.

    A group that has a State gets zeros.
    """
    cdef size_t i, row, rows = len(numbers), order_count = len(orders)
    arrays = (
        np.zeros((rows, 4), np.int64), np.zeros((rows, 1 + order_count)), np.zeros(rows, np.int64)
    )
    cdef int64_t* counts = <int64_t*>data_of(arrays[0], 0)
    cdef double* sums = <double*>data_of(arrays[1], 0)
    cdef int64_t* top_sizes = <int64_t*>data_of(arrays[2], 0)
    cdef const int64_t* chosen = <const int64_t*>data_of(numbers, 8 * rows)
    cdef const double* powers = <const double*>data_of(orders, 8 * order_count)
    cdef list top_keys = [], top_counts = []
    cdef const Group* group
    cdef NetCounts net = new_net(store.directory.secret)
    try:
        for row in range(rows):
            group = group_at(store, chosen[row])
            if group.flags & SKETCHED:
                continue
            compact_group(&net, group)
            counts[4 * row + 1] = remove_missing(&net)
            add_sums(&net, powers, order_count, counts + 4 * row, sums + (1 + order_count) * row)
            top_sizes[row] = min(top, net.count)
            if top_sizes[row]:
                select_heaviest(net.records, net.count, top_sizes[row])
            for i in range(<size_t>top_sizes[row]):
                top_keys.append(key_of(store.coder, net.records + i))
                top_counts.append(net.records[i].count)
    finally:
        free_net(&net)
    return (*arrays, top_keys, top_counts)
