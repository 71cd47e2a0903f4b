"""Dates, times and durations as attoseconds, NumPy's finest unit, and back."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

import numpy as np

from recsketch._imports import imported
from recsketch._keys.labels import (
    ATTOSECONDS,
    AWARE,
    AWARE_CLOCK,
    CLOCK,
    DATE,
    DURATION,
    NAIVE,
    Label,
    time_label,
)

_SECONDS = {"W": 604_800, "D": 86_400, "h": 3600, "m": 60}
_FRACTIONS = ("s", "ms", "us", "ns", "ps", "fs", "as")
UNITS = {unit: seconds * ATTOSECONDS for unit, seconds in _SECONDS.items()} | {
    unit: ATTOSECONDS // 1000**place for place, unit in enumerate(_FRACTIONS)
}

_EPOCH = dt.datetime(1970, 1, 1)
_EPOCH_DAY = _EPOCH.toordinal()
_DAYS_IN_400_YEARS = 146_097


@dataclass(frozen=True)
class ExactTime:
    """A time that no loaded library has a type for, such as an aware one with nanoseconds.

    `top` returns these, and they can be passed back as keys.

    Parameters
    ----------
    tag : int
        The kind of time, as in the table of labels in docs/reference/keys.md.
    attoseconds : int
        The time since the epoch or since midnight, or the length of a duration.

    Examples
    --------
    >>> print(ExactTime(11, 1_000_000_001 * 10**9))
    1970-01-01T00:00:01.000000001Z
    """

    tag: int
    attoseconds: int

    def __str__(self) -> str:
        seconds, fraction = divmod(self.attoseconds, ATTOSECONDS)
        decimals = f".{fraction:018}".rstrip("0").rstrip(".")
        if self.tag == DURATION:
            return f"{seconds} s + 0{decimals} s"
        if self.tag in (CLOCK, AWARE_CLOCK):
            # Not wrapped at midnight, since 25:00:00 and 01:00:00 are two keys.
            if self.attoseconds < 0:
                return f"-{ExactTime(self.tag, -self.attoseconds)}"
            whole = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
        else:
            whole = str(np.datetime64(seconds, "s"))
        return whole + decimals + ("Z" if self.tag in (AWARE, AWARE_CLOCK) else "")


# A pickle then names the public path. Those from release 1.0 name this module.
ExactTime.__module__ = "recsketch"


def _span(span: dt.timedelta) -> int:
    # A subclass may redefine `seconds` and `microseconds`, as pendulum's does.
    return dt.timedelta.__floordiv__(span, dt.timedelta.resolution) * UNITS["us"]


def _clock(key: dt.datetime | dt.time) -> int:
    seconds = key.hour * 3600 + key.minute * 60 + key.second
    return seconds * ATTOSECONDS + key.microsecond * UNITS["us"]


def first_days(months: Any) -> Any:
    """Days since 1970 for months since 1970: an int or an array of them, in exact arithmetic."""
    # Years that start in March put the leap day last.
    years, month = divmod(months + (1970 * 12 - 2), 12)
    eras, year = divmod(years, 400)
    day = year * 365 + year // 4 - year // 100 + (153 * month + 2) // 5
    return eras * _DAYS_IN_400_YEARS + day - 719_468


def numpy_unit(dtype: np.dtype[Any]) -> tuple[int, int, int]:
    """The tag of a dtype's values, and a tick in months and in attoseconds. One of these is 0."""
    unit, multiple = np.datetime_data(dtype)
    if unit in UNITS:
        tag = DURATION if dtype.kind == "m" else DATE if unit in ("W", "D") else NAIVE
        return tag, 0, multiple * UNITS[unit]
    if dtype.kind == "m" or unit == "generic":
        raise TypeError(f"{dtype} has no fixed length: convert it to a unit such as days")
    return DATE, multiple * (12 if unit == "Y" else 1), 0


def from_numpy(key: Any) -> Label | None:
    ticks = int(key.view(np.int64))
    if ticks == -(1 << 63):
        return None
    tag, months, tick = numpy_unit(key.dtype)
    return time_label(tag, first_days(ticks * months) * UNITS["D"] if months else ticks * tick)


def _pandas_attoseconds(key: Any) -> int:
    """pandas' subclasses hold nanoseconds, and years that the base classes cannot."""
    return int(key.asm8.view(np.int64)) * numpy_unit(key.asm8.dtype)[2]


def from_datetime(key: dt.datetime) -> Label:
    if hasattr(key, "asm8"):
        return time_label(NAIVE if key.tzinfo is None else AWARE, _pandas_attoseconds(key))
    local = (key.toordinal() - _EPOCH_DAY) * UNITS["D"] + _clock(key)
    offset = key.utcoffset()
    return time_label(NAIVE, local) if offset is None else time_label(AWARE, local - _span(offset))


def from_date(key: dt.date) -> Label:
    return time_label(DATE, (key.toordinal() - _EPOCH_DAY) * UNITS["D"])


def from_timedelta(key: dt.timedelta) -> Label:
    return time_label(DURATION, _pandas_attoseconds(key) if hasattr(key, "asm8") else _span(key))


def from_time(key: dt.time) -> Label:
    offset = key.utcoffset()
    if offset is None:
        return time_label(CLOCK, _clock(key))
    return time_label(AWARE_CLOCK, _clock(key) - _span(offset))


def _standard_time(tag: int, span: dt.timedelta) -> object:
    if tag == DURATION:
        return span
    moment = _EPOCH + span
    if tag == DATE:
        return moment.date()
    if tag in (NAIVE, AWARE):
        return moment.replace(tzinfo=dt.UTC if tag == AWARE else None)
    if tag == CLOCK:
        return moment.time()
    # Aware times of day compare without wrapping at midnight, so some are no time in UTC.
    seconds = min(max(span.days * 86_400 + span.seconds, 0), 86_399)
    local = dt.timedelta(seconds=seconds, microseconds=span.microseconds)
    return (_EPOCH + local).time().replace(tzinfo=dt.timezone(local - span))


def to_time(tag: int, attoseconds: int) -> object:
    """The plainest object that holds the time exactly."""
    if tag == DATE and attoseconds % UNITS["D"]:
        raise ValueError("a date must be a whole day")
    if tag == CLOCK and not 0 <= attoseconds < UNITS["D"]:  # SQL has a 24:00:00.
        return ExactTime(tag, attoseconds)
    if attoseconds % UNITS["us"] == 0:
        try:
            return _standard_time(tag, dt.timedelta(microseconds=attoseconds // UNITS["us"]))
        except (OverflowError, ValueError):
            pass
    unit: Any = "D" if tag == DATE else next(u for u in _FRACTIONS if attoseconds % UNITS[u] == 0)
    ticks = attoseconds // UNITS[unit]
    if abs(ticks) < 1 << 63:
        if tag == DURATION:
            return np.timedelta64(ticks, unit)
        if tag in (NAIVE, DATE):
            return np.datetime64(ticks, unit)
        if tag == AWARE and unit == "ns" and (pandas := imported("pandas")):
            return pandas.Timestamp(ticks, tz="UTC")
    return ExactTime(tag, attoseconds)
