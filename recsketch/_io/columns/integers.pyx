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
    const uint8_t* at, const uint8_t* end, bint point, int64_t* value
) noexcept nogil:
    cdef bint negative = at < end and at[0] == MINUS
    cdef const uint8_t* first = at + negative
    cdef int64_t number = 0
    at = first
    while at < end and at - first < MOST_DIGITS and <uint8_t>(at[0] - ZERO) < 10:
        number = 10 * number + at[0] - ZERO
        at += 1
    # Three zeros after a point could be a thousand.
    if at == first or (at < end and not (
        point and 2 <= end - at <= 3 and at[0] == POINT and at[1] == ZERO == (end - 1)[0]
    )):
        return False
    value[0] = -number if negative else number
    return True


def plain_integers(text, start_array, stop_array, bint point):
    """The values of cells such as -12, or with `point` 12.0 and 12.00, and which cells those are.

    Starts and stops are contiguous arrays of int64. The other cells get 0.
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
                plain[i] = parse(data + starts[i], data + stops[i], point, values + i)
    return value_array, plain_array
