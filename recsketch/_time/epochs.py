"""Other starts than 1970 from which programs count time."""

_YEAR = 31_556_952
# What each counts, the year that it counts from, and how many it counts in a second.
_EPOCHS = [
    ("Windows file times", 1601, 10**7),
    ("microseconds since 1601, as in Chrome", 1601, 10**6),
    ("seconds since 1601", 1601, 1),
    (".NET ticks", 1, 10**7),
    ("seconds since 1900 or 1904, as in NTP or on old Macs", 1900, 1),
    ("seconds since 2001, as on Apple's systems", 2001, 1),
    ("nanoseconds since 2001, as on Apple's systems", 2001, 10**9),
    ("days since 1900, as in spreadsheets", 1900, 1 / 86_400),
    ("Julian days", -4712, 1 / 86_400),
]


def year_of(number: int, per_second: float, epoch: int = 1970) -> int:
    """It may be wrong by one for the days around New Year."""
    return int(epoch + number / per_second // _YEAR)


def other_epoch(number: int) -> str | None:
    """The name of one by which the number is a time of these years."""
    found = (name for name, year, rate in _EPOCHS if 2010 <= year_of(number, rate, year) < 2040)
    return next(found, None)
