"""F_3 of text against exact counters, and `add` against count-min's update.

A polars column runs against its `value_counts`, and a list of str against `collections.Counter`.
All is on one thread. Every string of a list is an object of its own, as if read from a file, and
the Counter finds their hashes cached. The loops of `add` and `update` get a fifth of the keys.
"""

import os
import statistics
from collections import Counter
from collections.abc import Callable
from itertools import pairwise

os.environ["POLARS_MAX_THREADS"] = "1"

import numpy as np
import polars as pl
from datasketches import count_min_sketch

from benchmarks.shared.report import choose, print_head, print_row
from benchmarks.shared.streams import EVENTS, SCATTER, dictionary_words, genome, load
from benchmarks.shared.timing import median_seconds, race, third_moment
from recsketch import RecursiveSketch

MINUTES = 2
QUICK = "--streams addresses urls 100-keys --events 100000 --rounds 1"


def kmers(bases: str) -> list[str]:
    return [bases[i : i + 21] for i in range(len(bases) - 20)]


def addresses(events: int) -> list[str]:
    octets = (load("zipf-1.1", events) * SCATTER).astype(np.uint32).view(np.uint8).reshape(-1, 4)
    return [f"{a}.{b}.{c}.{d}" for a, b, c, d in zip(*octets.T.tolist(), strict=True)]


STREAMS: dict[str, Callable[[int], list[str]]] = {
    "words": lambda _: [word.decode() for word in dictionary_words()],
    "bigrams": lambda _: [b" ".join(pair).decode() for pair in pairwise(dictionary_words())],
    "ecoli-21": lambda _: kmers(genome().decode()),
    "addresses": addresses,
    "urls": lambda events: [
        f"https://example.org/{n:x}" for n in (load("zipf-0.7", events) * SCATTER).tolist()
    ],
    # The best case for an exact counter: its table stays in the first-level cache.
    "100-keys": lambda events: [
        f"shop-{n}" for n in np.random.default_rng(0).integers(100, size=events).tolist()
    ],
}


def counted(keys: list[str]) -> float:
    return float((np.fromiter(Counter(keys).values(), float) ** 3).sum())


def one_by_one(add: Callable[[str], None], keys: list[str]) -> None:
    for key in keys:
        add(key)


def nanoseconds(keys: list[str], rounds: int) -> list[list[float]]:
    """A key's time in the sketch and in its rival: as a column, as a list and in a loop."""
    column, some = pl.Series(keys), keys[: len(keys) // 5]
    columns = {
        "recsketch": lambda: third_moment(column),
        "polars": lambda: (column.value_counts()["count"] ** 3.0).sum(),
    }
    lists = {"recsketch": lambda: third_moment(keys), "Counter": lambda: counted(keys)}
    loops = {
        "recsketch": lambda: one_by_one(RecursiveSketch("1MiB").add, some),
        "count-min": lambda: one_by_one(count_min_sketch(4, 1 << 15).update, some),  # also 1 MiB
    }
    return [
        [1e9 * spent / len(keys) for spent in race("a column", columns, rounds).values()],
        [1e9 * spent / len(keys) for spent in race("a list", lists, rounds).values()],
        [1e9 * spent / len(some) for spent in median_seconds(loops, rounds).values()],
    ]


def main(streams: tuple[str, ...] = tuple(STREAMS), events: int = EVENTS, rounds: int = 3) -> None:
    print("Nanoseconds a key: recsketch / rival (speed-up)\n")
    print_head("stream", "column / polars", "list / Counter", "`add` / count-min")
    ratios = []
    for name, make in choose(STREAMS, streams).items():
        times = nanoseconds(make(events), rounds)
        ratios.append([theirs / ours for ours, theirs in times])
        print_row(name, *(f"{a:.0f} / {b:.0f} ({b / a:.1f}×)" for a, b in times))
    means = map(statistics.geometric_mean, zip(*ratios, strict=True))
    print_row("geometric mean", *(f"{mean:.1f}×" for mean in means))
