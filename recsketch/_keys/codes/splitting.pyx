"""Finds where the strings in a buffer start and stop."""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from recsketch._kernels.hash.field cimport trailing_zeros
from recsketch._keys.buffers cimport data_of
from recsketch._keys.polynomial cimport load_word, put_utf8

from numpy import empty, int64, uint8

cdef enum:
    LF = 10
    CR = 13
    STRIDE = 64


cdef inline uint64_t separators(const uint8_t* data, bint words) noexcept nogil:
    """A bit for each of STRIDE bytes. Compilers turn the loops over flags into vector code."""
    cdef uint8_t flags[STRIDE]
    cdef uint64_t bits = 0
    cdef int i
    if words:
        for i in range(STRIDE):
            flags[i] = (data[i] == 32) | (<uint8_t>(data[i] - 9) < 5)
    else:
        for i in range(STRIDE):
            flags[i] = (data[i] == LF) | (data[i] == CR)
    for i in range(STRIDE // 8):
        bits |= (load_word(flags + 8 * i) * 0x0102040810204080ULL >> 56) << 8 * i
    return bits


def split(text, int64_t start, Py_ssize_t limit, bint words):
    """Starts and stops of up to `limit` (over 64) lines or words, and where to go on from."""
    cdef int64_t stop, position = start, size = len(text)
    cdef const uint8_t* data = <const uint8_t*>data_of(text, size)
    limit = min(limit, size - start + STRIDE + 1)
    start_array, stop_array = empty(limit, int64), empty(limit, int64)
    cdef int64_t* starts = <int64_t*>data_of(start_array, 0)
    cdef int64_t* stops = <int64_t*>data_of(stop_array, 0)
    cdef uint8_t tail[STRIDE]
    cdef Py_ssize_t count = 0
    cdef uint64_t bits
    with nogil:
        while position < size and count + STRIDE < limit:
            if size - position >= STRIDE:
                bits = separators(data + position, words)
            else:
                memset(tail, 0, STRIDE)
                memcpy(tail, data + position, size - position)
                bits = separators(tail, words)
            while bits:
                stop = position + trailing_zeros(bits)
                bits &= bits - 1
                starts[count], stops[count] = start, stop
                if words or stop > start:
                    count += stop > start
                else:
                    count += not (stop and data[stop] == LF and data[stop - 1] == CR)
                start = stop + 1
            position += STRIDE
        if position >= size and start < size:
            starts[count], stops[count] = start, size
            count += 1
            start = size
    return start_array[:count], stop_array[:count], start


cdef inline int64_t used_bytes(const uint8_t* data, int64_t width) noexcept nogil:
    """The length without trailing zeros, found by selections rather than branches."""
    cdef uint64_t word, last = 0
    cdef int64_t at = 0, found = 0
    if width < 8:
        for at in range(width):
            found = at + 1 if data[at] else found
        return found
    while at < width:
        at = min(at, width - 8)
        word = load_word(data + at)
        found = at if word else found
        last = word if word else last
        at += 8
    last |= last >> 8
    last |= last >> 16
    last |= last >> 32
    # Now each byte up to the last one in use is not zero: flag these, and add up the flags.
    last = ((last & 0x7F7F7F7F7F7F7F7FULL) + 0x7F7F7F7F7F7F7F7FULL | last) >> 7
    return found + <int64_t>((last & 0x0101010101010101ULL) * 0x0101010101010101ULL >> 56)


def padded_stops(text, Py_ssize_t count, int64_t width):
    """Where each of `count` strings stops, if NULs pad them all to one width."""
    cdef const uint8_t* data = <const uint8_t*>data_of(text, count * width)
    stop_array = empty(count, int64)
    cdef int64_t* stops = <int64_t*>data_of(stop_array, 0)
    cdef Py_ssize_t i
    with nogil:
        for i in range(count):
            stops[i] = i * width + used_bytes(data + i * width, width)
    return stop_array


def encode_padded(point_array, Py_ssize_t count, int64_t width):
    """UTF-8 and its count + 1 offsets, for strings of uint32 code points padded with NULs."""
    cdef const uint32_t* points = <const uint32_t*>data_of(point_array, 4 * count * width)
    text, offset_array = empty(4 * count * width, uint8), empty(count + 1, int64)
    cdef uint8_t* data = <uint8_t*>data_of(text, 0)
    cdef int64_t* offsets = <int64_t*>data_of(offset_array, 0)
    cdef uint8_t* end = data
    cdef Py_ssize_t i, j
    with nogil:
        offsets[0] = 0
        for i in range(count):
            for j in range((used_bytes(<const uint8_t*>points, 4 * width) + 3) >> 2):
                end = put_utf8(end, points[j])
            offsets[i + 1] = end - data
            points += width
    return text, offset_array
