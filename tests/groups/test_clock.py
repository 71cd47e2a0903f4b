"""Which step is current, when clocks are wrong and when streams have gaps or no order."""

import pickle

import numpy as np
import pytest

from recsketch import WindowedSketch

NOON = 1_700_049_600
HOURS = 3600


def windows_of(times, keep="10min", every="1min", pieces=1):
    windows = WindowedSketch(every, keep)
    for piece in np.array_split(np.asarray(times), pieces):
        windows.update(piece, np.zeros(len(piece), np.int64))
    return windows


def steady(minutes, rate, start=NOON):
    """`rate` events in each minute."""
    return start + np.arange(minutes * rate) * 60 // rate


def assert_whole(windows, times, kept=10):
    """The steps that `keep` covers have these events, and the last of them is current."""
    end = (max(times) // 60 + 1) * 60
    assert windows.between(end - 60 * kept, end).total == (times >= end - 60 * kept).sum()
    assert windows.last("1min").total == (times >= end - 60).sum()
    assert windows._clock.current(windows._steps()) == end // 60 - 1


@pytest.mark.parametrize("keep", ["10min", None])
@pytest.mark.parametrize("rate", [60, 3000])
@pytest.mark.parametrize("share", [0.02, 0.3])
@pytest.mark.parametrize("scattered", [False, True])
def test_a_minority_ahead_changes_nothing(keep, rate, share, scattered):
    random, times = np.random.default_rng(0), steady(40, rate)
    wrong = random.random(len(times)) < share
    ahead = random.integers(HOURS, 10**9, len(times)) if scattered else 2 * HOURS
    windows = windows_of(times + wrong * ahead, keep, pieces=7)
    assert_whole(windows, times[~wrong])
    assert windows.late == 0


def test_wrong_times_close_ahead_cannot_lead_the_clock_on():
    random, times = np.random.default_rng(0), steady(30, 3000)
    wrong = random.random(len(times)) < 0.05
    windows = windows_of(times + wrong * random.integers(0, HOURS, len(times)))
    assert windows.late == 0 and windows.last("1min").total >= (~wrong[-3000:]).sum()


@pytest.mark.parametrize("spread", [0, 1, 10**4])
def test_a_burst_smaller_than_a_step_is_never_current(spread):
    times = steady(20, 1000)
    windows = windows_of([*times, *(NOON + 2 * HOURS + spread * np.arange(900))])
    assert_whole(windows, times)


@pytest.mark.parametrize("place", [0, 500, 1150])
def test_a_larger_burst_drops_nothing_and_is_taken_back(place):
    times = steady(20, 60)
    windows = windows_of([*times[:place], *[NOON + 2 * HOURS] * 300, *times[place:]])
    assert_whole(windows, times)


def test_a_wrong_time_cannot_use_the_votes_that_take_a_burst_back():
    random, times = np.random.default_rng(0), steady(20, 60)
    for place in range(900, 940):
        wrong = [[NOON + 10**9] * 70, times[900:place], [NOON + random.integers(10**6, 10**8)]]
        assert_whole(windows_of(np.concatenate([times[:900], *wrong, times[place:]])), times)


def test_a_host_that_sends_its_wrong_times_in_batches():
    minutes = steady(200, 400).reshape(200, 400)
    windows = windows_of(np.hstack([minutes, minutes[:, ::10] + 5 * HOURS]).ravel(), "2min")
    assert_whole(windows, minutes.ravel(), 2)


def test_the_bulk_takes_the_clock_back_after_an_outage():
    after = steady(15, 1000, NOON + 2 * HOURS)
    alone = steady(110, 20, NOON + 100 * HOURS)
    windows = windows_of([*steady(10, 100), *alone, *after], pieces=50)
    assert_whole(windows, after)
    assert windows.late <= 1000


@pytest.mark.parametrize("keep", ["10min", None])
def test_a_weekend_moves_the_clock_and_then_drops_the_old_steps(keep):
    monday = steady(12, 600, NOON + 60 * HOURS)
    windows = windows_of([*steady(30, 600), *monday[:1200]], keep)
    assert windows.last("2min").total == 1200 and NOON + 60 * 29 in windows
    windows.update(monday[1200:], monday[1200:])
    assert_whole(windows, monday)
    assert len(windows) == (10 if keep else 42)


@pytest.mark.parametrize("keep", ["1h", None])
@pytest.mark.parametrize("count", [300, 30_000])
@pytest.mark.parametrize("order", ["sorted", "newest first", "shuffled", "rotated"])
def test_the_latest_step_is_current_in_any_order(order, count, keep):
    random = np.random.default_rng(1)
    times = NOON + np.sort(random.integers(0, 50 * HOURS, count))
    arrivals = {
        "sorted": times,
        "newest first": times[::-1],
        "shuffled": random.permutation(times),
        "rotated": np.concatenate(np.array_split(times, 5)[::-1]),
    }
    windows = windows_of(arrivals[order], keep)
    assert_whole(windows, times, 60)
    assert not keep or len(windows) <= 60


@pytest.mark.parametrize(("every", "keep"), [("1min", "1d"), ("1min", None), ("1d", "1d")])
@pytest.mark.parametrize("order", ["sorted", "newest first", "site by site"])
def test_events_on_the_hour_that_thin_out_each_night(order, every, keep):
    day = np.repeat(np.arange(6, 24), [60] * 14 + [30, 9, 3, 1])
    times = NOON + 12 * HOURS + HOURS * np.concatenate([day + 24 * n for n in range(20)])
    arrivals = {"sorted": times, "newest first": times[::-1]}
    windows = windows_of(
        arrivals.get(order, np.r_[times[::-2][::-1], times[-2::-2][::-1]]), keep, every
    )
    assert windows.last("1d").total == len(day) and (not keep or len(windows) <= 24)


def test_batches_single_events_and_saving_make_no_difference():
    random = np.random.default_rng(2)
    times = np.concatenate([steady(15, 50), steady(15, 50, NOON + 9 * HOURS)])
    times += (random.random(1500) < 0.1) * random.integers(-HOURS, HOURS, 1500)
    windows = WindowedSketch("1min", "10min")
    for count, time in enumerate(times.tolist()):
        windows.add(time, 0)
        windows = pickle.loads(pickle.dumps(windows)) if count % 7 == 0 else windows
    assert windows.to_bytes() == windows_of(times).to_bytes()


def test_merging_the_sketch_of_a_host_with_a_wrong_clock_erases_nothing():
    times = steady(10, 600)
    good, wrong = windows_of(times), windows_of(steady(10, 30, NOON + 2 * HOURS))
    assert_whole(good + wrong, times)
    assert_whole(wrong + good, times)
    assert_whole(good + windows_of(times + 24 * HOURS), times + 24 * HOURS)


def test_wrong_times_cannot_fill_the_memory():
    random, times = np.random.default_rng(0), steady(3000, 20)
    wrong = random.random(len(times)) < 0.1
    windows = WindowedSketch("1min", "10min", "128KiB")
    for piece in np.array_split(times + wrong * random.integers(10**6, 10**9, len(times)), 300):
        windows.update(piece, piece * 0)
    assert_whole(windows, times[~wrong])
    assert len(windows) < 150


def test_a_clock_decides_and_asking_changes_nothing(tmp_path):
    now = [NOON]
    windows = WindowedSketch("1min", "10min", clock=lambda: now[0])
    windows.update([NOON] + [NOON + HOURS] * 500 + [NOON - HOURS], range(502))
    assert (windows.last("1min").total, windows.late) == (1, 1)
    windows.save(tmp_path / "saved")
    now[0] += 900
    loaded = WindowedSketch.load(tmp_path / "saved", clock=lambda: now[0])
    for each in windows, loaded, windows.copy(), sum([windows, loaded]):
        assert each.last("10min").total == 0
    assert windows.to_bytes() == (tmp_path / "saved").read_bytes()
    loaded.add(now[0], "next")
    assert (len(loaded), loaded.last("1min").total) == (2, 1)


@pytest.mark.parametrize(
    ("clock", "error"), [(5.0, TypeError), (lambda: None, ValueError), (lambda: 1e15, ValueError)]
)
def test_a_bad_clock_is_named(clock, error):
    with pytest.raises(error, match="clock must"):
        WindowedSketch("1min", clock=clock).add(0, "a")


def test_a_caller_may_place_the_events_and_move_the_clock():
    windows = WindowedSketch("1min", "2min")
    windows._add_steps(np.array([5, 99, 6, 7]), list("abcd"), [1, 1, 2, 3], np.array([0, 2, 3]))
    windows._move_to(7)
    assert (windows.total, windows.late, len(windows)) == (5, 0, 2)
    windows._move_to(6)
    assert pickle.loads(pickle.dumps(windows)).last("1min").total == 2
