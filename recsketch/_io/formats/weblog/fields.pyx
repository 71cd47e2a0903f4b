"""The fields of lines in the common and combined formats of Apache and nginx.

    client ident user [time] "method path version" status bytes "referrer" "agent" anything
"""

from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint8_t
from libc.string cimport memchr, memcmp, memset

from recsketch._keys.buffers cimport data_of

from numpy import dtype, empty

ctypedef struct Span:
    int32_t start, stop

# As FIELDS below. An absent text is empty, and an absent number is ABSENT.
ctypedef struct Fields:
    Span line, client, user, time, method, path, referrer, agent
    int64_t status, size

TEXTS = ("line", "client", "user", "time", "method", "path", "referrer", "agent")
FIELDS = dtype([*[(name, "i4", 2) for name in TEXTS], ("status", "i8"), ("bytes", "i8")])

cdef enum:
    NOWHERE = -1
    ABSENT = -1
    LF = 10
    CR = 13
    SPACE = 32
    QUOTE = 34
    DASH = 45
    BACKSLASH = 92
    USUAL_TIME = 26  # bytes
    LONGEST_NUMBER = 17  # digits, which keeps it below the largest weight


cdef inline int64_t find(const uint8_t* text, int64_t at, int64_t end, int byte) noexcept nogil:
    """Where the byte comes next, or else `end`."""
    cdef const void* found = memchr(text + at, byte, end - at) if at < end else NULL
    return <const uint8_t*>found - text if found else end


cdef inline bint is_dash(const uint8_t* text, int64_t at, int64_t end) noexcept nogil:
    """Whether the word that starts here is a lone dash."""
    return at < end and text[at] == DASH and (at + 1 == end or text[at + 1] == SPACE)


cdef inline Span span(int64_t start, int64_t stop) noexcept nogil:
    return Span(<int32_t>start, <int32_t>stop)


cdef inline Span value(const uint8_t* text, int64_t start, int64_t stop) noexcept nogil:
    """A dash stands for no value."""
    return span(start, start if stop == start + 1 and text[start] == DASH else stop)


cdef inline int64_t read_number(
    const uint8_t* text, int64_t at, int64_t end, int64_t* number
) noexcept nogil:
    """After one space, a whole word of digits or a dash. Returns its end, or NOWHERE."""
    if at >= end or text[at] != SPACE:
        return NOWHERE
    at += 1
    if is_dash(text, at, end):
        number[0] = ABSENT
        return at + 1
    cdef int64_t start = at, total = 0
    while at < end and at - start < LONGEST_NUMBER and 48 <= text[at] <= 57:
        total = 10 * total + text[at] - 48
        at += 1
    number[0] = total
    return at if at > start and (at == end or text[at] == SPACE) else NOWHERE


cdef inline int64_t next_quote(
    const uint8_t* text, int64_t opening, int64_t at, int64_t end
) noexcept nogil:
    """The next quote from `at` that is not escaped, or NOWHERE.

    Old servers escaped nothing, so the caller goes on if the wrong thing follows. But a quote
    after `] ` opens the request of another line, which was joined to one that is cut.
    """
    cdef int64_t before
    cdef bint joined
    while True:
        at = before = find(text, at, end, QUOTE)
        if at == end:
            return NOWHERE
        while text[before - 1] == BACKSLASH:  # the opening quote stops this
            before -= 1
        if (at - before) % 2 == 0:
            joined = at - opening > 2 and text[at - 2] == b"]" and text[at - 1] == SPACE
            return NOWHERE if joined and at + 1 < end and text[at + 1] != SPACE else at
        at += 1


cdef inline bint read_sender(
    const uint8_t* text, int64_t at, int64_t stop, int64_t end, Fields* fields
) noexcept nogil:
    """The words before the time, of which the first ends at `stop`. A user may hold spaces."""
    cdef int64_t ident = stop + 2  # where it stops
    if not is_dash(text, stop + 1, end):
        ident = find(text, stop + 1, end, SPACE)
        if text[stop - 1] == b",":  # the client, then the proxies that it passed
            stop -= 1
            while text[ident - 1] == b"," and ident < end:
                ident = find(text, ident + 1, end, SPACE)
            ident = find(text, ident + 1, end, SPACE)
        elif ident + 2 < end and is_dash(text, ident + 1, end):  # a virtual host comes first
            at, stop, ident = stop + 1, ident, ident + 2
    if stop == at or ident + 1 >= end:
        return False
    fields.client = value(text, at, stop)
    if end - ident != 3 or text[ident + 1] != QUOTE or text[ident + 2] != QUOTE:
        fields.user = value(text, ident + 1, end)
    return True


cdef inline void read_request(
    const uint8_t* text, int64_t start, int64_t stop, Fields* fields
) noexcept nogil:
    """Anything but a method, a path and a version, or a method and a /path, has neither field."""
    cdef int64_t at = start, last = stop
    while at < stop and (97 <= text[at] | 32 <= 122 or text[at] == DASH or text[at] == b"_"):
        at += 1
    if at == start or at + 1 >= stop or text[at] != SPACE:
        return
    if stop - at > 10 and memcmp(text + stop - 9, <const char*>b" HTTP/1.", 8) == 0:
        last = stop - 8
    while text[last - 1] != SPACE and stop - last < 9:
        last -= 1
    if text[last - 1] == SPACE and last > at + 2 and is_version(text, last, stop):
        stop = last - 1
    elif text[at + 1] != b"/":
        return
    fields.method, fields.path = span(start, at), span(at + 1, stop)


cdef inline bint is_version(const uint8_t* text, int64_t at, int64_t stop) noexcept nogil:
    """Capitals, a slash and a digit begin it, as in HTTP/1.1."""
    cdef int64_t start = at
    while at < stop and 65 <= text[at] <= 90:
        at += 1
    return at > start and at + 1 < stop and text[at] == b"/" and 48 <= text[at + 1] <= 57


cdef bint read_line(const uint8_t* text, int64_t at, int64_t end, Fields* fields) noexcept nogil:
    cdef int64_t opening, closing
    cdef int number
    cdef int64_t first_space = find(text, at, end, SPACE)
    opening = first_space + 5
    if opening >= end or memcmp(text + first_space, <const char*>b" - - [", 6):
        opening = find(text, first_space, end, b"[")
    while opening + 1 < end and not (text[opening - 1] == SPACE and 48 <= text[opening + 1] <= 57):
        opening = find(text, opening + 1, end, b"[")
    closing = opening + 1 + USUAL_TIME
    if closing >= end or text[closing] != b"]":
        closing = find(text, opening, end, b"]")
    if closing + 3 >= end or text[closing + 1] != SPACE or text[closing + 2] != QUOTE:
        return False
    if not read_sender(text, at, first_space, opening - 1, fields):
        return False
    fields.time = span(opening + 1, closing)

    opening = closing = closing + 2
    at = NOWHERE
    while at == NOWHERE:
        # A request that starts with a quote is a line quoted in CSV.
        if closing == opening + 1:
            return False
        closing = next_quote(text, opening, closing + 1, end)
        if closing == NOWHERE:
            return False
        at = read_number(text, closing + 1, end, &fields.status)
    at = read_number(text, at, end, &fields.size)
    if at == NOWHERE:
        return False
    read_request(text, opening + 1, closing, fields)

    for number in range(2):
        if at + 1 >= end or text[at + 1] != QUOTE:
            break
        opening = closing = at + 1
        while closing == opening or (closing + 1 < end and text[closing + 1] != SPACE):
            closing = next_quote(text, opening, closing + 1, end)
            if closing == NOWHERE:
                return False
        (&fields.agent if number else &fields.referrer)[0] = value(text, opening + 1, closing)
        at = closing + 1
    return True


def read_fields(data, int64_t at, Py_ssize_t limit):
    """The FIELDS of up to `limit` lines from `at`, and where to go on from.

    A text is its start and stop. A line that has not the format has no field but `line`, which
    is without white space at its ends. A line ends with LF, CRLF or CR.
    """
    cdef int64_t start, stop, size = len(data), next_feed = NOWHERE, next_return = NOWHERE
    if not 0 <= at <= size <= INT32_MAX:
        raise ValueError("a block of lines must be below 2 GiB, and hold the place to start from")
    cdef const uint8_t* text = <const uint8_t*>data_of(data, size)
    table = empty(min(limit, size - at), FIELDS)
    cdef Fields* fields = <Fields*>data_of(table, len(table) * sizeof(Fields))
    cdef Py_ssize_t count = 0
    with nogil:
        while at < size and count < limit:
            if next_feed < at:
                next_feed = find(text, at, size, LF)
            if next_return < at:
                next_return = find(text, at, size, CR)
            start, stop = at, min(next_feed, next_return)
            at = stop + (2 if next_feed == stop + 1 else 1)
            while start < stop and text[start] <= SPACE:  # a rotation can leave NULs before a line
                start += 1
            while start < stop and text[stop - 1] <= SPACE:
                stop -= 1
            clear(fields)
            if not read_line(text, start, stop, fields):
                clear(fields)
            fields.line = span(start, stop)
            fields += 1
            count += 1
    return table[:count], at


cdef inline void clear(Fields* fields) noexcept nogil:
    memset(fields, 0, sizeof(Fields))
    fields.status = fields.size = ABSENT
