"""What small batches, weights, threads, the portable kernels, queries and merges cost, at 1 MiB."""

import multiprocessing
import os
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.shared.report import print_head, print_row
from benchmarks.shared.streams import EVENTS, SCATTER, load
from benchmarks.shared.timing import median_seconds
from recsketch import RecursiveSketch, backend

MINUTES = 0.3
QUICK = "--events 1000000 --rounds 1"

# The stream is this many times over for threads, so that starting one is small beside it.
REPEATS = 8


class Result(NamedTuple):
    work: str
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
    yield Result("batches of 1,000", split / whole, "one batch")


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
        yield Result(work, spent / plain, "no weights")


def threads(keys: np.ndarray, rounds: int) -> Iterator[Result]:
    long = np.tile(keys, REPEATS)
    jobs = {"one": partial(sketch_of, long), "two": partial(sketch_of, long, threads=2)}
    one, two = median_seconds(jobs, rounds).values()
    yield Result("`threads=2`", two / one, "one thread")


def seconds_for(keys: np.ndarray) -> float:
    return median_seconds({"update": partial(sketch_of, keys)}, 3)["update"]


def portable(keys: np.ndarray, rounds: int) -> Iterator[Result]:
    """The kernels are chosen on import, so the portable ones run in a process of their own."""
    os.environ["RECSKETCH_BACKEND"] = "portable"
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        turns = [(pool.apply(seconds_for, [keys]), seconds_for(keys)) for _ in range(rounds)]
    plain, vector = np.median(turns, axis=0)
    yield Result("portable kernels", plain / vector, backend())


def operations(keys: np.ndarray, rounds: int) -> dict[str, float]:
    a, b = (sketch_of(half) for half in np.array_split(keys, 2))
    jobs = {
        "`moment(3)`": lambda: a.copy().moment(3),  # a copy has no read-out from earlier rounds
        "`top(100)`": lambda: a.top(100),
        "`count`": lambda: a.count(keys[0]),
        "`inner`": lambda: a.inner(b),
        "`compare`": lambda: a.compare(b),
        "`a + b`": lambda: a + b,
        "to bytes and back": lambda: RecursiveSketch.from_bytes(a.to_bytes()),
    }
    return median_seconds(jobs, rounds)


def main(stream: str = "zipf-0.7", events: int = EVENTS, rounds: int = 9) -> None:
    keys = load(stream, events) * SCATTER
    print_head("update", "times as long", "as")
    for study in batches, weights, threads, portable:
        for work, ratio, against in study(keys, rounds):
            print_row(work, f"{ratio:.2f}", against)
    seconds = operations(keys, rounds)
    print()
    print_head("call", *seconds)
    print_row("ms", *(f"{1e3 * spent:.2g}" for spent in seconds.values()))
