"""What a Parquet footer says of the columns, and which of them to read as dictionaries.

pyarrow copies a whole dictionary into each batch. That is quick and small where few values repeat
often, however long they are, and ruinous where there are millions.
"""

import functools
import io
import re
from collections.abc import Collection, Iterator
from typing import IO

import pyarrow as pa
import pyarrow.parquet as pq

from recsketch._io.columns.arrow import TEXT_TYPES

FEW_ROWS = 64

_MAGIC = b"PAR1"
_JUNCTION_BYTES = 12
_SEARCH_BYTES = 1 << 20
_LEAST_FOOTER_BYTES = 12
_MOST_FOOTER_BYTES = 1 << 28
_STRINGS = (*TEXT_TYPES, pa.binary(), pa.large_binary(), pa.binary_view())
# A plainly stored string takes 4 bytes for its length alone.
_PLAIN_ROW_BYTES = 4
_MOST_DICTIONARY_BYTES = 4 << 20
_SMALL_PAGE_BYTES = 1 << 16


def leaves(fields: pa.Schema | list[pa.Field]) -> Iterator[pa.Field]:
    """The members of a struct are columns named `outer.inner`."""
    for field in fields:
        if pa.types.is_struct(field.type):
            yield from leaves(field.flatten())
        else:
            yield field


def types_of(schema: pa.Schema) -> dict[str, pa.DataType]:
    return {field.name: field.type for field in leaves(schema)}


def extension_of(field: pa.Field) -> str:
    """pyarrow leaves the name of an extension type that is not registered in the metadata."""
    stored = (field.metadata or {}).get(b"ARROW:extension:name", b"").decode(errors="replace")
    return str(getattr(field.type, "extension_name", stored))


def is_nested(kind: pa.DataType) -> bool:
    return bool(pa.types.is_nested(getattr(kind, "storage_type", kind)))


def _footer_start(file: IO[bytes]) -> int:
    """A file ends in its footer, the footer's length, and the four bytes that it begins with."""
    end = file.seek(0, io.SEEK_END)
    file.seek(max(0, end - 8))
    return max(0, end - 8 - int.from_bytes(file.read(4), "little"))


def stored_footer(file: IO[bytes]) -> bytes:
    """As a Parquet file without data."""
    start = _footer_start(file)
    file.seek(start)
    return _MAGIC + file.read(_MOST_FOOTER_BYTES if start else 0)


def without_arrow_schema(footer: bytes) -> pq.FileMetaData:
    """pyarrow has no option to ignore the Arrow schema in a footer, so it gets another name."""
    return pq.read_metadata(pa.BufferReader(footer.replace(b"ARROW:schema", b"ARROW:unused")))


def is_joined(file: IO[bytes], footer: pq.FileMetaData) -> bool:
    """Whether another Parquet file comes before the one that the footer is of.

    The footer then lies further from the end of the data that it describes, by that file's size.
    So only that many bytes are searched for the place where one file ends and the next begins.
    """
    data_end = 0
    if footer.num_row_groups and footer.num_columns:
        last = footer.row_group(footer.num_row_groups - 1).column(footer.num_columns - 1)
        first_page = last.dictionary_page_offset or last.data_page_offset
        data_end = min(first_page, last.data_page_offset) + last.total_compressed_size
    gap = _footer_start(file) - data_end
    for start in range(0, gap + 1, _SEARCH_BYTES):
        file.seek(start)
        data = file.read(min(gap - start, _SEARCH_BYTES) + _JUNCTION_BYTES)
        for found in re.finditer(_MAGIC * 2, data):
            length = int.from_bytes(data[max(0, found.start() - 4) : found.start()], "little")
            if found.start() >= 4 and _LEAST_FOOTER_BYTES <= length < start + found.start():
                return True
    return False


def _value_type(kind: pa.DataType) -> pa.DataType:
    return kind.value_type if pa.types.is_dictionary(kind) else kind


class Columns:
    """What the footer says of the named columns. All is looked up once, for files that are wide."""

    def __init__(self, table: pq.ParquetFile, names: Collection[str]) -> None:
        self.footer = table.metadata
        self.types = types_of(table.schema_arrow)
        self.leaves = {leaf.path: leaf for leaf in table.schema if leaf.path in names}
        numbers = [(n, leaf.path) for n, leaf in enumerate(table.schema) if leaf.path in names]
        groups = map(self.footer.row_group, range(self.footer.num_row_groups))
        self.group_rows: list[int] = []
        self.row_bytes = dict.fromkeys(names, 0.0)
        """The most that a row takes in the pages of any row group."""
        self._stored_bytes = dict.fromkeys(names, 0)
        self._strings = {name for name in names if _value_type(self.types[name]) in _STRINGS}
        """Those that pyarrow can read as dictionaries, which are all small."""
        for group in groups:
            self.group_rows.append(group.num_rows)
            for number, name in numbers:
                self._see(name, group.column(number))

    def _see(self, name: str, chunk: pq.ColumnChunkMetaData) -> None:
        size = chunk.total_uncompressed_size
        self._stored_bytes[name] += size
        self.row_bytes[name] = max(self.row_bytes[name], size / max(chunk.num_values, FEW_ROWS))
        if name in self._strings and not _has_small_dictionary(chunk):
            self._strings.remove(name)

    def is_repetitive(self, name: str) -> bool:
        """Whether its pages are mostly indices into a small dictionary of strings."""
        plain = _PLAIN_ROW_BYTES * self.footer.num_rows
        return name in self._strings and 0 < self._stored_bytes[name] < plain

    @functools.cached_property
    def bare_footer(self) -> pq.FileMetaData:
        """Under this one, the columns that were saved as categorical are read as plain ones."""
        sink = pa.BufferOutputStream()
        self.footer.write_metadata_file(sink)
        return without_arrow_schema(sink.getvalue().to_pybytes())

    @functools.cached_property
    def _bare_types(self) -> dict[str, pa.DataType]:
        return types_of(self.bare_footer.schema.to_arrow_schema())

    def need_bare_footer(self, names: list[str]) -> bool:
        """Never if one of them, such as a duration, owes its type to the Arrow schema."""
        kinds = {name: _value_type(self.types[name]) for name in names}
        return any(pa.types.is_dictionary(self.types[name]) for name in names) and all(
            self._bare_types.get(name) in (_STRINGS if kind in _STRINGS else [kind])
            for name, kind in kinds.items()
        )


def _has_small_dictionary(chunk: pq.ColumnChunkMetaData) -> bool:
    """As pyarrow would make it. It adds the plain values of a writer whose dictionary was full."""
    if any("DELTA" in encoding for encoding in chunk.encodings):  # pyarrow cannot make one.
        return False
    size, start = chunk.total_uncompressed_size, chunk.dictionary_page_offset
    is_far_from_full = bool(start) and chunk.data_page_offset - start < _SMALL_PAGE_BYTES
    return bool(
        size <= _MOST_DICTIONARY_BYTES or (is_far_from_full and size < 2 * chunk.num_values)
    )
