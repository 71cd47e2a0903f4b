"""What small batches, weights, a second thread, queries, merges and bytes cost, at 1 MiB."""

import math
import multiprocessing
from collections.abc import Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from benchmarks.shared.report import print_head, print_row
from benchmarks.shared.streams import EVENTS, SCATTER, load
from benchmarks.shared.timing import median_seconds
from recsketch import RecursiveSketch

MINUTES = 1
QUICK = "--events 1000000 --rounds 1"

# The stream is this many times over for threads, so that starting one is small beside it.
REPEATS = 8


class Result(NamedTuple):
    work: str
    milliseconds: float
    ratio: float
    against: str


def sketch_of(*batches: np.ndarray, threads: int = 1) -> RecursiveSketch:
    sketch = RecursiveSketch("1MiB")
    for batch in batches:
        sketch.update(batch, threads=threads)
    return sketch


def batches(keys: np.ndarray, rounds: int) -> Iterator[Result]:
    pieces = np.split(keys, range(1000, len(keys), 1000))
    jobs = {"whole": partial(sketch_of, keys), "pieces": partial(sketch_of, *pieces)}
    whole, split = median_seconds(jobs, rounds).values()
    yield Result("batches of 1,000", 1e3 * split, split / whole, "one batch")


def weights(keys: np.ndarray, rounds: int) -> Iterator[Result]:
    sizes = np.random.default_rng(0).integers(40, 1500, len(keys))
    signs = np.where(np.arange(len(keys)) % 3, 1, -1)
    jobs = {
        "plain": partial(sketch_of, keys),
        "weights of 40 to 1,500": lambda: RecursiveSketch().update(keys, sizes),
        "a third as deletions": lambda: RecursiveSketch().update(keys, signs),
    }
    seconds = median_seconds(jobs, rounds)
    plain = seconds.pop("plain")
    for work, spent in seconds.items():
        yield Result(work, 1e3 * spent, spent / plain, "no weights")


@cache
def long_stream(name: str, events: int) -> np.ndarray:
    return np.tile(load(name, events) * SCATTER, REPEATS)


def sketch_half(name: str, events: int, half: int) -> None:
    sketch_of(np.array_split(long_stream(name, events), 2)[half])


def threads(name: str, events: int, rounds: int) -> Iterator[Result]:
    """The two processes each have their half already, and do not merge."""
    keys = long_stream(name, events)
    with multiprocessing.get_context("spawn").Pool(2, long_stream, [name, events]) as pool:
        halves = [(name, events, 0), (name, events, 1)]
        pool.starmap(sketch_half, halves, chunksize=1)  # Waits for the processes to start.
        jobs = {
            "one": partial(sketch_of, keys),
            "threads": partial(sketch_of, keys, threads=2),
            "processes": lambda: pool.starmap(sketch_half, halves, chunksize=1),
        }
        one, threaded, forked = median_seconds(jobs, rounds).values()
    yield Result("two processes", 1e3 * forked, forked / one, "one thread")
    yield Result("`threads=2`", 1e3 * threaded, threaded / one, "one thread")


def operations(keys: np.ndarray, rounds: int) -> Iterator[Result]:
    a, b = (sketch_of(half) for half in np.array_split(keys, 2))
    running, million = a.copy(), keys[-1_000_000:]
    jobs = {
        "update": lambda: running.update(million),
        "`moment(3)`": lambda: a.copy().moment(3),  # a copy has no read-out from earlier rounds
        "`entropy()`": lambda: a.copy().entropy(),
        "`histogram`, 10 bands": lambda: a.copy().histogram([*2 ** np.arange(10), math.inf]),
        "`top(100)`": lambda: a.top(100),
        "`count`": lambda: a.count(keys[0]),
        "`inner`": lambda: a.inner(b),
        "`compare`": lambda: a.compare(b),
        "`a + b`": lambda: a + b,
        "to bytes and back": lambda: RecursiveSketch.from_bytes(a.to_bytes()),
    }
    seconds = median_seconds(jobs, rounds)
    update = seconds.pop("update")
    for work, spent in seconds.items():
        yield Result(work, 1e3 * spent, spent / update, "adding a million keys")


def main(stream: str = "zipf-0.7", events: int = EVENTS, rounds: int = 15) -> None:
    keys = load(stream, events) * SCATTER
    results = [*batches(keys, rounds), *weights(keys, rounds), *threads(stream, events, rounds)]
    results += operations(keys, rounds)
    print_head("work", "ms", "times as long", "as")
    for work, milliseconds, ratio, against in results:
        print_row(work, f"{milliseconds:.3g}", f"{ratio:.2f}", against)
