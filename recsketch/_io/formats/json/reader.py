"""JSON Lines, or one array. A value keeps its JSON type, and an absent field is missing.

Python's parser defines the result. It reads an array, and lines that the scanner is not sure of.
"""

import itertools
import json
from collections.abc import Iterable, Iterator
from typing import Any, Self

import numpy as np

from recsketch._errors import InputError, option, placed, quoted
from recsketch._io.bytes.decoding import Lines, opening, read_lines
from recsketch._io.bytes.source import Source
from recsketch._io.columns.selection import listed, nested_note, no_column, select
from recsketch._io.formats.json.array import ITEM_ENDS, TOO_COMPLEX, item_batches
from recsketch._io.formats.json.scanner import Kind
from recsketch._io.formats.json.values import MOST_FIELDS, Field, Scanned, fields_of, scanned
from recsketch._io.pieces import Piece, Pieces
from recsketch._io.request import Chunk, Place, Request

_ABSENT = object()
_BARE = "value"
# The scanner is given every way to spell a name, and each dot doubles them.
_MOST_DOTS = 7
_SAMPLE_LINES = 100
_ONE_A_LINE = "JSON Lines has one value a line, as jq -c writes it"

_Numbered = Iterable[tuple[int, object]]


def read(source: Source, request: Request) -> Iterator[Chunk | Pieces]:
    whole = request.each_column and not request.column
    if request.wants_table and not request.column and not whole:
        raise InputError("choose the key's field with " + option("column"))
    kind = _AllFields if whole else _NamedFields
    records = kind(request)
    if opening(source, request.encoding).startswith("["):
        for items in item_batches(read_lines(source, request.encoding, ITEM_ENDS)):
            yield records.pick(items, "item")
    else:
        fields, blocks = records.fields(), read_lines(source, request.encoding)
        yield Pieces((kind(request).parse(lines, fields) for lines in blocks), records.extend)
    records.finish(source)


class _Records:
    """Makes chunks of some records, and keeps what the notes need to know of them."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._types: dict[str, set[type]] = {}
        """For each field, those of the values found so far."""

    def fields(self) -> list[Field] | None:
        """For the scanner. None if it cannot be used."""
        return []

    def parse(self, lines: Lines, fields: list[Field] | None) -> Piece[Self]:
        names, bare = list(self._types), not self._request.wants_table
        for part in [lines] if fields is None else scanned(lines, names, fields, bare=bare):
            if isinstance(part, Lines):
                yield self.pick(_parse_with_python(part), "line")
            else:
                yield self._chunk(len(part.offsets), self._scanned_columns(part), part.place)
        return self

    def extend(self, later: Self) -> None:
        for name, types in later._types.items():
            self._see(name, types)

    def pick(self, records: _Numbered, unit: str) -> Chunk:
        """The records are numbered in `unit`."""
        numbers: list[int] = []

        def noted() -> _Numbered:
            for number, record in records:
                numbers.append(number)
                yield number, record

        columns = self._columns(noted(), unit)
        return self._chunk(len(numbers), columns, lambda row: f"{unit} {numbers[row]:,}")

    def _see(self, name: str, types: Iterable[type]) -> None:
        self._types.setdefault(name, set()).update(types)
        if len(self._types) > MOST_FIELDS:
            fault = f"the records have more than {MOST_FIELDS:,} fields; choose some with "
            raise InputError(fault + option("column"))

    def _columns(self, records: _Numbered, unit: str) -> dict[str, Any]:
        raise NotImplementedError

    def _scanned_columns(self, part: Scanned) -> dict[str, Any]:
        raise NotImplementedError

    def _chunk(self, rows: int, columns: dict[str, Any], place: Place) -> Chunk:
        selection = select(list(columns), self._request)
        return selection.chunk(rows, dict(enumerate(columns.values())), place)

    def finish(self, source: Source) -> None:
        for name, types in self._types.items():
            is_key = name not in (self._request.weight, self._request.time)
            if is_key and str in types and types & {int, float, bool}:
                what = quoted(name) if self._request.wants_table else "it"
                source.note(f'{what} has both text and numbers; "1" and 1 are two keys')


class _AllFields(_Records):
    """For a profile: the fields at the top of the records, as they turn up."""

    def _is_nested(self, name: str) -> bool:
        return bool(self._types[name] & {list, dict}) and name != self._request.weight

    def _columns(self, records: _Numbered, unit: str) -> dict[str, Any]:
        rows = [record if isinstance(record, dict) else {_BARE: record} for _, record in records]
        names = dict.fromkeys(itertools.chain.from_iterable(rows))
        for name in names:  # Too many are refused before any has a column.
            self._see(name, ())
        columns = {name: [row.get(name) for row in rows] for name in names}
        for name, values in columns.items():
            self._see(name, map(type, values))
        return {name: values for name, values in columns.items() if not self._is_nested(name)}

    def _scanned_columns(self, part: Scanned) -> dict[str, Any]:
        for name, values in part.columns.items():
            self._see(name, values.types)
        return {name: v.column() for name, v in part.columns.items() if not self._is_nested(name)}

    def _chunk(self, rows: int, columns: dict[str, Any], place: Place) -> Chunk:
        for name in self._request.names:
            self._see(name, ())
            columns.setdefault(name, [None] * rows)
        nested = tuple(filter(self._is_nested, self._types))
        return super()._chunk(rows, columns, place)._replace(nested=nested)

    def finish(self, source: Source) -> None:
        super().finish(source)
        if nested := list(filter(self._is_nested, self._types)):
            source.note(nested_note(nested))
        for name in self._request.names:
            if name in self._types and self._types[name] <= {type(None)}:
                source.lacks(name, no_column([n for n in self._types if n != name], name))


class _NamedFields(_Records):
    """The fields that were asked for, or without any, the values themselves."""

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self._types = {name: set() for name in request.names or [_BARE]}
        self._absences = dict.fromkeys(self._types, 0)
        self._others: dict[str, None] = {}
        """The fields of some records that lack one which has not turned up, in order."""

    def fields(self) -> list[Field] | None:
        names = list(self._types)
        return None if any(name.count(".") > _MOST_DOTS for name in names) else fields_of(names)

    def extend(self, later: Self) -> None:
        super().extend(later)
        for name, count in later._absences.items():
            self._absences[name] += count
        if len(self._others) < MOST_FIELDS:
            self._others |= later._others

    def finish(self, source: Source) -> None:
        super().finish(source)
        for name, count in self._absences.items():
            if not count or name in self._request.partitions:
                continue
            if not self._types[name]:
                fields = listed(list(self._others))
                source.lacks(name, InputError(f"no field {quoted(name)}; the fields are {fields}"))
            elif self._request.column == (name,):
                source.reasons.add(f"the record has no field {quoted(name)}", count)

    def _scanned_columns(self, part: Scanned) -> dict[str, Any]:
        if any(Kind.NESTED in values.among for values in part.columns.values()):
            self.pick(_parse_with_python(part.lines), "line")  # which words the refusal
        for name, values in part.columns.items():
            if values.among == {Kind.ABSENT} and name not in self._request.partitions:
                for record in part.first_records(_SAMPLE_LINES):
                    self._others.update(dict.fromkeys(_paths(record)))
            self._see(name, values.types)
            self._absences[name] += len(values.kinds) - int(np.count_nonzero(values.kinds))
        defaults = self._request.partitions if self._request.names else {}
        return {name: values.column(defaults.get(name)) for name, values in part.columns.items()}

    def _columns(self, records: _Numbered, unit: str) -> dict[str, Any]:
        columns: dict[str, list[object]] = {name: [] for name in self._types}
        named = bool(self._request.names)
        for number, record in records:
            try:
                for name, values in columns.items():
                    values.append(self._field(record, name) if named else self._bare(record))
            except InputError as error:
                raise placed(error, f"{unit} {number:,}") from None
        return columns

    def _bare(self, record: object) -> object:
        if isinstance(record, dict):
            raise InputError(
                "choose the key with "
                + option("column")
                + f"; the fields are {listed(list(_paths(record)))} ("
                + option("format", "text")
                + " takes whole lines as keys)"
            )
        if isinstance(record, list):
            raise InputError(
                "an array is not a key (" + option("format", "text") + " takes whole lines as keys)"
            )
        self._types[_BARE].add(type(record))
        return record

    def _field(self, record: object, name: str) -> object:
        if not isinstance(record, dict):
            raise InputError(f"the value is not an object, so it has no field {quoted(name)}")
        value = _look_up(record, name)
        if value is _ABSENT:
            self._absences[name] += 1
            if not self._types[name] and len(self._others) < MOST_FIELDS:
                self._others.update(dict.fromkeys(_paths(record)))
            return self._request.partitions.get(name)
        if isinstance(value, list):
            raise InputError(f"{quoted(name)} holds an array, not a single value")
        if isinstance(value, dict):
            inner = listed(list(_paths(value, name + ".")))
            advice = f"; choose among {inner}" if inner else ", not a single value"
            raise InputError(f"{quoted(name)} holds an object{advice}")
        self._types[name].add(type(value))
        return value


def _look_up(record: dict[str, Any], name: str) -> object:
    """A dot may be part of a field's name, or step into an object. The longest name comes first."""
    found, end = record.get(name, _ABSENT), len(name)
    while (found is _ABSENT or found is None) and (end := name.rfind(".", 0, end)) >= 0:
        inner = record.get(name[:end])
        if isinstance(inner, dict) and (value := _look_up(inner, name[end + 1 :])) is not _ABSENT:
            found = value
    return found


def _parse_with_python(lines: Lines) -> Iterator[tuple[int, object]]:
    decode = json.JSONDecoder().raw_decode  # `loads` takes twice as long over a short line.
    for number, line in enumerate(lines.data.splitlines(), lines.number):
        try:
            if text := line.decode().strip(" \t"):
                value, end = decode(text)
                yield number, value if end == len(text) else json.loads(text)
        except json.JSONDecodeError as error:
            raise placed(
                InputError(
                    f"not valid JSON at character {error.colno} ({error.msg}) in "
                    f"{quoted(line.decode(), 30)}; {_ONE_A_LINE}"
                ),
                f"line {number:,}",
            ) from error
        except (RecursionError, ValueError) as error:
            raise placed(InputError(TOO_COMPLEX), f"line {number:,}") from error


def _paths(record: dict[str, Any], prefix: str = "", nesting: int = 4) -> Iterator[str]:
    for name, value in record.items():
        if isinstance(value, dict) and value and nesting:
            yield from _paths(value, f"{prefix}{name}.", nesting - 1)
        else:
            yield prefix + name
