"""Parquet, a few pages at a time. Columns keep their types."""

import dataclasses
from collections.abc import Iterator
from typing import IO

import pyarrow as pa
import pyarrow.parquet as pq

from recsketch._errors import InputError, quoted
from recsketch._io.bytes.source import Source
from recsketch._io.columns.arrow import as_declared, single
from recsketch._io.columns.selection import Selection, matches, nested_note, no_column, select
from recsketch._io.formats.parquet.footer import (
    column_chunks,
    is_joined,
    is_nested,
    leaves,
    repetitive,
    stored_footer,
    types_of,
    without_arrow_schema,
    without_categories,
)
from recsketch._io.request import Chunk, Request, rows_from

_BATCH_BYTES = 2 << 20
_MOST_BATCH_ROWS = 1 << 17
_PROBE_ROWS = 64
_COLUMNS_AT_ONCE = 16


def read(source: Source, request: Request) -> Iterator[Chunk]:
    with source.seekable() as file:
        table = _open_whole(file, source)
        fields = _fields(table, source, request)
        selection = _select(fields, source, request)
        yield selection.no_rows()
        # pyarrow holds a page and a dictionary for each column, so a profile takes a few at a time.
        step = _COLUMNS_AT_ONCE if request.each_column else len(selection.keys)
        parts = [selection.keys[at : at + step] for at in range(0, len(selection.keys), step)]
        for turn, keys in enumerate(parts):
            done = 0
            for chunk in _chunks(file, table, selection._replace(keys=keys)):
                done += chunk.rows
                source.reach((turn + done / max(done, table.metadata.num_rows, 1)) / len(parts))
                yield chunk._replace(rows=0) if turn else chunk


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
    for at in selection.all:
        if is_nested(fields[at].type):
            raise InputError(
                f"the column {quoted(names[at])} is a {fields[at].type}, not a single value"
            )
        if names.count(names[at]) > 1:
            raise InputError(f"several columns are named {quoted(names[at])}; rename one")
    return selection


def _chunks(file: IO[bytes], table: pq.ParquetFile, selection: Selection) -> Iterator[Chunk]:
    wanted = {at: selection.names[at] for at in selection.all}
    names, total = list(wanted.values()), table.metadata.num_rows
    if not wanted:
        for done in range(0, total, _MOST_BATCH_ROWS):
            yield selection.chunk(min(total - done, _MOST_BATCH_ROWS), {}, rows_from(done))
        return
    logical = {leaf.path: leaf.logical_type.type for leaf in table.schema if leaf.path in names}
    keys = [wanted[at] for at in (*selection.keys, *selection.groups) if at in wanted]
    table = _open(
        file, metadata=without_categories(table, names), read_dictionary=repetitive(table, keys)
    )
    done = 0
    try:
        for batch in _batches(file, table, names):
            columns = {
                at: as_declared(single(batch[name]), logical.get(name))
                for at, name in wanted.items()
            }
            yield selection.chunk(batch.num_rows, columns, rows_from(done))
            done += batch.num_rows
    except pa.ArrowNotImplementedError as error:
        raise _unsupported(error) from error
    except (pa.ArrowException, OSError) as error:
        raise InputError(
            f"the Parquet data is damaged after row {done:,} ({_cause(error)})"
        ) from error
    if done != total:
        raise InputError(f"the Parquet data has {done:,} rows; its footer says {total:,}")


def _open_whole(file: IO[bytes], source: Source) -> pq.ParquetFile:
    try:
        table = _open(file)
    except InputError as refusal:
        # pyarrow gives up on a whole file for one type in the Arrow schema, as for polars' Int128.
        try:
            table = _open(file, metadata=without_arrow_schema(stored_footer(file)))
        except (InputError, pa.ArrowException, OSError, UnicodeError):
            raise refusal from refusal.__cause__
        source.note(
            "pyarrow cannot read its Arrow schema, so columns have their Parquet types: "
            "128-bit integers are bytes, and durations are integers"
        )
    if is_joined(file, table.metadata):
        raise InputError("several Parquet files were joined in it; pass each as a file of its own")
    return table


def _open(file: IO[bytes], **options: object) -> pq.ParquetFile:
    try:
        # Left to its defaults, pyarrow reads whole column chunks and holds on to them.
        return pq.ParquetFile(
            file, pre_buffer=False, buffer_size=1 << 19, page_checksum_verification=True, **options
        )
    except pa.ArrowNotImplementedError as error:
        raise _unsupported(error) from error
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(
            f"its Parquet footer cannot be read, so it is cut off or damaged ({_cause(error)})"
        ) from error


def _unsupported(error: Exception) -> InputError:
    return InputError(f"it uses what pyarrow {pa.__version__} cannot read ({_cause(error)})")


def _cause(error: Exception) -> str:
    """pyarrow's messages run over several lines."""
    return str(error).partition("\n")[0]


def _batches(file: IO[bytes], table: pq.ParquetFile, names: list[str]) -> Iterator[pa.Table]:
    rows = _batch_rows(table, names)
    batches = _flat_batches(table, names, rows)
    old_times = [c.path for c in table.schema if c.physical_type == "INT96" and c.path in names]
    if not old_times:
        return batches
    from recsketch._io.formats.parquet.int96 import unwrapped  # pyarrow.compute is slow to import

    # Read in the same way, so that the batches end at the same rows.
    kinds = types_of(table.schema_arrow)
    coded = [name for name in names if pa.types.is_dictionary(kinds[name])]
    again = _open(
        file, metadata=table.metadata, read_dictionary=coded, coerce_int96_timestamp_unit="us"
    )
    pairs = zip(batches, _flat_batches(again, names, rows), strict=True)
    return (unwrapped(fine, coarse, old_times) for fine, coarse in pairs)


def _flat_batches(table: pq.ParquetFile, names: list[str], rows: int) -> Iterator[pa.Table]:
    kinds = types_of(table.schema_arrow)
    # pyarrow fails on a batch that spans two dictionaries inside a struct.
    apart = any("." in name and pa.types.is_dictionary(kinds[name]) for name in names)
    for groups in ([n] for n in range(table.num_row_groups)) if apart else [None]:
        for batch in table.iter_batches(rows, groups, columns=names, use_threads=False):
            flat = pa.Table.from_batches([batch])
            while any(pa.types.is_struct(field.type) for field in flat.schema):
                flat = flat.flatten()
            yield flat


def _batch_rows(table: pq.ParquetFile, names: list[str]) -> int:
    """Fewer rows where they are long.

    The footer tells the size of the pages, and a probe that of values which a dictionary shrinks.
    A column that is read as a dictionary does not count: each batch copies all its values, so
    short batches would save nothing and take for ever.
    """
    kinds = types_of(table.schema_arrow)
    names = [name for name in names if not pa.types.is_dictionary(kinds[name])]
    probe = next(_flat_batches(table, names, _PROBE_ROWS), None) if names else None
    row_bytes = probe.nbytes / probe.num_rows if probe else 1
    for group in column_chunks(table.metadata, names):
        sizes = (c.total_uncompressed_size / max(c.num_values, _PROBE_ROWS) for c in group)
        row_bytes = max(row_bytes, sum(sizes))
    return max(1, min(_MOST_BATCH_ROWS, int(_BATCH_BYTES / max(row_bytes, 1))))
