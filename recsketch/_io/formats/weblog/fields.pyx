"""The fields of lines, by the layout that a server's format string gives."""

cimport cython
from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memchr, memcmp, memset

from recsketch._io.bytes.ascii cimport BACKSLASH, CR, LF, QUOTE, SPACE
from recsketch._kernels.hash.field cimport trailing_zeros
from recsketch._keys.buffers cimport data_of
from recsketch._keys.polynomial cimport load_word

from numpy import empty, int64, uint8

cpdef enum Shape:
    TEXT, QUOTED, REQUEST, WORD, NUMBER, ADDRESS, IDENT, TIME

# The first slots of a line. Those of the layout's fields follow.
cpdef enum Slot:
    LINE, MATCHED, METHOD, PATH, FIELDS

cdef enum:
    DASH = 45
    NOWHERE = -1
    ABSENT = -1
    LONGEST_NUMBER = 17  # digits, which keeps it below the largest weight
    USUAL_TIME = 26  # bytes
    MOST_TRIES = 1000  # for one line, so that no line takes exponential time

# A line is read in the first of these ways that fits it.
cdef enum Leniency:
    STRICT, ANY_CLIENT, ANY_IDENT

ctypedef struct Span:
    int32_t start, stop

# An absent text is empty, and an absent number is ABSENT.
ctypedef union Value:
    Span text
    int64_t number

ctypedef struct Field:
    Shape shape
    const uint8_t* after  # the literal text that follows it
    int64_t after_size
    uint64_t word, mask  # its first eight bytes, and which of those it has
    int64_t shortest
    int64_t ending  # how much of `after` a line must have if it lacks the later fields, or NOWHERE
    bint last

ctypedef struct Line:
    const uint8_t* text
    int64_t end
    Value* slots
    Span* tried  # where each field lies, as far as the line has been matched
    Leniency leniency
    int tries
    bint requests


@cython.final
@cython.auto_pickle(False)
cdef class Matcher:
    cdef bytes opening
    cdef object owners
    cdef Field* fields
    cdef Py_ssize_t count

    def __cinit__(self, bytes opening not None, fields):
        """`opening` is the text before the first field. A field is a `layout.Field`."""
        if not fields:
            raise ValueError("a layout needs a field")
        self.opening, self.count = opening, len(fields)
        self.owners = [empty(self.count * sizeof(Field), uint8)]
        self.fields = <Field*>data_of(self.owners[0], 0)
        cdef bytes after
        for i, field in enumerate(fields):
            after = field.after.encode(errors="surrogateescape")
            self.owners.append(after)
            self.fields[i] = followed_by(after)
            self.fields[i].shape, self.fields[i].last = field.shape, i == self.count - 1
            self.fields[i].shortest = max(0, field.shortest)
            self.fields[i].ending = min(field.ending, len(after))

    def read(self, data, int64_t at, Py_ssize_t limit, bint requests=True):
        """A row of slots for each of up to `limit` lines from `at`, and where to go on from.

        A slot is a number, or a text's start and stop as two int32. LINE is without white space at
        its ends. If the layout does not fit, it is all that is not 0. METHOD and PATH need
        `requests`.
        """
        cdef int64_t start, stop, size = len(data), next_feed = NOWHERE, next_return = NOWHERE
        if not 0 <= at <= size <= INT32_MAX:
            raise ValueError("a block of lines must be below 2 GiB, and hold the place to start at")
        cdef Py_ssize_t rows = 0, width = FIELDS + self.count
        cdef const uint8_t* text = <const uint8_t*>data_of(data, size)
        table = empty((min(limit, size - at), width), int64)
        tried = empty(self.count, int64)
        cdef Line line = Line(
            text, 0, <Value*>data_of(table, 0), <Span*>data_of(tried, 0), STRICT, 0, requests
        )
        cdef Field opening = followed_by(self.opening)
        cdef Span whole
        with nogil:
            while at < size and rows < limit:
                if next_feed < at:
                    next_feed = find(text, at, size, LF)
                if next_return < at:
                    next_return = find(text, at, size, CR)
                start, stop = at, min(next_feed, next_return)
                whole = span(start, stop)
                at = stop + (2 if next_feed == stop + 1 else 1)
                while start < stop and text[start] <= SPACE:  # a rotation can leave NULs there
                    start += 1
                while start < stop and text[stop - 1] <= SPACE:
                    stop -= 1
                # The white space may stand beside an empty field.
                if not (
                    read_line(&line, &opening, self.fields, span(start, stop))
                    or 0 < stop - start < whole.stop - whole.start
                    and read_line(&line, &opening, self.fields, whole)
                ):
                    memset(line.slots, 0, width * sizeof(Value))
                line.slots[<int>LINE].text = span(start, stop)
                line.slots += width
                rows += 1
        return table[:rows], at


cdef Field followed_by(bytes after):
    cdef uint64_t word = int.from_bytes(after[:8], "little")
    cdef uint64_t mask = int.from_bytes(b"\xff" * len(after[:8]), "little")
    return Field(TEXT, after, len(after), word, mask, 0, NOWHERE, False)


cdef inline bint read_line(
    Line* line, const Field* opening, const Field* fields, Span extent
) noexcept nogil:
    """The layout may start at any word before the first quote, as syslog and Docker add some."""
    cdef int64_t at, quote = NOWHERE
    cdef int leniency
    line.end = extent.stop
    line.slots[<int>METHOD].number = line.slots[<int>PATH].number = 0
    for leniency in range(ANY_IDENT + 1):
        at, line.leniency, line.tries = extent.start, <Leniency>leniency, MOST_TRIES
        while at < line.end and line.tries > 0:
            if follows(line, at, opening) and match(
                line, at + opening.after_size, fields, line.slots + <int>FIELDS
            ):
                line.slots[<int>MATCHED].text.start = <int32_t>at
                return True
            if quote == NOWHERE:
                quote = find(line.text, at, line.end, QUOTE)
            at = find(line.text, at, line.end, SPACE) + 1
            line.tries -= 1
            if at > quote or leniency == ANY_IDENT:
                break
    return False


cdef bint match(Line* line, int64_t at, const Field* field, Value* slot) noexcept nogil:
    """Whether this field and the later ones fit. Free text ends at the first place where they do.

    Old servers escaped nothing, so even a quote may be part of a quoted text.
    """
    cdef const uint8_t* text = line.text
    cdef const Field* first = field
    cdef int64_t stop, end = line.end
    cdef Span* tried = line.tried
    while True:
        if field.shape == NUMBER:
            stop = read_number(text, at, end, &slot.number)
        elif field.shape == ADDRESS:
            stop = read_addresses(line, at, field, &slot.text)
        elif field.shape != WORD and is_dash(text, at, end, field.after[0]):
            stop, slot.text = at + 1, span(at, at)
        elif field.shape == IDENT and line.leniency != ANY_IDENT:
            stop = NOWHERE
        else:
            stop = next_stop(line, at, at + field.shortest, field)
            slot.text = value(text, at, stop)
        while True:
            if stop != NOWHERE:
                if field.shape == REQUEST and line.requests:
                    read_request(line, at, stop)
                if not field.last and follows(line, stop, field):
                    break
                if ends_here(line, stop, field, slot):
                    return True
            # Go back to the last free text that can be longer.
            while stop == NOWHERE or field.shape > REQUEST:
                if field == first or (field - 1).ending != NOWHERE:
                    return False
                field, slot, tried = field - 1, slot - 1, tried - 1
                at, stop = tried.start, tried.stop
            line.tries -= 1
            if line.tries <= 0:
                return False
            # An empty request before a quote is a line that was quoted in CSV.
            if field.shape == REQUEST and stop == at:
                return False
            stop = next_stop(line, at, stop + 1, field)
            if field.shape == TEXT and opens_quote(text, at, stop):
                stop = NOWHERE
            slot.text = value(text, at, stop)
        tried[0] = span(at, stop)
        at, field, slot, tried = stop + field.after_size, field + 1, slot + 1, tried + 1


cdef inline bint ends_here(
    Line* line, int64_t stop, const Field* field, Value* slot
) noexcept nogil:
    """Whether the line may end after this field. If so, the later fields are absent."""
    cdef bint closed = field.ending == NOWHERE
    cdef int64_t size = field.after_size if closed else field.ending
    if (closed and not field.last) or not begins(line, stop, field, size):
        return False
    if stop + size < line.end and (closed or line.text[stop + size] != SPACE):
        return False
    line.slots[<int>MATCHED].text.stop = <int32_t>(stop + size)
    while not field.last:
        field, slot = field + 1, slot + 1
        slot.number = ABSENT if field.shape == NUMBER else 0
    return True


cdef inline int64_t next_stop(
    const Line* line, int64_t start, int64_t at, const Field* field
) noexcept nogil:
    """The next place from `at` where a text that began at `start` could stop, or NOWHERE."""
    cdef const uint8_t* text = line.text
    cdef int64_t before, end = line.end
    if at > end or (field.shape == TIME and not (start < end and is_digit(text[start]))):
        return NOWHERE
    if not field.after_size:
        return end
    if field.shape == TIME and field.after[0] == b"]" and follows(line, at + USUAL_TIME, field):
        return at + USUAL_TIME
    cdef uint8_t mark = field.after[0]
    while True:
        at = before = find(text, at, end, mark)
        if at == end:
            return NOWHERE
        if mark == QUOTE:
            while before > start and text[before - 1] == BACKSLASH:
                before -= 1
            if (at - before) % 2 == 0:
                # A quote after `] ` opens the request of a line that was joined to a cut one.
                if at - start > 1 and text[at - 2] == b"]" and text[at - 1] == SPACE:
                    return NOWHERE if at + 1 < end and text[at + 1] != SPACE else at
                return at
        elif field.shape != WORD or mark != SPACE or not in_list(text, start, at, end):
            return at
        at += 1


cdef inline bint in_list(
    const uint8_t* text, int64_t start, int64_t space, int64_t end
) noexcept nogil:
    """nginx joins the values of several upstream servers by ", " and " : "."""
    if space + 2 < end and text[space + 1] == b":" and text[space + 2] == SPACE:
        return True
    return space > start and text[space - 1] == b"," or (
        space > start + 1 and text[space - 1] == b":" and text[space - 2] == SPACE
    )


cdef inline bint opens_quote(const uint8_t* text, int64_t start, int64_t stop) noexcept nogil:
    """Whether a text that has no quotes around it has run into a field that has."""
    cdef int64_t at
    for at in range(start + 1, stop):
        if text[at] == QUOTE and text[at - 1] == SPACE:
            return True
    return False


cdef inline int64_t read_number(
    const uint8_t* text, int64_t at, int64_t end, int64_t* number
) noexcept nogil:
    """Digits or a dash. Returns their end, or NOWHERE."""
    cdef int64_t start = at, total = 0
    while at < end and at - start < LONGEST_NUMBER and is_digit(text[at]):
        total = 10 * total + text[at] - 48
        at += 1
    number[0] = total if at > start else ABSENT
    return at if at > start else at + 1 if at < end and text[at] == DASH else NOWHERE


cdef inline int64_t read_addresses(
    const Line* line, int64_t at, const Field* field, Span* client
) noexcept nogil:
    """The end of a list of a client and its proxies. The client is kept without its port."""
    cdef const uint8_t* text = line.text
    cdef int64_t start = at, colon = NOWHERE, end = line.end
    cdef uint64_t word, others, dots = 0, colons = 0
    cdef uint64_t ONES = 0x0101010101010101ULL, TOPS = ONES << 7
    cdef uint8_t byte, mark = field.after[0] if field.after_size else SPACE
    cdef bint bracketed = at < end and text[at] == b"[", other = False, gap = False
    while at + 8 <= end:  # Dots and digits go eight at a time. The rest is for other bytes.
        word = load_word(text + at)
        others = (~((word & ~TOPS) + 0x52 * ONES) | (word & ~TOPS) + 0x46 * ONES | word) & TOPS
        dots += ((~word >> 4 & ONES & ((others & -others) >> 7) - 1) * ONES) >> 56
        at += trailing_zeros(others) // 8 if others else 8
        if others:
            break
    while at < end:
        byte = text[at]
        if <uint8_t>(byte - 46) > 11:  # neither a dot, a slash nor a digit
            if byte == SPACE or byte == b"," or (byte == mark and (mark != b":" or dots == 3)):
                break
            if byte == b":":
                gap |= colon == at - 1 and at > start
                colon, colons = at, colons + 1
            else:
                other = True
        dots += byte == b"."
        at += 1
    cdef bint is_four = dots == 3 and colons <= 1 and not other
    if mark == b":" and colons and dots != 3:  # the layout has the port as a field of its own
        at = colon
    if bracketed and colons > 1:
        client[0] = span(start + 1, find(text, start + 1, at, b"]"))
    else:
        client[0] = value(text, start, colon if is_four and colons else at)
    if mark == QUOTE:  # a header, which holds whatever was sent
        return next_stop(line, start, start, field)
    if line.leniency == STRICT and not (is_four or gap or colons >= 7):
        if field.shortest or client.start < client.stop:
            return NOWHERE
    if at - start < field.shortest:
        return NOWHERE
    while at < end and text[at] == b"," and mark != b",":
        at += 2 if at + 1 < end and text[at + 1] == SPACE else 1
        while at < end and text[at] != SPACE and text[at] != b"," and text[at] != mark:
            at += 1
    return at


cdef inline void read_request(Line* line, int64_t start, int64_t stop) noexcept nogil:
    """A request has a method and a path if a version follows, or if the path starts with /."""
    cdef const uint8_t* text = line.text
    cdef int64_t at = start, last = stop
    line.slots[<int>METHOD].number = line.slots[<int>PATH].number = 0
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
    line.slots[<int>METHOD].text, line.slots[<int>PATH].text = span(start, at), span(at + 1, stop)


cdef inline bint is_version(const uint8_t* text, int64_t at, int64_t stop) noexcept nogil:
    """Capitals, a slash and a digit begin it, as in HTTP/1.1."""
    cdef int64_t start = at
    while at < stop and 65 <= text[at] <= 90:
        at += 1
    return at > start and at + 1 < stop and text[at] == b"/" and is_digit(text[at + 1])


cdef inline bint follows(const Line* line, int64_t at, const Field* field) noexcept nogil:
    """Whether the text that comes after a field stands here."""
    if at + 8 <= line.end and field.after_size <= 8:
        return load_word(line.text + at) & field.mask == field.word
    return begins(line, at, field, field.after_size)


cdef inline bint begins(
    const Line* line, int64_t at, const Field* field, int64_t size
) noexcept nogil:
    """The same for its first `size` bytes."""
    cdef int64_t i
    for i in range(size):
        if at + i >= line.end or line.text[at + i] != field.after[i]:
            return False
    return True


cdef inline int64_t find(const uint8_t* text, int64_t at, int64_t end, int byte) noexcept nogil:
    """Where the byte comes next, or else `end`."""
    cdef const void* found = memchr(text + at, byte, end - at) if at < end else NULL
    return <const uint8_t*>found - text if found else end


cdef inline bint is_dash(const uint8_t* text, int64_t at, int64_t end, uint8_t mark) noexcept nogil:
    return at < end and text[at] == DASH and (at + 1 == end or text[at + 1] == mark)


cdef inline bint is_digit(uint8_t byte) noexcept nogil:
    return <uint8_t>(byte - 48) < 10


cdef inline Span span(int64_t start, int64_t stop) noexcept nogil:
    return Span(<int32_t>start, <int32_t>stop)


cdef inline Span value(const uint8_t* text, int64_t start, int64_t stop) noexcept nogil:
    """A dash stands for no value, and so do Apache's two quotes for an empty user."""
    if stop == start + 1 and text[start] == DASH:
        return span(start, start)
    if stop == start + 2 and text[start] == QUOTE and text[start + 1] == QUOTE:
        return span(start, start)
    return span(start, stop)
