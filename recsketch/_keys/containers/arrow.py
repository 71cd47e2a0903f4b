"""Columns of Arrow arrays, read in place from the buffers of the C data interface."""

import functools
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recsketch._keys import labels
from recsketch._keys.batch import HASHED, NATURAL
from recsketch._keys.coder import KeyCoder
from recsketch._keys.codes.numeric import decimal_codes
from recsketch._keys.codes.text import ViewBuffers, ViewLabeller
from recsketch._keys.columns import (
    Cells,
    Column,
    Mask,
    Rows,
    concatenate,
    indexed_column,
    masked_column,
    missing_column,
    object_cells,
    row_column,
    row_positions,
    slices,
    step_for,
)
from recsketch._keys.containers.arrays import (
    array_cells,
    array_column,
    fixed_cells,
    plain,
    span_cells,
    time_cells,
)
from recsketch._keys.containers.arrow_abi import Array, Field, Stream, import_array
from recsketch._keys.times import UNITS

_NUMBERS = dict(zip("cCsSiIlLefg", "i1 u1 i2 u2 i4 u4 i8 u8 f2 f4 f8".split(), strict=True))  # noqa: SIM905
_TIME_UNITS = {"s": "s", "m": "ms", "u": "us", "n": "ns", "D": "D"}
_TIME_TAGS = {"td": labels.DATE, "tt": labels.CLOCK, "ts": labels.NAIVE, "tD": labels.DURATION}
_POLARS_INTEGERS = ("_pli128", "_plu128")

# Any other extension gives its storage a meaning that is not known here.
KNOWN_EXTENSIONS = ("", "arrow.uuid", "arrow.json", "arrow.bool8")

_REFUSED = {
    "+l": "list",
    "+L": "large_list",
    "+vl": "list_view",
    "+vL": "large_list_view",
    "+w": "fixed_size_list",
    "+m": "map",
    "+ud": "dense_union",
    "+us": "sparse_union",
    "tiM": "month_interval",
    "tiD": "day_time_interval",
    "tin": "month_day_nano_interval",
}


class _Part:
    """The rows of an array that its parent uses, and how to code them."""

    def __init__(
        self,
        field: Field,
        array: Array,
        coder: KeyCoder,
        nesting: int,
        parent: "_Part | None" = None,
    ) -> None:
        self.field, self.array, self.coder, self.nesting = field, array, coder, nesting
        skipped = parent.offset if parent else 0
        self.length: int = parent.length if parent else array.length
        self.offset: int = array.offset + skipped
        if min(self.length, array.offset) < 0 or skipped + self.length > array.length:
            raise ValueError("an Arrow array is corrupt: its lengths do not agree")

    def buffer(self, index: int, dtype: Any, count: int) -> NDArray[Any]:
        return np.frombuffer(self.array.buffer(index, count * np.dtype(dtype).itemsize), dtype)

    def values(self, dtype: Any, extra: int = 0) -> NDArray[Any]:
        return self.buffer(1, dtype, self.offset + self.length + extra)[self.offset :]

    def records(self, dtype: Any, width: int) -> NDArray[Any]:
        count = self.offset + self.length
        return self.buffer(1, dtype, count * width).reshape(count, width)[self.offset :]

    def bits(self, index: int, rows: Rows) -> Mask:
        packed = self.buffer(index, np.uint8, (self.offset + self.length + 7) // 8)
        if not isinstance(rows, slice):
            positions = rows + self.offset
            return np.asarray(packed[positions >> 3] >> (positions & 7) & 1, np.bool_)
        start, stop = self.offset + rows.start, self.offset + rows.stop
        bits = np.unpackbits(packed[start // 8 : (stop + 7) // 8], bitorder="little")
        return bits[start % 8 :][: stop - start].view(np.bool_)

    def valid(self, rows: Rows) -> Mask | None:
        return self.bits(0, rows) if self.array.may_have_nulls else None

    def column(self) -> Column:
        layout = _layout(self.field)
        if self.length == 0 or layout is _nulls:
            return missing_column(self.length)
        column = layout(self)
        if layout is _dictionary or not self.array.may_have_nulls:
            return column
        return masked_column(column, functools.partial(self.bits, 0))


def _nulls(part: _Part) -> Column:
    return missing_column(part.length)


def _booleans(part: _Part) -> Column:
    return Column(
        part.length,
        lambda rows: Cells(plain(part.bits(1, rows), "u8"), NATURAL, None),
        words=lambda rows: (part.bits(1, rows), None),
    )


def _numbers(part: _Part) -> Column:
    values = part.values(_NUMBERS[part.field.format])
    if part.field.extension == "arrow.bool8":
        return Column(part.length, lambda rows: array_cells(values[rows] != 0, part.coder, 0))
    return array_column(values, part.coder, 0)


def _string_tag(part: _Part) -> int:
    return labels.TEXT if part.field.format[-1] in "uU" else labels.BYTES


def _strings(part: _Part) -> Column:
    offsets = part.values(np.int64 if part.field.format.isupper() else np.int32, extra=1)
    data = part.buffer(2, np.uint8, offsets.item(-1))
    tag, starts, stops = _string_tag(part), offsets[:-1], offsets[1:]
    return Column(
        part.length,
        lambda rows: span_cells(tag, data, starts[rows], stops[rows], part.coder),
        complete=True,
    )


def _views(part: _Part) -> Column:
    last = part.array.buffer_count - 1
    sizes = part.buffer(last, np.int64, last - 2).tolist()
    arrays = [part.buffer(index, np.uint8, size) for index, size in enumerate(sizes, 2)]
    buffers = ViewBuffers(_string_tag(part), arrays)
    all_views = part.records(np.uint32, 4)

    def read(rows: Rows) -> Cells:
        views = plain(all_views[rows], np.uint32)
        if (valid := part.valid(rows)) is not None:
            views = views.copy()
            views[:, 0] *= valid  # The view of a null may point anywhere.
        return Cells(buffers.codes(part.coder, views), HASHED, ViewLabeller(buffers, views))

    return Column(part.length, read)


def _fixed_binary(part: _Part) -> Column:
    width = int(part.field.format[2:])
    records = part.records(np.uint8, width)
    tag = labels.UUID if part.field.extension == "arrow.uuid" else labels.BYTES

    def read(rows: Rows) -> Cells:
        chosen = records[rows]
        return fixed_cells(tag, chosen.ravel(), len(chosen), part.coder, padded=False)

    return Column(part.length, read, step_for(width))


def _times(part: _Part) -> Column:
    code, _, zone = part.field.format.partition(":")
    tag = labels.AWARE if zone else _TIME_TAGS[code[:2]]
    values = part.values(np.int32 if code in ("tdD", "tts", "ttm") else np.int64)

    def read(rows: Rows) -> Cells:
        ticks = plain(values[rows], np.int64)
        if code == "tdm":
            return time_cells(tag, ticks // (UNITS["D"] // UNITS["ms"]), UNITS["D"], part.coder)
        return time_cells(tag, ticks, UNITS[_TIME_UNITS[code[2]]], part.coder)

    return Column(part.length, read, words=lambda rows: (values[rows], None))


def _decimals(part: _Part) -> Column:
    code, coder = part.field.format, part.coder
    scale, bits = 0, 128
    if code not in _POLARS_INTEGERS:
        _, scale, bits, *_ = map(int, f"{code[2:]},128".split(","))
    records = part.records(np.int32 if bits == 32 else np.int64, max(1, bits // 64))
    signed = code != "_plu128"

    def exact(words: NDArray[Any]) -> Decimal:
        return Decimal(f"{int.from_bytes(words.tobytes(), 'little', signed=signed)}e{-scale}")

    def are_large(words: NDArray[Any]) -> Mask:
        low = words[:, :1]
        large = (words[:, 1:] != (low >> 63 if signed else 0)).any(axis=1)
        return np.asarray(large | (scale < 0) | ((low[:, 0] < 0) & (not signed)))

    def read(rows: Rows) -> Cells:
        words = records[rows]
        codes, kinds = decimal_codes(coder, plain(words[:, 0], np.int64), max(scale, 0))
        large = are_large(words)
        if large.any():
            others = object_cells([exact(row) for row in words[large]], coder, 0)
            kinds = np.full(len(codes), kinds, np.uint8)
            codes[large], kinds[large] = others.codes, others.kinds
        return Cells(codes, kinds, lambda index: coder.label(exact(words[index])))

    column = Column(part.length, read, step_for(128))
    if any(are_large(records[rows]).any() for rows in slices(column.length, column.step)):
        return column
    return column._replace(words=lambda rows: (records[rows, 0], None))


def _dictionary(part: _Part) -> Column:
    assert part.field.dictionary is not None
    values = _Part(part.field.dictionary, part.array.dictionary(), part.coder, part.nesting)
    indices = part.values(_NUMBERS[part.field.format])
    return indexed_column(
        values.column(), part.length, lambda rows: (indices[rows], part.valid(rows))
    )


def _runs(part: _Part) -> Column:
    ends, values = (
        _Part(field, part.array.child(index), part.coder, part.nesting)
        for index, field in enumerate(part.field.children)
    )
    stops = ends.values(_NUMBERS[ends.field.format])

    def indices(rows: Rows) -> tuple[NDArray[np.intp], None]:
        # With positions of another type, searchsorted would copy all of the run ends.
        positions = (row_positions(rows) + part.offset).astype(stops.dtype)
        return stops.searchsorted(positions, "right"), None

    return indexed_column(values.column(), part.length, indices)


def _struct(part: _Part) -> Column:
    columns = [
        _Part(field, part.array.child(index), part.coder, part.nesting + 1, part).column()
        for index, field in enumerate(part.field.children)
    ]
    return row_column(columns, part.length, part.coder, part.nesting)


_LAYOUTS: dict[str, Callable[[_Part], Column]] = {
    "n": _nulls,
    "b": _booleans,
    "w": _fixed_binary,
    "+r": _runs,
    "+s": _struct,
    **dict.fromkeys(_NUMBERS, _numbers),
    **dict.fromkeys("uUzZ", _strings),
    **dict.fromkeys(("vu", "vz"), _views),
    **dict.fromkeys(("d", *_POLARS_INTEGERS), _decimals),
    **dict.fromkeys((kind + unit for kind in _TIME_TAGS for unit in _TIME_UNITS), _times),
}


def _layout(field: Field) -> Callable[[_Part], Column]:
    code = field.format.partition(":")[0]
    if field.extension in KNOWN_EXTENSIONS and code in _LAYOUTS:
        return _dictionary if field.dictionary else _LAYOUTS[code]
    name = field.extension or _REFUSED.get(code, repr(field.format))
    place = f" (column {field.name!r})" if field.name else ""
    raise TypeError(f"keys cannot be of Arrow type {name}{place}: cast, explode or drop it")


def _check_types(field: Field) -> None:
    _layout(field)
    for inner in [field.dictionary] if field.dictionary else field.children:
        _check_types(inner)


def arrow_column(exporter: Any, coder: KeyCoder) -> Column:
    """For an object with __arrow_c_array__."""
    field, array = import_array(*exporter.__arrow_c_array__())
    _check_types(field)
    return _Part(field, array, coder, 0).column()


def arrow_columns(exporter: Any, coder: KeyCoder, nesting: int = 0) -> Iterator[Column]:
    """For an object with __arrow_c_stream__."""
    stream = Stream(exporter.__arrow_c_stream__())
    try:
        field = stream.field()
        _check_types(field)
        while array := stream.next_array():
            yield _Part(field, array, coder, nesting).column()
    finally:
        del stream  # Releases it now, even if a traceback keeps this frame.


def arrow_cells(exporter: Any, coder: KeyCoder, nesting: int = 0) -> Cells:
    """All of a short stream that is not empty."""
    columns = arrow_columns(exporter, coder, nesting)
    return concatenate([cells for column in columns for cells in column.chunks()])
