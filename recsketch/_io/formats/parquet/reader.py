"""Parquet, a few pages at a time. Columns keep their types."""

import dataclasses
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from typing import IO

import pyarrow as pa
import pyarrow.parquet as pq

from recsketch._errors import InputError, detail, quoted
from recsketch._io.bytes.source import Source
from recsketch._io.columns.arrow import as_declared
from recsketch._io.columns.selection import Selection, matches, nested_note, no_column, select
from recsketch._io.formats.parquet.batches import Batches, open_table, refusals
from recsketch._io.formats.parquet.footer import (
    Columns,
    extension_of,
    is_joined,
    is_nested,
    leaves,
    stored_footer,
    without_arrow_schema,
)
from recsketch._io.pieces import Piece, Pieces
from recsketch._io.request import Chunk, Request, rows_from
from recsketch._keys.containers.arrow import KNOWN_EXTENSIONS

# Small row groups are joined into pieces of this many rows.
_PIECE_ROWS = 1 << 18
_COLUMNS_AT_ONCE = 16


def read(source: Source, request: Request) -> Iterator[Chunk | Pieces]:
    with source.seekable() as file:
        table = _open_whole(file, source)
        selection = _select(_fields(table, source, request), source, request)
        yield selection.no_rows()
        with refusals(0):
            columns = Columns(table, {selection.names[at] for at in selection.all})
        if (rows := sum(columns.group_rows)) != table.metadata.num_rows:
            raise _wrong_length(rows, table.metadata.num_rows)
        keys = {selection.names[at] for at in (*selection.keys, *selection.groups)}
        # pyarrow holds a page and a dictionary for each column, so a profile takes a few at a time.
        step = _COLUMNS_AT_ONCE if request.each_column else len(selection.keys)
        parts = [selection.keys[at : at + step] for at in range(0, len(selection.keys), step)]
        batches = Batches(file, columns, keys)
        reader = _Reader(batches, source, rows * len(parts))
        pieces = (
            piece
            for turn, part in enumerate(parts)
            for piece in reader.pieces(selection._replace(keys=part), again=turn > 0)
        )
        # pyarrow keeps tens of megabytes for each thread, and more for more columns.
        with closing(batches):
            yield Pieces(pieces, most_threads=8 if len(selection.all) <= 2 else 4)
        source.reach(1)


class _Reader:
    def __init__(self, batches: Batches, source: Source, rows: int) -> None:
        self._batches, self._source = batches, source
        self._rows, self._done = rows, 0
        """For the progress alone."""

    def pieces(self, selection: Selection, *, again: bool) -> Iterator[Piece[None]]:
        """With `again`, other columns of these rows have come before."""
        wanted = {at: selection.names[at] for at in selection.all}
        leaves, names = self._batches.columns.leaves, list(wanted.values())
        logical = {name: leaves[name].logical_type.type for name in names}
        with refusals(0):
            size = self._batches.rows_at_once(names)

        def piece(groups: range, start: int, stop: int) -> Piece[None]:
            done = start
            for rows, arrays in self._batches.read(names, groups, size, start):
                columns = {
                    at: as_declared(arrays[name], logical[name]) for at, name in wanted.items()
                }
                chunk = selection.chunk(rows, columns, rows_from(done))
                done += rows
                self._done += rows
                self._source.reach(self._done / max(self._done, self._rows, 1))
                yield chunk._replace(rows=0) if again else chunk
            if done != stop:
                raise _wrong_length(done, stop)

        group_rows = self._batches.columns.group_rows
        first = start = stop = 0
        for after, rows in enumerate(group_rows, 1):
            stop += rows
            if stop - start >= max(size, _PIECE_ROWS) or after == len(group_rows):
                yield piece(range(first, after), start, stop)
                first, start = after, stop


def _wrong_length(found: int, stated: int) -> InputError:
    return InputError(f"the Parquet data has {found:,} rows; its footer says {stated:,}")


def _fields(table: pq.ParquetFile, source: Source, request: Request) -> list[pa.Field]:
    """A profile of all columns does not look into structs."""
    if not request.each_column or request.column:
        return list(leaves(table.schema_arrow))
    if nested := [field.name for field in table.schema_arrow if is_nested(field.type)]:
        source.note(nested_note(nested))
    return [field for field in table.schema_arrow if not is_nested(field.type)]


def _select(fields: list[pa.Field], source: Source, request: Request) -> Selection:
    names = [field.name for field in fields]
    absent: dict[str, None] = {}
    for name in request.names:
        if not matches([*names, *request.partitions], name):
            source.lacks(name, no_column([*names, *request.partitions], name))
            absent[name] = None
    selection = select(
        names, dataclasses.replace(request, partitions={**request.partitions, **absent})
    )
    repeats = Counter(names)
    for at in selection.all:
        if is_nested(fields[at].type):
            raise InputError(
                f"the column {quoted(names[at])} is a {fields[at].type}, not a single value"
            )
        if repeats[names[at]] > 1:
            raise InputError(f"several columns are named {quoted(names[at])}; rename one")
        if (extension := extension_of(fields[at])) not in KNOWN_EXTENSIONS:
            source.note(
                detail(f"{quoted(names[at])} has the extension type {quoted(extension)}")
                + ", and counts as the plain values that are stored; to see what they stand for, "
                "save it as text"
            )
    return selection


def _open_whole(file: IO[bytes], source: Source) -> pq.ParquetFile:
    try:
        table = open_table(file)
    except InputError as refusal:
        # pyarrow gives up on a whole file for one type in the Arrow schema, as for polars' Int128.
        try:
            table = open_table(file, metadata=without_arrow_schema(stored_footer(file)))
        except (InputError, pa.ArrowException, OSError, UnicodeError):
            raise refusal from refusal.__cause__
        source.note(
            "pyarrow cannot read its Arrow schema, so columns have their Parquet types: "
            "128-bit integers are bytes, and durations are integers"
        )
    if is_joined(file, table.metadata):
        raise InputError("several Parquet files were joined in it; pass each as a file of its own")
    return table
