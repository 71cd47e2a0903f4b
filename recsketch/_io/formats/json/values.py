"""What the scanner found in a block of JSON Lines, as columns."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from recsketch._io.bytes.decoding import Lines
from recsketch._io.bytes.lines import count_line_ends
from recsketch._io.columns.derived import Constant
from recsketch._io.formats.json.scanner import Kind, kinds_among, numbers, scan_records
from recsketch._keys.containers.lazy import TextColumn

Field = tuple[bytes, int, int | None]
"""A name, the number of the field that it is a member of or -1, and that of its column."""

MOST_FIELDS = 10_000

_CHUNK_ROWS = 1 << 16
_CHUNK_VALUES = 1 << 20
_FIRST_ROOM = 8
_SAMPLE_BYTES = 1 << 16
_TYPES: dict[Kind, type] = {
    Kind.NULL_VALUE: type(None),
    Kind.TEXT: str,
    Kind.BOOLEAN: bool,
    Kind.INTEGER: int,
    Kind.FLOAT: float,
    Kind.NESTED: dict,
}


class Values(NamedTuple):
    """Those of one field, with one for each record."""

    data: bytes
    text: NDArray[np.uint8]
    kinds: NDArray[np.uint8]
    starts: NDArray[np.int32]
    stops: NDArray[np.int32]
    among: set[Kind]

    @property
    def types(self) -> set[type]:
        return {_TYPES[kind] for kind in self.among if kind}

    def column(self, default: str | None = None) -> Any:
        """Absent values are the `default`. Only a mix of types takes a Python object for each."""
        if self.among == {Kind.ABSENT}:
            return Constant(default, len(self.kinds))
        if (default is None or Kind.ABSENT not in self.among) and (
            array := self._array()
        ) is not None:
            return array
        spans = zip(self.kinds.tolist(), self.starts.tolist(), self.stops.tolist(), strict=True)
        return [self._value(kind, start, stop) if kind else default for kind, start, stop in spans]

    def _array(self) -> Any:
        kinds = self.among - {Kind.ABSENT, Kind.NULL_VALUE}
        valid = None if kinds == self.among else self.kinds > int(Kind.NULL_VALUE)
        array: Any = None
        if not kinds:
            return Constant(None, len(self.kinds))
        if kinds == {Kind.TEXT}:
            return TextColumn(self.text, self.starts, self.stops, valid)
        if kinds == {Kind.BOOLEAN}:
            array = self.text[self.starts] == ord("t")
        elif kinds <= {Kind.INTEGER, Kind.FLOAT}:
            array = numbers(self.data, self.kinds, self.starts, self.stops, Kind.FLOAT in kinds)
        return array if array is None or valid is None else np.ma.MaskedArray(array, ~valid)

    def _value(self, kind: int, start: int, stop: int) -> object:
        if kind == Kind.TEXT:
            return self.text[start:stop].tobytes().decode(errors="surrogatepass")
        return (int if kind == Kind.INTEGER else json.loads)(self.data[start:stop].decode())


class Scanned(NamedTuple):
    lines: Lines
    offsets: NDArray[np.int32]
    columns: dict[str, Values]

    def place(self, row: int) -> str:
        return f"line {self.lines.number_at(self.offsets.item(row)):,}"

    def first_records(self, count: int) -> Iterator[Any]:
        lines = self.lines.data[self.offsets[0] :].splitlines()[: min(count, len(self.offsets))]
        return (json.loads(line.decode()) for line in lines if line.strip())


def fields_of(names: list[str]) -> list[Field]:
    """Each dot in a name may be part of a field's name, or step into an object."""
    found: dict[tuple[bytes, int], int | None] = {}

    def add(steps: list[bytes], parent: int, column: int) -> None:
        for size in range(1, len(steps)):
            outer = b".".join(steps[:size]), parent
            found.setdefault(outer, None)
            add(steps[size:], list(found).index(outer), column)
        found[b".".join(steps), parent] = column

    for column, name in enumerate(names):
        add(name.encode(errors="surrogatepass").split(b"."), -1, column)
    return [(*key, column) for key, column in found.items()]


def scanned(
    lines: Lines, names: list[str], fields: list[Field], *, bare: bool = False
) -> Iterator[Scanned | Lines]:
    """Without `fields`, all outer ones. The last item may be lines that are left to Python."""
    data = lines.data if lines.data.endswith((b"\n", b"\r")) else lines.data + b"\n"
    text = np.frombuffer(data, np.uint8)
    text = text.copy() if b"\\" in data else text
    # A guess from the first lines, with a margin. If it is too low, there is one chunk more.
    sample = data[:_SAMPLE_BYTES]
    most_rows = min((count_line_ends(sample) + 1) * len(data) // len(sample) * 9 // 8, _CHUNK_ROWS)
    start = 0
    fields, room = (fields, 0) if fields else ([], _FIRST_ROOM)
    while start < len(data):
        # No power of two, so that the values of a record do not all fall on one set of the cache.
        limit = min(most_rows, _CHUNK_VALUES // max(room, len(fields))) | 17
        found = scan_records(data, text, start, limit, fields, room, bare)
        if found is None or len(fields) > MOST_FIELDS:
            yield lines.after(start)
            return
        end, offsets, kinds, starts, stops = found
        if end == start:
            room *= 2
        elif len(offsets):
            if room:
                names = [name.decode(errors="surrogatepass") for name, _, _ in fields]
            columns = {
                name: Values(data, text, kinds[at], starts[at], stops[at], kinds_among(kinds[at]))
                for at, name in enumerate(names)
            }
            yield Scanned(lines, offsets, columns)
        start = end
