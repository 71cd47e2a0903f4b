"""Tables that another library holds or computes: data frames, queries, and Arrow's streams."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Sized
from functools import partial
from typing import Any, NamedTuple
from uuid import UUID

import numpy as np

from recsketch._errors import InputError, Note, quoted, require
from recsketch._imports import imported
from recsketch._io.columns.selection import listed, matches, nested_note, select
from recsketch._io.columns.series import (
    is_flat,
    is_no_key,
    member,
    readable,
    spans_as_text,
    without_markers,
)
from recsketch._io.request import Chunk, Request, rows_from

_BATCH_ROWS = 1 << 18
# An engine builds each batch anew, so those of a wide table must be short.
_BATCH_VALUES, _LEAST_BATCH_ROWS = 1 << 19, 1 << 12


class _Table(NamedTuple):
    names: list[str]
    columns: Sequence[Any]
    """Whole, or without rows if they have yet to be computed."""
    compute: Callable[[list[int], int], Iterable[Sequence[Any]]] | None = None
    """Takes the positions of some columns and a number of rows, and gives batches of those."""


def _is(table: object, library: str, name: str) -> bool:
    module = imported(library)
    return module is not None and isinstance(table, getattr(module, name))


def is_repeatable(table: object) -> bool:
    """Whether it is a table that gives the same rows when it is read again."""
    if isinstance(table, np.ndarray):
        return table.dtype.names is not None
    return isinstance(table, Mapping) or any(
        _is(table, library, name)
        for library, names in {
            "pandas": ["DataFrame"],
            "polars": ["DataFrame", "LazyFrame"],
            "duckdb": ["DuckDBPyRelation"],
            "pyarrow": ["Table", "RecordBatch"],
            "pyarrow.dataset": ["Dataset"],
            "pyarrow.parquet": ["ParquetFile"],
        }.items()
        for name in names
    )


def is_table(table: object) -> bool:
    is_stream = hasattr(type(table), "__arrow_c_stream__")
    return is_stream or is_repeatable(table) or _is(table, "pyarrow.dataset", "Scanner")


def read(source: Any, request: Request, note: Note, done: int = 0) -> Iterator[Chunk]:
    """`done` rows of other tables have come before."""
    table = _open(source, request)
    names, members = _with_members(table, request)
    everything = request.each_column and not request.column
    nested = {at for at, values in enumerate(table.columns) if everything and is_no_key(values)}
    flat = {at for at in nested if is_flat(table.columns[at])}
    if nested - flat:
        note(nested_note([names[at] for at in sorted(nested - flat)]))
    if flat:
        skipped = listed([names[at] for at in sorted(flat)])
        note(f"skipped {skipped}, of a type that cannot be a key; cast it to text")
    selection = select(names, request, nested=nested)
    paths = {at: members.get(at, (at, [])) for at in selection.all}
    for at, (outer, path) in paths.items():
        if not everything and is_no_key(member(table.columns[outer], path), by_type=True):
            raise InputError(f"the column {quoted(names[at])} holds no single values")
    yield selection.no_rows()._replace(nested=tuple(names[at] for at in nested))
    needed = sorted({outer for outer, _ in paths.values()})
    for batch in _batches(table, needed) if needed else ():
        found = dict(zip(needed, batch, strict=True))
        columns = {
            at: without_markers(member(found[outer], path), request.missing, request.trim)
            for at, (outer, path) in paths.items()
        }
        chunk = selection.chunk(len(batch[0]), columns, rows_from(done))
        yield chunk._replace(weights=readable(chunk.weights), times=readable(chunk.times))
        done += chunk.rows


def _with_members(
    table: _Table, request: Request
) -> tuple[list[str], dict[int, tuple[int, list[str]]]]:
    """The names, then those such as user.id that were asked for, with the path to each of these."""
    names, members = list(table.names), {}
    for name in request.names:
        outer, *path = name.split(".")
        if path and outer in table.names and not matches(names, name):
            at = table.names.index(outer)
            if member(table.columns[at], path) is not None:
                members[len(names)] = at, path
                names.append(name)
    return names, members


def _batches(table: _Table, needed: list[int]) -> Iterator[list[Any]]:
    whole: Iterable[Sequence[Any]] = [[table.columns[at] for at in needed]]
    if table.compute:
        whole = table.compute(needed, max(_BATCH_VALUES // (len(needed) + 3), _LEAST_BATCH_ROWS))
    for columns in whole:
        for start in range(0, len(columns[0]), _BATCH_ROWS):
            yield [
                getattr(values, "iloc", values)[start : start + _BATCH_ROWS] for values in columns
            ]


def _open(table: Any, request: Request) -> _Table:
    if isinstance(table, np.ndarray):
        return _of_columns([(name, table[name]) for name in table.dtype.names or ()])
    if isinstance(table, Mapping):
        return _of_columns(list(table.items()))
    if _is(table, "pandas", "DataFrame"):
        levels = [name for name in table.index.names if name in request.names and name not in table]
        pairs = [*table.items(), *((name, table.index.get_level_values(name)) for name in levels)]
        return _of_columns([(name, spans_as_text(values)) for name, values in pairs])
    if _is(table, "polars", "DataFrame"):
        return _Table(table.columns, table.get_columns())
    if _is(table, "polars", "LazyFrame"):
        empty = _open(table.collect_schema().to_frame(), request)
        return empty._replace(compute=partial(_from_polars, table))
    if _is(table, "pyarrow", "Table") or _is(table, "pyarrow", "RecordBatch"):
        return _Table(table.schema.names, table.columns)
    arrow = require("pyarrow", "reading an Arrow stream")
    if _is(table, "duckdb", "DuckDBPyRelation"):
        # The export renames a column `a` that follows one called `A`.
        types = arrow.RecordBatchReader.from_stream(table.limit(0)).schema.types
        columns = [arrow.nulls(0, kind) for kind in types]
        return _Table(table.columns, columns, partial(_from_duckdb, table))
    if _is(table, "pyarrow.dataset", "Dataset"):
        schema, compute = table.schema, partial(_from_dataset, table)
    elif _is(table, "pyarrow.parquet", "ParquetFile"):
        schema, compute = table.schema_arrow, partial(_from_parquet, table)
    else:
        try:
            is_scanner = _is(table, "pyarrow.dataset", "Scanner")
            stream = table.to_reader() if is_scanner else arrow.RecordBatchReader.from_stream(table)
        except arrow.ArrowInvalid as error:
            raise TypeError(
                f"a {type(table).__name__} is no table; RecursiveSketch.update takes one column"
            ) from error
        schema, compute = stream.schema, partial(_from_stream, stream)
    return _Table(schema.names, [arrow.nulls(0, kind) for kind in schema.types], compute)


def _of_columns(pairs: list[tuple[Any, Any]]) -> _Table:
    for name, values in pairs:
        if isinstance(values, str | bytes | Mapping) or not isinstance(values, Sized):
            kind = type(values).__name__
            raise TypeError(f"the column {name!r} must be a list or an array, not {kind}")
    if len({len(values) for _, values in pairs}) > 1:
        raise InputError("the columns differ in length")
    columns = [v if hasattr(v, "__getitem__") else list(v) for _, v in pairs]
    return _Table([str(name) for name, _ in pairs], columns)


def _from_polars(query: Any, needed: list[int], rows: int) -> Iterator[Any]:
    if not hasattr(query, "collect_batches"):
        raise InputError("reading a LazyFrame needs polars 1.34 or later; upgrade it, or collect()")
    # A name such as "*" or "^a.*$" would be a pattern.
    chosen = query.select(require("polars", "reading a LazyFrame").nth(needed))
    return (frame.get_columns() for frame in chosen.collect_batches(chunk_size=rows))


def _from_duckdb(relation: Any, needed: list[int], rows: int) -> Iterator[Any]:
    """DuckDB would export a UUID as text, and exports a UHUGEINT as a signed number."""
    kinds = [str(kind) for kind in relation.types]
    terms = {"UUID": "unhex(replace(#{}::VARCHAR, '-', ''))"}
    chosen = relation.project(
        ", ".join(terms.get(kinds[at], "#{}").format(at + 1) for at in needed)
    )
    to_reader = getattr(chosen, "to_arrow_reader", None) or chosen.fetch_arrow_reader
    for batch in to_reader(rows):
        yield [_as_kind(batch.column(place), kinds[at]) for place, at in enumerate(needed)]


def _as_kind(values: Any, kind: str) -> Any:
    arrow = require("pyarrow", "reading an Arrow stream")
    if kind == "UUID":
        if not hasattr(arrow, "uuid"):  # Before pyarrow 18.
            return [cell and UUID(bytes=cell) for cell in values.to_pylist()]
        return arrow.uuid().wrap_array(values.cast(arrow.binary(16)))
    if kind == "UHUGEINT" and arrow.types.is_decimal(values.type):
        return [cell and int(cell) % 2**128 for cell in values.to_pylist()]
    return values


def _from_dataset(dataset: Any, needed: list[int], rows: int) -> Iterator[Any]:
    names = dataset.schema.names
    batches = dataset.to_batches(
        [names[at] for at in needed], batch_size=rows, batch_readahead=1, fragment_readahead=1
    )
    return (batch.columns for batch in batches)


def _from_parquet(file: Any, needed: list[int], rows: int) -> Iterator[Any]:
    names = [file.schema_arrow.names[at] for at in needed]
    return (batch.select(names).columns for batch in file.iter_batches(rows, columns=names))


def _from_stream(stream: Any, needed: list[int], rows: int) -> Iterator[Any]:
    return ([batch.column(at) for at in needed] for batch in stream)
