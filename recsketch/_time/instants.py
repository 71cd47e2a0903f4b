"""Durations and instants as users give them, to microseconds (since 1970 in UTC) and back."""

import datetime as dt
import math
import numbers
import re
from decimal import Decimal
from fractions import Fraction

import numpy as np

from recsketch._errors import InputError, RefusalError, Text, quoted
from recsketch._keys import KeyCoder, labels
from recsketch._keys.containers.lazy import TextColumn
from recsketch._keys.decoding import decode
from recsketch._keys.scalars import type_name
from recsketch._time.column import TimeReader, times_or_nat

MICROSECOND = dt.timedelta(microseconds=1)
EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
FIRST_TIME = (dt.datetime.min.replace(tzinfo=dt.UTC) - EPOCH) // MICROSECOND
LAST_TIME = (dt.datetime.max.replace(tzinfo=dt.UTC) - EPOCH) // MICROSECOND
LONGEST_DURATION = LAST_TIME - FIRST_TIME

_SECOND = 10**6
_DAY = 86_400 * _SECOND
_UNITS = {
    ("w", "week", "weeks"): 7 * _DAY,
    ("d", "day", "days"): _DAY,
    ("h", "hr", "hour", "hours"): 3600 * _SECOND,
    ("min", "m", "mins", "minute", "minutes"): 60 * _SECOND,
    ("s", "sec", "secs", "second", "seconds"): _SECOND,
    ("ms",): 1000,
    ("us", "µs"): 1,
}
_MUST_BE = "must be a timestamp, seconds since 1970 or ISO 8601 text"
_MONTHS = ("M", "MS", "ME")
_PART = re.compile(r"\s*([0-9]{1,20}(?:\.[0-9]{1,20})?)\s*([a-zA-Zµ]+)\s*")
_CODER = KeyCoder(0)


def duration_of(value: object, name: str) -> int:
    """For a timedelta of any library, or text such as "1h30min"."""
    advice = f'{name} must be a timedelta, or text such as "30s", "5min", "1h" or "1d"'
    if isinstance(value, str):
        if not re.fullmatch(f"(?:{_PART.pattern})+", value):
            raise ValueError(f"{advice}, not {value!r}")
        length = Fraction(0)
        for amount, unit in _PART.findall(value):
            sizes = [size for names, size in _UNITS.items() if unit.lower() in names]
            if not sizes or unit in _MONTHS:
                reason = f"{unit} is a month to pandas, and " if unit in _MONTHS else ""
                raise ValueError(f"{advice}, not {value!r}: {reason}the longest unit is a week")
            length += Fraction(amount) * sizes[0]
    elif isinstance(value, dt.timedelta | np.timedelta64) and (label := _CODER.label(value)):
        length = _seconds(label) * _SECOND
    else:
        raise TypeError(f"{advice}, not {type_name(type(value))}")
    if not 0 < length <= LONGEST_DURATION or length.denominator != 1:
        raise ValueError(
            f"{name} must be a whole number of microseconds, above 0 and under 10,000 years, "
            f"not {value}"
        )
    return int(length)


def duration_text(length: int) -> str:
    names, size = next((names, size) for names, size in _UNITS.items() if length % size == 0)
    return f"{length // size}{names[0]}"


def _seconds(label: bytes) -> Fraction:
    _, seconds, attoseconds = labels.TIME_LAYOUT.unpack(label)
    return Fraction(seconds) + Fraction(attoseconds, labels.ATTOSECONDS)


def instant_of(value: object, name: str) -> Fraction:
    """For a timestamp or date of any library, seconds since 1970, or text as `scan` reads it."""
    if isinstance(value, str):
        return Fraction(instants_in([value], name)[0])
    try:
        label = _CODER.label(value)
    except TypeError:
        label = b""
    if label and label[0] in (labels.NAIVE, labels.DATE, labels.AWARE):
        return _seconds(label) * _SECOND
    number = decode(label) if label and not isinstance(value, bool) else None
    if isinstance(number, float) and math.isfinite(number):
        return Fraction(round(Fraction(number) * _SECOND))  # no float is exactly 0.1
    if isinstance(number, numbers.Rational | Decimal):
        return Fraction(number) * _SECOND
    shown = number if isinstance(number, float) else type_name(type(value))
    raise TypeError(f"{name} {_MUST_BE}, not {shown}")


def instants_in(texts: list[str], name: str) -> list[int]:
    """What `scan` would note is refused, as no option could settle it. An error has the row."""

    def refuse(note: Text) -> None:
        raise InputError(note)

    column = TextColumn.of(texts)
    try:
        is_date = all(len(text) == 8 for text in texts)  # in the basic form of ISO 8601
        times = times_or_nat(column, None) if is_date else TimeReader(None, refuse).read(column)
        row = int(np.isnat(times).argmax())
        if not np.isnat(times[row]):
            return list(times.view(np.int64).tolist())
    except InputError as error:
        row = error.row or 0
    raise RefusalError(f"{name} {_MUST_BE}, not {quoted(texts[row])}", row)


def as_datetime(time: int) -> dt.datetime:
    return EPOCH + time * MICROSECOND


def time_text(time: int) -> str:
    if not FIRST_TIME <= time <= LAST_TIME:
        return f"{time // _SECOND} s"
    return as_datetime(time).isoformat().replace("+00:00", "Z")
