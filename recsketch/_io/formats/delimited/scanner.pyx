"""Finds the cells of a delimited table, in one pass over its bytes.

A cell is a range of the block, so nothing is copied but quoted cells with escapes in them. Rows
that are out of the ordinary get flags, and the caller decides what becomes of them.
"""

cimport cython
from libc.stdint cimport int32_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcmp, memcpy, memset

from recsketch._io.bytes.ascii cimport BACKSLASH, CR, LF, QUOTE, SPACE, TAB
from recsketch._kernels.simd.bytes cimport STRIDE, bits_of
from recsketch._keys.buffers cimport data_of

from weakref import finalize

from numpy import array, empty, frombuffer, int32, intp, uint8, zeros

from recsketch._backend import has_avx2


cdef extern from "separators.h" nogil:
    ctypedef struct Found "rs_found":
        int32_t count, line_feeds
        bint marked

    uint64_t rs_inside(uint64_t quotes, uint64_t before)
    Found rs_separators(const uint8_t*, int32_t, int32_t, uint8_t, uint8_t, int32_t, int32_t*)
    Found rs_separators_avx2(const uint8_t*, int32_t, int32_t, uint8_t, uint8_t, int32_t, int32_t*)


cdef enum:
    SEPARATORS = 2048  # listed at a time, or those of eight rows
    WORD_BYTES = 8192  # a bit for each value of word_bit

cpdef enum Flag:
    EMPTY = 1      # no cell has more than spaces
    RAGGED = 2     # another number of cells than the table's width
    COMMENT = 4    # begins with the comment character, and was not parsed
    REMARK = 8     # begins as comments often do
    FAMILIAR = 16  # most of its filled cells seem to be among the scanner's words
    SPANNING = 32  # its quotes join lines that would each be a whole row without them
    LONE_CR = 64   # ends in a CR that no LF follows
    PADDED = 128   # a key in it begins or ends with a space

cpdef enum Stop:
    DONE
    OPEN_QUOTE
    TEXT_AFTER_QUOTE

ctypedef struct Dialect:
    uint8_t delimiter
    uint8_t quote   # LF if there are no quotes, since no cell begins with that
    uint8_t escape  # likewise

# The block ends in a line end, which stops every loop outside quotes, and a NUL follows it.
ctypedef struct Block:
    const uint8_t* data
    uint8_t* text  # the same bytes, in which escapes are taken out of quoted cells
    Py_ssize_t size

ctypedef struct Cell:
    Py_ssize_t start
    Py_ssize_t stop

# What a scan fills in. The starts of a column's cells are a run of `limit`, as are their stops.
ctypedef struct Rows:
    Py_ssize_t count
    Py_ssize_t limit
    Py_ssize_t width
    uint8_t* flags
    int32_t* offsets
    int32_t* starts
    int32_t* stops
    const Py_ssize_t* runs  # where each column's run begins; unwanted columns share one
    Py_ssize_t wanted
    const Py_ssize_t* columns  # the wanted ones


cdef inline void store(Rows* rows, Py_ssize_t column, Cell cell) noexcept nogil:
    cdef Py_ssize_t at = rows.runs[column] + rows.count
    rows.starts[at], rows.stops[at] = <int32_t>cell.start, <int32_t>cell.stop


cdef inline bint is_line_end(uint8_t byte) noexcept nogil:
    return byte == LF or byte == CR


cdef inline bint is_pad(uint8_t byte, Dialect dialect) noexcept nogil:
    return (byte == SPACE or byte == TAB) and byte != dialect.delimiter


cdef inline bint is_remark(const uint8_t* at, Dialect dialect) noexcept nogil:
    """Whether a line begins with #, or with a space after one of %, ;, // and --."""
    while is_pad(at[0], dialect):
        at += 1
    if at[0] not in b"#%;/-" or at[0] == dialect.delimiter:
        return False
    if at[0] in b"/-":
        return at[1] == at[0] and at[2] == SPACE != dialect.delimiter
    return at[0] == ord("#") or at[1] == SPACE != dialect.delimiter


cdef inline Py_ssize_t line_end(Block block, Py_ssize_t at) noexcept nogil:
    while not is_line_end(block.data[at]):
        at += 1
    return at


cdef Py_ssize_t any_cell(Block block, Dialect dialect, Py_ssize_t at, Cell* cell) noexcept nogil:
    """The delimiter or line end after the cell at `at`, or else a Stop with a minus sign."""
    cdef const uint8_t* data = block.data
    cdef Py_ssize_t stop
    cell.start = at
    while is_pad(data[at], dialect):
        at += 1
    if data[at] != QUOTE or dialect.quote != QUOTE:
        while data[at] != dialect.delimiter and not is_line_end(data[at]):
            at += 1
        cell.stop = at
        return at
    at += 1
    cell.start = stop = at
    while at < block.size and (data[at] != QUOTE or data[at + 1] == QUOTE):
        if data[at] == QUOTE or (
            data[at] == BACKSLASH == dialect.escape and data[at + 1] in (QUOTE, BACKSLASH)
        ):
            at += 1
        block.text[stop] = data[at]
        stop += 1
        at += 1
    if at >= block.size:
        return -<int>OPEN_QUOTE
    cell.stop = stop
    at += 1
    while is_pad(data[at], dialect):
        at += 1
    if data[at] == dialect.delimiter or is_line_end(data[at]):
        return at
    cell.stop = at
    return -<int>TEXT_AFTER_QUOTE


cdef inline Cell stripped(
    Block block, Dialect dialect, Cell cell, bint at_start, bint at_end
) noexcept nogil:
    """Spaces inside quotes stay."""
    if cell.start and block.data[cell.start - 1] == QUOTE:
        return cell
    while at_start and cell.start < cell.stop and is_pad(block.data[cell.start], dialect):
        cell.start += 1
    while at_end and cell.start < cell.stop and is_pad(block.data[cell.stop - 1], dialect):
        cell.stop -= 1
    return cell


cdef inline uint32_t word_bit(const uint8_t* text, Cell cell) noexcept nogil:
    """A hash of a filled cell's length and of three bytes, whatever their letter case."""
    cdef uint32_t length = cell.stop - cell.start
    text += cell.start
    cdef uint32_t some = text[0] | text[length >> 1] << 8 | text[length - 1] << 16
    return ((some | 0x202020) + (length << 24)) * 0x9E3779B1U >> 16


cdef inline bint is_among(const uint8_t* words, const uint8_t* text, Cell cell) noexcept nogil:
    cdef uint32_t bit = word_bit(text, cell)
    return words[bit >> 3] >> (bit & 7) & 1


cdef inline void end_row(Rows* rows, Block block, Py_ssize_t end, int flags) noexcept nogil:
    """`end` is where its line end begins."""
    if block.data[end] == CR:
        if block.data[end + 1] == LF:
            end += 1
        else:
            flags |= LONE_CR
    rows.flags[rows.count] = flags
    rows.count += 1
    rows.offsets[rows.count] = <int32_t>end + 1


cdef inline Cell listed_cell(
    const uint8_t* data, Dialect dialect, const int32_t* stop, bint marked
) noexcept nogil:
    """The cell between a separator and the one before it."""
    cdef Cell cell = Cell((stop - 1)[0] + 1, stop[0])
    cdef bint is_quoted
    if marked and cell.start < cell.stop:
        is_quoted = data[cell.start] == dialect.quote
        cell = Cell(cell.start + is_quoted, cell.stop - is_quoted - (data[cell.stop - 1] == CR))
    return cell


cdef inline Py_ssize_t even_rows(
    const uint8_t* data, const int32_t* separators, Found found, Py_ssize_t width
) noexcept nogil:
    """How many of the listed rows have the table's width, before the first that has not."""
    cdef Py_ssize_t count = found.count // width, ended = 0, i
    for i in range(1, count + 1):
        ended += data[separators[i * width - 1]] == LF
    if ended == count == found.line_feeds:
        return count
    for i in range(count * width):
        if (data[separators[i]] == LF) != ((i + 1) % width == 0):
            return i // width
    return count


cdef bint spans_rows(
    Block block, Dialect dialect, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t lines = 1, delimiters = 0, at
    for at in range(start + 1, stop):
        lines += is_line_end(block.data[at - 1]) and not is_line_end(block.data[at])
    if lines == 1:
        return False
    for at in range(start, stop):
        delimiters += block.data[at] == dialect.delimiter
    return delimiters == lines * (width - 1)


cdef Py_ssize_t after_whole_rows(Block block, Dialect dialect) noexcept nogil:
    """The offset after the last line end outside quotes, or -1 if counting them cannot tell.

    It can if every quote stands at an end of its cell, or next to another quote.
    """
    cdef uint8_t tail[STRIDE]
    cdef const uint8_t* data
    cdef Py_ssize_t base = 0, end = block.size
    cdef uint64_t special, quotes, inside = 0, special_before = 1, closed_before = 0
    while base < block.size:
        data = block.data + base
        if base + STRIDE > block.size:
            memset(tail, 0, STRIDE)
            data = <const uint8_t*>memcpy(tail, data, block.size - base)
        quotes = bits_of(data, QUOTE)
        special = quotes | bits_of(data, dialect.delimiter) | bits_of(data, LF) | bits_of(data, CR)
        inside = rs_inside(quotes, inside)
        if quotes & inside & ~(special << 1 | special_before):
            return -1
        if ((quotes & ~inside) << 1 | closed_before) & ~special:
            return -1
        special_before, closed_before = special >> 63, (quotes & ~inside) >> 63
        base += STRIDE
    inside >>= 63
    while end and (inside or not is_line_end(block.data[end - 1])):
        end -= 1
        inside ^= block.data[end] == QUOTE
    return end


cdef Block block_of(bytes data, text) except *:
    if not data.endswith((b"\n", b"\r")) or len(data) >= 1 << 31:
        raise ValueError("a block must end in a line end, and be shorter than 2 GiB")
    return Block(data, <uint8_t*>data_of(text, len(data)), len(data))


cdef Dialect dialect_of(bytes delimiter, bint quotes, bint backslash) except *:
    if len(delimiter) != 1 or delimiter in b'"\r\n\0':
        raise ValueError("a delimiter is one byte other than a quote, a line end or NUL")
    return Dialect(ord(delimiter), QUOTE if quotes else LF, BACKSLASH if backslash else LF)


def split_row(bytes data not None, bytes delimiter not None, bint quotes, bint backslash):
    """The first row's cells and the offset of its line end, or None if its quotes are wrong."""
    cdef bytearray text = bytearray(data)
    cdef Block block = block_of(data, text)
    cdef Dialect dialect = dialect_of(delimiter, quotes, backslash)
    cdef Py_ssize_t at = -1
    cdef Cell cell
    cells = []
    while at < 0 or block.data[at] == dialect.delimiter:
        at = any_cell(block, dialect, at + 1, &cell)
        if at < 0:
            return None
        cells.append(block.text[cell.start:cell.stop])
    return cells, at


@cython.final
@cython.auto_pickle(False)
cdef class RowScanner:
    """Finds the cells of the columns `wanted`, of which those in `keys` are checked for padding.

    With `spare`, a row may end in a delimiter. A cell that is among `missing` comes out empty.
    `words` are the cells of rows that may come again, such as the header.
    """

    cdef Dialect dialect
    cdef Py_ssize_t width
    cdef bint trim_start, trim_end, spare, has_avx2
    cdef int comment
    cdef object slots, columns
    cdef list is_key, missing, idle
    cdef uint8_t words[WORD_BYTES]
    cdef uint8_t doubtful[256]  # the bytes that a row which is not plain may begin with

    def __cinit__(
        self, bytes delimiter not None, Py_ssize_t width, wanted, *, keys=(), quotes=True,
        backslash=False, comment=b"", trim_start=False, trim_end=False, spare=False, missing=(),
        words=(),
    ):
        cdef uint32_t bit
        if width < 1 or len(set(wanted) & set(range(width))) != len(wanted):
            raise ValueError("the wanted columns must differ, and lie inside the table")
        self.dialect = dialect_of(delimiter, quotes, backslash)
        self.width, self.missing, self.idle = width, list(missing), []
        self.trim_start, self.trim_end, self.spare = trim_start, trim_end, spare
        self.comment, self.has_avx2 = ord(comment) if comment else -1, has_avx2()
        self.slots = zeros(width, intp) + len(wanted)
        self.slots[list(wanted)] = range(len(wanted))
        self.columns, keys = array(wanted, intp), set(keys)
        self.is_key = [position in keys for position in wanted]
        for byte in b' \t\r\n"#%;/-' + delimiter + comment:
            self.doubtful[byte] = True
        for word in filter(None, words):
            bit = word_bit(<bytes?>word, Cell(0, len(word)))
            self.words[bit >> 3] |= 1 << (bit & 7)
            self.doubtful[word[0]] = self.doubtful[word[0] ^ 0x20] = True

    def whole_rows(self, bytes data not None):
        """How many bytes of a block `scan` would take, or -1 if only scanning can tell."""
        cdef Block block = block_of(data, data)
        cdef Py_ssize_t end
        if self.dialect.quote != QUOTE:
            return block.size
        if self.dialect.escape == BACKSLASH and b"\\" in data:
            return -1
        if self.comment >= 0 and self.comment in data:
            return -1
        with nogil:
            end = after_whole_rows(block, self.dialect)
        return end

    def scan(self, bytes data not None, text, Py_ssize_t start, Py_ssize_t limit):
        """Up to `limit` rows from `start` on, or those before the first with wrong quotes.

        `text` is the block as an array, which is copied before the first escape is taken out of it.
        Returns that, the rows' flags, their offsets and that of the next row, the starts and the
        stops of their cells with a row for each wanted column, and the reason to stop.
        """
        cdef Block block = block_of(data, text)
        if not 0 <= start <= block.size or limit < 1:
            raise ValueError("the start or the limit does not fit the block")
        cdef Py_ssize_t wanted = len(self.is_key), slot
        flags, offsets, runs = empty(limit, uint8), empty(limit + 1, int32), self.slots * limit
        starts, stops = self.span_array(2 * (wanted + 1) * limit).reshape(2, wanted + 1, limit)
        cdef Rows rows = Rows(
            0, limit, self.width, <uint8_t*>data_of(flags, 0), <int32_t*>data_of(offsets, 0),
            <int32_t*>data_of(starts, 0), <int32_t*>data_of(stops, 0),
            <const Py_ssize_t*>data_of(runs, 0), wanted,
            <const Py_ssize_t*>data_of(self.columns, 0),
        )
        cdef Stop stop = DONE
        # A backslash could hide a quote from plain_rows.
        cdef bint plain = self.dialect.escape != BACKSLASH or b"\\" not in data
        cdef bint may_write = text.flags.writeable
        separator_array = empty(1 + max(<Py_ssize_t>SEPARATORS, 8 * self.width) + STRIDE, int32)
        cdef int32_t* separators = <int32_t*>data_of(separator_array, 0) + 1
        rows.offsets[0] = <int32_t>start
        with nogil:
            while not stop:
                if plain:
                    self.plain_rows(&rows, block, separators)
                if rows.count == limit or rows.offsets[rows.count] == block.size:
                    break
                if not may_write:
                    with gil:
                        text = text.copy() if b'"' in data else text
                        block, may_write = block_of(data, text), True
                stop = self.any_row(&rows, block)
        for slot in range(wanted):
            self.tidy(rows, block, slot, self.is_key[slot])
        return (
            text, flags[:rows.count], offsets[:rows.count + 1], starts[:wanted, :rows.count],
            stops[:wanted, :rows.count], stop,
        )

    cdef span_array(self, Py_ssize_t size):
        """Its memory is used again once no cell refers to it. New pages would cost a fault each."""
        memory = self.idle.pop() if self.idle else None
        if memory is None or len(memory) != size:
            memory = memoryview(empty(size, int32))
        spans = frombuffer(memory, int32)
        finalize(spans, self.idle.append, memory)
        return spans

    cdef void plain_rows(self, Rows* result, Block block, int32_t* separators) noexcept nogil:
        """Take rows while they are of the usual kind.

        Such a row is of the right width, has quotes only around whole cells on one line, and begins
        with a filled cell that is not among the words.
        """
        cdef Rows rows = result[0]
        cdef Dialect dialect = self.dialect
        cdef const uint8_t* data = block.data
        cdef Py_ssize_t least = rows.width, end = -1, i
        cdef const int32_t* stops
        cdef Found found
        cdef Cell cell
        while end < rows.limit:
            (separators - 1)[0] = rows.offsets[rows.count] - 1
            found = (rs_separators_avx2 if self.has_avx2 else rs_separators)(
                data, rows.offsets[rows.count], block.size, dialect.delimiter, dialect.quote, least,
                separators,
            )
            end = min(rows.count + even_rows(data, separators, found, rows.width), rows.limit)
            stops = separators
            while rows.count < end:
                if self.doubtful[data[(stops - 1)[0] + 1]]:
                    if not self.begins_plainly(data, stops, found.marked):
                        break
                for i in range(rows.wanted):
                    cell = listed_cell(data, dialect, stops + rows.columns[i], found.marked)
                    rows.starts[i * rows.limit + rows.count] = <int32_t>cell.start
                    rows.stops[i * rows.limit + rows.count] = <int32_t>cell.stop
                stops += rows.width
                rows.flags[rows.count] = 0
                rows.count += 1
                rows.offsets[rows.count] = (stops - 1)[0] + 1
            result.count = rows.count
            if stops - separators <= least - rows.width:
                return
            # Few at first, so that little is listed in vain where many rows are odd.
            least = min(2 * least, max(<Py_ssize_t>SEPARATORS, 8 * rows.width))

    cdef inline bint begins_plainly(
        self, const uint8_t* data, const int32_t* stops, bint marked
    ) noexcept nogil:
        cdef const uint8_t* row = data + (stops - 1)[0] + 1
        cdef Cell cell = listed_cell(data, self.dialect, stops, marked)
        return not (
            row[0] in (SPACE, TAB, self.comment) or is_remark(row, self.dialect)
            or cell.start == cell.stop or is_among(self.words, data, cell)
        )

    cdef Stop any_row(self, Rows* rows, Block block) noexcept nogil:
        cdef Py_ssize_t start = rows.offsets[rows.count], at = start - 1
        cdef Py_ssize_t count = 0, filled = 0, known = 0
        cdef int flags = REMARK * is_remark(block.data + start, self.dialect)
        cdef Cell cell = Cell(0, 0)
        if block.data[start] == self.comment:
            return self.skip_row(rows, block, line_end(block, start), COMMENT)
        while not count or block.data[at] == self.dialect.delimiter:
            at = any_cell(block, self.dialect, at + 1, &cell)
            if at == -<int>TEXT_AFTER_QUOTE and flags:
                # Its quotes may have reached into the next rows, which were no cells of it.
                memcpy(block.text + start, block.data + start, cell.stop - start)
                return self.skip_row(rows, block, line_end(block, start), RAGGED | REMARK)
            if at < 0:
                return <Stop>-at
            if count < self.width:
                store(rows, count, cell)
            count += 1
            cell = stripped(block, self.dialect, cell, True, True)
            if cell.start < cell.stop:
                filled += 1
                known += is_among(self.words, block.text, cell)
        count -= self.spare and count == self.width + 1 and cell.start == cell.stop
        if not filled or count != self.width:
            return self.skip_row(rows, block, at, flags | RAGGED if filled else EMPTY)
        flags |= FAMILIAR * (2 * known > filled)
        flags |= SPANNING * spans_rows(block, self.dialect, start, at, self.width)
        end_row(rows, block, at, flags)
        return DONE

    cdef Stop skip_row(self, Rows* rows, Block block, Py_ssize_t end, int flags) noexcept nogil:
        """Its cells come out empty."""
        cdef Py_ssize_t column
        for column in range(self.width):
            store(rows, column, Cell(0, 0))
        end_row(rows, block, end, flags)
        return DONE

    cdef int tidy(self, Rows rows, Block block, Py_ssize_t slot, bint padding) except -1:
        """Trim the cells of a wanted column, empty the missing ones, and flag the padded ones."""
        cdef int32_t* starts = rows.starts + slot * rows.limit
        cdef int32_t* stops = rows.stops + slot * rows.limit
        cdef const uint8_t* text = block.text
        cdef const uint8_t* marker
        cdef Py_ssize_t i, size
        cdef Cell cell
        if self.trim_start:
            with nogil:
                for i in range(rows.count):
                    cell = Cell(starts[i], stops[i])
                    cell = stripped(block, self.dialect, cell, True, self.trim_end)
                    starts[i], stops[i] = <int32_t>cell.start, <int32_t>cell.stop
        for word in self.missing:
            marker, size = <bytes?>word, len(word)
            for i in range(rows.count):
                if stops[i] - starts[i] == size and not memcmp(text + starts[i], marker, size):
                    stops[i] = starts[i]
        with nogil:
            for i in range(rows.count * padding):
                if starts[i] < stops[i] and SPACE in (text[starts[i]], text[stops[i] - 1]):
                    rows.flags[i] |= PADDED
        return 0
