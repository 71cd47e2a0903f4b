import datetime as dt
import gc
import io
import pickle
import tracemalloc
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from group_cases import contents, counts_of, exact_groups

from recsketch import WindowedSketch, scan

NOON = 1_700_049_600  # 2023-11-15 12:00 UTC
SECONDS = [NOON - 1, NOON, NOON + 3599, None, NOON + 3600]
STAMPS = np.array(SECONDS, "datetime64[s]")
AWARE = pd.Series(STAMPS).dt.tz_localize("UTC").dt.tz_convert("Asia/Kolkata")


def at(seconds):
    return dt.datetime(1970, 1, 1, tzinfo=dt.UTC) + dt.timedelta(seconds=seconds)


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
        ("1MS", None, ValueError, "MS is a month to pandas"),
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


def test_a_short_last_step_is_not_the_largest_change():
    random, windows = np.random.default_rng(0), WindowedSketch("1min")
    for step, size in enumerate([5000] * 5 + [10]):
        keys = random.zipf(1.3, size) % 1000
        keys[:: 20 if step >= 3 else size] = -1
        windows.update(np.full(size, 60 * step), keys)
    assert windows.changes(1)[0].start == at(180)


@pytest.mark.parametrize(
    "time",
    [
        *("2023-11-15T11:59:60Z", "2023-11-15t12:00:00.1z", "2023-319", "2023-W46-3 12:00"),
        *("15 Nov 2023 13:00 +0100 (CET)", "15/Nov/2023:12:00:00 +0000", f"{NOON}.1", f"{NOON}123"),
        *(NOON + 0.1, NOON + 0.7, NOON + 4.1, Decimal(f"{NOON}.3")),
    ],
)
def test_update_add_and_scan_read_a_time_alike(time):
    table = io.BytesIO(f"at\tuser\n{time}\tann\n".encode())
    (start,) = scan(table, "user", time="at", every="100ms", format="tsv")
    single = WindowedSketch("100ms")
    single.add(time, "ann")
    assert list(windows_of([time], every="100ms")) == list(single) == [start]
    assert time in windows_of([time], every="1us")


def test_floats_are_rounded_to_the_microsecond():
    tenths = np.arange(-100, 100)
    assert list(windows_of(tenths / 10, every="100ms")) == [at(tenth / 10) for tenth in tenths]


@pytest.mark.parametrize("text", ["2024-01-31T12.5", "20240131120000", "60", "01/02/2024"])
def test_unclear_text_is_refused(text):
    with pytest.raises(ValueError, match=rf"not '{text}' \(at position 1\)"):
        windows_of([NOON, text])


def test_eight_digits_of_text_are_a_date_and_as_a_number_get_a_warning():
    assert list(windows_of(["20231115"], every="1d")) == [at(NOON - 43_200)]
    assert "20231115" in windows_of([NOON], every="1d")
    with pytest.warns(UserWarning, match="such as 20231115 look like dates"):
        windows_of([20231115])
    with pytest.warns(UserWarning, match="may be seconds since 1601"):
        windows_of([NOON + 11_644_473_600])
    with pytest.raises(ValueError, match="may be Windows file times"):
        windows_of([(NOON + 11_644_473_600) * 10**7] * 2)


def test_add_takes_what_update_takes():
    times = [NOON, at(NOON + 60), at(NOON + 61).replace(tzinfo=None), None, np.nan, pd.NaT]
    times += [np.datetime64(NOON + 120, "s"), pd.Timestamp(at(NOON + 121)), np.int64(NOON), NOON]
    keys, weights = ["a", None, 5, "b", "c", "d", (1, "x"), -2.5, "late", "late"], range(-3, 7)
    single, whole = WindowedSketch("1min", "2min"), WindowedSketch("1min", "2min")
    for row in zip(times, keys, weights, strict=True):
        single.add(*row)
    whole.update(times, keys, weights)
    assert single.to_bytes() == whole.to_bytes() and (single.late, single.untimed) == (2, 3)
    with pytest.warns(UserWarning, match="outside the years"):
        single.add(NOON * 1000, "a")


@pytest.mark.parametrize(
    "row", [("soon", "a", 1), ([], "a", 1), (NOON + 600, [], 1), (NOON + 60, "a", 0.5)]
)
def test_a_failed_add_changes_nothing(row):
    windows = windows_of([NOON], keep="1min")
    before = windows.to_bytes()
    with pytest.raises((TypeError, ValueError)):
        windows.add(*row)
    assert windows.to_bytes() == before


def test_views_are_snapshots():
    windows = windows_of([0, 60], keep="2min")
    starts, items, values = iter(windows), windows.items(), windows.values()
    windows.update([120, 180], [1, 2])
    assert list(starts) == [start for start, _ in items] == [at(0), at(60)]
    assert [sketch.total for sketch in values] == [1, 1] and minutes(windows) == [2, 3]


def test_memory_stays_flat_over_100_000_steps():
    windows, sizes = WindowedSketch("1s", "1min"), []
    tracemalloc.start()
    for seconds in np.arange(100_000).reshape(-1, 500):
        windows.update(seconds[:-20], seconds[:-20] % 50)
        for second in seconds[-20:].tolist():
            windows.add(second, "single")
        if seconds[0] in (5000, 99_500):
            gc.collect()
            sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert len(windows) == 60 and sizes[1] < sizes[0] + 2000


def test_repeats_are_added_up_around_late_and_untimed_events():
    random = np.random.default_rng(0)
    times = np.arange(60_000) / 100 - random.choice([0, 0, 0, 0, 600, np.nan], 60_000)
    times[0] = 0
    keys, weights = random.integers(0, 9, 60_000), random.integers(1, 4, 60_000)
    windows = WindowedSketch("1min", "5min")
    windows.update(times, keys, weights)
    kept = times >= 300
    starts = [at(time // 60 * 60) for time in times[kept]]
    assert contents(windows) == exact_groups(starts, keys[kept].tolist(), weights[kept].tolist())
    assert windows.untimed == np.isnan(times).sum()
