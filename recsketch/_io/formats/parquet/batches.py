"""Reading row groups with pyarrow, a few pages at a time and on any thread."""

import io
import os
import threading
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from typing import IO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from recsketch._errors import InputError
from recsketch._io.columns.arrow import single
from recsketch._io.formats.parquet.footer import FEW_ROWS, Columns
from recsketch._io.formats.parquet.indices import joined_indices

_BATCH_BYTES = 2 << 20
_MOST_BATCH_ROWS = 1 << 17
# Indices are counted so quickly that the fixed cost of a batch would be most of the work.
_BATCH_INDICES = 1 << 19


class _Way(NamedTuple):
    """To open the file."""

    bare: bool
    """Without its Arrow schema."""
    int96_unit: str = "ns"


class _Cursor(io.RawIOBase):
    """A position of its own in a file that threads share. pyarrow seeks and reads in two calls."""

    def __init__(self, file: IO[bytes], lock: threading.Lock) -> None:
        self._file, self._lock, self._position = file, lock, 0
        with lock:
            self._size = file.seek(0, io.SEEK_END)

    def readable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def tell(self) -> int:
        return self._position

    def read(self, size: int = -1) -> bytes:
        with self._lock:
            self._file.seek(self._position)
            data = self._file.read(size)
        self._position += len(data)
        return data


class Batches:
    """Those of the `keys` that repeat are read as dictionaries, to be counted by index."""

    def __init__(self, file: IO[bytes], columns: Columns, keys: Collection[str]) -> None:
        self._native = _reopened(file)
        self._file, self._lock, self.columns = file, threading.Lock(), columns
        self._repetitive = {name for name in keys if columns.is_repetitive(name)}
        self._idle: dict[_Way, list[pq.ParquetFile]] = defaultdict(list)

    def close(self) -> None:
        if self._native:
            self._native.close()

    def rows_at_once(self, names: list[str]) -> int:
        """Fewer where they are long.

        The footer tells the size of the pages, and a probe that of values which a dictionary
        shrinks. A column that is read as a dictionary does not count: each batch copies all its
        values, so short batches would save nothing and take for ever.
        """
        way = _Way(self.columns.need_bare_footer(names))
        if self._are_indices(names, way):
            return max(_MOST_BATCH_ROWS, _BATCH_INDICES // len(names))
        plain = [name for name in names if not self._is_dictionary(name, way)]
        groups = range(len(self.columns.group_rows))
        probe = next(self._tables(plain, groups, FEW_ROWS, way), None) if plain else None
        stored = sum(self.columns.row_bytes[name] for name in plain)
        row_bytes = max(probe.nbytes / probe.num_rows if probe else 0, stored, 1)
        return max(1, min(_MOST_BATCH_ROWS, int(_BATCH_BYTES / row_bytes)))

    def read(
        self, names: list[str], groups: range, size: int, done: int
    ) -> Iterator[tuple[int, dict[str, pa.Array]]]:
        """Batches of up to `size` rows, with their lengths. `done` rows come before the groups."""
        if not names:
            rows = sum(self.columns.group_rows[groups.start : groups.stop])
            yield from ((min(rows - start, size), {}) for start in range(0, rows, size))
            return
        way = _Way(self.columns.need_bare_footer(names))
        tables = self._tables(names, groups, size, way)
        if times := [name for name in names if self.columns.leaves[name].physical_type == "INT96"]:
            from recsketch._io.formats.parquet.int96 import unwrapped  # slow to import

            coarse = self._tables(names, groups, size, way._replace(int96_unit="us"))
            tables = (unwrapped(*pair, times) for pair in zip(tables, coarse, strict=True))
        while True:
            with refusals(done):
                if (table := next(tables, None)) is None:
                    return
            yield table.num_rows, {name: single(table[name]) for name in names}
            done += table.num_rows

    def _is_dictionary(self, name: str, way: _Way) -> bool:
        is_categorical = pa.types.is_dictionary(self.columns.types[name]) and not way.bare
        return is_categorical or name in self._repetitive

    def _are_indices(self, names: list[str], way: _Way) -> bool:
        """Whether all come as dictionaries that `_joined` takes."""
        return bool(names) and all(
            name in self._repetitive
            and "." not in name
            and (way.bare or not pa.types.is_dictionary(self.columns.types[name]))
            for name in names
        )

    def _tables(self, names: list[str], groups: range, size: int, way: _Way) -> Iterator[pa.Table]:
        rows = sum(self.columns.group_rows[groups.start : groups.stop])
        # pyarrow cuts a batch that spans two dictionaries in two, and inside a struct it fails.
        apart = any(self._is_dictionary(name, way) for name in names)
        with self._opened(way) as file:
            if self._are_indices(names, way) and len(groups) > 1 and rows <= 2 * size:
                table = file.read_row_groups(groups, names, use_threads=False)
                table = pa.table(list(map(_joined, table.columns)), table.column_names)
                yield from (pa.Table.from_batches([batch]) for batch in table.to_batches())
                return
            for some in ([group] for group in groups) if apart else [list(groups)]:
                for batch in file.iter_batches(size, some, columns=names, use_threads=False):
                    flat = pa.Table.from_batches([batch])
                    while any(map(pa.types.is_struct, flat.schema.types)):
                        flat = flat.flatten()
                    yield flat

    @contextmanager
    def _opened(self, way: _Way) -> Iterator[pq.ParquetFile]:
        """One serves one thread at a time. It is kept, since opening goes over every column."""
        idle = self._idle[way]
        try:
            file = idle.pop()
        except IndexError:
            file = open_table(
                self._native or _Cursor(self._file, self._lock),
                metadata=self.columns.bare_footer if way.bare else self.columns.footer,
                read_dictionary=list(self._repetitive),
                coerce_int96_timestamp_unit=way.int96_unit,
            )
        try:
            yield file
        finally:
            idle.append(file)


def _reopened(file: IO[bytes]) -> pa.NativeFile | None:
    """The same file on a disk, which pyarrow reads without the GIL. None for any other."""
    if not isinstance(getattr(file, "raw", None), io.FileIO) or not isinstance(file.name, str):
        return None
    with suppress(OSError, UnicodeError):
        native = pa.OSFile(file.name)
        if os.path.sameopenfile(native.fileno(), file.fileno()):
            return native
        native.close()
    return None


def _joined(column: pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """One array, whose dictionary is those of the chunks end to end. To unify them costs more."""
    if len(chunks := [chunk for chunk in column.chunks if len(chunk)]) < 2:
        return column
    parts = [np.frombuffer(c.indices.buffers()[1], np.uint32, len(c), 4 * c.offset) for c in chunks]
    dictionaries = [chunk.dictionary for chunk in chunks]
    if (numbers := joined_indices(parts, list(map(len, dictionaries)))) is None:
        return column
    valid = None
    if column.null_count:
        valid = pa.concat_arrays(list(map(_validity, chunks))).buffers()[1]
    indices = pa.Array.from_buffers(pa.int32(), len(numbers), [valid, pa.py_buffer(numbers)])
    return pa.DictionaryArray.from_arrays(indices, pa.concat_arrays(dictionaries), safe=False)


def _validity(array: pa.Array) -> pa.Array:
    """As `is_valid`, which would import pyarrow's slow module of computations."""
    bits = array.buffers()[0] or pa.py_buffer(b"\xff" * ((array.offset + len(array) + 7) // 8))
    return pa.Array.from_buffers(pa.bool_(), len(array), [None, bits], offset=array.offset)


def open_table(file: IO[bytes] | _Cursor, **options: object) -> pq.ParquetFile:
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


@contextmanager
def refusals(done: int) -> Iterator[None]:
    """For reading that comes after `done` rows."""
    try:
        yield
    except pa.ArrowNotImplementedError as error:
        raise _unsupported(error) from error
    except (pa.ArrowException, OSError) as error:
        raise InputError(
            f"the Parquet data is damaged after row {done:,} ({_cause(error)})"
        ) from error


def _unsupported(error: Exception) -> InputError:
    return InputError(f"it uses what pyarrow {pa.__version__} cannot read ({_cause(error)})")


def _cause(error: Exception) -> str:
    """pyarrow's messages run over several lines."""
    return str(error).partition("\n")[0]
