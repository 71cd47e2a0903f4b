import datetime as dt
import re
from decimal import Decimal
from random import Random

import numpy as np
import pyarrow as pa
import pytest

from recsketch import InputError, InputWarning
from recsketch._keys.containers.lazy import TextColumn
from recsketch._time.column import TimeReader, times_or_nat

NOON = dt.datetime(2024, 1, 31, 12)
EPOCH = 1_706_702_400


def read(values, time_format=None, notes=None):
    def note(text):
        assert notes is not None, text
        notes.append(text)

    return TimeReader(time_format, note).read(values).astype("M8[us]").tolist()


def random_time(random):
    zone = dt.timezone(dt.timedelta(minutes=random.randrange(-1439, 1440)))
    start = dt.datetime(1000, 1, 2, tzinfo=zone)
    return start + dt.timedelta(microseconds=random.randrange(8990 * 365 * 86_400 * 10**6))


def written(time, pattern):
    """Windows' strftime refuses %y before 1900, and letters outside its code page."""
    pattern = pattern.replace("%y", f"{time.year % 100:02}")
    return re.sub("%.", lambda directive: time.strftime(directive[0]), pattern)


def in_utc(time):
    return time.astimezone(dt.UTC).replace(tzinfo=None) if time.tzinfo else time


@pytest.mark.parametrize(
    "pattern",
    [
        *("%Y-%m-%d", "%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S.%f%z", "%Y%m%dT%H%M%S%z", "%Y-%j"),
        *("%G-W%V-%u", "%GW%V%uT%H", "%Y/%m/%d %H:%M:%S,%f %z", "%d/%b/%Y:%H:%M:%S %z"),
        "%a, %d %b %Y %H:%M:%S %z",
    ],
)
def test_usual_spellings_need_no_format(pattern):
    random = Random(0)
    texts = [random_time(random).strftime(pattern) for _ in range(300)]
    assert read(texts) == [in_utc(dt.datetime.strptime(text, pattern)) for text in texts]


@pytest.mark.parametrize(
    "pattern",
    [
        *("%d/%m/%Y %H:%M:%S", "%m/%d/%y %I:%M %p", "%A %d %B %Y, %Hh%M 100%%", "%Y%m%d%H%M%S"),
        *("%j %Y %S.%f %z", "%Y年%m月%d日"),
    ],
)
def test_a_format_reads_and_refuses_as_strptime_does(pattern):
    random = Random(1)
    for _ in range(300):
        text = written(random_time(random), pattern)
        if random.random() < 0.5 and "%d%H" not in pattern and "%j" not in pattern:
            at = random.choice([found.start() for found in re.finditer(r"\d", text)])
            text = text[:at] + random.choice("1239x") + text[at + 1 :]
        try:
            expected = in_utc(dt.datetime.strptime(text, pattern))
        except ValueError:
            with pytest.raises(InputError, match="does not match time_format="):
                read([text], pattern)
        else:
            assert read([text], pattern) == [expected]


@pytest.mark.parametrize(
    "text",
    [
        *("2024-01-31T12:00:00Z", "2024-01-31t13:00+01", " 2024-1-31 12:00:00 UTC\t"),
        *("2024-01-31T12:00:00.000000999", "2024-01-31 13:00:00 +0100 CET", "2024.01.31 12:00"),
        *("2024-01-31T13:00+01:00[Europe/Paris]", "Wed, 31 Jan 2024 12:00:00 GMT"),
        *(f"{EPOCH}", f"{EPOCH}.0", f"{EPOCH}000", f"{EPOCH}000000", f"{EPOCH}000000999"),
        *("1.7067024e+09", "17067024000000E-1"),
    ],
)
def test_spellings_of_one_instant(text):
    assert read([text, "", None, text]) == [NOON, None, None, NOON]


def test_the_ends_of_a_day_and_of_the_calendar():
    texts = ["2016-12-31T23:59:60", "2024-02-29T24:00", "0001-01-01", "9999-12-31", "2024-02"]
    assert read(texts) == [
        dt.datetime(2016, 12, 31, 23, 59, 59),
        dt.datetime(2024, 3, 1),
        dt.datetime(1, 1, 1),
        dt.datetime(9999, 12, 31),
        dt.datetime(2024, 2, 1),
    ]


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_numbers_in_a_named_unit_round_down_to_microseconds(unit):
    random, size = Random(2), Decimal(1000) ** (2 - ["s", "ms", "us", "ns"].index(unit))
    numbers = [Decimal(random.randrange(-(10**12), 10**12)) / 10**3 for _ in range(300)]
    times = TimeReader(unit, pytest.fail).read([str(number) for number in numbers])
    assert times.view(np.int64).tolist() == [(number * size).__floor__() for number in numbers]


@pytest.mark.parametrize(
    "values",
    [
        np.array([NOON, None], "M8[ns]"),
        np.array([EPOCH, np.nan]),
        np.ma.MaskedArray([EPOCH * 10**9, 5], [False, True]),
        np.array(["2024-01-31 12:00", ""]),
        [EPOCH * 1000.0, None],
        pa.array([EPOCH, None], pa.timestamp("s", "Asia/Tokyo")),
        pa.chunked_array([[EPOCH], [None]], pa.timestamp("s")),
        pa.array([EPOCH, None], pa.timestamp("s")).dictionary_encode(),
        pa.array([Decimal(f"{EPOCH}.00"), None]),
    ],
)
def test_typed_columns(values):
    assert read(values) == [NOON, None]


def test_a_typed_time_too_large_for_microseconds_does_not_wrap():
    wild = np.array([2**63 - 1]).view("M8[ms]")
    assert TimeReader(None, pytest.fail).read(wild).view(np.int64) == 2**63 - 1


def test_pm_counts_with_either_directive_for_the_hour():
    for hour in "%I", "%H":
        assert read(["2024-01-31 1 PM"], f"%F {hour} %p") == [NOON.replace(hour=13)]


def test_typed_numbers_follow_a_format():
    assert read(np.array([2024013112]), "%Y%m%d%H") == [NOON]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("01/02/2024 9:30", "two ways.*'%d/%m/%Y %H:%M' or time_format='%m/%d/%Y %H:%M'$"),
        ("13.02.24", "two ways.* with time_format='%d.%m.%y'$"),
        ("1/31/2024 9:30:00 PM", "time_format='%m/%d/%Y %I:%M:%S %p'$"),
        ("20240131", "could be a date, or seconds.*'%Y%m%d' or time_format='s'"),
        ("20240131120000", "could be a date, or milliseconds"),
        ("20240131120000123", "could be a date.*%S%f"),
        ("2024", "could be a date"),
        *[(text, "is not a time") for text in ("2023-02-29", "2024-01-31 12:60", "2023-366")],
        *[(text, "is not a time") for text in ("2024-01-31 12:00 EST", "12:00", "NA", "1e", "-")],
        *[(text, "is not a time") for text in ("2024-W53-1", "2024-01-31T24:01", "9" * 20)],
    ],
)
def test_what_is_unclear_is_refused_with_its_row(text, message):
    with pytest.raises(InputError, match=message) as caught:
        read(["", text])
    assert (caught.value.row, caught.value.option) == (1, "time_format")


@pytest.mark.parametrize("values", [np.array([np.inf]), np.array([2**63], np.uint64), [10**17]])
def test_a_number_beyond_any_time_is_refused(values):
    with pytest.raises(InputError, match="290,000 years"):
        read(values, "s")


@pytest.mark.parametrize("time_format", ["%Q", "%Y%", "YYYY-MM-DD", ""])
def test_a_bad_format_is_refused_before_any_time(time_format):
    with pytest.raises(InputError, match="time_format"):
        TimeReader(time_format, pytest.fail)


@pytest.mark.parametrize(
    ("values", "time_format", "last", "note"),
    [
        ([EPOCH, EPOCH, EPOCH * 1000], None, NOON, "size of another unit"),
        (["2024-01-31T00:00Z", "2024-01-31T12:00"], None, NOON, "taken as UTC"),
        ([0, 60], None, dt.datetime(1970, 1, 1, 0, 1), "read as seconds since 1970"),
        (["Feb 29 01:00:00"], "%b %e %T", dt.datetime(2000, 2, 29, 1), "has no year"),
    ],
)
def test_what_was_assumed_gets_one_note(values, time_format, last, note):
    notes = []
    assert read(values, time_format, notes)[-1] == last
    assert len(notes) == 1
    assert note in str(InputWarning(notes[0]))


def test_an_early_time_keeps_the_unit_of_its_column():
    reader = TimeReader(None, pytest.fail)
    reader.read([EPOCH * 1000])
    assert reader.read([86_400_000]).tolist() == [dt.datetime(1970, 1, 2)]


@pytest.mark.parametrize(
    "text",
    [
        *("31 Jan 2024 13:00:00 +0100", "Wed, 31 Jan 2024 13:00 +0100", "31 Jan 2024 12:00 GMT"),
        *(
            "Wed,31 Jan 2024 12:00:00 +0000 (UTC)",
            "2024-01-31_12:00",
            "31 January 2024 12:00",
            "20240131T130001+010001",
        ),
    ],
)
def test_parts_that_a_spelling_may_have_or_lack(text):
    assert read([text]) == [NOON]


@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        ("Wed Jan 31 2024 13:00:00 GMT+0100", "%a %b %d %Y %H:%M:%S %Z%z"),
        ("2024-01-31 13:00 +0100 UTC", "%Y-%m-%d %H:%M %z %Z"),
        *[(f"2024-01-31 {time}", "%Y-%m-%d %H%M") for time in ("240", "930", "130", "0240", "99")],
        *[(day, "%Y%m%d") for day in ("2024131", "2024111", "202499")],
    ],
)
def test_zones_and_short_fields_are_read_as_by_strptime(text, pattern):
    assert read([text], pattern) == [in_utc(dt.datetime.strptime(text, pattern))]


def test_the_end_of_a_day_and_a_zone_name_alone():
    assert read(["2024-01-30 2400"], "%F %H%M") == [NOON.replace(hour=0)]
    with pytest.raises(InputError, match="does not match"):
        read(["2024-01-31 12:00 EST"], "%F %R %Z")


def test_a_date_of_zeros_is_missing_and_a_word_gets_the_advice():
    assert read(["0000-00-00 00:00:00", "0000-00-00", str(NOON)]) == [None, None, NOON]
    with pytest.raises(InputError, match=r"strptime; name it$"):
        TimeReader(None, pytest.fail, "; name it").read(["never"])


@pytest.mark.parametrize(
    ("number", "epoch"),
    [
        ((EPOCH + 11_644_473_600) * 10**7, "Windows file times"),
        ((EPOCH + 11_644_473_600) * 10**6, "Chrome"),
        ((EPOCH + 62_135_596_800) * 10**7, ".NET ticks"),
        (EPOCH + 2_208_988_800, "NTP"),
        (EPOCH - 978_307_200, "Apple"),
        (45_322, "spreadsheets"),
        (2_460_341, "Julian days"),
        (240131120000, "near the year 1977"),
    ],
)
def test_a_number_from_another_epoch_gets_a_note_unless_the_unit_is_named(number, epoch):
    notes = []
    read([number], notes=notes)
    assert epoch in str(InputWarning(notes[0]))
    read([number], "ns")


def test_times_or_nat_takes_a_unit():
    text = TextColumn.of([f"{EPOCH}.25", "soon", None, "9" * 18])
    assert times_or_nat(text, "s").tolist() == [NOON.replace(microsecond=250_000), None, None, None]
    assert np.isnat(times_or_nat(text, None)).all()
