"""Times in text: numbers, ISO 8601, and the patterns of strptime in English."""

from libc.stdint cimport INT64_MAX, int64_t, uint8_t
from libc.string cimport memcmp, memset

from recsketch._keys.buffers cimport data_of

from numpy import empty, int64, uint8

cdef enum:
    FAILED = -1
    END = -1
    MORNING = 1
    AFTERNOON = 2

ctypedef struct Text:
    const uint8_t* at
    const uint8_t* end

ctypedef struct Fields:
    int64_t year, month, day, hour, minute, second, micros
    int64_t days_on  # after the day that the fields above name
    int64_t offset   # seconds ahead of UTC
    bint aware
    int half  # MORNING, AFTERNOON, or 0 on a 24-hour clock

cdef const char* MONTHS = (
    b"january february march april may june july august september october november december "
)
# ISO 8601 (the empty pattern), and the spellings of web logs, mail and HTTP.
cdef bytes USUAL = b"\0%d/%b/%Y:%H:%M:%S %z\0" + b"".join([
    weekday + b"%d %b %Y" + time + b"\0"
    for weekday in (b"%a , ", b"")
    for time in (b" %H:%M:%S %z", b" %H:%M %z", b" %H:%M:%S", b" %H:%M", b"")
])
cdef Text usual = Text(USUAL, <const uint8_t*>USUAL + len(USUAL))
USUAL_PATTERNS = USUAL
cdef const char* WEEKDAYS = b"monday tuesday wednesday thursday friday saturday sunday "


cdef inline int peek(const Text* text) noexcept nogil:
    return text.at[0] if text.at < text.end else END


cdef inline bint is_digit(int byte) noexcept nogil:
    return 48 <= byte <= 57


cdef inline bint is_space(int byte) noexcept nogil:
    return byte == 32 or 9 <= byte <= 13


cdef inline int lower(int byte) noexcept nogil:
    return byte + 32 if 65 <= byte <= 90 else byte


cdef inline bint skip(Text* text, int wanted) noexcept nogil:
    """Moves past a byte, which is given in lower case, if it comes next."""
    cdef bint found = lower(peek(text)) == wanted
    text.at += found
    return found


cdef inline void skip_spaces(Text* text) noexcept nogil:
    while is_space(peek(text)):
        text.at += 1


cdef inline bint skip_word(Text* text, const char* word, int size) noexcept nogil:
    cdef int i
    if text.end - text.at < size:
        return False
    for i in range(size):
        if lower(text.at[i]) != word[i]:
            return False
    text.at += size
    return True


cdef inline int64_t digits(Text* text, int fewest, int most) noexcept nogil:
    cdef int64_t number = 0
    cdef int count = 0
    while count < most and is_digit(peek(text)):
        number = 10 * number + text.at[0] - 48
        text.at += 1
        count += 1
    return number if count >= fewest else FAILED


cdef inline int64_t field(Text* text, int64_t most) noexcept nogil:
    """Of two digits, or of one where two would be too much, as in strptime: 930 is 9:30."""
    cdef Text start = text[0]
    cdef int64_t number = digits(text, 1, 2)
    if number <= most:
        return number
    text[0] = start
    return digits(text, 1, 1)


cdef inline Py_ssize_t digits_ahead(Text text) noexcept nogil:
    cdef const uint8_t* start = text.at
    while is_digit(peek(&text)):
        text.at += 1
    return text.at - start


cdef inline int64_t microseconds(Text* text) noexcept nogil:
    """Of the digits after a decimal point, rounded down."""
    cdef const uint8_t* start = text.at
    cdef int64_t number = digits(text, 1, 6)
    for _ in range(6 - (text.at - start)):
        number *= 10
    text.at += digits_ahead(text[0])
    return number


cdef int64_t name_number(Text* text, const char* names) noexcept nogil:
    """The place, from 1, of the name that comes next, in full or as three letters."""
    cdef int size, number = 1
    while names[0]:
        size = 3
        while names[size] != 32:
            size += 1
        if skip_word(text, names, 3):
            skip_word(text, names + 3, size - 3)
            return number
        names += size + 1
        number += 1
    return FAILED


cdef inline bint skip_letters(Text* text) noexcept nogil:
    cdef const uint8_t* start = text.at
    while 97 <= lower(peek(text)) <= 122:
        text.at += 1
    return text.at > start


cdef inline bint ends_after_zone(Text text) noexcept nogil:
    """An offset settles the time, so a name may follow: "[Europe/Paris]", " (CET)" or " CET"."""
    cdef bint apart = skip(&text, b" ")
    if skip(&text, b"["):
        return (text.end - 1)[0] == b"]"
    if skip(&text, b"("):
        return (text.end - 1)[0] == b")"
    if apart:
        skip_letters(&text)
    return text.at == text.end


cdef bint read_zone(Text* text, Fields* time) noexcept nogil:
    """Z, UTC, GMT or an offset. Other names are left out, since many stand for several zones."""
    cdef int64_t hours, minutes = 0, seconds = 0
    time.aware = skip(text, b"z") or skip_word(text, b"utc", 3) or skip_word(text, b"gmt", 3)
    cdef int sign = 1 if skip(text, b"+") else -1 if skip(text, b"-") else 0
    if sign == 0:
        return time.aware
    hours = digits(text, 2, 2)
    if skip(text, b":") or is_digit(peek(text)):
        minutes = digits(text, 2, 2)
        if skip(text, b":") or digits_ahead(text[0]) == 2:
            seconds = digits(text, 2, 2)
    time.aware, time.offset = True, sign * (3600 * hours + 60 * minutes + seconds)
    return 0 <= hours < 24 and 0 <= minutes < 60 and 0 <= seconds < 60


cdef inline int64_t epoch_day(int64_t year, int64_t month, int64_t day) noexcept nogil:
    """The year is shifted by a whole cycle of 400, so that no division meets a negative number."""
    cdef int64_t months = (year + 400) * 12 + month - 3
    year = months // 12
    cdef int64_t first = year * 365 + year // 4 - year // 100 + year // 400
    return first + (153 * (months % 12) + 2) // 5 + day - 719469 - 146097


cdef inline bint set_day_of_year(Fields* time, int64_t day) noexcept nogil:
    time.month, time.day, time.days_on = 1, 1, day - 1
    return 1 <= day <= epoch_day(time.year + 1, 1, 1) - epoch_day(time.year, 1, 1)


cdef inline int64_t first_monday(int64_t year) noexcept nogil:
    """Of ISO week 1, which holds 4 January."""
    cdef int64_t fourth = epoch_day(year, 1, 4)
    return fourth - (fourth + 3 + 7 * 146097) % 7


cdef bint read_iso_date(Text* text, Fields* time) noexcept nogil:
    """Calendar, ordinal and week dates. Slashes or dots may stand for a calendar date's hyphens."""
    cdef int64_t week, weekday = 1, monday
    time.year = digits(text, 4, 4)
    cdef int separator = peek(text)
    cdef bint extended = separator in (45, 46, 47)
    text.at += extended
    if (separator == 45 or not extended) and skip(text, b"w"):
        week = digits(text, 2, 2)
        if skip(text, b"-") if extended else is_digit(peek(text)):
            weekday = digits(text, 1, 1)
        monday = first_monday(time.year) + 7 * (week - 1)
        time.days_on = monday + weekday - 1 - epoch_day(time.year, 1, 1)
        return week >= 1 and monday < first_monday(time.year + 1) and 1 <= weekday <= 7
    if (separator == 45 or not extended) and digits_ahead(text[0]) == 3:
        return set_day_of_year(time, digits(text, 3, 3))
    time.month = digits(text, 1 if extended and text.end - text.at > 1 else 2, 2)
    if separator == 45 and text.at == text.end:
        return True
    if extended and not skip(text, separator):
        return False
    time.day = digits(text, 1 if extended else 2, 2)
    return True


cdef bint read_iso(Text text, Fields* time) noexcept nogil:
    if not read_iso_date(&text, time):
        return False
    if text.at == text.end:
        return True
    if not (skip(&text, b"t") or skip(&text, b"_")) and not is_space(peek(&text)):
        return False
    skip_spaces(&text)
    cdef bint extended = digits_ahead(text) <= 2
    time.hour = digits(&text, 1, 2)
    if skip(&text, b":") if extended else is_digit(peek(&text)):
        time.minute = digits(&text, 2, 2)
        if skip(&text, b":") if extended else is_digit(peek(&text)):
            time.second = digits(&text, 2, 2)
            if skip(&text, b".") or skip(&text, b","):
                time.micros = microseconds(&text)
    skip_spaces(&text)
    return text.at == text.end or read_zone(&text, time) and ends_after_zone(text)


cdef inline bint is_end_of_day(Text text) noexcept nogil:
    """24:00 and 2400 are, but 240 is 2:40."""
    return digits_ahead(text) == 2 or skip_word(&text, b"2400", 4)


cdef bint read_pattern(Text text, const uint8_t* pattern, Fields* time) noexcept nogil:
    """The pattern ends with a NUL. A field that fails is left negative."""
    cdef int64_t day_of_year = 0
    cdef bint twelve_hours = False
    cdef uint8_t letter = 0
    while pattern[0]:
        letter = pattern[0]
        pattern += 1
        if is_space(letter):
            skip_spaces(&text)
            continue
        if letter != b"%":
            if not skip(&text, lower(letter)):
                return False
            continue
        letter = pattern[0]
        pattern += letter != 0
        if letter == b"Y":
            time.year = digits(&text, 4, 4)
        elif letter == b"y":
            time.year = digits(&text, 2, 2)
            time.year += 0 if time.year < 0 else 2000 if time.year < 69 else 1900
        elif letter == b"m":
            time.month = field(&text, 12)
        elif letter == b"b":
            time.month = name_number(&text, MONTHS)
        elif letter == b"d":
            skip(&text, b" ")
            time.day = field(&text, 31)
        elif letter == b"j":
            day_of_year = digits(&text, 1, 3) or FAILED
        elif letter == b"H":
            time.hour = field(&text, 24 if is_end_of_day(text) else 23)
        elif letter == b"I":
            time.hour, twelve_hours = field(&text, 12), True
        elif letter == b"M":
            time.minute = field(&text, 59)
        elif letter == b"S":
            time.second = digits(&text, 1, 2)
        elif letter == b"f":
            time.micros = microseconds(&text)
        elif letter == b"p" and skip_word(&text, b"am", 2):
            time.half = MORNING
        elif letter == b"p" and skip_word(&text, b"pm", 2):
            time.half = AFTERNOON
        elif not (
            read_zone(&text, time) if letter == b"z"
            else skip_letters(&text) if letter == b"Z"
            else name_number(&text, WEEKDAYS) > 0 if letter == b"a"
            else letter == b"%" and skip(&text, b"%")
        ):
            return False
    if twelve_hours or (time.half and 1 <= time.hour <= 12):  # strptime would ignore %p with %H
        if not 1 <= time.hour <= 12:
            return False
        time.hour = time.hour % 12 + (12 if time.half == AFTERNOON else 0)
    if text.at < text.end and not (letter == b"z" and ends_after_zone(text)):
        return False
    return day_of_year == 0 or set_day_of_year(time, day_of_year)


cdef inline int read_calendar(Text text, const uint8_t* pattern, int64_t* micros) noexcept nogil:
    """An empty pattern stands for ISO 8601. A leap second is taken as the second before it."""
    cdef Fields time
    memset(&time, 0, sizeof(time))
    time.year, time.month, time.day = 2000, 1, 1  # a leap year, for patterns without a year
    if not (read_pattern(text, pattern, &time) if pattern[0] else read_iso(text, &time)):
        return NO_TIME
    if min(time.year, time.hour, time.minute, time.second, time.micros) < 0:
        return NO_TIME
    if not 1 <= time.month <= 12 or time.day < 1 or time.minute > 59 or time.second > 60:
        return NO_TIME
    if time.hour > (23 if time.minute or time.second or time.micros else 24):
        return NO_TIME
    cdef int64_t day = epoch_day(time.year, time.month, time.day)
    if time.day > 28 and day >= epoch_day(time.year, time.month + 1, 1):
        return NO_TIME
    cdef int64_t minutes = ((day + time.days_on) * 24 + time.hour) * 60 + time.minute
    micros[0] = (minutes * 60 + min(time.second, 59) - time.offset) * 1000000 + time.micros
    return AWARE if time.aware else NAIVE


cdef bint read_number(Text text, int64_t* whole, int64_t* millionths) noexcept nogil:
    """A decimal number, cut after six places, as its floor and what is left."""
    cdef bint negative = skip(&text, b"-"), below
    if not negative:
        skip(&text, b"+")
    cdef const uint8_t* first = text.at
    cdef Py_ssize_t i, before = digits_ahead(text), after = 0, exponent = 0
    cdef int64_t digit, number = 0, part = 0
    text.at += before
    if skip(&text, b"."):
        after = digits_ahead(text)
        text.at += after
    if skip(&text, b"e"):
        below = not skip(&text, b"+") and skip(&text, b"-")
        exponent = digits(&text, 1, 2)
        if exponent == FAILED:
            return False
        exponent = -exponent if below else exponent
    if text.at != text.end or before + after == 0:
        return False
    for i in range(before + exponent + (6 if after or exponent else 0)):
        digit = first[i] - 48 if i < before else first[i + 1] - 48 if i < before + after else 0
        if i >= before + exponent:
            part = 10 * part + digit
        elif number >= INT64_MAX // 10:
            return False
        else:
            number = 10 * number + digit
    if negative:
        number, part = -number - (part > 0), (1000000 - part) % 1000000
    whole[0], millionths[0] = number, part
    return True


def read_times(data, starts, stops, bytes patterns not None, bint numbers):
    """For each span of the bytes: what it is, a value, and the millionths of a NUMBER.

    Starts and stops are int64. The value of a time is its microseconds since 1970. Each of the
    patterns, which are tried in turn, ends with a NUL.
    """
    cdef Py_ssize_t i, count = len(starts), size = len(data)
    cdef const uint8_t* base = <const uint8_t*>data_of(data, size)
    cdef const int64_t* firsts = <const int64_t*>data_of(starts, 8 * count)
    cdef const int64_t* lasts = <const int64_t*>data_of(stops, 8 * count)
    arrays = empty(count, uint8), empty(count, int64), empty(count, int64)
    cdef uint8_t* kinds = <uint8_t*>data_of(arrays[0], 0)
    cdef int64_t* values = <int64_t*>data_of(arrays[1], 0)
    cdef int64_t* parts = <int64_t*>data_of(arrays[2], 0)
    cdef const uint8_t* first_pattern = patterns
    cdef Text choices = Text(first_pattern, first_pattern + len(patterns))
    cdef Text text, last = Text(base, base)
    cdef bint sound = True
    with nogil:
        for i in range(count):
            if not 0 <= firsts[i] <= lasts[i] <= size:
                sound = False
                break
            text = Text(base + firsts[i], base + lasts[i])
            if i and same(text, last):  # in a log, most lines repeat the time before
                kinds[i], values[i], parts[i] = kinds[i - 1], values[i - 1], parts[i - 1]
            else:
                kinds[i] = read_time(text, choices, numbers, values + i, parts + i)
            last = text
    if not sound:
        raise ValueError("a text column is corrupt: an offset lies outside its buffer")
    return arrays


cdef inline bint same(Text one, Text other) noexcept nogil:
    cdef Py_ssize_t size = one.end - one.at
    return size == other.end - other.at and (size == 0 or memcmp(one.at, other.at, size) == 0)


cdef int read_time(
    Text text, Text patterns, bint numbers, int64_t* value, int64_t* millionths
) noexcept nogil:
    cdef int kind = NO_TIME
    value[0] = millionths[0] = 0
    skip_spaces(&text)
    while text.at < text.end and is_space((text.end - 1)[0]):
        text.end -= 1
    if text.at == text.end:
        return BLANK
    if numbers and read_number(text, value, millionths):
        return NUMBER
    while kind == NO_TIME and patterns.at < patterns.end:
        kind = read_calendar(text, patterns.at, value)
        while patterns.at[0]:
            patterns.at += 1
        patterns.at += 1
    return BLANK if kind == NO_TIME and is_zero_date(text) else kind


cdef bint is_zero_date(Text text) noexcept nogil:
    """MySQL writes 0000-00-00 00:00:00 for a time that was never set."""
    cdef int zeros = 0
    while peek(&text) in (32, 45, 46, 47, 48, 58, 84, 90):  # space - . / 0 : T Z
        zeros += text.at[0] == 48
        text.at += 1
    return text.at == text.end and zeros >= 8


cdef int read_usual(const uint8_t* text, size_t size, int64_t* micros) noexcept nogil:
    """Eight digits are a date, as in ISO 8601, if they can be one."""
    cdef int64_t millionths
    return read_time(Text(text, text + size), usual, size != 8, micros, &millionths)
