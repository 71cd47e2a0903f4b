"""The kernels against the naive update, the linear invariant, and each other."""

import itertools
import os
import pickle
import subprocess
import sys
from collections import Counter
from functools import cache

import numpy as np
import pytest
import saved
from naive import Naive

from recsketch import RecursiveSketch
from recsketch import _backend as backends
from recsketch._state import readout

MEMORY, SEED = 1 << 14, 11


def zipf(random, length, exponent=1.15):
    return random.zipf(exponent, length).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)


def plain(keys):
    return keys, None


@cache
def mirrored_keys(seed=SEED):
    """Two keys that share a bucket at any size up to 1 MiB, and whose cells mirror each other."""
    seen = {}
    for code in itertools.count(10**9):
        hashed = saved.quartic(seed, code)
        if saved.depth_of(hashed) == 0:
            place, (plus, minus) = saved.bucket_of(hashed, [2048]), saved.cells_of(hashed)
            if (place, minus, plus) in seen:
                return np.array([seen[place, minus, plus], code], np.uint64)
            seen[place, plus, minus] = code


STREAMS = {
    "fits": lambda r: plain(zipf(r, 400)),
    "skewed": lambda r: plain(zipf(r, 30_000)),
    "distinct": lambda r: plain(np.arange(30_000, dtype=np.uint64)),
    "sorted": lambda r: plain(np.sort(zipf(r, 20_000))),
    "bursts": lambda r: plain(np.repeat(zipf(r, 4000, 1.05), r.integers(1, 12, 4000))),
    "weighted": lambda r: (zipf(r, 15_000), r.integers(0, 40, 15_000)),
    "wide cells": lambda r: (zipf(r, 15_000, 1.05), r.integers(0, 6000, 15_000)),
    "wide counts": lambda r: (zipf(r, 8000), r.integers(0, 2**19, 8000) ** 2),
    "deletions": lambda r: (zipf(r, 15_000), r.integers(-3, 4, 15_000)),
    "lockstep": lambda r: plain(np.append(zipf(r, 8000, 1.05), np.tile(mirrored_keys(), 600))),
    "lockstep deletions": lambda r: (
        np.append(zipf(r, 8000, 1.05), np.tile(mirrored_keys(), 600)),
        np.repeat([3, -2], [8000, 1200]),
    ),
    "late deletions": lambda r: (np.tile(zipf(r, 8000), 2), np.repeat([1, -1], [9000, 7000])),
    "newcomers after deletions": lambda r: (
        np.concatenate([old := np.arange(3000), old[:2990], np.arange(4000, 4500)]).astype("u8"),
        np.concatenate([sizes := r.zipf(1.6, 3000) % 999 * 9, -sizes[:2990], [9000] * 500]),
    ),
}
every_stream = pytest.mark.parametrize("name", STREAMS)


@cache
def stream(name):
    return STREAMS[name](np.random.default_rng(0))


def pairs(keys, weights):
    return zip(keys.tolist(), [1] * len(keys) if weights is None else weights.tolist(), strict=True)


@cache
def naive_state(name):
    naive = Naive(MEMORY, SEED)
    for code, weight in pairs(*stream(name)):
        naive.add(code, weight)
    return naive.finished()


def sketched(keys, weights, memory=MEMORY):
    sketch = RecursiveSketch(memory, SEED)
    sketch.update(keys, weights)
    return sketch


@every_stream
def test_an_update_leaves_the_naive_state(backend, name):
    assert saved.read(sketched(*stream(name)).to_bytes()) == naive_state(name)


@every_stream
def test_adding_key_by_key_leaves_the_naive_state(name):
    sketch = RecursiveSketch(MEMORY, SEED)
    for key, weight in pairs(*stream(name)):
        sketch.add(key, weight)
    assert saved.read(sketch.to_bytes()) == naive_state(name)


@every_stream
def test_awkward_lengths_and_round_trips_leave_the_naive_state(backend, name):
    keys, weights = stream(name)
    ends = np.cumsum([0, *[0, 1, 15, 16, 17, 31, 255, 256, 257, 511, 4097] * 6])
    sketch = RecursiveSketch(MEMORY, SEED)
    for run in map(slice, ends, ends[1:]):
        sketch.update(keys[run], None if weights is None else weights[run])
        restored = RecursiveSketch.from_bytes(sketch.to_bytes())
        sketch = sketch.copy() if "lockstep" in name else restored  # which has no watches
    assert saved.read(sketch.to_bytes()) == naive_state(name)


@pytest.mark.parametrize("name", ["lockstep", "lockstep deletions"])
@pytest.mark.parametrize("saved_at", [8100, 8300, 8500])
def test_saving_copying_and_asking_during_a_watch_change_nothing(name, saved_at):
    keys, weights = stream(name)
    weights = np.ones(len(keys), int) if weights is None else weights
    sketch = sketched(keys[:saved_at], weights[:saved_at])
    pickle.dumps(sketch), sketch.to_bytes(), sketch.top(5), sketch.moment(3)
    for each in sketch.copy(), sketch:
        each.update(keys[saved_at:], weights[saved_at:])
        assert saved.read(each.to_bytes()) == naive_state(name)


def test_keys_that_cancel_surface_though_the_sketch_is_saved_after_every_batch():
    sketch = sketched(zipf(np.random.default_rng(0), 8000, 1.05), None)
    for _ in range(100):
        sketch.update(np.tile(mirrored_keys(), 10))
        sketch.to_bytes()
    assert set(mirrored_keys().tolist()) <= dict(sketch.top(5)).keys()


@pytest.mark.parametrize("name", ["lockstep", "lockstep deletions"])
def test_a_restored_sketch_starts_its_watches_afresh_and_stays_linear(name):
    keys, weights = stream(name)
    weights = np.ones(len(keys), int) if weights is None else weights
    loaded = RecursiveSketch.from_bytes(sketched(keys[:8100], weights[:8100]).to_bytes())
    loaded.update(keys[8100:], weights[8100:])
    assert_linear(loaded, counted(name))
    for key in mirrored_keys().tolist():
        assert loaded.count(key).value / counted(name)[key] > 0.5


@pytest.mark.parametrize("memory", [MEMORY, 1 << 20])
@pytest.mark.parametrize("exponent", [1.001, 1.2])
def test_two_keys_that_cancel_in_their_cells_still_surface(memory, exponent):
    others = zipf(np.random.default_rng(3), 900_000, exponent).reshape(-1, 30)
    pairs = np.tile(mirrored_keys(), (20_000, 1))
    sketch = sketched(np.append(others[:10_000], np.hstack([others[10_000:], pairs])), None, memory)
    top = dict(sketch.top(20))
    for key in mirrored_keys().tolist():
        assert 17_000 <= top[key].value <= 21_000  # it lacks the events before the watch began
        assert top[key].low <= 20_000 <= top[key].high


def test_the_streams_reach_every_width():
    assert {naive_state(name).cell_bytes for name in STREAMS} == {2, 4, 8}
    assert {naive_state(name).count_bytes for name in STREAMS} == {4, 8}


@pytest.mark.parametrize("memory", [20_000, 1 << 16, 1 << 20])
def test_a_long_update_equals_single_adds(backend, memory):
    """Long enough for fingerprints to collide."""
    keys = zipf(np.random.default_rng(1), 300_000, 1.08)
    single = RecursiveSketch(memory, SEED)
    for key in keys.tolist():
        single.add(key)
    assert sketched(keys, None, memory).to_bytes() == single.to_bytes()


@pytest.mark.parametrize("side", [0, 1])
def test_single_events_widen_a_cell_just_as_it_overflows(backend, side):
    keys = np.arange(3000, dtype=np.uint64)
    loaded = (sketched(keys, np.full(len(keys), weight)) for weight in range(9000, 0, -50))
    sketch = next(sketch for sketch in loaded if saved.read(sketch.to_bytes()).cell_bytes == 2)
    strangers = np.arange(3000, 30_000, dtype=np.uint64)
    _, _, *places = readout.addresses(sketch._state, strangers)
    up, down = (readout.cells(sketch._state).ravel()[place].astype(int) for place in places)
    # The key that is nearest to an overflow on this side, and too light to be admitted on the way.
    room = [2**15 - 1 - up, 2**15 + down][side]
    best = np.argmin(np.where((places[0] >= 0) & (up - down < 20_000), room, 2**20))
    sketch.update(np.full(room[best], strangers[best]))
    single = sketch.copy()
    assert saved.read(sketch.to_bytes()).cell_bytes == 2
    sketch.update(np.full(32, strangers[best]))
    for _ in range(32):
        single.add(strangers[best])
    assert saved.read(sketch.to_bytes()).cell_bytes == 4
    assert sketch.to_bytes() == single.to_bytes()


def assert_linear(sketch, counts):
    """The base is exact, and the cells plus the held counts are the plain Count-Sketch."""
    state = saved.read(sketch.to_bytes())
    sizes = [len(level) for level in state.levels]
    rest, base = Counter(counts), {}
    for bucket in (bucket for level in state.levels for bucket in level):
        for code, count, admission_error in bucket.held:
            assert admission_error or count == counts[code]
            rest[code] -= count
    for code, count in rest.items():
        hashed = saved.quartic(SEED, code)
        if saved.depth_of(hashed) >= state.depth:
            base[code] = count
            continue
        (level, index), (plus, minus) = saved.bucket_of(hashed, sizes), saved.cells_of(hashed)
        state.levels[level][index].cells[plus] -= count
        state.levels[level][index].cells[minus] += count
    assert state.base == {code: count for code, count in base.items() if count}
    assert not any(any(bucket.cells) for level in state.levels for bucket in level)


def counted(name):
    counts = Counter()
    for code, weight in pairs(*stream(name)):
        counts[code] += weight
    return counts


@every_stream
def test_an_update_keeps_the_linear_invariant(name):
    assert_linear(sketched(*stream(name)), counted(name))


@every_stream
@pytest.mark.parametrize("other", ["fits", "skewed", "wide counts"])
@pytest.mark.parametrize("memory", [MEMORY, 100_000])
def test_sums_and_differences_keep_the_linear_invariant(name, other, memory):
    first, second = sketched(*stream(name), memory), sketched(*stream(other))
    total, change = counted(name), counted(name)
    total.update(counted(other))
    change.subtract(counted(other))
    assert_linear(first + second, total)
    assert_linear(first - second, change)


def held(sketch):
    levels = saved.read(sketch.to_bytes()).levels
    return {code: rest for level in levels for bucket in level for code, *rest in bucket.held}


def test_a_merge_doubles_the_admission_error_of_a_key_that_has_one_on_both_sides():
    sketch = sketched(*stream("skewed"))
    once, twice = held(sketch), held(sketch + sketch)
    assert any(error for _, error in once.values())
    assert twice == {code: [2 * n, error + bool(error)] for code, (n, error) in once.items()}


@cache
def deep_keys():
    """Keys of depth 13 and more, enough of them to push the base past the last level."""
    state, runs = RecursiveSketch(MEMORY, SEED)._state, []
    for start in range(0, 20 << 20, 1 << 16):
        codes = np.arange(start, start + (1 << 16), dtype=np.uint64)
        runs.append(codes[readout.hashes_of(state, codes) & np.uint64(2**13 - 1) == 0])
    return np.tile(np.concatenate(runs), 2)


def test_the_deepest_keys_share_the_last_level(backend):
    keys = deep_keys()
    sketch = sketched(keys, None)
    naive = Naive(MEMORY, SEED)
    for code in keys.tolist():
        naive.add(code, 1)
    assert naive.state.depth > 15
    assert saved.read(sketch.to_bytes()) == naive.finished()


def run_with_backend(name):
    return subprocess.run(
        [sys.executable, "-c", "import recsketch; print(recsketch.backend())"],
        env={**os.environ, "RECSKETCH_BACKEND": name},
        capture_output=True,
        text=True,
    )


def test_the_environment_chooses_the_back_end():
    assert run_with_backend("portable").stdout == "portable\n"
    assert run_with_backend("").stdout == backends.AVAILABLE[-1] + "\n"
    assert "RECSKETCH_BACKEND=sse9 is not a back end" in run_with_backend("sse9").stderr
