"""Is F_3 of text 3 times as fast as counting it exactly, and `add` as fast as count-min's update?

    python benchmarks/text.py [--rounds 5] [stream ...]

A polars column runs against its `value_counts`, and a list of str against `collections.Counter`.
All is on one thread at 1 MiB, in turns, and the medians are compared. Every string of a list is an
object of its own, as if read from a file, and the Counter finds their hashes cached. Needs polars
and datasketches. Exits with 1 if a geometric mean misses its target.
"""

import argparse
import os
import re
import statistics
import sys
from collections import Counter
from collections.abc import Callable
from itertools import pairwise

os.environ["POLARS_MAX_THREADS"] = "1"

import numpy as np
import polars as pl
from datasketches import count_min_sketch
from streams import EVENTS, SCATTER, dictionary_words, load, unpack
from timing import median_seconds, print_head, print_row, third_moment

from recsketch import RecursiveSketch

TARGETS = {"column": 3, "list": 3, "add": 1}
LOOP_KEYS = 1_000_000


def kmers() -> list[str]:
    fasta = unpack("bowtie-examples", "usr/share/doc/bowtie/examples/genomes/NC_008253.fna.gz")
    bases = re.sub("[^ACGT]", "", fasta.decode().partition("\n")[2])
    return [bases[i : i + 21] for i in range(len(bases) - 20)]


def addresses() -> list[str]:
    octets = (load("zipf-1.1") * SCATTER).astype(np.uint32).view(np.uint8).reshape(-1, 4)
    return [f"{a}.{b}.{c}.{d}" for a, b, c, d in zip(*octets.T.tolist(), strict=True)]


STREAMS: dict[str, Callable[[], list[str]]] = {
    "words": lambda: [word.decode() for word in dictionary_words()],
    "bigrams": lambda: [b" ".join(pair).decode() for pair in pairwise(dictionary_words())],
    "ecoli-21": kmers,
    "addresses": addresses,
    "urls": lambda: [f"https://example.org/{n:x}" for n in (load("zipf-0.7") * SCATTER).tolist()],
    # The best case for an exact counter: its table stays in the first-level cache.
    "100-keys": lambda: [
        f"shop-{n}" for n in np.random.default_rng(0).integers(100, size=EVENTS).tolist()
    ],
}


def counted(keys: list[str]) -> float:
    return float((np.fromiter(Counter(keys).values(), float) ** 3).sum())


def one_by_one(add: Callable[[str], None], keys: list[str]) -> None:
    for key in keys:
        add(key)


def nanoseconds(keys: list[str], rounds: int) -> dict[str, list[float]]:
    """A key's time in the sketch and in its rival, for each target."""
    column, some = pl.Series(keys), keys[:LOOP_KEYS]
    races = {
        "column": (
            lambda: third_moment(column),
            lambda: (column.value_counts()["count"] ** 3.0).sum(),
        ),
        "list": (lambda: third_moment(keys), lambda: counted(keys)),
        "add": (
            lambda: one_by_one(RecursiveSketch("1MiB").add, some),
            lambda: one_by_one(count_min_sketch(4, 1 << 15).update, some),  # 1 MiB of doubles
        ),
    }
    times = {}
    for name, (ours, theirs) in races.items():
        seconds = median_seconds({"ours": ours, "theirs": theirs}, rounds).values()
        times[name] = [1e9 * spent / len(some if name == "add" else keys) for spent in seconds]
    return times


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("streams", nargs="*", default=list(STREAMS), help=", ".join(STREAMS))
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    if unknown := set(options.streams) - set(STREAMS):
        parser.error(f"no such stream: {', '.join(sorted(unknown))}")
    print("Nanoseconds a key: recsketch / rival (speed-up)\n")
    print_head("stream", "column / polars", "list / Counter", "`add` / count-min")
    ratios: dict[str, list[float]] = {name: [] for name in TARGETS}
    for stream in options.streams:
        cells = []
        for name, (ours, theirs) in nanoseconds(STREAMS[stream](), options.rounds).items():
            ratios[name].append(theirs / ours)
            cells.append(f"{ours:.0f} / {theirs:.0f} ({theirs / ours:.1f}×)")
        print_row(stream, *cells)
    means = {name: statistics.geometric_mean(ratios[name]) for name in TARGETS}
    print_row("geometric mean", *(f"{mean:.1f}×" for mean in means.values()))
    print_row("target", *(f"{target}×" for target in TARGETS.values()))
    return all(means[name] >= target for name, target in TARGETS.items())


if __name__ == "__main__":
    sys.exit(not main())
