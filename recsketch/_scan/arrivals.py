"""The chunks of a stream that is left running: as they arrive, and without its bad lines.

The readers are made for files: they wait for large blocks, and stop at a fault. So the lines that
have arrived are read as a small file of their own, below the stream's header. If that fails they
are halved, until the line at fault stands alone.
"""

import codecs
import dataclasses
import io
import re
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import accumulate
from typing import Any

from recsketch._errors import InputError, Note, Text, counted, gist
from recsketch._io.bytes.decoding import LINE_LIMIT, utf8_blocks
from recsketch._io.bytes.inputs import Input, list_inputs
from recsketch._io.bytes.lines import count_line_ends
from recsketch._io.bytes.source import Source
from recsketch._io.columns.roles import Roles, count_rows
from recsketch._io.formats.choice import FORMATS, read_chunks
from recsketch._io.reasons import Reasons
from recsketch._io.request import Chunk, Request
from recsketch._scan.driver import ScanStatus, about_input

_WITH_HEADER = ("csv", "tsv", "zeek", "w3c")
_OF_LINES = (*_WITH_HEADER, "text", "jsonl", "weblog")
_FIELDS = re.compile(rb"^#fields\b.*\n", re.IGNORECASE | re.MULTILINE)
_NO_OBJECT = re.compile(rb"^(?![ \t\xef\xbb\xbf]*+(\{.*\})?[ \t\r]*$).+", re.MULTILINE)
# If this many lines fail before one is read, the fault lies with the options.
_MOST_FIRST_FAULTS = 100
_LONGEST_HEADER = 1 << 20
_MOST_QUOTED_LINES = 1000
_NOTE_SECONDS = 60
_MOST_NOTES = 100


class Notes:
    """A remark is made once. What is left out is told at once, and then at most once a minute."""

    def __init__(self, note: Note) -> None:
        self._note = note
        self._made: set[object] = set()
        self._totals: Counter[tuple[str, Text]] = Counter()
        self._untold: dict[tuple[str, Text], Text] = {}
        self._due: dict[object, float] = {}
        self.reasons = Reasons(lambda text: self._tell(Reasons, text))

    def remark(self, text: Text) -> None:
        if gist(text) not in self._made and len(self._made) < _MOST_NOTES:
            self._made.add(gist(text))
            self._note(text)

    def left_out(self, count: int, noun: str, why: Text, example: Text = "") -> None:
        if count:
            self._totals[noun, why] += count
            self._untold[noun, why] = example

    def tell(self, *, last: bool = False) -> None:
        now = time.monotonic()
        for kind, example in list(self._untold.items()):
            if last or now >= self._due.get(kind, now):
                amount = counted(self._totals[kind], kind[0])
                self._tell(kind, f"so far, left out {amount}: " + kind[1] + example)
                del self._untold[kind]
        if last or now >= self._due.get(Reasons, now):
            self.reasons.tell()

    def _tell(self, kind: object, text: Text) -> None:
        self._due[kind] = time.monotonic() + _NOTE_SECONDS
        self._note(text)


def arrivals(
    sources: Any, request: Request, notes: Notes, status: ScanStatus, tick: Callable[[], None]
) -> Iterator[Chunk]:
    """`tick` is called between chunks, and several times a second while none arrives."""
    inputs = list_inputs(sources, lambda name, note: notes.remark(f"{name}: " + note))
    status.files = [item.name for item in inputs]
    for item in inputs:
        with about_input(item.name), item.open() as file:
            source = Source(file, item.name, notes.remark, lambda position: None, tick)
            source.reasons = notes.reasons
            try:
                yield from _Stream(source, item, request, notes, status).chunks()
            except InputError:
                if not source.interrupted:
                    raise
        if source.interrupted:
            raise KeyboardInterrupt


def _has_rows(source: Source, chunks: list[Chunk]) -> bool:
    return source.format == "text" or any(chunk.rows for chunk in chunks)


class _Stream:
    def __init__(
        self, source: Source, item: Input, request: Request, notes: Notes, status: ScanStatus
    ) -> None:
        self._source, self._notes, self._status = source, notes, status
        self._request = dataclasses.replace(request, partitions=item.partitions, threads=1)
        self._roles: Roles | None = None
        self._header = self._fields = b""
        self._done = 0
        """How many lines have been dealt with."""
        self._first_faults: list[InputError] | None = []
        """None once a row has been read."""
        self._unseen: dict[str, InputError] = {}
        """The fields that no record has had."""

    def chunks(self) -> Iterator[Chunk]:
        source = self._source
        whole = read_chunks(source, self._request)
        if source.format not in _OF_LINES:
            for chunk in whole:
                yield self._resolved(source, chunk)
            return
        blocks = utf8_blocks(source, self._request.encoding)
        self._request = dataclasses.replace(self._request, encoding="utf-8")
        for data in self._whole_rows(blocks):
            start = 0
            while self._first_faults is not None and start < len(data):
                stop = self._row_end(data, start)
                yield from self._read_first(data[start:stop], self._first_faults)
                self._done += count_line_ends(data[start:stop])
                start = stop
            yield from self._read(data[start:])
        for fault in self._first_faults or self._unseen.values():
            raise fault

    def _is_quoted(self) -> bool:
        return self._source.format in ("csv", "tsv") and self._request.quotes

    def _row_end(self, data: bytes, start: int) -> int:
        row = rb'(?:[^"\r\n]++|"[^"]*+")*+(?:\r\n?|\n)|' if self._is_quoted() else b""
        found = re.compile(row + rb"[^\r\n]*+(?:\r\n?|\n|)").match(data, start)
        return found.end() if found else len(data)

    def _whole_rows(self, blocks: Iterator[bytes]) -> Iterator[bytes]:
        """A row with an open quote waits for one more block, as the quote may be a stray."""
        rest = b""
        for block in blocks:
            data = rest + block
            cut = data.rfind(b"\n") + 1 or data.rfind(b"\r", 0, -1) + 1
            if len(data) - cut > LINE_LIMIT:
                cut = len(data)
            elif self._is_quoted() and data.count(b'"', 0, cut) % 2:
                start = cut
                for _ in range(_MOST_QUOTED_LINES):
                    stop, start = start, data.rfind(b"\n", 0, max(start - 1, 0)) + 1
                    if data.count(b'"', start, stop) % 2:
                        cut = start if stop > len(rest) else cut
                        break
            yield data[:cut]
            rest = data[cut:]
        if not self._source.interrupted:
            yield rest

    def _read_first(self, row: bytes, faults: list[InputError]) -> Iterator[Chunk]:
        """The header is what comes before the first row of data."""
        if faults and self._header and self._format_of(row) in ("jsonl", "weblog"):
            self._notes.left_out(count_line_ends(self._header), "line", "before the first record")
            self._header = b""
        try:
            source, chunks = self._parse(row)
        except InputError as fault:
            format = self._format_of(self._header + row) if fault.place is None else ""
            if format == "weblog":  # Its columns are fixed, so no later line will do better.
                raise
            # A title or a comment lacks the columns that the header below it will have.
            if format in _WITH_HEADER:
                self._header += row
                if not row.startswith(b"#"):
                    self._notes.remark("waiting for a header: " + fault.template)
            else:
                self._leave_out(fault.template)
            if not (faults and row.startswith(b"#")):  # Comments may be many.
                faults.append(fault)
            if len(faults) >= _MOST_FIRST_FAULTS or len(self._header) > _LONGEST_HEADER:
                raise faults[0] from None
        else:
            if _has_rows(source, chunks):
                self._first_faults, self._unseen = None, source.absent
                self._source.format = source.format
                self._request = dataclasses.replace(self._request, format=source.format)
                yield from chunks
            elif source.format in _WITH_HEADER and row.strip():
                faults.clear()
                self._header += row

    def _format_of(self, data: bytes) -> str:
        with suppress(InputError):
            read_chunks(source := self._piece(data, lambda note: None), self._request)
            return source.format
        return ""

    def _piece(self, data: bytes, note: Note) -> Source:
        if not data[:4].isascii():  # A bad line must not pass for the mark of another encoding.
            data = codecs.BOM_UTF8 + data.removeprefix(codecs.BOM_UTF8)
        source = Source(io.BytesIO(data), self._source.name, note, lambda position: None)
        source.live, source.alone, source.reasons = True, False, self._notes.reasons
        return source

    def _read(self, data: bytes) -> Iterator[Chunk]:
        if not data:
            return
        try:
            source, chunks = self._parse(data)
        except InputError as fault:
            if (objects := self._objects_of(data)) is not data:
                yield from self._read(objects)
                return
            lines = data.splitlines(keepends=True)
            if len(lines) > 1:
                middle = self._middle(lines)
                yield from self._read(b"".join(lines[:middle]))
                yield from self._read(b"".join(lines[middle:]))
                return
            self._leave_out(fault.template)
        else:
            if source.format in ("zeek", "w3c") and (found := _FIELDS.findall(data)):
                self._fields = found[-1]
            self._unseen = {name: e for name, e in self._unseen.items() if name in source.absent}
            for lack in self._unseen.values():
                self._notes.remark("so far there is " + lack.template)
            yield from chunks
        self._done += count_line_ends(data)

    def _objects_of(self, data: bytes) -> bytes:
        """Halving is slow for many bad lines, as when tracebacks stand among JSON records."""
        has_fields = self._source.format == "jsonl" and self._request.wants_table
        if not (found := list(_NO_OBJECT.finditer(data)) if has_fields else []):
            return data
        self._leave_out("not a JSON object", len(found), count_line_ends(data[: found[-1].start()]))
        return _NO_OBJECT.sub(b"", data)

    def _middle(self, lines: list[bytes]) -> int:
        """If it can be, between rows and not inside a quoted cell."""
        middle = len(lines) // 2
        quotes = accumulate(line.count(b'"') for line in lines[:-1] if self._is_quoted())
        outside = (place for place, count in enumerate(quotes, 1) if count % 2 == 0)
        return min(outside, key=lambda place: abs(place - middle), default=middle)

    def _parse(self, data: bytes) -> tuple[Source, list[Chunk]]:
        above, remarks = self._header + self._fields, list[Text]()
        source = self._piece(above + data, remarks.append)
        source.first_line = self._done + 1 - count_line_ends(above)
        try:
            chunks = [self._resolved(source, one) for one in read_chunks(source, self._request)]
        finally:
            # Unread blocks refer to their source. That cycle would hold the data for a long time.
            source.blocks = iter(())
        # A header alone would be said to have no rows.
        for remark in remarks if self._first_faults is None or _has_rows(source, chunks) else ():
            self._notes.remark(remark)
        return source, chunks

    def _resolved(self, source: Source, chunk: Chunk) -> Chunk:
        if self._roles is None:
            has_missing = "missing" in FORMATS[source.format].options
            self._roles = Roles(self._request, self._notes.remark, has_missing=has_missing)
        self._status.format, self._status.key = source.format, tuple(chunk.keys)
        resolved = self._roles.resolve(chunk)
        count_rows(resolved, source.reasons)
        return resolved

    def _leave_out(self, fault: Text, count: int = 1, offset: int = 0) -> None:
        last = f"; the last was line {self._done + offset + 1:,}: " + fault
        self._notes.left_out(count, "line", "not readable", last)
