import datetime as dt
import pickle
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from group_cases import contents, counts_of

from recsketch import WindowedSketch

NOON = 1_700_049_600  # 2023-11-15 12:00 UTC
SECONDS = [NOON - 1, NOON, NOON + 3599, None, NOON + 3600]
STAMPS = np.array(SECONDS, "datetime64[s]")
AWARE = pd.Series(STAMPS).dt.tz_localize("UTC").dt.tz_convert("Asia/Kolkata")


def at(seconds):
    return dt.datetime.fromtimestamp(seconds, dt.UTC)


def windows_of(times, keys=None, every="1min", **options):
    windows = WindowedSketch(every, **options)
    windows.update(times, [0] * len(times) if keys is None else keys)
    return windows


def minutes(windows):
    return [round(start.timestamp() / 60) for start in windows]


@pytest.mark.parametrize(
    "times",
    [
        SECONDS,
        np.array(SECONDS, float) + 0.999,
        [seconds and Decimal(seconds) + Decimal("0.1") for seconds in SECONDS],
        STAMPS,
        STAMPS.astype("datetime64[ns]"),
        STAMPS.astype("datetime64[m]"),
        AWARE,
        pd.DatetimeIndex(AWARE),
        pa.array(AWARE),
        pl.from_pandas(AWARE),
        [seconds and at(seconds).astimezone(ZoneInfo("America/Lima")) for seconds in SECONDS],
        [seconds and at(seconds).replace(tzinfo=None) for seconds in SECONDS],
        [
            seconds and at(seconds).astimezone(ZoneInfo("Asia/Tokyo")).isoformat()
            for seconds in SECONDS
        ],
    ],
)
def test_times_of_any_container(times):
    windows = windows_of(times, list("abcde"), "1h")
    assert contents(windows) == {
        at(NOON - 3600): {"a": 1},
        at(NOON): {"b": 1, "c": 1},
        at(NOON + 3600): {"e": 1},
    }
    assert windows.untimed == 1


def test_dates_times_before_1970_and_short_steps():
    assert list(windows_of([dt.date(1969, 12, 31), -1, -0.5], every="1d")) == [at(-86_400)]
    assert list(windows_of([NOON + 0.1, NOON + 0.199], every="100ms")) == [at(NOON + 0.1)]
    repeated = [dt.datetime(2023, 11, 5, 1, 30, fold=f, tzinfo=ZoneInfo("EST5EDT")) for f in (0, 1)]
    assert len(windows_of(repeated, every="1h")) == 2


@pytest.mark.parametrize(
    "every",
    ["90min", "1h 30min", "1.5H", "5400 seconds", np.timedelta64(90, "m"), pd.Timedelta("90min")],
)
def test_durations(every):
    windows = WindowedSketch(every, keep=dt.timedelta(days=1))
    assert (windows.every, windows.keep) == (dt.timedelta(minutes=90), dt.timedelta(days=1))


@pytest.mark.parametrize(
    ("every", "keep", "error", "message"),
    [
        ("1M", None, ValueError, "longest unit is a week"),
        ("5", None, ValueError, "such as"),
        (60, None, TypeError, "not int"),
        ("0s", None, ValueError, "above 0"),
        (np.timedelta64(1, "ns"), None, ValueError, "microseconds"),
        ("1h", "5min", ValueError, "at least one step"),
    ],
)
def test_bad_durations(every, keep, error, message):
    with pytest.raises(error, match=message):
        WindowedSketch(every, keep)


def test_what_is_no_time_changes_nothing():
    windows = windows_of([0, 1], keep="5min")
    before = windows.to_bytes()
    with pytest.raises(ValueError, match=r"'yesterday' \(at position 40000\)"):
        windows.update([*range(40_000), "yesterday"], range(40_001))
    with pytest.raises(TypeError, match=r"not datetime\.timedelta"):
        windows.update([dt.timedelta(1)], [1])
    assert windows.to_bytes() == before
    with pytest.raises(ValueError, match="for milliseconds"):
        windows_of([NOON * 1000] * 2)


def test_ranges():
    windows = windows_of([200, 0, 61, 59, 185], list("dabac"))
    assert minutes(windows) == [0, 1, 3] and pl.DataFrame(windows.table())["start"][2] == at(180)
    assert counts_of(windows.between(0, at(120))) == {"a": 2, "b": 1}
    assert counts_of(windows.between("1970-01-01T01:01+01:00", None)) == {"b": 1, "c": 1, "d": 1}
    assert counts_of(windows.between(np.datetime64(120, "s"), 180)) == {}
    assert counts_of(windows.last("2min")) == counts_of(windows[180]) == {"c": 1, "d": 1}
    assert 120 not in windows and 61 not in windows and "soon" not in windows
    assert WindowedSketch("1h").last("2h").total == 0 and windows_of([5]).last("1min").total == 1
    with pytest.raises(ValueError, match=r"end lies inside .*00:01:00Z and .*00:02:00Z, or 60 and"):
        windows.between(0, 90)
    with pytest.raises(ValueError, match="use 1min or 2min"):
        windows.last("90s")
    with pytest.raises(ValueError, match="start must not be after end"):
        windows.between(60, 0)


def test_old_steps_are_dropped_and_late_events_counted():
    windows = windows_of([*range(0, 600, 20), 419, 420, 0], keep="3min")
    assert (minutes(windows), windows.late, windows.total) == ([7, 8, 9], 2, 10)
    with pytest.warns(UserWarning, match="before 1970-01-01T00:07:00Z were dropped"):
        assert windows.last("4min").total == 10


def test_batches_do_not_change_what_is_late():
    random = np.random.default_rng(0)
    times = np.arange(3000) + random.exponential(100, 3000)
    whole, pieces = windows_of(times, keep="4min"), WindowedSketch("1min", "4min")
    for part in np.array_split(times, 50):
        pieces.update(part, np.zeros(len(part)))
    assert contents(whole) == contents(pieces) and whole.late == pieces.late > 0


@pytest.mark.filterwarnings("ignore:times outside")
@pytest.mark.parametrize("keep", [None, "10min"])
@pytest.mark.parametrize("place", [0, 1, 300, 600])
@pytest.mark.parametrize("wild", [0, NOON + 86_400 * 400, 253_402_300_799, NOON * 1000, -np.inf])
def test_one_wild_time_does_no_harm(wild, place, keep):
    times = list(range(NOON, NOON + 600))
    windows = windows_of([*times[:place], wild], keep=keep)
    windows.update(times[place:], [0] * (600 - place))
    windows = pickle.loads(pickle.dumps(windows + windows))
    assert windows.between(NOON, NOON + 600).total == 1200 and len(windows) <= 11
    assert windows.last("1min").total == 120
    assert all(
        at(NOON) <= change.previous < change.start < at(NOON + 600)
        for change in windows.changes(20)
    )


def test_a_time_out_of_range_warns():
    with pytest.warns(UserWarning, match="1 in this update"):
        assert windows_of([NOON, 2**63]).untimed == 1


def test_a_long_stream_stays_within_a_small_cap():
    windows, numbers = WindowedSketch("1s", "4s", "128KiB"), np.arange(500_000)
    windows.update(numbers / 5000, numbers)
    assert len(windows) == 4 and windows.nbytes <= windows.memory
    distinct = windows.last("4s").distinct(confidence=0.999)
    assert distinct.low <= 20_000 <= distinct.high
    with pytest.raises(ValueError, match="steps need"):
        windows_of(numbers, memory="128KiB")


def test_merging_takes_the_later_time_and_the_shorter_keep():
    merged = windows_of([0, 60, 120, None]) + windows_of([180, 181, 0], keep="2min")
    assert (minutes(merged), merged.late, merged.untimed) == ([2, 3], 1, 1)
    assert merged.keep == dt.timedelta(minutes=2)
    with pytest.raises(ValueError, match="steps of 1min and of 1h"):
        merged + WindowedSketch("1h")


def test_changes_find_a_new_mix_and_not_a_new_volume():
    random, windows = np.random.default_rng(0), WindowedSketch("1min", memory="256KiB")
    for step in range(6):
        keys = random.zipf(1.2, 90_000 if step == 2 else 30_000)
        if step >= 4:
            keys[::3] = -7
        windows.update(np.full(len(keys), 60 * step), keys)
    first, second = windows.changes(2)
    assert (first.previous, first.start, first.keys[0][0]) == (at(180), at(240), -7)
    assert first.keys[0][1].value == pytest.approx(1 / 3, abs=0.01)
    assert first.comparison.jensen_shannon > second.comparison.jensen_shannon
    assert not windows.is_exact and len(windows.changes(99)) == 5
