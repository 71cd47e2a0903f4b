"""The columns of a table that is in memory, or that an Arrow stream delivers."""

import sys
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from recsketch._errors import InputError, Note, quoted, require
from recsketch._io.columns.selection import nested_note, select
from recsketch._io.request import Chunk, Request, rows_from
from recsketch._keys import KeyCoder
from recsketch._keys.containers.choice import open_container


def is_frame(table: Any) -> bool:
    if isinstance(table, np.ndarray):
        return table.dtype.names is not None
    return isinstance(table, Mapping) or _is_pandas(table) or hasattr(table, "__arrow_c_stream__")


def _is_pandas(table: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return bool(pandas and isinstance(table, pandas.DataFrame))


def read(table: Any, request: Request, note: Note) -> Iterator[Chunk]:
    nested: dict[int, str] = {}
    for names, columns in _batches(table):
        for at, values in enumerate(columns):
            asked = not request.column or names[at] in request.column
            if asked and at not in nested and _is_nested(values):
                nested[at] = names[at]
        if nested and request.column:
            raise InputError(f"the column {quoted(min(nested.values()))} holds no single values")
        rows = len(columns[0]) if columns else 0
        chunk = select(names, request, nested=nested).chunk(
            rows, dict(enumerate(columns)), rows_from(0)
        )
        if chunk.weights is not None:
            chunk = chunk._replace(weights=_weights(chunk.weights))
        yield chunk._replace(nested=tuple(nested.values()))
    if nested:
        note(nested_note(list(nested.values())))


def _weights(values: Any) -> Any:
    """As a reader of files would give them."""
    if hasattr(values, "combine_chunks"):
        return values.combine_chunks()
    if hasattr(values, "to_pylist") or isinstance(values, np.ndarray):
        return values
    if (array := np.asarray(values)).dtype.kind in "iu":
        return array
    # NumPy would round integers with gaps to floats.
    present = values.notna() if hasattr(values, "notna") else [True] * len(values)
    return [value if there else None for value, there in zip(values, present, strict=True)]


def _batches(table: Any) -> Iterator[tuple[list[str], list[Any]]]:
    if isinstance(table, np.ndarray):
        table = {name: table[name] for name in table.dtype.names or ()}
    elif hasattr(table, "get_columns"):
        table = {series.name: series for series in table.get_columns()}
    if isinstance(table, Mapping) or _is_pandas(table):
        pairs = list(table.items())
        if len({len(values) for _, values in pairs}) > 1:
            raise InputError("the columns differ in length")
        yield [str(name) for name, _ in pairs], [values for _, values in pairs]
    elif hasattr(table, "column_names") and hasattr(table, "columns"):
        yield table.column_names, table.columns
    else:
        arrow = require("pyarrow", "reading an Arrow stream")
        try:
            reader = arrow.RecordBatchReader.from_stream(table)
        except arrow.ArrowInvalid as error:
            raise TypeError(
                f"a {type(table).__name__} is no table; RecursiveSketch.update takes one column"
            ) from error
        yield reader.schema.names, reader.schema.empty_table().columns
        for batch in reader:
            yield batch.schema.names, batch.columns


def _is_nested(values: Any) -> bool:
    """A struct, or anything that cannot be a key. Only objects have to be read to tell."""
    kind = str(getattr(values, "type", None) or getattr(values, "dtype", "object")).lower()
    if kind.startswith("struct") or getattr(values, "ndim", 1) > 1:
        return True
    try:
        for _ in open_container(values, KeyCoder(0), "a column").chunks():
            if kind != "object":
                break
    except TypeError:
        return True
    return False
