"""Does `for_moment` keep its promise on needle streams?

    python benchmarks/sizing.py [--distinct 1e6 ...] [-k 3 ...] [--epsilon 0.1] [--seeds 20]

A needle stream has n keys seen once, and needles that carry as much of F_k again: one, or many
smaller ones. They come first, last or spread out. Each row gives the worst of these streams.
Exits with 1 if misses are more frequent than `delta` can explain.
"""

import argparse
import itertools
import math
import sys
from collections.abc import Iterator

import numpy as np
from needles import NeedleStream

from recsketch import RecursiveSketch

NEEDLES = (1, 10, 100, 300, 1000, 3000)


def needle_streams(distinct: int, k: float) -> Iterator[tuple[np.ndarray, float]]:
    for needles, order in itertools.product(NEEDLES, ("first", "spread", "last")):
        stream = NeedleStream(distinct - needles, max(k, 1), needles, order)
        yield stream.keys, stream.n + needles * stream.frequency**k


def plausible_misses(seeds: int, delta: float) -> int:
    """A stream that just keeps the promise has more misses than this once in 1,000 studies."""
    chances = (
        math.comb(seeds, i) * delta**i * (1 - delta) ** (seeds - i) for i in range(seeds + 1)
    )
    return next(i for i, total in enumerate(itertools.accumulate(chances)) if total >= 0.999)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--distinct", type=float, nargs="+", default=[1e5, 1e6])
    parser.add_argument("-k", type=float, nargs="+", default=[0, 2, 3, 4])
    parser.add_argument("--epsilon", type=float, default=0.1)
    parser.add_argument("--delta", type=float, default=0.05)
    parser.add_argument("--seeds", type=int, default=20)
    options = parser.parse_args()
    print(options, "\n\n| k | distinct | memory | RMS error | misses |\n|---|---|---|---|---|")
    kept = True
    for k, distinct in itertools.product(options.k, map(int, options.distinct)):
        errors = []
        for (stream, truth), seed in itertools.product(
            needle_streams(distinct, k), range(options.seeds)
        ):
            sketch = RecursiveSketch.for_moment(k, options.epsilon, options.delta, distinct, seed)
            sketch.update(stream)
            errors.append(abs(sketch.moment(k).value / truth - 1))
        by_stream = np.reshape(errors, (-1, options.seeds))
        worst = np.sqrt(np.mean(by_stream**2, axis=1)).max()
        misses = (by_stream > options.epsilon).sum(axis=1).max()
        kept &= misses <= plausible_misses(options.seeds, options.delta)
        size = f"{sketch.memory / 1024:,.0f} KiB"
        print(
            f"| {k:g} | {distinct:,} | {size} | {worst:.1%} | {misses} of {options.seeds} |",
            flush=True,
        )
    sys.exit(not kept)


if __name__ == "__main__":
    main()
