"""Threads, Ctrl-C, hostile keys and the memory cap."""

import contextlib
import functools
import gc
import inspect
import itertools
import os
import signal
import sys
import threading
import time
import tracemalloc
from collections import Counter

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sketches import (
    as_text,
    assert_honest,
    assert_whole,
    exact_counts,
    frequencies,
    sketch_of,
    skewed,
)

from recsketch import RecursiveSketch, UnknownKey
from recsketch._state import readout

MIB = 1 << 20


def run_together(*jobs):
    """Threads switch as often as they can. A deadlock fails the test and lets the others run."""
    errors, start = [], threading.Barrier(len(jobs))

    def run(job):
        try:
            start.wait()
            job()
        except Exception as error:
            errors.append(error)

    threads = [threading.Thread(target=run, args=[job], daemon=True) for job in jobs]
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()  # After a deadlock, pytest's faulthandler shows every stack.
    finally:
        sys.setswitchinterval(interval)
    if errors:
        raise errors[0]


def repeated(times, action):
    return lambda: [action(n) for n in range(times)]


WRITERS = {
    "add": lambda sketch, n: sketch.add(n),
    "add text": lambda sketch, n: sketch.add(str(n)),
    "list": lambda sketch, n: sketch.update([str(n)]),
    "array": lambda sketch, n: sketch.update(np.array([n])),
    "iterator": lambda sketch, n: sketch.update(iter([n])),
}


@pytest.mark.parametrize("memory", ["16KiB", "1MiB"])
@pytest.mark.parametrize("writer", WRITERS)
def test_four_threads_of_1000_updates_total_4000(writer, memory):
    sketch = RecursiveSketch(memory)
    run_together(*[repeated(1_000, lambda n: WRITERS[writer](sketch, n))] * 4)
    assert sketch.total == 4_000
    assert_whole(sketch)
    if memory == "1MiB":
        assert Counter(exact_counts(sketch).values()) == {4: 1_000}


def test_every_kind_of_use_at_once():
    sketch, keys = RecursiveSketch("32KiB"), skewed(10_000)
    words, other = as_text(keys), sketch_of(keys[:1_000])

    def refuse(_):
        with pytest.raises(TypeError):
            sketch.update(words * 4 + [object()])

    def read(_):
        assert sketch.moment(2).low >= 0 and len(sketch.top(3)) <= 3
        assert_whole(sketch.copy())

    run_together(
        repeated(20, lambda n: sketch.update(keys + n)),
        repeated(20, lambda n: sketch.update(words)),
        repeated(5_000, lambda n: sketch.add(words[n])),
        repeated(20, lambda n: sketch.merge(other)),
        repeated(5, refuse),
        repeated(20, read),
    )
    assert sketch.total == 20 * 21_000 + 5_000
    assert_whole(sketch)


def test_a_reader_never_sees_half_of_an_update():
    sketch, keys, totals = RecursiveSketch("32KiB"), list(range(100_000)), set()
    run_together(
        repeated(10, lambda _: sketch.update(keys)),
        repeated(2_000, lambda _: totals.add(sketch.total % len(keys))),
    )
    assert totals == {0}


def test_merges_in_both_directions_do_not_deadlock():
    for _ in range(10):
        a, b = sketch_of(["a"]), sketch_of(["b"])
        run_together(
            repeated(25, lambda _, a=a, b=b: a.merge(b)),
            repeated(25, lambda _, a=a, b=b: b.merge(a)),
            repeated(25, lambda _, a=a, b=b: (a - b, b.inner(a))),
        )
        for sketch in a, b:
            assert sketch.count("a").value + sketch.count("b").value == sketch.total >= 26


def test_a_generator_may_wait_for_a_query_in_another_thread():
    sketch = RecursiveSketch()

    def keys():
        yield 1
        run_together(sketch.distinct)
        yield sketch.total + 2

    sketch.update(keys())
    assert exact_counts(sketch) == {1: 1, 2: 1}


@pytest.fixture(scope="module")
def long_stream():
    """Long enough for two threads."""
    return np.resize(skewed(300_000), 1_100_001)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("container", [np.asarray, pd.Series, pl.Series, pa.array])
def test_an_update_in_threads_is_reproducible(long_stream, container, weighted):
    weights = np.arange(len(long_stream)) % 3 if weighted else None
    halves = np.split(np.arange(len(long_stream)), [len(long_stream) // 2])
    first, second = (
        sketch_of(long_stream[half], weights[half] if weighted else None, "64KiB")
        for half in halves
    )
    sketch = RecursiveSketch("64KiB")
    sketch.update(container(long_stream), container(weights) if weighted else None, threads=2)
    assert sketch.to_bytes() == (first + second).to_bytes()


def test_threads_keep_what_was_there_with_labels_and_missing_values(long_stream):
    column = pl.Series(long_stream).cast(pl.String).scatter([0, len(long_stream) - 1], None)
    sketches = [sketch_of({"earlier": 10**6}, memory="64KiB") for _ in range(2)]
    for sketch in sketches:
        sketch.update(column, threads=2)
    assert sketches[0].to_bytes() == sketches[1].to_bytes()
    assert [key for key, _ in sketch.top(3)] == ["earlier", "-4", "-3"]
    assert sketch.missing == 2
    assert_honest(sketch, np.append(frequencies(long_stream[1:-1]), 10**6))


@pytest.mark.parametrize("container", [list, iter, np.array, Counter])
def test_threads_take_short_input_and_any_container(container):
    sketch = RecursiveSketch()
    sketch.update(container([1, 2, 2]), threads=64)
    assert exact_counts(sketch) == {1: 1, 2: 2}


def test_an_error_in_a_thread_changes_nothing_and_gives_its_position(long_stream):
    weights = np.ones(len(long_stream))
    weights[-1] = 0.5
    sketch = sketch_of(["a"])
    with pytest.raises(ValueError, match=f"position {len(weights) - 1}"):
        sketch.update(long_stream, weights, threads=2)
    assert exact_counts(sketch) == {"a": 1}


def assert_usable(sketch):
    """Also from another thread, which would wait for a lock that was left held."""
    total = sketch.total
    run_together(lambda: sketch.update(["after"]))
    assert sketch.total == total + 1
    assert_whole(sketch)


@contextlib.contextmanager
def ctrl_c_after(cpu_seconds):
    """Windows has no timer of CPU time, so there a thread watches it."""

    def watch(due):
        while time.process_time() < due:
            time.sleep(0.01)
        signal.raise_signal(signal.SIGINT)

    number = getattr(signal, "SIGVTALRM", signal.SIGINT)
    with contextlib.ExitStack() as undo:
        undo.callback(signal.signal, number, signal.signal(number, signal.default_int_handler))
        if hasattr(signal, "setitimer"):
            undo.callback(signal.setitimer, signal.ITIMER_VIRTUAL, 0)
            signal.setitimer(signal.ITIMER_VIRTUAL, cpu_seconds)
        else:
            watcher = threading.Thread(target=watch, args=[time.process_time() + cpu_seconds])
            watcher.start()
            undo.callback(watcher.join)
        with pytest.raises(KeyboardInterrupt):
            yield


# Each would take minutes at the least.
ENDLESS = {
    "numbers": lambda: np.broadcast_to(np.int32(7), 10**11),
    "text": lambda: np.broadcast_to(np.str_("kiwi"), 10**11),
    "objects": lambda: np.broadcast_to(np.array("kiwi", object), 10**11),
    "range": lambda: range(10**11),
    "iterator in C": lambda: itertools.islice(itertools.count(), 10**10),
    "generator": lambda: (str(n) for n in range(10**10)),
}


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("stream", ENDLESS)
def test_ctrl_c_stops_a_long_update(stream, threads):
    sketch, keys, running = sketch_of(["before"]), ENDLESS[stream](), threading.active_count()
    with ctrl_c_after(0.05):
        sketch.update(keys, threads=threads)
    assert 1 <= sketch.total < 10**9
    assert threading.active_count() == running
    assert_usable(sketch)


@pytest.mark.skipif(os.name != "posix", reason="needs setitimer: a thread could be too late")
def test_ctrl_c_stops_the_kernel_within_one_array():
    sketch, keys = RecursiveSketch(), np.zeros(1 << 27, np.int64)  # never written, so never stored
    with ctrl_c_after(0.02):
        sketch.update(keys)
    assert sketch.total < len(keys)
    assert_usable(sketch)


def interrupted(action, calls):
    """Raises Ctrl-C as the action starts one more Python call than these, and says if it did."""

    def trace(frame, event, _):
        nonlocal calls
        # A generator also resumes when it is collected, and Python drops an error there.
        if not frame.f_code.co_flags & inspect.CO_GENERATOR:
            calls -= 1
            if calls == -1:
                raise KeyboardInterrupt

    previous = sys.gettrace()
    gc.disable()
    sys.settrace(trace)
    try:
        action()
    except KeyboardInterrupt:
        return True
    finally:
        sys.settrace(previous)
        gc.enable()
    return False


WORDS = [f"key number {n % 700}" for n in range(1_000)]


@pytest.mark.parametrize(
    "action",
    [
        lambda sketch, _: sketch.update(WORDS),
        lambda sketch, _: sketch.update(iter(WORDS), itertools.repeat(2, len(WORDS))),
        lambda sketch, _: sketch.update(np.arange(1_000)),
        lambda sketch, _: list(map(sketch.add, WORDS)),
        lambda sketch, other: sketch.merge(other),
        lambda sketch, other: (sketch.top(), sketch.inner(other)),
    ],
    ids=["list", "iterator", "integers", "add", "merge", "queries"],
)
def test_ctrl_c_at_any_moment_leaves_a_valid_sketch(action):
    start, other = sketch_of(WORDS[:150], memory="16KiB"), sketch_of(WORDS)
    for calls in itertools.count():
        sketch = start.copy()
        if not interrupted(functools.partial(action, sketch, other), calls):
            break
        assert_usable(sketch)
        sketch.add("key number 600", 10**6)
        assert not isinstance(sketch.top(1)[0][0], UnknownKey)
    assert calls > 0


@pytest.fixture(scope="module")
def hashed():
    """Integer keys, and their hashes under seed 0."""
    keys = np.arange(1 << 22, dtype=np.uint64)
    return keys, readout.hashes_of(RecursiveSketch()._state, keys)


# The bits of the hash that the keys agree in, and their value. hash/address.pxd has the map.
COLLISIONS = {
    "never sampled": (1, 1),
    "always sampled": (0x3FF, 0),
    "one deep level": (0x3FF, 0x200),
    "one bucket": (0x1FF << 42 | 1, 1),
    "one pair of cells": (0x3FF << 51, 0),
    "one fingerprint": (0x7FF << 21, 0),
}


@pytest.mark.parametrize("memory", ["16KiB", "64KiB"])
@pytest.mark.parametrize("collision", COLLISIONS)
def test_keys_chosen_to_collide_cannot_break_a_sketch(hashed, collision, memory):
    mask, value = map(np.uint64, COLLISIONS[collision])
    keys = hashed[0][hashed[1] & mask == value][:50_000]
    sketch = RecursiveSketch(memory)
    for weight in 1, 30_000, -(2**40):
        sketch.update(keys, np.full(len(keys), weight))
        sketch.merge(sketch_of(keys[::-1]))
        assert_whole(sketch)
        for estimate in sketch.distinct(), sketch.moment(3), sketch.count(keys[0]):
            assert estimate.low <= estimate.value <= estimate.high
    assert sketch.total == len(keys) * (30_004 - 2**40)
    assert_honest(sketch_of(keys, memory=memory, seed=1), np.ones(len(keys)))


def test_an_integer_chosen_to_have_the_code_of_a_text():
    sketch = RecursiveSketch("16KiB")
    words = WORDS[:700]
    codes = [sketch._state.coder.code(word)[0] for word in words]
    for keys in words, np.array(codes, np.uint64), [*codes, "new"], codes:
        sketch.update(keys, np.arange(1, len(keys) + 1) ** 3)
        assert_whole(sketch)
    for code in codes:
        sketch.add(code, 10**9)
    assert all(key in words or key in codes or type(key) is UnknownKey for key, _ in sketch.top())


@contextlib.contextmanager
def traced():
    """Gives a function for the bytes that were taken since: those still in use, and the peak."""

    def usage():
        gc.collect()
        # Python's cache of attributes keeps up to 4,096 of the names that NumPy makes anew.
        getattr(sys, "_clear_internal_caches", sys._clear_type_cache)()
        return tracemalloc.get_traced_memory()

    tracemalloc.start()
    try:
        yield usage
    finally:
        tracemalloc.stop()


def test_ten_keys_take_under_4_kib():
    keys = [f"key {n}" for n in range(10)]
    sketch_of(keys)
    with traced() as usage:
        sketches = [sketch_of(keys, memory="4GiB") for _ in range(50)]
        assert usage()[0] <= sum(sketch.nbytes for sketch in sketches) < 50 * 4096


@pytest.mark.parametrize("memory", [16 << 10, 50_001, MIB])
def test_the_cap_holds_as_keys_arrive_and_counters_widen(memory):
    sketch, start = RecursiveSketch(memory), 0
    for step, size in enumerate(np.geomspace(10, 30_000, 40).astype(int)):
        keys = np.arange(start, start + size)
        weight = 1 if step < 36 else (-1_000) ** (step - 36)
        sketch.update(as_text(keys) if step % 2 else keys, np.full(size, weight))
        assert sketch.nbytes <= memory
        start += size
    assert sketch.nbytes > memory // 2


@pytest.mark.parametrize(
    "make",
    [
        lambda: np.arange(3_000_000),
        lambda: np.arange(3_000_000, dtype=">i4")[::-1],
        lambda: range(3_000_000),
        lambda: pl.Series(np.arange(1_500_000)).cast(pl.String),
        lambda: (str(n) for n in range(200_000)),
        lambda: (str(n).ljust(50_000) for n in range(1_000)),
    ],
    ids=["array", "awkward array", "range", "column", "generator", "long keys"],
)
def test_an_update_keeps_what_nbytes_says_and_needs_little_scratch(make):
    sketch_of(itertools.islice(make(), 10))
    keys = make()
    with traced() as usage:
        sketch = sketch_of(keys)
        del keys
        kept, peak = usage()
    assert kept <= sketch.nbytes + 16_384  # NumPy and Python cache small blocks
    assert peak <= 7 * MIB


@pytest.mark.filterwarnings("ignore:the keys of the first")  # pytest would keep each warning
def test_nothing_leaks():
    words = as_text(skewed(2_000))

    def use():
        a, b = sketch_of(words, memory="16KiB"), sketch_of(np.arange(2_000), memory="16KiB")
        a.merge(RecursiveSketch.from_bytes((b - a.copy()).to_bytes()))
        with pytest.raises(TypeError):
            a.update([1, object()])
        return a.top(), a.inner(b)

    with traced() as usage:
        repeated(10, lambda _: use() and None)()
        before = usage()[0]
        repeated(30, lambda _: use() and None)()
        assert usage()[0] - before < 30 * 1024
