"""JSON Lines, or one array. A value keeps its JSON type, and an absent field is missing.

Python's parser defines the result. pyarrow's is several times as fast, but left to infer types it
turns strings into timestamps and large integers into floats. So it gets a block only with the types
of the block before spelled out, and a block that it refuses goes to Python's.
"""

import itertools
import json
from collections.abc import Iterable, Iterator
from typing import Any

import pyarrow as pa
import pyarrow.json

from recsketch._errors import InputError, option, placed, quoted
from recsketch._io.bytes.decoding import Lines, opening, read_lines
from recsketch._io.bytes.lines import count_line_ends
from recsketch._io.bytes.source import Source
from recsketch._io.columns.arrow import single
from recsketch._io.columns.selection import listed, nested_note, no_column, select
from recsketch._io.formats.json.array import ITEM_ENDS, TOO_COMPLEX, item_batches
from recsketch._io.request import Chunk, Place, Request, rows_from

_ABSENT = object()
_BARE = "value"
_MOST_FIELDS = 10_000
_ARROW_TYPES = {str: pa.string(), int: pa.int64()}
_ONE_A_LINE = "JSON Lines has one value a line, as jq -c writes it"

_Numbered = Iterable[tuple[int, object]]


def read(source: Source, request: Request) -> Iterator[Chunk]:
    whole = request.each_column and not request.column
    if request.wants_table and not request.column and not whole:
        raise InputError("choose the key's field with " + option("column"))
    records = _AllFields(request) if whole else _NamedFields(request)
    if opening(source, request.encoding).startswith("["):
        for items in item_batches(read_lines(source, request.encoding, ITEM_ENDS)):
            yield records.pick(items, "item")
    else:
        for lines in read_lines(source, request.encoding):
            yield records.parse(lines)
    records.finish(source)


class _Records:
    def __init__(self, request: Request) -> None:
        self._request = request
        self._types: dict[str, set[type]] = {}
        """For each field, those of the values found so far."""

    def parse(self, lines: Lines) -> Chunk:
        return self.pick(_parse_with_python(lines), "line")

    def pick(self, records: _Numbered, unit: str) -> Chunk:
        """The records are numbered in `unit`."""
        numbers: list[int] = []

        def noted() -> _Numbered:
            for number, record in records:
                numbers.append(number)
                yield number, record

        columns = self._columns(noted(), unit)
        return self._chunk(len(numbers), columns, lambda row: f"{unit} {numbers[row]:,}")

    def _columns(self, records: _Numbered, unit: str) -> dict[str, Any]:
        raise NotImplementedError

    def _chunk(self, rows: int, columns: dict[str, Any], place: Place) -> Chunk:
        selection = select(list(columns), self._request)
        return selection.chunk(rows, dict(enumerate(columns.values())), place)

    def finish(self, source: Source) -> None:
        for name, types in self._types.items():
            if str in types and types & {int, float, bool} and name != self._request.weight:
                what = quoted(name) if self._request.wants_table else "it"
                source.note(f'{what} has both text and numbers; "1" and 1 are two keys')


class _AllFields(_Records):
    """For a profile: the fields at the top of the records, as they turn up."""

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self._nested: dict[str, None] = {}

    def _columns(self, records: _Numbered, unit: str) -> dict[str, Any]:
        rows = [record if isinstance(record, dict) else {_BARE: record} for _, record in records]
        names = dict.fromkeys(
            itertools.chain(itertools.chain.from_iterable(rows), self._request.names)
        )
        if len(names | self._types) > _MOST_FIELDS:
            raise InputError(
                f"the records have more than {_MOST_FIELDS:,} fields; choose some with "
                + option("column")
            )
        columns = {}
        for name in names:
            values = [row.get(name) for row in rows]
            types = self._types.setdefault(name, set())
            types.update(map(type, values))
            if types & {list, dict} and name != self._request.weight:
                self._nested[name] = None
            else:
                columns[name] = values
        return columns

    def _chunk(self, rows: int, columns: dict[str, Any], place: Place) -> Chunk:
        return super()._chunk(rows, columns, place)._replace(nested=tuple(self._nested))

    def finish(self, source: Source) -> None:
        super().finish(source)
        if self._nested:
            source.note(nested_note(list(self._nested)))
        for name in self._request.names:
            if self._types.get(name) == {type(None)}:
                source.lacks(name, no_column([n for n in self._types if n != name], name))


class _NamedFields(_Records):
    """The fields that were asked for, or without any, the values themselves."""

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self._types = {name: set() for name in request.names or [_BARE]}
        self._schema: pa.Schema | None = None
        self._own = [name for name in request.names if name not in request.partitions]
        # A field with one of these names is beyond the schema that pyarrow gets.
        spellings = {*request.partitions.keys() & request.names}
        spellings.update(part for name in request.names for part in _dotted_parts(name))
        self._unusual = {
            json.dumps(part, ensure_ascii=escaped).encode(errors="replace")
            for part in spellings
            for escaped in (False, True)
        }
        self._fields: dict[str, None] | None = None
        """Of the records that lack one that was asked for, in order. None if there are none."""

    def parse(self, lines: Lines) -> Chunk:
        table = self._parse_with_arrow(lines)
        if table is None:
            return super().parse(lines)
        columns = {name: single(table[name]) for name in self._own}
        return self._chunk(table.num_rows, columns, rows_from(lines.number - 1, "line"))

    def finish(self, source: Source) -> None:
        super().finish(source)
        for name in self._own:
            if self._fields is not None and not self._types[name]:
                fields = listed(list(self._fields))
                source.lacks(name, InputError(f"no field {quoted(name)}; the fields are {fields}"))

    def _parse_with_arrow(self, lines: Lines) -> pa.Table | None:
        data = lines.data
        # pyarrow also takes several objects on a line, or one spread over lines.
        count = data.count(b"\n{") + 1
        if (
            self._schema is None
            or not data.startswith(b"{")
            or count != count_line_ends(data)
            or any(spelling in data for spelling in self._unusual)
        ):
            return None
        try:
            table = pyarrow.json.read_json(
                pa.BufferReader(data),
                pyarrow.json.ReadOptions(use_threads=False, block_size=len(data) + 1),
                pyarrow.json.ParseOptions(self._schema, unexpected_field_behavior="ignore"),
            )
        except pa.ArrowException:
            return None
        for _ in range(max(name.count(".") for name in self._own)):
            table = table.flatten()
        return table if table.num_rows == count else None

    def _columns(self, records: _Numbered, unit: str) -> dict[str, Any]:
        columns: dict[str, list[object]] = {name: [] for name in self._types}
        named = bool(self._request.names)
        for number, record in records:
            try:
                for name, values in columns.items():
                    values.append(self._field(record, name) if named else self._bare(record))
            except InputError as error:
                raise placed(error, f"{unit} {number:,}") from None
        self._schema = _schema({name: self._types[name] for name in self._own})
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
            if not self._types[name] and len(self._fields or ()) < _MOST_FIELDS:
                self._fields = self._fields or {}
                self._fields.update(dict.fromkeys(_paths(record)))
            return self._request.partitions.get(name)
        if isinstance(value, list):
            raise InputError(f"{quoted(name)} holds an array, not a single value")
        if isinstance(value, dict):
            inner = listed(list(_paths(value, name + ".")))
            raise InputError(f"{quoted(name)} holds an object; choose among {inner}")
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


def _dotted_parts(name: str) -> Iterator[str]:
    steps = name.split(".")
    for first, last in itertools.combinations(range(len(steps)), 2):
        yield ".".join(steps[first : last + 1])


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


def _schema(types: dict[str, set[type]]) -> pa.Schema | None:
    """None unless each field has held only strings or only integers."""
    tree: dict[str, Any] = {}
    for name, seen in types.items():
        kinds = [_ARROW_TYPES.get(kind) for kind in seen - {type(None)}]
        if len(kinds) != 1 or kinds[0] is None or any(n.startswith(name + ".") for n in types):
            return None
        *steps, last = name.split(".")
        branch = tree
        for step in steps:
            branch = branch.setdefault(step, {})
        branch[last] = kinds[0]
    return pa.schema(_arrow_fields(tree)) if tree else None


def _arrow_fields(tree: dict[str, Any]) -> list[tuple[str, pa.DataType]]:
    return [
        (name, pa.struct(_arrow_fields(kind)) if isinstance(kind, dict) else kind)
        for name, kind in tree.items()
    ]
