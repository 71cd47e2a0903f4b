"""The rows below the header of a delimited table. Every cell is text; an empty one is missing."""

import re
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from recsketch._errors import InputError, Message, Note, Text, counted, detail, option, placed
from recsketch._io.bytes.decoding import LINE_LIMIT, OVER_THE_LIMIT, Lines, lone_cr_note
from recsketch._io.columns.selection import Selection
from recsketch._io.formats.delimited.first_rows import folded
from recsketch._io.formats.delimited.layout import EXCEL_LINE, Layout
from recsketch._io.formats.delimited.scanner import Flag, RowScanner, Stop, split_row
from recsketch._io.pieces import Piece, Pieces
from recsketch._io.request import Chunk, Request
from recsketch._keys.containers.lazy import TextColumn

_CHUNK_ROWS = 65_000
_CHUNK_CELLS = 1 << 20
# Each column of a chunk has a fixed cost, so blocks are joined for a table with many.
_COLUMN_BYTES = 1 << 14
_MOST_BLOCK_BYTES = 1 << 22
# Threads times columns. With more, that cost is most of the work, and threads only take memory.
_THREADED_COLUMNS = 1 << 9
_WIDE_COLUMN_BYTES = 1 << 8
_WIDE_ROWS = 97
_TOTALS = re.compile(rb'"?(grand )?(totals?|sum):?"?', re.IGNORECASE)
_NO_QUOTES = "if quotes are ordinary characters in this file, pass " + option("quotes", False)
_OWN_FILE = "if tables were joined, pass each as a file of its own"
_BACKSLASH = option("escape", "\\")


def _note_on(kind: str, count: int, line: int) -> Message:
    """For `count` rows of one kind, the first of them on `line`."""
    rows, repeats = detail(counted(count, "row")), detail(counted(count, "repeat"))
    since = ", from line " + detail(f"{line:,}") + " on"
    comments = "; " + option("comment", "#") + " skips the lines that begin with that character"
    spanning = "quotes join lines that each look like a whole row into " + rows + since
    padded = "spaces at the start or end of a cell count as part of the key in " + rows
    named = "counted " + rows + " with the header's names as data" + since
    return {
        "empty": "skipped " + detail(counted(count, "empty row")),
        "header": "skipped " + repeats + " of the header",
        "title": "skipped " + repeats + " of the lines above the header",
        "comment": "skipped " + detail(counted(count, "comment")) + since,
        "remark": "counted " + rows + " as data that may be comments" + since + comments,
        "like the header": named + f"; {_OWN_FILE}",
        "spanning": spanning + "; " + _NO_QUOTES,
        "padded": padded + "; " + option("trim", True) + " strips those outside quotes",
    }[kind]


class _Rows(NamedTuple):
    """What one call of the scanner found."""

    lines: Lines
    backslash: bool
    text: NDArray[np.uint8]
    flags: NDArray[np.uint8]
    offsets: NDArray[np.int32]
    starts: NDArray[np.int32]
    stops: NDArray[np.int32]
    stop: Stop

    def written(self, row: int) -> bytes:
        return self.lines.data[self.offsets[row] : self.offsets[row + 1]]

    def line(self, row: int) -> int:
        return self.lines.number_at(self.offsets.item(row))

    def having(self, flags: int, without: int = 0) -> NDArray[np.bool_]:
        return np.asarray(self.flags & int(flags | without) == int(flags))


class _Found:
    """What the notes need to know of some rows."""

    def __init__(self) -> None:
        self.kinds: dict[str, tuple[int, int]] = {}
        """For each kind of odd row, how many there were and the line of the first."""
        self.rows = 0
        self.last_row = b""

    def count(self, kind: str, rows: _Rows, first: int, count: int) -> None:
        earlier, line = self.kinds.get(kind) or (0, rows.line(first))
        self.kinds[kind] = earlier + count, line

    def extend(self, later: "_Found") -> None:
        self.rows, self.last_row = self.rows + later.rows, later.last_row or self.last_row
        for kind, (count, line) in later.kinds.items():
            earlier, line = self.kinds.get(kind, (0, line))
            self.kinds[kind] = earlier + count, line


class Table:
    """One thread cuts the blocks between rows, and any thread parses them."""

    def __init__(
        self,
        layout: Layout,
        selection: Selection,
        request: Request,
        note: Note,
        amend: Callable[[Chunk], Chunk] | None = None,
    ) -> None:
        self._amend = amend or (lambda chunk: chunk)
        self._layout, self._selection, self._request, self._note = layout, selection, request, note
        self._wanted = selection.all
        self._backslash = request.escape == "\\"
        self._may_switch = layout.quotes and request.escape is None
        self._scanner = self._new_scanner()

    def read(self, blocks: Iterator[Lines], interrupted: Callable[[], bool]) -> Iterator[Pieces]:
        found = _Found()
        pieces = Pieces(self._pieces(blocks, interrupted), found.extend)
        yield pieces._replace(most_threads=max(1, _THREADED_COLUMNS // max(len(self._wanted), 1)))
        self._leave_notes(found)

    def _pieces(
        self, blocks: Iterator[Lines], interrupted: Callable[[], bool]
    ) -> Iterator[Piece[_Found]]:
        size = min(_COLUMN_BYTES * len(self._wanted), _MOST_BLOCK_BYTES)
        size = max(size, _WIDE_COLUMN_BYTES * len(self._wanted))
        waiting: list[Lines] = []
        for lines in blocks:
            waiting.append(lines)
            if sum(len(part.data) for part in waiting) >= size:
                waiting = yield from self._cut(waiting, last=False)
        yield from self._cut(waiting, last=not interrupted())

    def _new_scanner(self) -> RowScanner:
        layout, trim = self._layout, self._request.trim
        words = [word for row in (layout.header, *layout.titles) for word in row]
        return RowScanner(
            layout.delimiter.encode(),
            len(layout.names),
            self._wanted,
            keys=() if trim else self._selection.keys,
            quotes=layout.quotes,
            backslash=self._backslash,
            comment=(layout.comment or "").encode(),
            trim_start=trim or layout.spaced,
            trim_end=trim,
            spare=layout.spare,
            missing=[text.encode(errors="surrogateescape") for text in layout.missing],
            words=[*words, b"sep=", *(b"sep=%c" % byte for byte in b",;|\t")],
        )

    def _cut(
        self, parts: list[Lines], *, last: bool
    ) -> Generator[Piece[_Found], None, list[Lines]]:
        """Returns the rest, which is a row whose quote may close in the next block."""
        data = b"".join(part.data for part in parts)
        if not data:
            return []
        lines = Lines(data if data.endswith((b"\n", b"\r")) else data + b"\n", parts[0].number)
        has_quotes = b'"' in data
        if has_quotes and self._may_switch and b"\\" in data:
            self._consider_backslashes(lines, last)
        scans: Iterable[_Rows] = self._scan(lines, self._scanner, self._backslash)
        end = self._scanner.whole_rows(lines.data) if has_quotes else len(lines.data)
        stop = Stop.OPEN_QUOTE
        if end < 0:
            scans = list(scans)
            end, stop = scans[-1].offsets.item(-1), scans[-1].stop
        yield self._piece(scans)
        if end == len(lines.data):
            return []
        rest = lines.after(end)
        if last or stop != Stop.OPEN_QUOTE or len(rest.data) > LINE_LIMIT:
            raise placed(InputError(self._quote_fault(stop, rest, last)), f"line {rest.number:,}")
        return [rest]

    def _scan(self, lines: Lines, scanner: RowScanner, backslash: bool) -> Iterator[_Rows]:
        text, start = np.frombuffer(lines.data, np.uint8), 0
        # No power of two, so that the cells of a row do not all fall on one set of the cache.
        limit = min(_CHUNK_ROWS, max(_CHUNK_CELLS // (len(self._wanted) + 1) | 17, _WIDE_ROWS))
        while start < len(lines.data):
            rows = _Rows(lines, backslash, *scanner.scan(lines.data, text, start, limit))
            yield rows
            text, start = rows.text, len(lines.data) if rows.stop else rows.offsets.item(-1)

    def _piece(self, scans: Iterable[_Rows]) -> Piece[_Found]:
        found = _Found()
        for rows in scans:
            if len(rows.flags):
                yield self._amend(self._chunk(rows, found))
        return found

    def _consider_backslashes(self, lines: Lines, last: bool) -> None:
        """Spark writes \\" for a quote. Read it so from here on, if only that makes sense of it."""

        def is_sound() -> bool:
            return not any(
                rows.stop == Stop.TEXT_AFTER_QUOTE
                or (rows.stop and last)
                or rows.having(Flag.RAGGED, Flag.REMARK).any()
                for rows in self._scan(lines, self._scanner, self._backslash)
            )

        if b'\\"' in lines.data and not is_sound():
            usual, self._backslash = self._scanner, True
            self._scanner = self._new_scanner()
            if is_sound():
                self._may_switch = False
                return
            self._scanner, self._backslash = usual, False
        # A doubled backslash that has been counted as two cannot be taken back.
        self._may_switch = b"\\\\" not in lines.data

    def _quote_fault(self, stop: Stop, rest: Lines, last: bool) -> Text:
        if stop == Stop.TEXT_AFTER_QUOTE:
            fault = "a quote is never closed, or text follows the closing quote"
        elif last:
            fault = "a quote in this row is never closed"
        else:
            fault = f"a quote is never closed, or the row is {OVER_THE_LIMIT}"
        advice = self._escape_advice(rest.data.splitlines()[0], self._backslash)
        return f"{fault}; " + (advice or _NO_QUOTES)

    def _escape_advice(self, row: bytes, backslash: bool) -> Text:
        if b'\\"' in row and self._layout.quotes and not backslash:
            return "if a backslash escapes the quotes in this file, pass " + _BACKSLASH
        return ""

    def _chunk(self, rows: _Rows, found: _Found) -> Chunk:
        found.rows += len(rows.flags)
        found.last_row = rows.written(len(rows.flags) - 1)
        starts, stops, offsets, lines = rows.starts, rows.stops, rows.offsets[:-1], rows.lines
        if rows.flags.any() and not (kept := self._sift(rows, found)).all():
            starts, stops, offsets = starts[:, kept], stops[:, kept], offsets[kept]
        columns = {
            position: TextColumn(rows.text, first, last, first != last)
            for position, first, last in zip(self._wanted, starts, stops, strict=True)
        }
        return self._selection.chunk(
            len(offsets), columns, lambda row: f"line {lines.number_at(offsets.item(row)):,}"
        )

    def _sift(self, rows: _Rows, found: _Found) -> NDArray[np.bool_]:
        """Which rows are data. The others are counted, or refused."""
        kept = ~rows.having(Flag.COMMENT)

        def count(kind: str, chosen: NDArray[np.bool_]) -> NDArray[np.bool_]:
            if number := np.count_nonzero(chosen):
                found.count(kind, rows, int(chosen.argmax()), int(number))
            return chosen

        count("lone CR", rows.having(Flag.LONE_CR))
        # With one column, an empty row is how a missing cell is written.
        if len(self._layout.names) > 1:
            kept &= ~count("empty", rows.having(Flag.EMPTY))
        kept &= ~count("comment", rows.having(Flag.RAGGED | Flag.REMARK))
        odd = rows.having(Flag.FAMILIAR) | rows.having(Flag.RAGGED, Flag.REMARK)
        for row in np.flatnonzero(odd).tolist():
            if kind := self._kind_of(rows, row):
                found.count(kind, rows, row, 1)
                kept[row] = kind == "like the header"
        count("remark", kept & rows.having(Flag.REMARK))
        count("spanning", kept & rows.having(Flag.SPANNING))
        count("padded", kept & rows.having(Flag.PADDED))
        return kept

    def _kind_of(self, rows: _Rows, row: int) -> str | None:
        """For a row that is ragged, or made of the words of the header or of a title."""
        layout, written = self._layout, rows.written(row)
        parsed = split_row(written, layout.delimiter.encode(), layout.quotes, rows.backslash)
        assert parsed is not None
        cells = folded(parsed[0])
        if EXCEL_LINE.fullmatch(written) or cells in layout.titles:
            return "title"
        shared = sum(not name.isdigit() for name in set(cells) & set(layout.header) - {b""})
        if cells == layout.header and len(layout.names) > 1:  # One word alone may well be a key.
            return "header"
        if not rows.flags[row] & Flag.RAGGED:
            return "like the header" if 2 * shared > len(layout.names) else None
        other = f"if cells are not separated by {layout.delimiter!r}, pass " + option("delimiter")
        other = _NO_QUOTES if written.splitlines()[1:] else other
        advice = self._escape_advice(written, rows.backslash) or other
        raise placed(
            InputError(
                f"the row has {counted(len(parsed[0]), 'cell')} but the "
                f"{'header' if layout.header else 'first row'} has {len(layout.names)}; "
                + (_OWN_FILE if shared else advice)
            ),
            f"line {rows.line(row):,}",
        )

    def _leave_notes(self, found: _Found) -> None:
        for kind, (count, line) in found.kinds.items():
            if kind == "lone CR":
                if count < found.rows - 1:
                    self._note(lone_cr_note(count, line))
            elif kind != "remark" or 2 * count <= found.rows:  # Else they are tags or colours.
                self._note(_note_on(kind, count, line))
        first_cell, more, _ = found.last_row.partition(self._layout.delimiter.encode())
        if more and _TOTALS.fullmatch(first_cell):
            self._note("the last row looks like a row of totals and was counted as data")
