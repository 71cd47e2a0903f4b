"""F_3 of a uint64 array, against other sketches and the least possible work.

Neither library takes an array, so each gets a Python loop over a list that is made beforehand. They
are timed on a fifth of the keys. The bare loop bumps one counter a key in 1 MiB, and needs `cc`.
"""

import numpy as np
from datasketches import count_min_sketch
from sketch_oxide import UnivMon

from benchmarks.baselines.bare_loop import bare_loop, compiled
from benchmarks.shared.report import print_head, print_row
from benchmarks.shared.streams import EVENTS, SCATTER, load
from benchmarks.shared.timing import median_seconds, third_moment

MINUTES = 0.3
QUICK = "--streams zipf-1.1 --events 200000 --rounds 1"

STREAMS = ("zipf-1.1", "uniform", "needle")
RIVALS = ("UnivMon", "count-min", "bare loop")


def univmon(keys: list[int]) -> float:
    sketch = UnivMon(8, 0.015, 0.05)  # its fewest layers, so its fastest, in 1.4 MiB
    update = sketch.update
    for key in keys:
        update(key, 1.0)
    return sketch.estimate_l2()


def count_min(keys: list[int]) -> None:
    update = count_min_sketch(4, 1 << 15).update  # 1 MiB of doubles
    for key in keys:
        update(key)


def nanoseconds(keys: np.ndarray, rounds: int) -> dict[str, float]:
    some = keys[: len(keys) // 5].view(np.int64).tolist()
    jobs = {
        "recsketch": lambda: third_moment(keys),
        "UnivMon": lambda: univmon(some),
        "count-min": lambda: count_min(some),
        "bare loop": lambda: bare_loop(keys, 1 << 20),
    }
    return {
        name: 1e9 * seconds / len(keys if name in ("recsketch", "bare loop") else some)
        for name, seconds in median_seconds(jobs, rounds).items()
    }


def main(streams: tuple[str, ...] = STREAMS, events: int = EVENTS, rounds: int = 3) -> None:
    compiled()
    print_head("ns a key", "recsketch", *RIVALS)
    for stream in streams:
        times = nanoseconds(load(stream, events) * SCATTER, rounds)
        print_row(stream, *(f"{spent:,.1f}" for spent in times.values()))
