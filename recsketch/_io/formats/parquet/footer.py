"""What a Parquet footer says of the columns, and which of them to read as dictionaries.

pyarrow copies a whole dictionary into each batch. That is quick and small where few values repeat
often, however long they are, and ruinous where there are millions.
"""

import io
import re
from collections.abc import Iterator
from typing import IO

import pyarrow as pa
import pyarrow.parquet as pq

from recsketch._io.columns.arrow import TEXT_TYPES

_MAGIC = b"PAR1"
_JUNCTION_BYTES = 12
_SEARCH_BYTES = 1 << 20
_LEAST_FOOTER_BYTES = 12
_MOST_FOOTER_BYTES = 1 << 28
_STRINGS = (*TEXT_TYPES, pa.binary(), pa.large_binary(), pa.binary_view())
# A plainly stored string takes 4 bytes for its length alone.
_PLAIN_ROW_BYTES = 4
_MOST_DICTIONARY_BYTES = 4 << 20


def leaves(fields: pa.Schema | list[pa.Field]) -> Iterator[pa.Field]:
    """The members of a struct are columns named `outer.inner`."""
    for field in fields:
        if pa.types.is_struct(field.type):
            yield from leaves(field.flatten())
        else:
            yield field


def types_of(schema: pa.Schema) -> dict[str, pa.DataType]:
    return {field.name: field.type for field in leaves(schema)}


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


def without_categories(table: pq.ParquetFile, names: list[str]) -> pq.FileMetaData:
    """The footer, changed so that columns saved as categorical are read as plain ones.

    It stays as it is if one of the named columns, such as a duration, owes its type to the Arrow
    schema.
    """
    saved = types_of(table.schema_arrow)
    if not any(pa.types.is_dictionary(saved[name]) for name in names):
        return table.metadata
    sink = pa.BufferOutputStream()
    table.metadata.write_metadata_file(sink)
    footer = without_arrow_schema(sink.getvalue().to_pybytes())
    bare = types_of(footer.schema.to_arrow_schema())
    for name in names:
        kind = _value_type(saved[name])
        if bare.get(name) not in (_STRINGS if kind in _STRINGS else [kind]):
            return table.metadata
    return footer


def repetitive(table: pq.ParquetFile, names: list[str]) -> list[str]:
    """Those of the columns whose pages are mostly indices into a small dictionary of strings."""
    footer, kinds = table.metadata, types_of(table.schema_arrow)
    strings = [name for name in names if _value_type(kinds[name]) in _STRINGS]
    found = []
    for pieces in zip(*column_chunks(footer, strings), strict=True):
        sizes = [piece.total_uncompressed_size for piece in pieces]
        if (
            0 < sum(sizes) < _PLAIN_ROW_BYTES * footer.num_rows
            and max(sizes) <= _MOST_DICTIONARY_BYTES
            # pyarrow cannot read these as a dictionary.
            and not any("DELTA" in encoding for piece in pieces for encoding in piece.encodings)
        ):
            found.append(pieces[0].path_in_schema)
    return found


def column_chunks(
    footer: pq.FileMetaData, names: list[str]
) -> Iterator[list[pq.ColumnChunkMetaData]]:
    """Those of the named columns, for each row group."""
    columns = [n for n in range(footer.num_columns) if footer.schema.column(n).path in names]
    for group in map(footer.row_group, range(footer.num_row_groups)):
        yield [group.column(n) for n in columns]
