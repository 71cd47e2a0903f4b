"""Access logs of Apache and nginx: a row is a line."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recsketch._errors import InputError, Text, counted, option, quoted
from recsketch._io.bytes.decoding import Lines, read_lines
from recsketch._io.bytes.source import Source
from recsketch._io.columns.selection import select
from recsketch._io.formats.weblog.doubts import Doubts
from recsketch._io.formats.weblog.fields import Shape, Slot
from recsketch._io.formats.weblog.layout import layout_of
from recsketch._io.pieces import Piece, Pieces
from recsketch._io.request import Request
from recsketch._keys.batch import BATCH_KEYS
from recsketch._keys.columns import Mask
from recsketch._keys.containers.lazy import TextColumn
from recsketch._time.column import UtcTimes, times_or_nat

_SEE_FORMAT = " (see " + option("log_format") + ")"
_UNTIMED = "a time that could not be read (see " + option("time_format") + ")"


class _Rows:
    """Some lines that are not blank, from their slots as `Matcher.read` gives them."""

    def __init__(
        self, request: Request, data: bytes, slots: NDArray[np.int64], numbers: NDArray[np.intp]
    ) -> None:
        self._layout = layout = layout_of(request.log_format)
        self._data, self._slots, self._numbers = data, slots, numbers
        self._spans = slots.view(np.int32).reshape(len(slots), -1, 2)
        self.fits = self.parsed = self.has(Slot.MATCHED)
        if time := layout.columns.get("time"):
            spelling = request.time_format or layout.fields[time].time_format
            self._times = times_or_nat(self._texts(self._spans[:, time]), spelling)
            self.parsed = ~np.isnat(self._times)

    def has(self, slot: int) -> Mask:
        return self._spans[:, slot, 0] < self._spans[:, slot, 1]

    def column(self, name: str, is_weight: bool) -> Any:
        slot = self._layout.columns[name]
        if slot == self._layout.columns.get("time"):
            return UtcTimes(self._times)
        if slot >= Slot.FIELDS and self._layout.fields[slot].shape == Shape.NUMBER:
            # Apache writes a dash for a response of no bytes, which is still a request.
            values = np.maximum(self._slots[:, slot], 0) if is_weight else self._slots[:, slot]
            return np.ma.MaskedArray(values, ~self.parsed | (values < 0))
        spans = self._spans[:, slot]
        for other in self._layout.later_clients if name == "client" else ():
            spans = np.where(spans[:, :1] < spans[:, 1:], spans, self._spans[:, other])
        return self._texts(spans)

    def _texts(self, spans: NDArray[np.int32]) -> TextColumn:
        starts, stops = np.ascontiguousarray(spans.T)
        text = np.frombuffer(self._data, np.uint8)
        return TextColumn(text, starts, stops, self.parsed & (starts < stops))

    def place(self, row: int) -> str:
        return f"line {self._numbers[row]:,}"

    def example(self, row: int) -> str:
        return f"{self.place(row)}: {quoted(self._text(*self._spans[row, Slot.LINE]), 200)}"

    def parts(self, row: int) -> tuple[dict[str, str], str]:
        """What `Doubts` looks at."""
        spans, columns = self._spans[row].tolist(), self._layout.columns
        (start, stop), (begun, ended) = spans[Slot.LINE], spans[Slot.MATCHED]
        if not ended:
            return {}, ""
        names = columns.keys() & {"client", "user", "referrer"}
        found = {name: self._text(*spans[columns[name]]) for name in names}
        found["before"], found["rest"] = self._text(start, begun), self._text(ended, stop)
        if "agent" in columns and spans[columns["agent"]] == [0, 0]:
            found["unread"] = found["rest"]
        for slot in self._layout.later_clients:
            if found["client"] and "forwarded" in self._layout.fields[slot].name:
                found["rest"] += f' "{self._text(*spans[slot])}"'
        if "status" in columns:
            found["status"] = str(self._slots[row, columns["status"]])
        return found, self.example(row)

    def _text(self, start: int, stop: int) -> str:
        return self._data[start:stop].decode(errors="replace")


def read(source: Source, request: Request) -> Iterator[Pieces]:
    layout = layout_of(request.log_format)
    names = list(layout.columns)
    aliases = [at for at, name in enumerate(names) if name in layout.aliases]
    selection = select(names, request, time="time" if "time" in names else None, nested=aliases)
    wanted = [names[at] for at in selection.all]
    requests = any(layout.columns[name] < Slot.FIELDS for name in wanted)
    doubts, source.reasons.unit = Doubts(wanted, source.note), "line"
    unfit: Text = "not in the format of " + option("log_format")
    if request.log_format is None:
        unfit = "not in the common or combined log format" + _SEE_FORMAT
    lines = bad = 0
    first_bad: Text = ""

    def piece(block: Lines) -> Piece[list[_Rows]]:
        found, position, number = [], 0, block.number
        while position < len(block.data):
            slots, position = layout.matcher.read(block.data, position, BATCH_KEYS, requests)
            kept = np.flatnonzero(np.less(*slots.view(np.int32)[:, :2].T))
            if len(kept):
                whole = len(kept) == len(slots)
                rows = _Rows(request, block.data, slots if whole else slots[kept], number + kept)
                columns = {
                    at: rows.column(names[at], at == selection.weight) for at in selection.all
                }
                yield selection.chunk(len(kept), columns, rows.place, rows.parsed)
                found.append(rows)
            number += len(slots)
        return found

    def gather(found: list[_Rows]) -> None:
        nonlocal lines, bad, first_bad
        for rows in found:
            lines += len(rows.parsed)
            for reason, which in (unfit, ~rows.fits), (_UNTIMED, rows.fits & ~rows.parsed):
                first = partial(rows.example, int(which.argmax()))
                if count := int(np.count_nonzero(which)):
                    source.reasons.add(reason, count, first, fault=True)
                    bad, first_bad = bad + count, first_bad or reason + "; first " + first()
            if requests:
                which = rows.parsed & ~rows.has(Slot.METHOD)
                first = partial(rows.example, int(which.argmax()))
                reason = "no method and path in the request" + _SEE_FORMAT
                source.reasons.add(reason, int(np.count_nonzero(which)), first)
            doubts.see(len(rows.parsed), rows.parts)

    # Servers write a byte that is not ASCII as an escape, and old ones as it came.
    blocks = read_lines(source, request.encoding, escape_bytes=True)
    yield Pieces(map(piece, blocks), gather)
    if 2 * bad > lines and not source.live:
        amount = f"{bad:,} of its {counted(lines, 'line')}"
        raise InputError(f"{amount} cannot be parsed as a web log: " + first_bad)
    doubts.tell()
