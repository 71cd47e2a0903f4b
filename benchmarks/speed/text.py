"""Python strings: a list against `collections.Counter`, and `add` against count-min's `update`.

Every string is an object of its own, as if read from a file, and the Counter finds their hashes
cached. The loops of `add` and `update` get a fifth of the keys.
"""

from collections import Counter
from collections.abc import Callable

import numpy as np
from datasketches import count_min_sketch

from benchmarks.shared.report import choose, print_head, print_row
from benchmarks.shared.streams import SCATTER, dictionary_words, load
from benchmarks.shared.timing import Lead, lead, median_seconds, third_moment
from recsketch import RecursiveSketch

MINUTES = 0.3
QUICK = "--streams urls 100-keys --events 100000 --rounds 1"

STREAMS: dict[str, Callable[[int], list[str]]] = {
    "words": lambda events: [word.decode() for word in dictionary_words()[:events]],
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


def leads(name: str, keys: list[str], rounds: int) -> tuple[Lead, Lead]:
    lists = {"recsketch": lambda: third_moment(keys), "Counter": lambda: counted(keys)}
    some = keys[: len(keys) // 5]
    loops = {
        "recsketch": lambda: one_by_one(RecursiveSketch("1MiB").add, some),
        "count-min": lambda: one_by_one(count_min_sketch(4, 1 << 15).update, some),  # also 1 MiB
    }
    ours, theirs = (1e9 * spent / len(some) for spent in median_seconds(loops, rounds).values())
    return lead(name, lists, rounds, 1e-9 * len(keys)), Lead(ours, theirs, "count-min")


def main(
    streams: tuple[str, ...] = tuple(STREAMS), events: int = 3_000_000, rounds: int = 5
) -> None:
    print_head("ns a key (lead)", "a list, against `Counter`", "`add`, against count-min")
    for name, make in choose(STREAMS, streams).items():
        print_row(name, *(f"{one.ours:.0f} ({one})" for one in leads(name, make(events), rounds)))
