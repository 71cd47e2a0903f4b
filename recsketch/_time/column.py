"""A column of times in any spelling or type, to instants in UTC."""

import functools
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recsketch._errors import InputError, Note, Text, detail, option, quoted
from recsketch._keys.coder import KeyCoder
from recsketch._keys.columns import Cells, Column, Mask, Rows
from recsketch._keys.containers.arrays import plain, time_cells
from recsketch._keys.containers.lazy import LazyColumn, TextColumn
from recsketch._keys.labels import AWARE
from recsketch._keys.times import UNITS
from recsketch._time.epochs import other_epoch, year_of
from recsketch._time.text import USUAL_PATTERNS, read_times

Times = NDArray[np.datetime64]
Integers = NDArray[np.int64]

# What a text turned out to be, as in text.pxd.
_BLANK, _NAIVE, _AWARE, _NUMBER, _NO_TIME = range(5)

_NAT = np.iinfo(np.int64).min
_MILLION = 10**6

_DIRECTIVES = {
    **{letter: f"%{letter}" for letter in "YymbdjHIMSfpzZa%"},
    **{"B": "%b", "h": "%b", "A": "%a", "e": "%d", "k": " %H", "l": " %I"},
    **{"F": "%Y-%m-%d", "T": "%H:%M:%S", "R": "%H:%M", "D": "%m/%d/%y"},
}

_UNITS = ("s", "ms", "us", "ns")
_UNIT_NAMES = ("seconds", "milliseconds", "microseconds", "nanoseconds")
_UNIT_OF_FORMAT = {"%s": 0, "%s.%f": 0} | {unit: at for at, unit in enumerate(_UNITS)}
# From each of these on, a number in the unit before would lie past the year 5000.
_UNIT_BOUNDS = np.array([10**11, 10**14, 10**17])
# Where each unit gives the years 1985 to 2128, in pairs. The ranges are far apart.
_RECENT = np.array([size * 1000**unit for unit in range(4) for size in (5 * 10**8, 5 * 10**9)])
_COMPACT = {4: "%Y", 6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M"}
_COMPACT |= {14: "%Y%m%d%H%M%S", 17: "%Y%m%d%H%M%S%f"}
_SCALES = np.array([_MILLION, 1000, 1, 1])


class UtcTimes(LazyColumn):
    """The times of a capture or a log. As keys they are aware."""

    def __init__(self, times: Times) -> None:
        self.times = times

    def __len__(self) -> int:
        return len(self.times)

    def column(self, coder: KeyCoder, nesting: int) -> Column:
        tick = UNITS[np.datetime_data(self.times.dtype)[0]]

        def read(rows: Rows) -> Cells:
            ticks = plain(self.times[rows].view(np.int64), np.int64)
            valid = ticks != _NAT
            return time_cells(AWARE, ticks * valid, tick, coder).only(valid)

        return Column(len(self), read)


def times_or_nat(text: TextColumn, time_format: str | None) -> Times:
    """With NaT for any other text. Numbers are times only if the format is a unit."""
    unit = _UNIT_OF_FORMAT.get(time_format or "")
    if unit is None:
        kinds, micros, _ = _parse(text, _patterns(time_format), numbers=False)
        return np.where((kinds == _NAIVE) | (kinds == _AWARE), micros, _NAT).view("M8[us]")
    kinds, whole, millionths = _parse(text, b"", numbers=True)
    valid = (kinds == _NUMBER) & ~_is_beyond(whole, unit)
    return np.where(valid, _scaled(whole, millionths, unit), _NAT).view("M8[us]")


def compact_pattern(numbers: Integers) -> str | None:
    """The pattern by which these sorted numbers are dates, such as 20240131, if there is one."""
    middle = str(numbers[len(numbers) // 2])
    pattern = _COMPACT.get(len(middle))
    if not pattern or not middle.startswith(("19", "20")):
        return None
    # Dates may stand beside a few zeros or nines that mean "none".
    sample = TextColumn.of(list(map(str, numbers[:: len(numbers) // 100 + 1].tolist())))
    return pattern if np.isnat(times_or_nat(sample, pattern)).mean() < 0.2 else None


class TimeReader:
    """Reads the chunks of one column of one input. A time without a zone is taken as UTC."""

    def __init__(self, time_format: str | None, note: Note, advice: Text = "") -> None:
        """`advice` ends the error for a text that may stand for no time."""
        self._advice = advice
        self._format, self._note = time_format, functools.cache(note)
        self._unit = _UNIT_OF_FORMAT.get(time_format or "")
        self._has_pattern = time_format is not None and self._unit is None
        self._patterns = _patterns(time_format) if self._unit is None else b""
        self._zones = np.zeros(2, np.bool_)

    def read(self, values: Any) -> Times:
        """Typed times keep their unit, and others become microseconds. NaT is a missing value.

        An error has the row of the first bad value.
        """
        if isinstance(values, UtcTimes):
            return values.times
        if isinstance(values, TextColumn):
            return self._from_text(values)
        if isinstance(values, list):
            return self._from_text(TextColumn.of([_as_text(value) for value in values]))
        if isinstance(values, LazyColumn):
            raise InputError("the column of times holds neither times, numbers nor text")
        if not isinstance(values, np.ndarray):
            values = _from_arrow(values)
        valid, values = ~np.ma.getmaskarray(values), np.ma.getdata(values)
        if values.dtype.kind == "M":
            return values if valid.all() else np.where(valid, values, np.datetime64("NaT"))
        if values.dtype.kind in "iuf" and not self._has_pattern:
            return self._from_numbers(values, valid)
        if values.dtype.kind in "iufSUTO":
            pairs = zip(values.tolist(), valid.tolist(), strict=True)
            return self.read([value if present else None for value, present in pairs])
        raise InputError(f"the column of times holds values of type {values.dtype}")

    def _from_text(self, text: TextColumn) -> Times:
        kinds, values, millionths = _parse(text, self._patterns, numbers=not self._has_pattern)
        found = np.bincount(kinds, minlength=_NO_TIME + 1) > 0
        if found[_NO_TIME]:
            row = int(np.argmax(kinds == _NO_TIME))
            found_text = text[row] or ""
            advice = "" if re.search("[1-9]", found_text) else self._advice
            raise InputError(self._refusal(found_text) + advice, row)
        self._zones |= found[[_NAIVE, _AWARE]]
        if self._zones.all():
            self._note("some of its times have a zone and some have none; these were taken as UTC")
        if self._has_pattern and not re.search(b"%[Yy]", self._patterns):
            self._note(option("time_format") + " has no year, so the times were put in 2000")
        if found[_NUMBER]:
            values = np.where(
                kinds == _NUMBER, self._micros(values, millionths, kinds == _NUMBER), values
            )
        if found[_BLANK]:
            values[kinds == _BLANK] = _NAT
        return values.view("M8[us]")

    def _from_numbers(self, numbers: NDArray[Any], valid: Mask) -> Times:
        valid = valid & (numbers == numbers)
        numbers = np.where(valid, numbers, 0)
        _refuse_beyond(np.abs(numbers.astype(np.float64)) >= 2.0**63, numbers)
        if numbers.dtype.kind == "f":
            whole = np.floor(numbers.astype(np.float64))
            millionths = np.rint((numbers - whole) * _MILLION).astype(np.int64)
        else:
            whole, millionths = numbers, np.zeros(len(numbers), np.int64)
        micros = self._micros(whole.astype(np.int64), millionths, valid)
        return np.where(valid, micros, _NAT).view("M8[us]")

    def _micros(self, whole: Integers, millionths: Integers, valid: Mask) -> Integers:
        """Of numbers since 1970. The first ones set the unit, but for those that show their own."""
        if not valid.any():
            return whole
        whole = whole * valid
        if self._unit is None:
            self._unit = self._choose_unit(whole, valid)
        units: Any = self._unit
        low, high = _RECENT[2 * units : 2 * units + 2]
        if self._format is None and not (low <= whole.min() and whole.max() < high):
            ranges = _RECENT.searchsorted(whole, "right")
            units = np.where(ranges & 1, ranges >> 1, self._unit)
            if (units != self._unit).any():
                self._note(
                    f"its times are {_UNIT_NAMES[self._unit]} since 1970, but some have the size "
                    "of another unit and were read in that; "
                    + option("time_format")
                    + " sets one unit"
                )
        _refuse_beyond(_is_beyond(whole, units), whole)
        return _scaled(whole, millionths, units)

    def _choose_unit(self, whole: Integers, valid: Mask) -> int:
        numbers = np.sort(whole[valid])
        middle = int(numbers[len(numbers) // 2])
        unit = int(_UNIT_BOUNDS.searchsorted(abs(middle), "right"))
        if pattern := compact_pattern(numbers):
            raise InputError(
                f"{middle} could be a date, or {_UNIT_NAMES[unit]} since 1970; say which with "
                + option("time_format", pattern)
                + " or "
                + option("time_format", _UNITS[unit]),
                int(np.argmax(whole == middle)),
            )
        year, other = year_of(middle, 1000**unit), other_epoch(middle)
        if not (2000 if other else 1985) <= year < 2040:
            self._note(
                "times such as "
                + detail(str(middle))
                + f" were read as {_UNIT_NAMES[unit]} since 1970, and so lie near the year "
                + detail(str(year))
                + (f"; if they are {other}, convert them first; " if other else "; ")
                + option("time_format")
                + " names their unit: s, ms, us or ns"
            )
        return unit

    def _refusal(self, text: str) -> Text:
        if self._format is not None:
            return f"the time {quoted(text)} does not match " + option("time_format", self._format)
        if found := re.fullmatch(r"(\d\d?)([-/.])(\d\d?)\2(\d\d|\d{4})\b(.*)", text.strip()):
            first, separator, second, year, clock = found.groups()
            orders = ["%d", "%m"], ["%m", "%d"]
            patterns = [
                separator.join([*order, "%Y" if len(year) == 4 else "%y"]) + _clock_pattern(clock)
                for order, month in zip(orders, (second, first), strict=True)
                if int(month) <= 12
            ]
            if patterns:
                choices, *others = (option("time_format", pattern) for pattern in patterns)
                for other in others:
                    choices += " or " + other
                return (
                    f"dates such as {quoted(text)} can be read two ways, with the day or the month "
                    "first; say which with " + choices
                )
        return (
            f"{quoted(text)} is not a time in ISO 8601 or a number since 1970; give its "
            "spelling with " + option("time_format") + ", as for strptime"
        )


def _is_beyond(whole: Integers, units: Any) -> Mask:
    return np.asarray(np.abs(whole) >= np.iinfo(np.int64).max // _SCALES[units])


def _scaled(whole: Integers, millionths: Integers, units: Any) -> Integers:
    """Microseconds, rounded down. `units` is a place in _UNITS, or an array of such."""
    micros: Integers = whole * _SCALES[units] + millionths * _SCALES[units] // _MILLION
    return np.where(units == 3, micros // 1000, micros) if np.any(units == 3) else micros


def _clock_pattern(clock: str) -> str:
    """The pattern for what follows a date, as far as it is plain."""
    found = re.fullmatch(r"([ T,]+)\d\d?:\d\d(:\d\d)?(\.\d+)?( ?[AaPp][Mm])?( ?[-+Z].*)?", clock)
    if not found:
        return ""
    parts = [found[1] + ("%I:%M" if found[4] else "%H:%M"), ":%S", ".%f", " %p", " %z"]
    return "".join(part for part, there in zip(parts, found.groups(), strict=True) if there)


@functools.cache
def _patterns(time_format: str | None) -> bytes:
    """What the kernel takes: each directive in one spelling, and a NUL after each pattern."""
    if time_format is None:
        return USUAL_PATTERNS

    def plain_directive(found: re.Match[str]) -> str:
        if found[1] not in _DIRECTIVES:
            known = " ".join(f"%{letter}" for letter in sorted(_DIRECTIVES, key=str.lower))
            raise InputError(option("time_format") + f" has {quoted(found[0])}; it knows {known}")
        return _DIRECTIVES[found[1]]

    if "%" not in time_format or "\0" in time_format:
        raise InputError(
            option("time_format")
            + " must be a pattern of strptime, such as '%d/%m/%Y %H:%M', or one of the units "
            f"{', '.join(_UNITS)}; it is {quoted(time_format)}"
        )
    pattern = re.sub(r"%[-:]?(.?)", plain_directive, time_format, flags=re.DOTALL)
    if "%z" not in pattern:  # Beside an offset any name will do, and alone only that of UTC.
        pattern = pattern.replace("%Z", "%z")
    return pattern.encode("utf-8", "surrogateescape") + b"\0"


def _parse(
    text: TextColumn, patterns: bytes, *, numbers: bool
) -> tuple[NDArray[np.uint8], Integers, Integers]:
    starts, stops = plain(text.starts, np.int64), plain(text.stops, np.int64)
    if text.valid is not None:
        stops = np.where(text.valid, stops, starts)
    return read_times(text.data, starts, stops, patterns, numbers)


def _refuse_beyond(beyond: Mask, numbers: NDArray[Any]) -> None:
    if beyond.any():
        row = int(np.argmax(beyond))
        raise InputError(
            f"the time {numbers[row]} lies more than 290,000 years from 1970; "
            + option("time_format")
            + f" names the unit: {', '.join(_UNITS)}",
            row,
        )


def _as_text(value: object) -> str | None:
    if value is None or value != value:
        return None
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)


def _from_arrow(array: Any) -> NDArray[Any]:
    """A time with a zone is stored in UTC. Rare types go through their text."""
    import pyarrow as pa

    if pa.types.is_dictionary(array.type):
        array = array.cast(array.type.value_type)
    if pa.types.is_timestamp(array.type) or pa.types.is_date(array.type):
        times: Times = array.to_numpy(zero_copy_only=False)
        return times
    try:
        return np.fromiter(array.to_pylist(), object, len(array))
    except (ValueError, OverflowError) as error:  # values that Python cannot hold
        raise InputError(f"the column of times holds values of type {array.type}") from error
