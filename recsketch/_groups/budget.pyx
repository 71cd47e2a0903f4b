"""Keeps a store within its cap.

A group is exact in its log until that outgrows `longest_log`, and is then poured into a State whose
cap is the store's quota. When all groups together pass the cap, the quota halves until they fit
with room to spare, and the groups above it fold. Groups under 16 KiB never fold.
"""

from cpython.mem cimport PyMem_RawFree
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from recsketch._groups.clock cimport Clock
from recsketch._groups.directory cimport (
    DIRTY, SKETCHED, TOUCHED, Directory, Group, footprint, free_log, index_bytes, name_size,
    reindex, reserve_groups, resize_log
)
from recsketch._groups.records cimport record_size
from recsketch._groups.store cimport FIXED_BYTES, Store, Undo, absolute_weight_of, charge, pour
from recsketch._groups.compaction cimport NetCounts, free_net, new_net, compact_group, write_log
from recsketch._keys.buffers cimport data_of

import numpy as np

from recsketch._arguments import LEAST_MEMORY
from recsketch._core import State
from recsketch._groups.store import GroupsDoNotFit

cdef uint64_t LEAST_QUOTA = LEAST_MEMORY

cdef enum:
    SHORTEST_DUE = 512       # compacting a shorter log would cost more in overhead than it saves
    LONGEST_QUEUE = 1 << 20  # of the rows that wait for a State; adding them up stays in cache
    STEPS_AHEAD = 1000       # as many may stay, or as many as `keep` has if that is more
    LOG_PARTS = 16           # net counts take several times their log, so it gets 1/16 of the cap


cpdef commit(Store store, Clock clock=None, dropped=None):
    """Make the new rows final. Drop the steps that the clock ends, or the groups an array marks.

    If the groups cannot fit, this raises GroupsDoNotFit before it has changed anything.
    """
    if clock is not None and clock.keep:
        dropped = expired(store, clock)
    cdef const uint8_t* leaving = NULL
    if dropped is not None:
        leaving = <const uint8_t*>data_of(dropped, store.directory.count)
    cdef NetCounts net = new_net(store.directory.secret)
    try:
        if store.size() > store.memory and least_need(store, NULL, leaving)[1] > store.memory:
            count, needed = least_need(store, &net, leaving)
            if needed > store.memory:
                raise GroupsDoNotFit(count, needed, store.memory, "step" if clock else "group")
        settle_touched(store, &net, leaving)
        if leaving != NULL:
            drop(store, leaving)
        if store.size() > store.memory:
            make_room(store, &net)
    finally:
        free_net(&net)


cdef expired(Store store, Clock clock):
    """Marks the steps that are too old, and those furthest ahead if wrong times have made many."""
    cdef int64_t step, now = clock.hands.now, oldest = clock.hands.oldest
    cdef size_t number, old = 0, ahead = 0, count = store.directory.count
    if count == store.committed_groups and store.swept[0] == now and store.swept[1] == oldest:
        return None
    store.swept[0], store.swept[1] = now, oldest
    cdef size_t most = min(<uint64_t>max(clock.kept_steps, STEPS_AHEAD), store.memory // 1024)
    for number in range(count):
        step = <int64_t>store.directory.groups[number].code
        old, ahead = old + (step < oldest), ahead + (step > now)
    if not old and ahead <= most:
        return None
    step_array = np.empty(count, np.int64)
    cdef int64_t* steps = <int64_t*>data_of(step_array, 0)
    for number in range(count):
        steps[number] = <int64_t>store.directory.groups[number].code
    if ahead <= most:
        return step_array < oldest
    return (step_array < oldest) | (step_array > np.sort(step_array)[count - ahead + most * 3 // 4])


cdef settle_touched(Store store, NetCounts* net, const uint8_t* leaving):
    cdef size_t i, count = store.journal_count
    cdef Undo* journal = store.journal
    cdef Group* group
    # The store must not roll back to a log that has been rewritten.
    for i in range(count):
        store.directory.groups[journal[i].number].flags &= ~TOUCHED
    store.journal, store.journal_count = NULL, 0
    store.forget_journal()
    store.commits += 1
    try:
        for i in range(count):
            group = store.directory.groups + journal[i].number
            if group.used > max(group.due, <uint32_t>SHORTEST_DUE):
                if leaving == NULL or not leaving[journal[i].number]:
                    settle(store, net, journal[i].number)
    finally:
        PyMem_RawFree(journal)


cdef inline size_t longest_log(Store store) noexcept:
    return min(store.quota, max(store.memory // LOG_PARTS, LEAST_QUOTA))


cdef size_t compact_size(const NetCounts* net) noexcept:
    cdef size_t i, size = 0
    for i in range(net.count):
        size += record_size(net.records + i)
    return size


cdef settle(Store store, NetCounts* net, size_t number):
    """Compact a group's log, or pour it into the group's State."""
    cdef Group* group = store.directory.groups + number
    cdef size_t name = name_size(group), before = group.used - name, limit = longest_log(store)
    cdef bint shorter = compact_group(net, group)
    cdef size_t size = compact_size(net) if shorter else before
    if group.flags & SKETCHED or size > limit:
        pour_log(store, net, number)
        group.due = <uint32_t>(name + min(store.quota // 4, <uint64_t>LONGEST_QUEUE))
    else:
        if shorter:
            rewrite(&store.directory, group, net, size)
        # Where keys seldom repeat, compacting is mostly in vain.
        size *= 4 if 4 * size > 3 * before else 2
        group.due = <uint32_t>(name + min(size, limit + limit // 4))
    group.flags &= ~DIRTY


cdef int rewrite(Directory* directory, Group* group, const NetCounts* net, size_t size) except -1:
    """Replace the log's records by its net counts, which take `size` bytes."""
    cdef Group old = group[0], new = group[0]
    new.log, new.capacity, new.used = NULL, 0, <uint32_t>(name_size(group) + size)
    resize_log(directory, &new, new.used + new.used // 8)
    write_log(new.log, &old, net)
    group[0] = new
    free_log(directory, &old)
    return 0


cdef pour_log(Store store, NetCounts* net, size_t number):
    cdef Group* group = store.directory.groups + number
    if not group.flags & SKETCHED:
        # An exact State is several times its log. Many new ones must not pass the cap together.
        while store.quota > max(LEAST_QUOTA, store.memory // <uint64_t>(len(store.states) + 1)):
            store.quota //= 2
            store.fold()
        store.set_state(number, State(store.quota, store.seed))
    state = store.states[number]
    cdef size_t before = charge(state)
    # The kernel lets other threads run, and one that forks must not find the rows in both places.
    group.used = <uint32_t>name_size(group)
    try:
        pour(net, state)
    finally:
        store.state_bytes += charge(state) - before
    resize_log(&store.directory, group, group.used)


cdef inline size_t size_under(const Group* group, size_t log_size, size_t quota) noexcept:
    """The bytes of a group without a State, if no group may be larger than `quota`."""
    cdef size_t name
    if log_size > quota:
        name = name_size(group)
        if log_size - name > quota:
            return footprint(name) + quota
    return footprint(log_size)


cdef (size_t, size_t) least_need(Store store, NetCounts* net, const uint8_t* leaving) except *:
    """How many groups stay, and their bytes when folded as far as they go.

    Without `net` no log counts as compacted, which gives a quick upper bound.
    """
    cdef const Group* group
    cdef size_t number, size, count = 0, needed = FIXED_BYTES
    for number in range(store.directory.count):
        if leaving != NULL and leaving[number]:
            continue
        group, count = store.directory.groups + number, count + 1
        if group.flags & SKETCHED:
            needed += footprint(name_size(group)) + LEAST_QUOTA
            continue
        size = group.used
        if net != NULL and group.flags & DIRTY and compact_group(net, group):
            size = name_size(group) + compact_size(net)
        needed += size_under(group, size, LEAST_QUOTA)
    return count, needed + index_bytes(count)


def least_bytes(Store store not None):
    """The least `memory` that holds these groups."""
    cdef NetCounts net = new_net(store.directory.secret)
    try:
        return least_need(store, &net, NULL)[1]
    finally:
        free_net(&net)


cdef size_t nbytes_under(Store store, uint64_t quota) except? 0:
    """What `nbytes` would be at most, with this quota and no spare capacity."""
    cdef size_t number, total = FIXED_BYTES + index_bytes(store.directory.count)
    cdef const Group* group
    for number in range(store.directory.count):
        group = store.directory.groups + number
        total += size_under(group, group.used, quota)
    for state in store.states.values():
        total += quota if state.memory > quota else charge(state)
    return total


cdef tighten(Store store, NetCounts* net):
    """Settle every group that needs it, and give back all spare capacity."""
    cdef size_t number
    cdef Group* group
    for number in range(store.directory.count):
        group = store.directory.groups + number
        if group.flags & DIRTY or group.used > store.quota:
            settle(store, net, number)
        resize_log(&store.directory, group, group.used)


cdef make_room(Store store, NetCounts* net):
    tighten(store, net)
    cdef size_t least = nbytes_under(store, LEAST_QUOTA)
    # A quarter of what the large groups could have stays free, or every update would lead here.
    cdef size_t target = store.memory - (store.memory - min(least, store.memory)) // 4
    if store.size() <= target:
        return
    while store.quota > LEAST_QUOTA and nbytes_under(store, store.quota) > target:
        store.quota //= 2
    store.fold()
    tighten(store, net)


cdef drop(Store store, const uint8_t* leaving):
    cdef Directory* directory = &store.directory
    cdef Group* group
    cdef size_t number, kept = 0
    cdef dict states = {}
    for number in range(directory.count):
        group = directory.groups + number
        state = store.states[number] if group.flags & SKETCHED else None
        if leaving[number]:
            store.absolute_weight -= absolute_weight_of(group)
            if state is not None:
                store.absolute_weight -= <uint64_t>(state.absolute_weight + state.missing)
                store.state_bytes -= charge(state)
            free_log(directory, group)
            continue
        if state is not None:
            states[kept] = state
        directory.groups[kept] = group[0]
        kept += 1
    directory.count, store.states = kept, states
    store.forget_journal()
    reindex(directory, kept)
    reserve_groups(directory, kept)
    # A burst that has passed must not keep the later groups small for ever.
    if 4 * store.size() < store.memory and 2 * store.quota <= store.memory:
        store.quota *= 2
