"""Finds the way to read a container."""

import array
from collections.abc import Callable, Iterable, Iterator, MappingView, Sequence, Set, Sized
from typing import Any, NamedTuple

import numpy as np

from recsketch._imports import imported
from recsketch._keys.batch import BATCH_KEYS
from recsketch._keys.coder import KeyCoder
from recsketch._keys.codes.objects import iterator_codes
from recsketch._keys.columns import Cells, Column, LastCells, Rows, Words, list_column
from recsketch._keys.containers.arrays import array_column, range_column
from recsketch._keys.containers.arrow import arrow_cells, arrow_column, arrow_columns
from recsketch._keys.containers.lazy import LazyColumn, LazyRun
from recsketch._keys.containers.pandas import pandas_column
from recsketch._keys.scalars import type_name

_SHORT_DICTIONARY = 1 << 12


class Container(NamedTuple):
    parts: Callable[[], Iterator[Column | Cells]]
    length: int | None
    one_shot: bool

    def chunks(self) -> Iterator[Cells]:
        """None is empty."""
        for part in self.parts():
            yield from part.chunks() if isinstance(part, Column) else (part,)


def open_container(items: Any, coder: KeyCoder, role: str) -> Container:
    """`role` is "keys" or "weights", for the errors."""
    if isinstance(items, LazyRun):
        return Container(lambda: items.chunks(coder), None, False)
    if _is_single(items):
        raise _single_error(items, role)
    if column := _as_column(items, coder):
        return Container(lambda: iter((column,)), column.length, False)
    polars = imported("polars")
    if polars and isinstance(items, polars.Series | polars.DataFrame):
        return Container(lambda: _polars_parts(polars, items, coder), len(items), False)
    if hasattr(type(items), "__arrow_c_stream__"):
        # The length of another library's object may cost a query, as DuckDB's does.
        stored = type(items).__module__.startswith("pyarrow") and isinstance(items, Sized)
        length = len(items) if stored else None
        return Container(lambda: arrow_columns(items, coder), length, not stored)
    if hasattr(type(items), "__dask_graph__"):
        raise TypeError(
            f"{role} cannot be a Dask collection: use recsketch.dask.sketch(), or compute() it"
        )
    if hasattr(type(items), "columns") and not isinstance(items, Iterator):
        # Iterating over a table would silently count the names of its columns.
        raise TypeError(
            f"{role} cannot be a {type_name(type(items))}: collect it, or pass it in pieces"
        )
    if not isinstance(items, Iterable) and not hasattr(type(items), "__getitem__"):
        raise _single_error(items, role)
    # A length alone does not show that it can be read twice: a progress bar has one.
    if isinstance(items, Sequence | Set | MappingView) and not isinstance(items, Iterator):
        return Container(lambda: _iterate(items, coder), len(items), False)
    return Container(lambda: _iterate(items, coder), None, True)


def integers_of(items: Any) -> Any:
    """The array behind a long column of 64-bit integers that has no gaps, or else `items`.

    The kernels are faster on a whole array than on its batches.
    """
    library = type(items).__module__.partition(".")[0]
    module: Any = imported(library) if library in ("pandas", "polars", "pyarrow") else None
    if library == "pandas" and isinstance(items, module.Series):
        is_plain = items.dtype in (np.dtype(np.int64), np.dtype(np.uint64))
    elif library == "polars" and isinstance(items, module.Series):
        is_plain = str(items.dtype) in ("Int64", "UInt64") and not items.null_count()
        is_plain = is_plain and items.n_chunks() == 1
    elif library == "pyarrow" and isinstance(items, module.Array):
        is_plain = str(items.type) in ("int64", "uint64") and not items.null_count
    else:
        return items
    if not is_plain or len(items) <= BATCH_KEYS:
        return items
    if library == "pyarrow":  # whose to_numpy imports pandas
        return np.frombuffer(items.buffers()[1], str(items.type), len(items), 8 * items.offset)
    return items.to_numpy()


def _is_single(items: object) -> bool:
    if isinstance(items, np.ndarray):
        return items.ndim == 0
    if isinstance(items, memoryview):
        return items.format in ("B", "c") and items.ndim == 1
    return isinstance(items, (str, bytes, bytearray, np.generic))


def _single_error(items: object, role: str) -> TypeError:
    advice = "use add() for one key" if role == "keys" else "pass one weight for each key"
    return TypeError(f"{role} must be a collection, not one {type_name(type(items))}: {advice}")


def _as_column(items: Any, coder: KeyCoder) -> Column | None:
    if isinstance(items, LazyColumn):
        return items.column(coder, 0)
    if isinstance(items, np.ndarray):
        return array_column(items, coder, 0)
    if type(items) is list or type(items) is tuple:
        return list_column(items, coder)
    if type(items) is range and max(abs(items.start), abs(items.stop)) < 1 << 63:
        return range_column(items, coder)
    if isinstance(items, memoryview | array.array):
        return array_column(np.asarray(items), coder, 0)
    pandas = imported("pandas")
    if pandas and isinstance(
        items, (pandas.Series, pandas.DataFrame, pandas.Index, pandas.api.extensions.ExtensionArray)
    ):
        return pandas_column(pandas, items, coder, 0)
    # Some chunked containers have both methods, and refuse this one unless they have one chunk.
    if hasattr(type(items), "__arrow_c_array__") and not hasattr(items, "__arrow_c_stream__"):
        return arrow_column(items, coder)
    return None


def _polars_parts(polars: Any, items: Any, coder: KeyCoder) -> Iterator[Column | Cells]:
    def has_long_dictionary(series: Any) -> bool:
        if series.dtype == polars.Enum:
            return len(series.dtype.categories) > _SHORT_DICTIONARY
        return bool(series.dtype == polars.Categorical)

    def decoded(series: Any) -> Any:
        return series.cast(polars.String) if has_long_dictionary(series) else series

    def read(rows: Rows) -> Cells:
        pieces = {series.name: decoded(series[rows]) for series in columns}
        return arrow_cells(polars.DataFrame(pieces) if is_frame else pieces[items.name], coder)

    def words(rows: slice) -> Words:
        indices = items[rows].to_physical()
        valid = indices.is_not_null().to_numpy() if indices.null_count() else None
        return indices.fill_null(0).to_numpy(), valid

    is_frame = isinstance(items, polars.DataFrame)
    columns = items.get_columns() if is_frame else [items]
    if any(series.dtype == polars.Object for series in columns):
        # These are exported as the objects' addresses.
        yield from _iterate(items.iter_rows() if is_frame else items, coder)
    elif any(has_long_dictionary(s) or (is_frame and s.n_chunks() > 1) for s in columns):
        # Each export copies the whole of a dictionary, and joins the chunks of a frame's columns.
        yield Column(len(items), read, words=None if is_frame else words)
    else:
        yield from arrow_columns(items, coder)


def _iterate(items: Any, coder: KeyCoder) -> Iterator[Cells]:
    def labeller(kept: list[object]) -> Callable[[int], bytes]:
        return lambda index: coder.label(kept[index])

    iterator = iter(items)
    position, stop = 0, None
    while stop is None:
        codes, kinds, kept, stop = iterator_codes(coder, iterator, position, BATCH_KEYS)
        position += len(kept)
        if kept:
            yield (LastCells if stop is StopIteration else Cells)(codes, kinds, labeller(kept))
    if stop is not StopIteration:
        raise stop
