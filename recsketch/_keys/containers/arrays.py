"""Columns of NumPy arrays, to which the other containers' numbers and times are reduced."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recsketch._imports import imported
from recsketch._keys import labels, times
from recsketch._keys.batch import HASHED, NATURAL
from recsketch._keys.coder import KeyCoder
from recsketch._keys.codes.labellers import FloatLabeller, ObjectLabeller, TimeLabeller
from recsketch._keys.codes.numeric import float_codes, signed_codes, time_codes
from recsketch._keys.codes.splitting import encode_padded, padded_stops
from recsketch._keys.codes.string_dtype import is_known_numpy, string_codes
from recsketch._keys.codes.text import Spans
from recsketch._keys.columns import (
    Cells,
    Column,
    Rows,
    Words,
    masked_column,
    object_cells,
    row_column,
    row_positions,
    step_for,
)
from recsketch._keys.labels import ATTOSECONDS

_NAT = -(1 << 63)


def plain(values: NDArray[Any], dtype: Any) -> NDArray[Any]:
    """The values as a kernel takes them: of this type, contiguous and aligned."""
    values = np.ascontiguousarray(values, dtype)
    return values if values.flags.aligned else values.copy()


def array_column(array: NDArray[Any], coder: KeyCoder, nesting: int) -> Column:
    if array.ndim > 2:
        raise ValueError(f"an array of keys has one or two dimensions, not {array.ndim}: ravel it")
    masks = imported("numpy.ma")
    if not (masks and isinstance(array, masks.MaskedArray)):
        array, masks = np.asarray(array), None
    names = array.dtype.names
    if array.ndim == 2 or names is not None:
        fields = list(array.T) if array.ndim == 2 else [array[name] for name in names or ()]
        columns = [array_column(field, coder, nesting + 1) for field in fields]
        return row_column(columns, len(array), coder, nesting)
    if masks:
        return _masked_array_column(np.asarray(array), masks.getmask(array), coder, nesting)
    if array.dtype.kind not in "biufcmMOSTUV" or array.dtype.isbuiltin == 2:
        raise TypeError(f"keys cannot be of NumPy type {array.dtype}")
    has_words = array.dtype.kind in "biufmM" and array.itemsize <= 8
    return Column(
        len(array),
        lambda rows: array_cells(array[rows], coder, nesting, getattr(rows, "start", 0)),
        step_for(array.itemsize),
        (lambda rows: array_words(array[rows])) if has_words else None,
        complete=array.dtype.kind in "biu",
    )


def array_words(values: NDArray[Any]) -> Words:
    """For numbers and times of up to 8 bytes."""
    kind = values.dtype.kind
    words = values.view(f"{'u' if kind == 'u' else 'i'}{values.itemsize}")
    return words, values == values if kind in "fmM" else None  # NaN and NaT equal nothing


def _masked_array_column(data: NDArray[Any], mask: Any, coder: KeyCoder, nesting: int) -> Column:
    column = array_column(data, coder, nesting)
    if mask.ndim == 0:
        return column

    def read(rows: Rows) -> Cells:
        # What lies under the mask need not be a key at all.
        values = data[rows].copy()
        values[mask[rows]] = np.zeros((), data.dtype)
        return array_cells(values, coder, nesting, getattr(rows, "start", 0))

    readable = column._replace(read=read) if data.dtype.kind in "OMm" else column
    return masked_column(readable, lambda rows: ~mask[rows])


def range_column(numbers: range, coder: KeyCoder) -> Column:
    """For a range whose items fit int64."""
    start, step = np.uint64(numbers.start % 2**64), np.uint64(numbers.step % 2**64)

    def read(rows: Rows) -> Cells:
        wrapped = row_positions(rows).astype(np.uint64) * step + start
        return array_cells(wrapped.view(np.int64), coder, 0)

    return Column(len(numbers), read)


def array_cells(values: NDArray[Any], coder: KeyCoder, nesting: int, position: int = 0) -> Cells:
    """For a one-dimensional array without fields. Errors count from `position`."""
    kind = values.dtype.kind
    if kind == "i":
        return Cells(*signed_codes(coder, plain(values, np.int64)), None)
    if kind in "ub":
        return Cells(plain(values, np.uint64), NATURAL, None)
    if kind == "O":
        return object_cells(values, coder, nesting, position)
    if kind == "T":
        if not is_known_numpy():
            return object_cells(values.astype(object), coder, nesting, position)
        strings = values if values.flags.aligned else values.copy()
        return Cells(*string_codes(coder, strings), ObjectLabeller(coder, strings))
    if kind == "U":
        return _unicode_cells(values, coder)
    if kind in "SV":
        data = np.frombuffer(np.ascontiguousarray(values), np.uint8)
        return fixed_cells(labels.BYTES, data, len(values), coder, padded=kind == "S")
    cells = _float_cells(values, coder) if kind in "fc" else _datetime_cells(values, coder)
    return cells or object_cells(list(values), coder, nesting, position)


def span_cells(
    tag: int, data: NDArray[np.uint8], starts: NDArray[Any], stops: NDArray[Any], coder: KeyCoder
) -> Cells:
    spans = Spans(tag, data, plain(starts, starts.dtype), plain(stops, starts.dtype))
    return Cells(spans.codes(coder), HASHED, spans)


def fixed_cells(
    tag: int, data: NDArray[np.uint8], count: int, coder: KeyCoder, *, padded: bool
) -> Cells:
    """For strings of one width, which may end in NULs that are only padding."""
    width = len(data) // count
    starts = np.arange(count, dtype=np.int64) * width
    stops = padded_stops(data, count, width) if padded else starts + width
    return span_cells(tag, data, starts, stops, coder)


def _unicode_cells(values: NDArray[np.str_], coder: KeyCoder) -> Cells:
    points = np.frombuffer(plain(values, values.dtype.newbyteorder("=")), np.uint32)
    largest = points.max(initial=0)
    if largest < 0x80:
        return fixed_cells(labels.TEXT, points.astype(np.uint8), len(values), coder, padded=True)
    if largest > sys.maxunicode:
        raise ValueError(f"a text array holds {largest:#x}, which is no Unicode code point")
    data, offsets = encode_padded(points, len(values), len(points) // len(values))
    return span_cells(labels.TEXT, data, offsets[:-1], offsets[1:], coder)


def _float_cells(values: NDArray[Any], coder: KeyCoder) -> Cells | None:
    """None if some value is complex, or has more bits than a double."""
    with np.errstate(all="ignore"):
        doubles = plain(values.real, np.float64)
        may_differ = values.itemsize > 8 or values.dtype.kind == "c"
        if may_differ and not np.array_equal(doubles, values, equal_nan=True):
            return None
    codes, kinds = float_codes(coder, doubles)
    return Cells(codes, kinds, FloatLabeller(doubles))


def _datetime_cells(values: NDArray[Any], coder: KeyCoder) -> Cells | None:
    """None for a rare unit such as 7 ms, and where 64-bit arithmetic might overflow."""
    if np.datetime_data(values.dtype)[0] == "generic":
        return None
    tag, months, tick = times.numpy_unit(values.dtype)
    ticks = plain(values, values.dtype.newbyteorder("=")).view(np.int64)
    valid = ticks != _NAT
    if months or ATTOSECONDS % tick:
        ticks = ticks * valid
        longest = months * 31 * times.UNITS["D"] or tick
        if longest % ATTOSECONDS or (int(abs(ticks).max()) + 1) * longest >= ATTOSECONDS << 63:
            return None
    if months:
        ticks, tick = times.first_days(ticks * months), times.UNITS["D"]
    return time_cells(tag, ticks, tick, coder).only(valid)


def time_cells(tag: int, ticks: NDArray[np.int64], tick: int, coder: KeyCoder) -> Cells:
    """A tick, in attoseconds, is a whole number of seconds or divides one."""
    if tick >= ATTOSECONDS:
        seconds, fractions = ticks * (tick // ATTOSECONDS), np.zeros(len(ticks), np.int64)
    else:
        seconds = ticks // (ATTOSECONDS // tick)
        fractions = (ticks - seconds * (ATTOSECONDS // tick)) * tick
    return Cells(
        time_codes(coder, tag, seconds, fractions),
        HASHED,
        TimeLabeller(seconds, fractions, tag),
    )
