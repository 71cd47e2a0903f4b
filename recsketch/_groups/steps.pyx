"""Times to the numbers of their steps, and the clock that tells which steps are too old."""

from libc.math cimport fabs, floor
from libc.stdint cimport INT64_MIN, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

from recsketch._kernels.hash.codes cimport HASHED, NATURAL, NO_KEY
from recsketch._keys.buffers cimport data_of, tagged
from recsketch._keys.coder cimport KeyCoder
from recsketch._keys.codes.labellers cimport Label, Labeller, as_labeller
from recsketch._keys.polynomial cimport AWARE, FLOAT, NAIVE

from heapq import heappop, heappush

import numpy as np

# Times are microseconds since 1970, from the year 1 to the year 9999 as for `datetime`.
cdef int64_t MICROS = 1_000_000
cdef int64_t YEAR = 365 * 86_400 * MICROS
cdef int64_t FIRST_SECOND = -62_135_596_800, LAST_SECOND = 253_402_300_799
# In place of a step, for a missing time and for one outside those years.
cdef int64_t MISSING = INT64_MIN, OUTSIDE = INT64_MIN + 1
OUT_OF_RANGE = OUTSIDE

cdef enum:
    # A jump of the clock takes one in this many of the events so far, and at least 2. It takes at
    # most SMALL_QUORUM, or LARGE_QUORUM if it is longer than a year.
    QUORUM_PARTS = 100
    SMALL_QUORUM = 10
    LARGE_QUORUM = 1000
    PATIENCE = 30  # events in a row near the clock show that those far ahead were mistakes


cdef inline int64_t from_seconds(int64_t seconds, int64_t micros) noexcept:
    return seconds * MICROS + micros if FIRST_SECOND <= seconds <= LAST_SECOND else OUTSIDE


cdef int64_t from_label(const Label* label, other_time, size_t position) except? -1:
    cdef int64_t parts[2]
    cdef double seconds
    if NAIVE <= label.tag <= AWARE and label.size == 16:  # a date lies between these two
        memcpy(parts, label.payload, 16)
        return from_seconds(parts[0], parts[1] // (MICROS * MICROS))
    if label.tag == FLOAT and label.size == 8:
        memcpy(&seconds, label.payload, 8)
        if not fabs(seconds) < 2.0 ** 40:
            return OUTSIDE
        parts[0] = <int64_t>floor(seconds * MICROS)
    else:
        whole = other_time(tagged(label.tag, label.payload, label.size), position)
        if abs(whole) >= 2 ** 62:
            return OUTSIDE
        parts[0] = whole
    return parts[0] if FIRST_SECOND * MICROS <= parts[0] < (LAST_SECOND + 1) * MICROS else OUTSIDE


def steps_of(cells, KeyCoder coder not None, int64_t every, other_time):
    """The step of each cell as int64, or OUT_OF_RANGE, or less if it is missing.

    `every` is in microseconds, and `other_time(label, position)` gives the microseconds of what is
    no timestamp, int or float.
    """
    cdef size_t i, count = len(cells.codes)
    cdef const uint64_t* codes = <const uint64_t*>data_of(cells.codes, 8 * count)
    kind_array = np.ascontiguousarray(np.broadcast_to(cells.kinds, count), np.uint8)
    cdef const uint8_t* kinds = <const uint8_t*>data_of(kind_array, count)
    cdef Labeller labeller = as_labeller(cells.label)
    step_array = np.empty(count, np.int64)
    cdef int64_t* steps = <int64_t*>data_of(step_array, 0)
    cdef int64_t time, step = 0, start = 0
    cdef Label label
    for i in range(count):
        if kinds[i] == NO_KEY:
            time = MISSING
        elif kinds[i] == HASHED:
            labeller.view(i, &label)
            time = from_label(&label, other_time, i)
        elif kinds[i] == NATURAL:
            time = from_seconds(<int64_t>min(codes[i], <uint64_t>LAST_SECOND + 1), 0)
        else:
            time = from_seconds(<int64_t>(codes[i] ^ coder.poly.mask), 0)
        if time <= OUTSIDE:
            steps[i] = time
            continue
        if not start <= time < start + every:  # most events share a step with the one before
            step = time // every - (time % every < 0)
            start = step * every
        steps[i] = step if start >= FIRST_SECOND * MICROS else OUTSIDE
    return step_array


def advance(clock, step_array):
    """Move a Clock over steps in their order of arrival. Returns an array that marks the late ones.

    An event up to `clock.reach` steps ahead moves it at once. Those further ahead wait in a heap,
    and the clock jumps to the earliest of them only when they are too many to be mistakes.
    """
    cdef size_t i, count = len(step_array)
    cdef const int64_t* steps = <const int64_t*>data_of(step_array, 8 * count)
    late_array = np.zeros(count, np.bool_)
    cdef uint8_t* late = <uint8_t*>data_of(late_array, 0)
    cdef int64_t reach = clock.reach, keep = clock.kept_steps, year = YEAR // <int64_t>clock.every
    cdef int64_t now = MISSING if clock.now is None else clock.now
    cdef int64_t most, events = clock.events, since_ahead = clock.since_ahead
    cdef list ahead = clock.ahead
    for i in range(count):
        events += events < QUORUM_PARTS * LARGE_QUORUM
        if now != MISSING and steps[i] <= now + reach:
            if ahead:
                since_ahead += 1
                if since_ahead >= PATIENCE:
                    ahead.clear()
            if steps[i] <= now:
                late[i] = keep and steps[i] <= now - keep
                continue
            now = steps[i]
        else:
            heappush(ahead, steps[i])
            since_ahead = 0
            most = LARGE_QUORUM if max(ahead) > now + year else SMALL_QUORUM
            if len(ahead) < max(2, min(events // QUORUM_PARTS, most)):
                continue
            now = ahead[0]
        while ahead and ahead[0] <= now + reach:
            now = max(now, <int64_t>heappop(ahead))
    clock.now = None if now == MISSING else now
    clock.events, clock.since_ahead = events, since_ahead
    return late_array
