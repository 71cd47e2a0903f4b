"""Is time linear and memory flat up to 10^9 events and 10^8 keys, and what is the error there?

    python benchmarks/scaling.py [--events 1e7 1e8 1e9] [--memory 1MiB] [--seeds 3]

A flat stream goes ten times round a tenth as many keys as it has events. In a skewed one half of
the events go five times round those keys, and the rest follow Zipf's law with exponent 0.7. Only
`update` is timed. Each error is the largest over the seeds, and * marks an interval that missed.
"""

import argparse
import itertools
import resource
import time
from collections.abc import Iterator

import numpy as np
from streams import SCATTER, shuffled, zipf_counts
from timing import print_head, print_row

from recsketch import Estimate, RecursiveSketch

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
    held = all(a.low <= truth * (1 + 1e-12) and truth * (1 - 1e-12) <= a.high for a in answers)
    return ("<0.001%" if error < 1e-5 else f"{100 * error:.2g}%") + ("" if held else "*")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--events", type=float, nargs="+", default=[1e7, 1e8, 1e9])
    parser.add_argument("--memory", default="1MiB")
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    if any(events % (10 * BATCH) for events in options.events):
        parser.error("events must be multiples of 1e7")
    titles = ["stream", "events", "ns a key", "sketch, KiB", "process, MiB"]
    print_head(*titles, "F_0", "F_2", "F_3", "entropy")
    for events, skewed in itertools.product(map(int, options.events), (False, True)):
        sketches = [RecursiveSketch(options.memory, seed) for seed in range(options.seeds)]
        seconds = 0.0
        for batch, sketch in ((b, s) for b in batches(events, skewed) for s in sketches):
            start = time.perf_counter()
            sketch.update(batch)
            seconds += time.perf_counter() - start
        answers = [(s.distinct(), s.moment(2), s.moment(3), s.entropy()) for s in sketches]
        print_row(
            "skewed" if skewed else "flat",
            f"{events:,}",
            f"{1e9 * seconds / events / options.seeds:.1f}",
            max(sketch.nbytes for sketch in sketches) >> 10,
            resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10,
            *map(worst, zip(*answers, strict=True), truths(events, skewed)),
        )


if __name__ == "__main__":
    main()
