"""Reads the cells that are plainly whole numbers, and leaves the others to Python."""

from libc.stdint cimport int64_t, uint8_t

from recsketch._keys.buffers cimport data_of

from numpy import bool_, int64, zeros

cdef enum:
    MINUS = 45
    POINT = 46
    ZERO = 48
    MOST_DIGITS = 17  # which keeps a value below the limit on weights


cdef inline bint parse(
    const uint8_t* at, const uint8_t* end, bint point, int decimals, int64_t* value
) noexcept nogil:
    cdef bint negative = at < end and at[0] == MINUS
    cdef const uint8_t* first = at + negative
    cdef int64_t number = 0
    at = first
    while at < end and at - first < MOST_DIGITS - decimals and <uint8_t>(at[0] - ZERO) < 10:
        number = 10 * number + at[0] - ZERO
        at += 1
    if at == first:
        return False
    if at < end:
        # Three digits after a point could be a thousand.
        if not point or at[0] != POINT or end - at == 1 or (end - at == 4 and decimals < 3):
            return False
        at += 1
    for _ in range(decimals):
        number *= 10
        if at < end and <uint8_t>(at[0] - ZERO) < 10:
            number += at[0] - ZERO
            at += 1
    while at < end and at[0] == ZERO:
        at += 1
    if at == end:
        value[0] = -number if negative else number
    return at == end


def plain_integers(text, start_array, stop_array, bint point, int decimals=0):
    """The values of cells such as -12, or with `point` 12.0 and 12.00, and which cells those are.

    With `decimals` the point first moves so far to the right. Starts and stops are contiguous
    arrays of int64. The other cells get 0.
    """
    cdef Py_ssize_t count = len(start_array), size = len(text), i
    cdef const uint8_t* data = <const uint8_t*>data_of(text, size)
    cdef const int64_t* starts = <const int64_t*>data_of(start_array, 8 * count)
    cdef const int64_t* stops = <const int64_t*>data_of(stop_array, 8 * count)
    value_array, plain_array = zeros(count, int64), zeros(count, bool_)
    cdef int64_t* values = <int64_t*>data_of(value_array, 0)
    cdef uint8_t* plain = <uint8_t*>data_of(plain_array, 0)
    with nogil:
        for i in range(count):
            if 0 <= starts[i] <= stops[i] <= size:
                plain[i] = parse(data + starts[i], data + stops[i], point, decimals, values + i)
    return value_array, plain_array
