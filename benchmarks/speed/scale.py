"""Time, size and error up to 10^9 events and 10^8 keys.

A flat stream goes ten times round a tenth as many keys as it has events. In a skewed one half of
the events go five times round those keys, and the rest follow Zipf's law with exponent 0.7. Only
`update` is timed. Each error is the largest over the seeds, and * marks an interval that missed.
"""

import itertools
import sys
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.shared.report import percent, print_head, print_row
from benchmarks.shared.scoring import figures, holds
from benchmarks.shared.streams import SCATTER, shuffled, zipf_counts
from recsketch import Estimate, RecursiveSketch

MINUTES = 0.7
QUICK = "--lengths 1e7 --seeds 1"

BATCH = 1_000_000
HEAVY_COUNTS = zipf_counts(0.7, BATCH // 2, 10_000)


def batches(events: int, skewed: bool) -> Iterator[np.ndarray]:
    light = BATCH // 2 if skewed else BATCH
    heavy = ~shuffled(HEAVY_COUNTS).astype(np.uint64)
    for index in range(events // BATCH):
        first = index * light % (events // 10)
        keys = np.arange(first, first + light, dtype=np.uint64)
        yield (np.column_stack([keys, heavy]).ravel() if skewed else keys) * SCATTER


def truths(events: int, skewed: bool) -> list[float]:
    heavy = HEAVY_COUNTS[HEAVY_COUNTS > 0] * float(events // BATCH) if skewed else np.zeros(0)
    counts = np.append(heavy, 5 if skewed else 10)
    sizes = np.append(np.ones(len(heavy)), events // 10)
    entropy = sizes @ (counts / events * np.log2(events / counts))
    return [*(sizes @ counts**k for k in (0, 2, 3)), entropy]


def worst(answers: tuple[Estimate, ...], truth: float) -> str:
    error = max(abs(answer.value / truth - 1) for answer in answers)
    return percent(error) + ("" if all(holds(answer, truth) for answer in answers) else "*")


def main(lengths: tuple[float, ...] = (1e7, 1e9), memory: str = "1MiB", seeds: int = 3) -> None:
    if any(events % (10 * BATCH) for events in lengths):
        sys.exit("--lengths must be multiples of 1e7")
    titles = ["stream", "events", "ns a key", "KiB"]
    print_head(*titles, "F_0", "F_2", "F_3", "entropy")
    for events, skewed in itertools.product(map(int, lengths), (False, True)):
        sketches = [RecursiveSketch(memory, seed) for seed in range(seeds)]
        seconds = 0.0
        for batch, sketch in ((b, s) for b in batches(events, skewed) for s in sketches):
            start = time.perf_counter()
            sketch.update(batch)
            seconds += time.perf_counter() - start
        answers = [figures(sketch).values() for sketch in sketches]
        print_row(
            "skewed" if skewed else "flat",
            f"{events:,}",
            f"{1e9 * seconds / events / seeds:.1f}",
            max(sketch.nbytes for sketch in sketches) >> 10,
            *map(worst, zip(*answers, strict=True), truths(events, skewed)),
        )
