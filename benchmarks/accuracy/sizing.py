"""Whether `for_moment` keeps its promise on the hardest streams.

A needle stream has n keys seen once, and needles that carry as much of F_k again: one, or many
smaller ones. In a ladder each octave of frequencies carries an equal part. The heavy keys come
first, last or in rounds, as weights. Each row gives the worst of these streams.
More misses than `delta` can explain count as a wrong answer.
"""

import itertools
import math
import sys
from collections.abc import Iterator

import numpy as np

from benchmarks.shared.report import print_head, print_row
from benchmarks.shared.scoring import plausible_misses
from recsketch import RecursiveSketch

MINUTES = 3
QUICK = "--distinct 3e4 --moments 0 3 --epsilon 0.2 --seeds 3"

NEEDLES = (1, 3, 10, 30, 100, 300, 1000, 3000)
ROUNDS = 16


def heavy_counts(singles: int, k: float) -> Iterator[np.ndarray]:
    order = max(k, 1)
    for needles in NEEDLES:
        yield np.full(needles, round((singles / needles) ** (1 / order)))
    rungs = 2 ** np.arange(1, int(math.log2(singles) / order))
    yield np.repeat(rungs, np.ceil(singles / len(rungs) / rungs**order).astype(int))


def hard_streams(distinct: int, k: float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Keys and their weights."""
    for counts in heavy_counts(distinct, k):
        heavy, singles = np.arange(len(counts)), np.arange(len(counts), distinct)
        ones, parts = np.ones(len(singles), int), [(counts + i) // ROUNDS for i in range(ROUNDS)]
        yield np.append(heavy, singles), np.append(counts, ones)
        yield np.append(singles, heavy), np.append(ones, counts)
        yield np.concatenate([singles, *[heavy] * ROUNDS]), np.concatenate([ones, *parts])


def main(
    distinct: tuple[float, ...] = (1e5, 1e6),
    moments: tuple[float, ...] = (0.0, 0.5, 1.5, 2, 3, 4),
    epsilon: float = 0.1,
    delta: float = 0.05,
    seeds: int = 20,
) -> None:
    print_head("k", "distinct", "memory", "RMS error", "misses")
    kept = True
    for k, n in itertools.product(moments, map(int, distinct)):
        errors = []
        for keys, weights in hard_streams(n, k):
            truth = (np.bincount(keys, weights) ** k).sum()
            for seed in range(len(errors), len(errors) + seeds):
                sketch = RecursiveSketch.for_moment(k, epsilon, delta, n, seed)
                sketch.update(keys, weights)
                errors.append(abs(sketch.moment(k).value / truth - 1))
        by_stream = np.reshape(errors, (-1, seeds))
        worst = np.sqrt(np.mean(by_stream**2, axis=1)).max()
        misses = (by_stream > epsilon).sum(axis=1).max()
        kept &= misses <= plausible_misses(seeds, delta)
        size = f"{sketch.memory / 1024:,.0f} KiB"
        print_row(f"{k:g}", f"{n:,}", size, f"{worst:.1%}", f"{misses} of {seeds}")
    if not kept:
        sys.exit("wrong answer: more runs missed `epsilon` than `delta` can explain")
