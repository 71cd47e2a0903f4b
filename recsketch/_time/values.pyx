"""Times in any container, and single ones, to microseconds since 1970. Numbers are seconds."""

from cpython.datetime cimport (
    datetime, import_datetime, timedelta_days, timedelta_microseconds, timedelta_seconds
)
from libc.math cimport fabs, floor, rint
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

from recsketch._kernels.hash.codes cimport HASHED, NATURAL, NO_KEY
from recsketch._keys.buffers cimport data_of, tagged
from recsketch._keys.coder cimport KeyCoder
from recsketch._keys.codes.labellers cimport Label, Labeller, as_labeller
from recsketch._keys.polynomial cimport AWARE, FLOAT, NAIVE, TEXT
from recsketch._time.text cimport BLANK, NUMBER, read_usual

import numpy as np

from recsketch._keys.decoding import decode
from recsketch._time.instants import EPOCH, instant_of, instants_in

import_datetime()

cdef int64_t MILLION = 1_000_000
cdef int64_t RARE = OUTSIDE + 1  # in place of a time that is left to instants.py
cdef object AWARE_EPOCH = EPOCH, NAIVE_EPOCH = EPOCH.replace(tzinfo=None)
cdef KeyCoder CODER = KeyCoder(0)
OUT_OF_RANGE = OUTSIDE


cdef inline int64_t checked(int64_t time) noexcept:
    return time if FIRST_TIME <= time <= LAST_TIME else OUTSIDE


cdef inline int64_t from_seconds(int64_t seconds, int64_t micros) noexcept:
    return checked(seconds * MILLION + micros) if -(1LL << 40) < seconds < 1LL << 40 else OUTSIDE


cdef inline int64_t from_float(double seconds) noexcept:
    """To the nearest microsecond, since no float is exactly 4.1."""
    if not fabs(seconds) < 2.0 ** 40:
        return OUTSIDE if seconds == seconds else MISSING
    cdef double whole = floor(seconds)
    return from_seconds(<int64_t>whole, <int64_t>rint((seconds - whole) * MILLION))


cdef int64_t from_label(const Label* label) noexcept:
    cdef int64_t parts[2]
    cdef double seconds
    cdef int kind
    if NAIVE <= label.tag <= AWARE and label.size == 16:  # a date lies between these two
        memcpy(parts, label.payload, 16)
        return from_seconds(parts[0], parts[1] // (MILLION * MILLION))
    if label.tag == FLOAT and label.size == 8:
        memcpy(&seconds, label.payload, 8)
        return from_float(seconds)
    if label.tag == TEXT:
        kind = read_usual(label.payload, label.size, parts)
        if kind < NUMBER:
            return MISSING if kind == BLANK else checked(parts[0])
    return RARE


cdef int64_t from_instant(instant) except? -1:
    return OUTSIDE if abs(instant) >= 2 ** 62 else checked(instant // 1)


cdef int64_t time_of(object value, str name) except? -1:
    """`name` is what an error calls the value."""
    cdef bytes whole
    cdef Label label
    cdef int64_t time = RARE
    if type(value) is float:
        return from_float(value)
    if type(value) is int and -(1LL << 40) < value < 1LL << 40:
        return from_seconds(value, 0)
    if type(value) is datetime:
        span = value - (NAIVE_EPOCH if value.utcoffset() is None else AWARE_EPOCH)
        time = <int64_t>timedelta_days(span) * 86_400 + timedelta_seconds(span)
        return from_seconds(time, timedelta_microseconds(span))
    try:
        whole = CODER.label(value)
    except TypeError:
        pass
    else:
        if not whole:
            return MISSING
        label = Label(whole[0], <const uint8_t*>whole + 1, len(whole) - 1)
        time = from_label(&label)
    return from_instant(instant_of(value, name)) if time == RARE else time


def times_of(cells, KeyCoder coder not None, position):
    """An int64 for each cell: its time, or OUT_OF_RANGE, or less if it is missing.

    Errors count from `position`.
    """
    cdef size_t i, count = len(cells.codes)
    cdef const uint64_t* codes = <const uint64_t*>data_of(cells.codes, 8 * count)
    kind_array = np.ascontiguousarray(np.broadcast_to(cells.kinds, count), np.uint8)
    cdef const uint8_t* kinds = <const uint8_t*>data_of(kind_array, count)
    cdef Labeller labeller = as_labeller(cells.label)
    time_array = np.empty(count, np.int64)
    cdef int64_t* times = <int64_t*>data_of(time_array, 0)
    cdef Label label
    cdef list rows = [], texts = []
    for i in range(count):
        if kinds[i] == NO_KEY:
            times[i] = MISSING
        elif kinds[i] == NATURAL:
            times[i] = from_seconds(<int64_t>min(codes[i], 1ULL << 40), 0)
        elif kinds[i] != HASHED:
            times[i] = from_seconds(<int64_t>(codes[i] ^ coder.poly.mask), 0)
        elif i and codes[i] == codes[i - 1] and kinds[i - 1] == HASHED and times[i - 1] != RARE:
            times[i] = times[i - 1]
        else:
            labeller.view(i, &label)
            times[i] = from_label(&label)
            if times[i] == RARE:
                value = decode(tagged(label.tag, label.payload, label.size))
                if isinstance(value, str):
                    rows.append(i)
                    texts.append(value)
                else:
                    times[i] = time_of(value, f"the time at position {position + i}")
    try:
        for i, time in zip(rows, instants_in(texts, "a time") if texts else (), strict=True):
            times[i] = checked(time)
    except ValueError as error:
        raise ValueError(f"{error} (at position {position + rows[error.row]})") from None
    return time_array


def times_of_ticks(tick_array, int64_t per_second):
    """As `times_of`, for the int64 behind datetime64 in a unit from seconds to nanoseconds."""
    cdef size_t i, count = len(tick_array)
    cdef const int64_t* ticks = <const int64_t*>data_of(tick_array, 8 * count)
    time_array = np.empty(count, np.int64)
    cdef int64_t* times = <int64_t*>data_of(time_array, 0)
    cdef int64_t scale = max(MILLION // per_second, 1), most = (1LL << 62) // scale
    for i in range(count):
        if ticks[i] == MISSING:
            times[i] = MISSING
        elif per_second > MILLION:
            times[i] = ticks[i] // 1000 - (ticks[i] % 1000 < 0)
        else:
            times[i] = checked(ticks[i] * scale) if -most < ticks[i] < most else OUTSIDE
    return time_array
