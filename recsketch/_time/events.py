"""The times of one update of a WindowedSketch."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recsketch._errors import RefusalError
from recsketch._imports import imported
from recsketch._keys import NATURAL, KeyCoder
from recsketch._keys.columns import Cells, Column, slices
from recsketch._keys.containers.arrays import plain
from recsketch._time.column import compact_pattern
from recsketch._time.epochs import other_epoch, year_of
from recsketch._time.values import OUT_OF_RANGE, times_of, times_of_ticks

_TICKS = {np.dtype(f"M8[{unit}]"): 1000**at for at, unit in enumerate(("s", "ms", "us", "ns"))}
_SECONDS = "A number is read as seconds since 1970"
_UNITS_ADVICE = f'{_SECONDS}; for milliseconds, pass numpy.asarray(times, "datetime64[ms]")'


def outside_note(count: int) -> str:
    return (
        f"times outside the years 1 to 9999 are counted in `untimed`: {count:,} in this update. "
        + _UNITS_ADVICE
    )


class EventTimes:
    """`values` is the container to open. The times of NumPy and pandas are read without codes."""

    def __init__(self, values: Any, coder: KeyCoder) -> None:
        pandas = imported("pandas")
        if pandas and isinstance(values, pandas.Series | pandas.Index) and values.dtype.kind == "M":
            array = values.array
            if isinstance(array, pandas.arrays.DatetimeArray):
                values = np.asarray(array if array.tz is None else array.tz_convert(None))
        is_array = type(values) is np.ndarray and values.ndim == 1
        self._per_second = _TICKS.get(values.dtype) if is_array else None
        self.values, self._coder = values, coder
        self._outside, self._doubt = 0, ""

    def read(self, column: Column, position: int, *, are_first: bool) -> NDArray[np.int64]:
        """Microseconds for the rows from `position`, and OUT_OF_RANGE or less for no time."""
        if self._per_second:
            ticks = self.values[position : position + column.length].view(np.int64)
            times = times_of_ticks(plain(ticks, np.int64), self._per_second)
        else:
            times = np.empty(column.length, np.int64)
            for rows in slices(column.length, column.step):
                cells = column.read(rows)
                times[rows] = times_of(cells, self._coder, position + rows.start)
                if are_first and not rows.start:
                    self._doubt = _doubt(cells)
        if times.min() <= OUT_OF_RANGE:
            outside = int(np.count_nonzero(times == OUT_OF_RANGE))
            if are_first and outside > 1 and times.max() <= OUT_OF_RANGE:
                raise RefusalError(
                    f"the times lie outside the years 1 to 9999. {self._doubt or _UNITS_ADVICE}"
                )
            self._outside += outside
        return times

    def notes(self) -> Iterator[str]:
        if self._doubt:
            yield self._doubt
        if self._outside:
            yield outside_note(self._outside)


def _doubt(cells: Cells) -> str:
    """What else the integers among these cells look like. Small ones are often a time elapsed."""
    codes = cells.codes[np.broadcast_to(cells.kinds == NATURAL, len(cells.codes))]
    numbers = np.sort(codes.view(np.int64))
    if not len(numbers) or (middle := int(numbers[len(numbers) // 2])) < 10**7:
        return ""
    if compact_pattern(numbers):
        return f"{_SECONDS}, but those such as {middle} look like dates; if so, convert them first"
    if year_of(middle, 1) >= 2040 and (other := other_epoch(middle)):
        return f"{_SECONDS}, but those such as {middle} may be {other}; if so, convert them first"
    return ""
