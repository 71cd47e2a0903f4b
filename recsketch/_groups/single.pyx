"""One row at a time, with no array and no Python frame. Each goes in whole or not at all."""

from libc.stdint cimport int64_t, uint64_t

from recsketch._groups.budget cimport commit
from recsketch._groups.clock cimport Clock, Hands
from recsketch._groups.records cimport Record
from recsketch._groups.store cimport Store
from recsketch._kernels.hash.codes cimport NATURAL
from recsketch._time.values cimport OUTSIDE, time_of


def add_row(Store store not None, group, key, weight):
    cdef Record name = Record(0, 1, NULL, 0, 0)
    name.kind = store.coder.code_of(group, &name.code)
    try:
        store.add_row(group, &name, key, weight)
        commit(store)
    except BaseException:
        store.roll_back()
        raise


def add_event(Store store not None, Clock clock not None, time, key, weight):
    """Says whether the time lies outside the years 1 to 9999."""
    cdef int64_t step = clock.step_of(time_of(time, "a time"))
    if step <= OUTSIDE:
        clock.untimed += 1
        return step == OUTSIDE
    cdef Record name = Record(<uint64_t>step, 1, NULL, 0, NATURAL)
    cdef Hands before = clock.hands
    try:
        clock.follow_source()
        is_kept = clock.observe(step)
        if is_kept:
            store.add_row(None, &name, key, weight)
        commit(store, clock)
    except BaseException:
        clock.hands = before
        store.roll_back()
        raise
    if not is_kept:
        clock.late += 1
    return False
