"""Columns that pyarrow has read, in the forms that keys, weights and times are taken in."""

from typing import Any

import numpy as np
import pyarrow as pa

from recsketch._keys.coder import KeyCoder
from recsketch._keys.columns import Cells, Column, Rows, row_count
from recsketch._keys.containers.arrays import fixed_cells
from recsketch._keys.containers.lazy import LazyColumn, TextColumn
from recsketch._keys.labels import UUID

TEXT_TYPES = (pa.string(), pa.large_string(), pa.string_view())


def single(column: pa.ChunkedArray) -> pa.Array:
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def as_declared(values: pa.Array, logical_type: str | None) -> Any:
    """A column as its Parquet type says, whatever this version of pyarrow made of that type."""
    if isinstance(values, pa.ExtensionArray) and values.type.extension_name != "arrow.bool8":
        values = values.storage
    if logical_type == "UUID":
        return _Uuids(values)
    if logical_type in ("ENUM", "JSON"):
        if pa.types.is_dictionary(values.type):
            text = as_declared(values.dictionary, logical_type)
            return pa.DictionaryArray.from_arrays(values.indices, text)
        return values.view(pa.string()) if values.type == pa.binary() else values
    return values


class _Uuids(LazyColumn):
    def __init__(self, values: pa.Array) -> None:
        self._values = values

    def __len__(self) -> int:
        return len(self._values)

    def column(self, coder: KeyCoder, nesting: int) -> Column:
        values, valid = self._values, _valid(self._values)
        records = np.frombuffer(values.buffers()[1], np.uint8, 16 * (values.offset + len(values)))
        records = records.reshape(-1, 16)[values.offset :]

        def read(rows: Rows) -> Cells:
            cells = fixed_cells(UUID, records[rows].ravel(), row_count(rows), coder, padded=False)
            return cells if valid is None else cells.only(valid[rows])

        return Column(len(values), read)


def text_or_numbers(values: pa.Array) -> Any:
    """A TextColumn for strings, a masked NumPy array for numbers, and anything else as it is."""
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode()
    kind = values.type
    if kind == pa.string_view():
        return TextColumn.of(values.to_pylist())
    if kind in TEXT_TYPES:
        _, offset_buffer, data = values.buffers()
        offsets: Any = np.frombuffer(offset_buffer, np.int32 if kind == pa.string() else np.int64)
        offsets = offsets[values.offset :][: len(values) + 1]
        text = np.frombuffer(data or b"", np.uint8)
        return TextColumn(text, offsets[:-1], offsets[1:], _valid(values))
    if not (pa.types.is_integer(kind) or pa.types.is_floating(kind)):
        return values
    # Array.to_numpy would import pandas.
    numbers = np.frombuffer(
        values.buffers()[1], kind.to_pandas_dtype(), values.offset + len(values)
    )
    valid = _valid(values)
    numbers = numbers[values.offset :]
    return numbers if valid is None else np.ma.MaskedArray(numbers, ~valid)


def scaled_decimals(values: pa.Array, places: int) -> Any:
    """Decimals times 10 ** places, as integers. None for another type, or if any is not whole."""
    if not pa.types.is_decimal(values.type):
        return None
    try:
        units = values.cast(pa.decimal128(38, places)).view(pa.decimal128(38, 0))
        return text_or_numbers(units.cast(pa.int64()))
    except pa.ArrowException:
        return None


def _valid(values: pa.Array) -> Any:
    if not values.null_count:
        return None
    bits = np.unpackbits(np.frombuffer(values.buffers()[0], np.uint8), bitorder="little")
    return bits[values.offset :][: len(values)].view(np.bool_)
