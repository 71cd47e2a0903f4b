"""NumPy's .npy: a vector of keys, or a table as a structured or two-dimensional array."""

import io
import math
import tokenize
from collections.abc import Iterator
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from recsketch._errors import InputError, quoted
from recsketch._io.bytes.compression import BLOCK_BYTES, as_file
from recsketch._io.bytes.decoding import LINE_LIMIT, OVER_THE_LIMIT
from recsketch._io.bytes.source import Source
from recsketch._io.columns.selection import nested_note, numbered, select
from recsketch._io.request import Chunk, Request, rows_from

_MOST_HEADER_BYTES = 1 << 18

_Columns = list[NDArray[Any]]


class _Header(NamedTuple):
    rows: int
    width: int
    dtype: np.dtype[Any]
    by_column: bool
    names: list[str]

    @property
    def steps(self) -> Iterator[tuple[int, int]]:
        """The first row and the number of rows of each block."""
        step = max(1, BLOCK_BYTES // (self.width * self.dtype.itemsize))
        return ((first, min(step, self.rows - first)) for first in range(0, self.rows, step))


def read(source: Source, request: Request) -> Iterator[Chunk]:
    header = _read_header(as_file(iter([source.head])))
    nested = [at for at, name in enumerate(header.dtype.names or ()) if header.dtype[name].shape]
    selection = select(header.names, request, nested=nested)
    for at in sorted({*selection.all} & {*nested}):
        raise InputError(f"the field {quoted(header.names[at])} is an array, not a single value")
    if nested and request.each_column and not request.column:
        source.note(nested_note([header.names[at] for at in nested]))
    yield selection.no_rows()
    done = 0
    for columns in _by_column(source, header) if header.by_column else _by_row(source, header):
        rows = len(columns[0])
        yield selection.chunk(rows, dict(enumerate(columns)), rows_from(done))
        done += rows


def _read_header(file: IO[bytes]) -> _Header:
    try:
        major, _ = npy_format.read_magic(file)  # type: ignore[no-untyped-call, unused-ignore]
        size = int.from_bytes(file.read(2 if major == 1 else 4), "little")
        text = file.read(min(size, _MOST_HEADER_BYTES))
        # Version 3 is version 2 in UTF-8, for which NumPy has no public parser.
        text = text.decode().encode("ascii", "backslashreplace") if major == 3 else text
        stated = len(text) if major == 3 else size
        shape, fortran_order, dtype = npy_format.read_array_header_2_0(  # type: ignore[no-untyped-call, unused-ignore]
            io.BytesIO(stated.to_bytes(4, "little") + text), max_header_size=len(text)
        )
    except (ValueError, TypeError, SyntaxError, RecursionError, tokenize.TokenError) as error:
        raise InputError(f"the .npy header is cut off or damaged ({error})") from error
    if major > 3 or min(shape, default=0) < 0:
        raise InputError("the .npy header is damaged, or of a later version than 3")
    if dtype.hasobject:
        raise InputError(
            "the array holds pickled objects, which could run code when they are loaded; "
            "save it as numbers or text, such as array.astype(str)"
        )
    width = math.prod(shape[1:])
    names = list(dtype.names or ())
    if len(shape) > (1 if names else 2) or not width * dtype.itemsize:
        raise InputError(
            f"an array of shape {shape} and type {dtype} is neither a vector nor a table; "
            "save array.ravel() to count its elements"
        )
    if width * dtype.itemsize > LINE_LIMIT:
        raise InputError(f"a row of the array is {OVER_THE_LIMIT}")
    rows = shape[0] if shape else 1
    return _Header(rows, width, dtype, fortran_order and width > 1, names or numbered(width))


def _by_row(source: Source, header: _Header) -> Iterator[_Columns]:
    file = as_file(source.blocks)
    _read_header(file)
    for first, rows in header.steps:
        values = _values(file, header, first * header.width, rows * header.width)
        if header.dtype.names:
            yield [values[name] for name in header.dtype.names]
        else:
            yield list(values.reshape(rows, header.width).T)
    _expect_end(file)


def _by_column(source: Source, header: _Header) -> Iterator[_Columns]:
    with source.seekable() as file:
        file.seek(0)
        _read_header(file)
        start = file.tell()
        for first, rows in header.steps:
            columns = []
            for column in range(header.width):
                index = column * header.rows + first
                file.seek(start + index * header.dtype.itemsize)
                columns.append(_values(file, header, index, rows))
            source.reach(first / header.rows)
            yield columns
        _expect_end(file)


def _values(file: IO[bytes], header: _Header, index: int, count: int) -> NDArray[Any]:
    data = file.read(count * header.dtype.itemsize)
    if len(data) < count * header.dtype.itemsize:
        first_lost = index + len(data) // header.dtype.itemsize + 1
        raise InputError(
            f"the array is cut off: it lacks value {first_lost:,} of {header.rows * header.width:,}"
        )
    return np.frombuffer(data, header.dtype)


def _expect_end(file: IO[bytes]) -> None:
    if file.read(1):
        raise InputError("more data follows the array; save each array in a file of its own")
