"""How often RecursiveFk is within ε at the size that it picks.

A cell has the runs within ε on the worst stream, and the largest size. Each stream's figures go to
standard error. The promise is 2 runs in 3, and more misses than that can explain count as a wrong
answer. With `--shards`, so many parts are merged.
"""

import sys
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from benchmarks.paper._needles import NeedleStream
from benchmarks.shared.report import print_head, print_row
from benchmarks.shared.scoring import plausible_misses
from recsketch.paper import RecursiveFk

MINUTES = 2
QUICK = "--distinct 5000 --moments 3 --runs 4 --shards 2"

DELTA = 1 / 3


def streams(n: int, k: float) -> Iterator[tuple[str, NDArray[np.uint64]]]:
    random = np.random.default_rng(0)
    for name, exponent in (("zipf-1.1", 1.1), ("zipf-0.5", 0.5), ("uniform", 0.0)):
        share = np.arange(1, n + 1) ** -exponent
        counts = 1 + random.multinomial(n, share / share.sum())
        yield name, random.permutation(np.repeat(np.arange(n, dtype=np.uint64), counts))
    for needles in (1, 4, 16):
        for order in ("first", "spread", "last"):
            stream = NeedleStream(n, k, needles, order)
            yield str(stream), stream.keys


def merged(arguments: tuple, shards: list[NDArray[np.uint64]]) -> RecursiveFk:
    whole = RecursiveFk(*arguments)
    whole.update(shards[0])
    for shard in shards[1:]:
        part = RecursiveFk(*arguments)
        part.update(shard)
        whole.merge(part)
    return whole


def main(
    distinct: int = 300_000,
    moments: tuple[float, ...] = (3.0, 4.0),
    depths: tuple[int, ...] = (0, 1, 2),
    epsilon: float = 0.25,
    runs: int = 15,
    shards: int = 1,
) -> None:
    print_head("k", *(f"`depth={nesting}`" for nesting in depths))
    most_misses, first_seed = 0, 0
    for k in moments:
        hits, sizes = dict.fromkeys(depths, runs), dict.fromkeys(depths, 0)
        for name, keys in streams(distinct, k):
            counts = np.bincount(keys.astype(np.intp))
            truth = (counts.astype(np.float64) ** k).sum()
            for nesting in depths:
                errors = []
                for seed in range(first_seed, first_seed + runs):
                    arguments = k, epsilon, DELTA, len(counts), nesting, seed
                    sketch = merged(arguments, np.array_split(keys, shards))
                    errors.append(abs(sketch.estimate().value / truth - 1))
                    sizes[nesting] = max(sizes[nesting], sketch.nbytes)
                within = sum(error <= epsilon for error in errors)
                hits[nesting] = min(hits[nesting], within)
                figures = f"{within} within ε, median error {np.median(errors):.1%}"
                print(f"  k={k:g}, {name}, depth={nesting}: {figures}", file=sys.stderr)
            first_seed += runs
        print_row(f"{k:g}", *(f"{hits[t]} of {runs}, {sizes[t] / 2**20:.1f} MiB" for t in depths))
        most_misses = max(most_misses, runs - min(hits.values()))
    if most_misses > plausible_misses(runs, DELTA):
        sys.exit("wrong answer: more runs missed ε than δ can explain")
