"""Finds the fields of JSON Lines in one pass over the bytes, with no Python object for a value.

It checks all of a line as Python's `json` does, and gives up on one that it is not sure of: a
faulty one, one that is nested very deeply, or one with two values for a name that has dots.
"""

from cpython.conversion cimport PyOS_string_to_double
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcmp, memset, strncmp

from recsketch._io.bytes.ascii cimport BACKSLASH, CR, LF, QUOTE, SPACE, TAB
from recsketch._kernels.hash.field cimport trailing_zeros
from recsketch._keys.buffers cimport data_of
from recsketch._keys.polynomial cimport limb, load_word, put_utf8

import numpy as np

cpdef enum Kind:
    ABSENT
    NULL_VALUE
    TEXT
    BOOLEAN
    INTEGER
    FLOAT
    NESTED

cdef enum:
    DEEPEST = 64
    LONGEST_INTEGER = 640  # Python may be set to refuse a longer one
    # In place of a field: the record, which is the parent of the outer fields, or an unwanted one.
    RECORD = -1
    UNWANTED = -2
    MEMBERS = 256  # of a record, whose names are kept for the next
    NAME_WORDS = 3

cdef uint64_t ONES = 0x0101010101010101ULL

ctypedef const uint8_t* Bytes

ctypedef struct Span:
    int32_t start, stop

ctypedef struct Field:
    # A way to reach a column, or an object on the way to one.
    Bytes name
    Py_ssize_t size, parent
    Py_ssize_t column  # or UNWANTED
    bint has_members, is_dotted

# A name as it was written, from its opening quote to the colon.
ctypedef struct Member:
    uint64_t words[NAME_WORDS]
    uint64_t masks[NAME_WORDS]
    int32_t size, parent, field

# The block ends in a line end, which stops every loop, and a NUL follows it.
ctypedef struct Scan:
    Bytes data, end
    uint8_t* text  # the same bytes, in which the escapes of wanted strings are resolved
    Field* fields
    Py_ssize_t count, room  # of fields. With room for more, each new name becomes a column
    Py_ssize_t expected     # the field after the one that was found last
    int32_t* found_in       # for each field, the last row that had it, plus 1
    bint discovers, is_full
    Py_ssize_t row, limit   # each of the arrays below has `limit` items for each column
    uint8_t* kinds
    int32_t* starts
    int32_t* stops
    Member* members
    size_t member           # how many this record has had


cdef inline Bytes after_spaces(Bytes at) noexcept nogil:
    while at[0] <= SPACE and (at[0] == SPACE or at[0] == TAB):
        at += 1
    return at


cdef inline bint is_digit(uint8_t byte) noexcept nogil:
    return <uint8_t>(byte - ord("0")) < 10


cdef inline uint64_t non_digits(uint64_t word) noexcept nogil:
    """Marks bytes with their top bit. Only the lowest mark is sure, here and in `non_plain`."""
    return (word + (0x7F - ord("9")) * ONES | word - ord("0") * ONES | word) & 0x80 * ONES


cdef inline uint64_t non_plain(uint64_t word) noexcept nogil:
    cdef uint64_t found = (word ^ 2 * ONES) - (SPACE + 1) * ONES | (word ^ BACKSLASH * ONES) - ONES
    return found & ~word & 0x80 * ONES


cdef inline size_t first_mark(uint64_t low, uint64_t high) noexcept nogil:
    """Among 16 bytes, without a branch, which keys of 7 to 9 bytes would mispredict."""
    cdef uint64_t is_high = low == 0
    return 8 * is_high + (trailing_zeros(low | high & 0 - is_high) >> 3)


cdef inline Bytes after_digits(Bytes at, Bytes end) noexcept nogil:
    """NULL if there is none. The functions below return that for any fault."""
    cdef uint64_t low, high
    if not is_digit(at[0]):
        return NULL
    if at + 16 <= end:
        low, high = non_digits(load_word(at)), non_digits(load_word(at + 8))
        if low | high:
            return at + first_mark(low, high)
    while is_digit(at[0]):
        at += 1
    return at


cdef inline Bytes after_plain_text(Bytes at, Bytes end) noexcept nogil:
    """The next quote, backslash or control character."""
    cdef uint64_t low, high
    while at + 16 <= end:
        low, high = non_plain(load_word(at)), non_plain(load_word(at + 8))
        if low | high:
            return at + first_mark(low, high)
        at += 16
    while at[0] >= SPACE and at[0] != QUOTE and at[0] != BACKSLASH:
        at += 1
    return at


cdef inline int escaped_unit(Bytes at) noexcept nogil:
    """The UTF-16 unit of an escape with four hexadecimal digits, or else -1."""
    cdef int unit = 0, i
    if at[0] != BACKSLASH or at[1] != ord("u"):
        return -1
    for i in range(2, 6):
        if not is_digit(at[i]) and not ord("a") <= at[i] | 32 <= ord("f"):
            return -1
        unit = 16 * unit + (at[i] & 15) + 9 * (at[i] >> 6)
    return unit


cdef Bytes after_escape(Bytes at, int* point) noexcept nogil:
    cdef const char* letters = b'"\\/bfnrt'
    cdef const char* meanings = b'"\\/\b\f\n\r\t'
    cdef int i, low
    point[0] = escaped_unit(at)
    if point[0] >= 0:
        low = escaped_unit(at + 6) if point[0] >> 10 == 0xD800 >> 10 else 0
        if low < 0 or low >> 10 != 0xDC00 >> 10:
            return at + 6
        point[0] = 0x10000 + ((point[0] & 0x3FF) << 10 | low & 0x3FF)
        return at + 12
    for i in range(8):
        if at[0] == BACKSLASH and at[1] == letters[i]:
            point[0] = meanings[i]
            return at + 2
    return NULL


cdef Bytes after_escaped_text(Scan* scan, Bytes at, Span* span) noexcept nogil:
    """The rest of a string from its first escape on. What that means is never longer."""
    cdef uint8_t* out = scan.text + span.stop
    cdef int point
    while at != NULL and at[0] != QUOTE:
        if at[0] >= SPACE and at[0] != BACKSLASH:
            out[0] = at[0]
            out, at = out + 1, at + 1
        else:
            at = after_escape(at, &point)
            if at != NULL:
                out = put_utf8(out, point)
    span.stop = <int32_t>(out - scan.text)
    return at + 1 if at != NULL else NULL


cdef inline Bytes after_string(Scan* scan, Bytes at, Span* span) noexcept nogil:
    span.start = <int32_t>(at + 1 - scan.data)
    at = after_plain_text(at + 1, scan.end)
    span.stop = <int32_t>(at - scan.data)
    return at + 1 if at[0] == QUOTE else after_escaped_text(scan, at, span)


cdef inline Bytes after_word(Bytes at, const char* word, size_t size) noexcept nogil:
    if strncmp(<const char*>at, word, size):
        return NULL
    return at + size


cdef inline Bytes after_number(Bytes at, Bytes end, Kind* kind) noexcept nogil:
    cdef Bytes first = at + (at[0] == ord("-"))
    kind[0] = FLOAT
    if not is_digit(first[0]):
        return after_word(at, b"NaN", 3) if at[0] == ord("N") else after_word(first, b"Infinity", 8)
    at = first + 1 if first[0] == ord("0") else after_digits(first, end)
    if at[0] != ord(".") and at[0] | 32 != ord("e"):
        kind[0] = INTEGER
        return at if at - first <= LONGEST_INTEGER else NULL
    if at[0] == ord("."):
        at = after_digits(at + 1, end)
    if at != NULL and at[0] | 32 == ord("e"):
        at = after_digits(at + 1 + (at[1] in b"+-"), end)
    return at


cdef inline Py_ssize_t field_named(Scan* scan, Py_ssize_t parent, Span span) noexcept nogil:
    """Records mostly have their fields in one order, so the search starts where the last ended."""
    cdef Bytes name = scan.text + span.start
    cdef Py_ssize_t size = span.stop - span.start, at = scan.expected, _
    cdef const Field* field
    for _ in range(scan.count):
        at = 0 if at == scan.count else at
        field = scan.fields + at
        if field.size == size and field.parent == parent and not memcmp(field.name, name, size):
            scan.expected = at + 1
            return at
        at += 1
    if scan.count == scan.room:
        scan.is_full = scan.discovers
        return UNWANTED
    scan.fields[scan.count] = Field(name, size, RECORD, scan.count, False, False)
    scan.count += 1
    return scan.count - 1


cdef Bytes after_other(
    Scan* scan, Bytes at, Py_ssize_t number, int depth, Kind* kind
) noexcept nogil:
    """For a value that is no string."""
    if at[0] == ord("{"):
        kind[0] = NESTED
        number = number if number >= 0 and scan.fields[number].has_members else UNWANTED
        return after_object(scan, at, number, depth + 1)
    if at[0] == ord("["):
        kind[0] = NESTED
        return after_array(scan, at, depth + 1)
    if at[0] == ord("n"):
        kind[0] = NULL_VALUE
        return after_word(at, b"null", 4)
    if at[0] == ord("t") or at[0] == ord("f"):
        kind[0] = BOOLEAN
        return after_word(at, b"true", 4) if at[0] == ord("t") else after_word(at, b"false", 5)
    return after_number(at, scan.end, kind)


cdef inline Bytes after_value(Scan* scan, Bytes at, Py_ssize_t number, int depth) noexcept nogil:
    """The value is stored if the field of that number has a column."""
    cdef Span span = Span(<int32_t>(at - scan.data), 0)
    cdef const Field* field = scan.fields + max(number, 0)
    cdef Kind kind = TEXT
    if at[0] == QUOTE:
        at = after_string(scan, at, &span)
    else:
        at = after_other(scan, at, number, depth, &kind)
        span.stop = <int32_t>(at - scan.data) if at != NULL else 0
    if number < 0:
        return at
    cdef Py_ssize_t cell = field.column * scan.limit + scan.row
    if field.has_members:
        if scan.found_in[number] > scan.row:
            return NULL
        scan.found_in[number] = <int32_t>scan.row + 1
    if field.column != UNWANTED:
        if field.is_dotted and scan.kinds[cell]:
            return NULL
        scan.kinds[cell], scan.starts[cell], scan.stops[cell] = kind, span.start, span.stop
    return at


cdef Bytes after_new_name(Scan* scan, Bytes start, int parent, Member* member) noexcept nogil:
    cdef Span name
    cdef Bytes at = after_string(scan, start, &name)
    cdef Py_ssize_t i
    at = after_spaces(at) if at != NULL else NULL
    if at == NULL or at[0] != ord(":"):
        return NULL
    member.field = <int32_t>(field_named(scan, parent, name) if parent != UNWANTED else UNWANTED)
    member.parent, member.size = parent, 0
    if at - start < 8 * NAME_WORDS <= scan.end - start:
        member.size = <int32_t>(at + 1 - start)
        memset(member.masks, 0, sizeof(member.masks))
        memset(member.masks, 0xFF, member.size)
        for i in range(NAME_WORDS):
            member.words[i] = load_word(start + 8 * i)
    return at + 1


cdef inline Bytes after_name(Scan* scan, Bytes at, int parent, Member* member) noexcept nogil:
    """Sets the member's field. A name is mostly the one that the record before had in its place."""
    cdef uint64_t differences = 0
    cdef int i
    if member.size and member.parent == parent and at + 8 * NAME_WORDS <= scan.end:
        for i in range(NAME_WORDS):
            differences |= (load_word(at + 8 * i) ^ member.words[i]) & member.masks[i]
        if not differences:
            return at + member.size
    return after_new_name(scan, at, parent, member)


cdef Bytes after_object(Scan* scan, Bytes at, Py_ssize_t parent, int depth) noexcept nogil:
    cdef Member* member
    at = after_spaces(at + 1)
    if at[0] == ord("}"):
        return at + 1
    while at[0] == QUOTE and depth < DEEPEST:
        member = scan.members + scan.member % <size_t>MEMBERS
        scan.member += 1
        at = after_name(scan, at, <int>parent, member)
        if at == NULL:
            return NULL
        at = after_value(scan, after_spaces(at), member.field, depth)
        if at == NULL:
            return NULL
        at = after_spaces(at)
        if at[0] != ord(","):
            return at + 1 if at[0] == ord("}") else NULL
        at = after_spaces(at + 1)
    return NULL


cdef Bytes after_array(Scan* scan, Bytes at, int depth) noexcept nogil:
    at = after_spaces(at + 1)
    if at[0] == ord("]"):
        return at + 1
    while depth < DEEPEST:
        at = after_value(scan, at, UNWANTED, depth)
        if at == NULL:
            return NULL
        at = after_spaces(at)
        if at[0] != ord(","):
            return at + 1 if at[0] == ord("]") else NULL
        at = after_spaces(at + 1)
    return NULL


cdef Bytes after_rows(Scan* scan, Bytes at, int32_t* offsets, bint bare) noexcept nogil:
    while at < scan.end and scan.row < scan.limit and not scan.is_full:
        offsets[scan.row], scan.member = <int32_t>(at - scan.data), 0
        at = after_spaces(at)
        if at[0] != LF and at[0] != CR:
            if bare:
                at = after_value(scan, at, 0, 0)
            else:
                at = after_object(scan, at, RECORD, 0) if at[0] == ord("{") else NULL
            if at == NULL:
                return NULL
            at = after_spaces(at)
            if at[0] != LF and at[0] != CR:
                return NULL
            scan.row += 1
        at += 1
    return at


def scan_records(
    bytes data not None, text, Py_ssize_t start, Py_ssize_t limit, list fields not None,
    Py_ssize_t room=0, bint bare=False,
):
    """Up to `limit` records from `start` on, or None if there is a line that it is not sure of.

    `text` is a writable copy of the data, if they have a backslash. A field is its name, the
    number of its parent or -1, and that of its column or None. With `room` for that many fields,
    the outer ones are all columns, and those that turn up are appended to the list; if that fills
    up, no record is taken. With `bare`, the whole of each line is the first field.

    Returns the offset to go on from, the offsets of the records, and their values' kinds, starts
    and stops, with a row for each field; those past the last column are empty.
    """
    cdef Py_ssize_t i, width = max(room, len(fields))
    if not data.endswith((b"\n", b"\r")) or not 0 <= start <= len(data) < 1 << 31:
        raise ValueError("a block must end in a line end, and be shorter than 2 GiB")
    if limit < 1 or width < 1 or (bare and not fields):
        raise ValueError("there must be room for a record and a field")
    if not text.flags.writeable and b"\\" in data:
        raise ValueError("the text must be a copy")
    kinds, spans = np.zeros((width, limit), np.uint8), np.zeros((2, width, limit), np.int32)
    table, found_in = np.zeros(width * sizeof(Field), np.uint8), np.zeros(width, np.int32)
    offset_array, members = np.empty(limit, np.int32), np.zeros(MEMBERS * sizeof(Member), np.uint8)
    cdef int32_t* offsets = <int32_t*>data_of(offset_array, 0)
    cdef Scan scan = Scan(
        data, <Bytes>data + len(data), <uint8_t*>data_of(text, len(data)),
        <Field*>data_of(table, 0), len(fields), width, 0, <int32_t*>data_of(found_in, 0), room > 0,
        False, 0, limit, <uint8_t*>data_of(kinds, 0), <int32_t*>data_of(spans, 0),
        <int32_t*>data_of(spans, 0) + width * limit, <Member*>data_of(members, 0), 0,
    )
    for i, (name, parent, column) in enumerate(fields):
        if not RECORD <= parent < i or not 0 <= (column or 0) < width:
            raise ValueError("a parent must come before its members, and a column must exist")
        column = UNWANTED if column is None else column
        is_dotted = not room and (parent != RECORD or b"." in name)
        scan.fields[i] = Field(<bytes?>name, len(name), parent, column, False, is_dotted)
        if parent != RECORD:
            scan.fields[<Py_ssize_t>parent].has_members = True
    cdef Bytes at = scan.data + start
    with nogil:
        at = after_rows(&scan, at, offsets, bare)
    if at == NULL:
        return None
    for i in range(len(fields), scan.count):
        fields.append((scan.fields[i].name[:scan.fields[i].size], RECORD, i))
    cdef Py_ssize_t rows = 0 if scan.is_full else scan.row
    end = start if scan.is_full else at - scan.data
    return end, offset_array[:rows], kinds[:, :rows], spans[0, :, :rows], spans[1, :, :rows]


def kinds_among(kind_array):
    cdef const uint8_t* kinds = <const uint8_t*>data_of(kind_array, len(kind_array))
    cdef Py_ssize_t count = len(kind_array), i
    cdef int bits = 0
    with nogil:
        for i in range(count):
            bits |= 1 << (kinds[i] & 7)
    return {kind for kind in Kind if bits >> kind & 1}


cdef inline bint read_integer(Bytes at, Bytes stop, uint64_t most, int64_t* value) noexcept nogil:
    """Says whether its magnitude is at most `most`. A decimal point is passed over."""
    cdef bint negative = at[0] == ord("-")
    cdef uint64_t magnitude = 0
    at += negative
    if stop - at > 19:
        return False
    while at < stop:
        if is_digit(at[0]):
            magnitude = 10 * magnitude + (at[0] & 15)
        elif at[0] != ord("."):
            return False
        at += 1
    value[0] = <int64_t>(0 - magnitude if negative else magnitude)
    return magnitude <= most


cdef inline int64_t seven_digits(Bytes stop, size_t count, int index) noexcept nogil:
    """Each product joins neighbours: digits, then pairs of them, then fours."""
    cdef uint64_t value = (limb(stop, count, index) & 15 * ONES) * (1 + (10 << 8)) >> 8
    value = (value & 0x00FF00FF00FF00FFULL) * (1 + (100 << 16)) >> 16
    return (value & 0x0000FFFF0000FFFFULL) * (1 + (10_000ULL << 32)) >> 32


cdef inline int64_t short_integer(Bytes at, Bytes stop) noexcept nogil:
    """Of up to 14 digits, without a branch on how many. It reads the 15 bytes before `stop`."""
    cdef bint negative = at[0] == ord("-")
    cdef size_t count = stop - at - negative
    cdef int64_t value = seven_digits(stop, count, 0) + 10_000_000 * seven_digits(stop, count, 1)
    return -value if negative else value


cdef inline bint read_short_float(Bytes at, Bytes stop, double* value) noexcept nogil:
    """The quotient of two exact doubles is rounded correctly."""
    cdef int64_t digits
    cdef double scale = 1
    if not read_integer(at, stop, 1ULL << 53, &digits):
        return False
    while stop > at and (stop - 1)[0] != ord("."):
        stop, scale = stop - 1, scale * 10
    value[0] = digits / scale if stop > at else digits
    return True


def numbers(bytes data not None, kind_array, start_array, stop_array, bint floats):
    """The numbers of a column as int64 or float64, with 0 for its other values.

    None if an integer does not fit exactly.
    """
    cdef Py_ssize_t count = len(kind_array), size = len(data), i
    cdef Bytes text = data
    cdef const uint8_t* kinds = <const uint8_t*>data_of(kind_array, count)
    cdef const int32_t* starts = <const int32_t*>data_of(start_array, 4 * count)
    cdef const int32_t* stops = <const int32_t*>data_of(stop_array, 4 * count)
    result, hard_array = np.zeros(count, np.float64 if floats else np.int64), np.zeros(count, "?")
    cdef void* values = data_of(result, 0)
    cdef uint8_t* hard = <uint8_t*>data_of(hard_array, 0)
    cdef char* end
    with nogil:
        for i in range(count):
            if kinds[i] not in (INTEGER, FLOAT) or not 0 <= starts[i] < stops[i] <= size:
                continue
            if not floats and kinds[i] == INTEGER and stops[i] - starts[i] < 15 <= stops[i]:
                (<int64_t*>values)[i] = short_integer(text + starts[i], text + stops[i])
            else:
                hard[i] = not (
                    read_short_float(text + starts[i], text + stops[i], <double*>values + i)
                    if floats else
                    read_integer(text + starts[i], text + stops[i], INT64_MAX, <int64_t*>values + i)
                )
    for i in range(count):
        if hard[i] and (kinds[i] == INTEGER or not floats):
            return None
        if hard[i]:
            (<double*>values)[i] = PyOS_string_to_double(<const char*>text + starts[i], &end, NULL)
    return result
