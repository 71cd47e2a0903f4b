"""Passes over a block of lines. A line ends with LF, CRLF or CR."""

from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.stdint cimport uint8_t, uint64_t
from libc.string cimport memcpy, memset

from recsketch._io.bytes.ascii cimport CR, LF, SPACE, TAB
from recsketch._keys.polynomial cimport load_word

cdef enum:
    # So that a run's count fits a byte, which lets the compiler work on a vector of bytes at once.
    RUN = 240


cdef inline uint8_t is_end(uint8_t byte) noexcept nogil:
    return (byte == LF) | (byte == CR)


cdef inline uint8_t is_pad(uint8_t byte) noexcept nogil:
    return (byte == SPACE) | (byte == TAB)


def joined(bytes first not None, const uint8_t[::1] second not None, size_t size):
    """As `first + second[:size]`, but it lets other threads run."""
    cdef size_t start = len(first)
    cdef const char* head = first
    size = min(size, <size_t>len(second))
    cdef bytes both = PyBytes_FromStringAndSize(NULL, start + size)
    cdef char* out = both
    with nogil:
        memcpy(out, head, start)
        memcpy(out + start, &second[0], size)
    return both


def survey(bytes block not None):
    """The number of line ends, and whether all is ASCII."""
    cdef const uint8_t* data = block
    cdef Py_ssize_t size = len(block), start = 0, ends = 0, at
    cdef uint8_t run_ends, bits = 0
    cdef bint has_cr = b"\r" in block
    with nogil:
        while start < size:
            run_ends = 0
            for at in range(start, min(start + RUN, size)):
                run_ends += data[at] == LF
                bits |= data[at]
            # A bytes object ends with a NUL, so data[size] may be read.
            for at in range(start, min(start + RUN, size) if has_cr else 0):
                run_ends += (data[at] == CR) & (data[at + 1] != LF)
            ends += run_ends
            start += RUN
    return ends, bits < 0x80


def count_line_ends(bytes block not None):
    return survey(block)[0]


cdef inline int character_size(const uint8_t* at) noexcept nogil:
    """0 unless it is well-formed UTF-8. No byte is read past one that is wrong, as a NUL is."""
    if at[0] < 0x80:
        return 1
    if not 0xC2 <= at[0] <= 0xF4 or at[1] >> 6 != 2:
        return 0
    if at[0] < 0xE0:
        return 2
    cdef int first_two = at[0] << 8 | at[1]
    if first_two < 0xE0A0 or 0xEDA0 <= first_two <= 0xEDBF or at[2] >> 6 != 2:
        return 0
    if at[0] < 0xF0:
        return 3
    return 4 if 0xF090 <= first_two <= 0xF48F and at[3] >> 6 == 2 else 0


def is_utf8(bytes block not None):
    """As `decode` would find, but it lets other threads run and makes no copy."""
    cdef const uint8_t* data = block
    cdef Py_ssize_t size = len(block), at = 0, step = 1
    with nogil:
        while step and at < size:
            while at + 8 <= size and not load_word(data + at) & <uint64_t>0x8080808080808080ULL:
                at += 8
            step = character_size(data + at)
            at += step
    return step != 0


def count_lone_crs(bytes block not None):
    cdef const uint8_t* data = block
    cdef Py_ssize_t size = len(block), found = 0, at
    if b"\r" in block:
        with nogil:
            for at in range(size):
                found += (data[at] == CR) & (data[at + 1] != LF)
    return found


def has_padded_line(bytes block not None):
    """Whether a line begins or ends with a space or a tab."""
    cdef const uint8_t* data = block
    cdef Py_ssize_t size = len(block), at
    if b" " not in block and b"\t" not in block:
        return False
    cdef uint8_t found = is_pad(data[0]) | is_pad(data[size - 1])
    with nogil:
        for at in range(size - 1):
            found |= is_end(data[at]) & is_pad(data[at + 1])
            found |= is_pad(data[at]) & is_end(data[at + 1])
    return found != 0


def strip_lines(bytes block not None, bint every):
    """Empty the blank lines, and strip the others too if `every`. Each line then ends with LF.

    Returns the new block and the number of lines that are still padded.
    """
    cdef const uint8_t* data = block
    cdef Py_ssize_t size = len(block), start = 0, written = 0, padded = 0, end, first, last
    cdef bytearray result = bytearray(size + 1)
    cdef uint8_t* out = result
    with nogil:
        while start < size:
            end = start
            while end < size and not is_end(data[end]):
                end += 1
            first, last = start, end
            while first < last and is_pad(data[first]):
                first += 1
            while first < last and is_pad(data[last - 1]):
                last -= 1
            if not every and 0 < last - first < end - start:
                first, last = start, end
                padded += 1
            memcpy(out + written, data + first, last - first)
            written += last - first + 1
            out[written - 1] = LF
            start = end + (2 if data[end] == CR and data[end + 1] == LF else 1)
    return out[:written], padded


cdef inline Py_ssize_t wide_space_size(const uint8_t* at) noexcept nogil:
    """The bytes of the Unicode white space that starts here, outside ASCII, or else 0."""
    cdef int point
    if at[0] == 0xC2:
        return 2 if at[1] == 0x85 or at[1] == 0xA0 else 0
    point = (at[0] & 0x0F) << 12 | (at[1] & 0x3F) << 6 | at[2] & 0x3F
    if 0x2000 <= point <= 0x200A or point in (0x1680, 0x2028, 0x2029, 0x202F, 0x205F, 0x3000):
        return 3
    return 0


def with_ascii_spaces(bytes block not None):
    """Valid UTF-8, with plain spaces for the no-break, ideographic and other Unicode ones."""
    cdef bytearray result = bytearray(block)
    cdef uint8_t* data = result
    cdef Py_ssize_t size = len(block), at
    with nogil:
        for at in range(size - 1):
            # A bytearray ends with a NUL, so data[at + 2] may be read.
            if data[at] == 0xC2 or 0xE1 <= data[at] <= 0xE3:
                memset(data + at, SPACE, wide_space_size(data + at))
    return data[:size]
