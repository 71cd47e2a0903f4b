"""F_3 of a uint64 array, against other sketches and the least possible work.

Neither library takes an array, so each gets a Python loop over a list that is made beforehand. They
are timed on a fifth of the keys. The bare loop bumps one counter a key in 1 MiB, and needs `cc`.
"""

from statistics import geometric_mean

import numpy as np
from datasketches import count_min_sketch
from sketch_oxide import UnivMon

from benchmarks.baselines.bare_loop import bare_loop, compiled
from benchmarks.shared.report import print_head, print_row
from benchmarks.shared.streams import EVENTS, SCATTER, TIMED, load
from benchmarks.shared.timing import median_seconds, third_moment

MINUTES = 1
QUICK = "--streams zipf-1.1 needle --events 200000 --rounds 1"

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


def main(streams: tuple[str, ...] = TIMED, events: int = EVENTS, rounds: int = 3) -> None:
    compiled()
    print("Nanoseconds a key, and how many times recsketch's time that is\n")
    print_head("stream", "recsketch", *RIVALS)
    rows = []
    for stream in streams:
        times = nanoseconds(load(stream, events) * SCATTER, rounds)
        rows.append({name: times[name] / times["recsketch"] for name in RIVALS})
        cells = (f"{times[name]:.1f} ({rows[-1][name]:.3g}×)" for name in RIVALS)
        print_row(stream, f"{times['recsketch']:.1f}", *cells)
    means = {name: geometric_mean(row[name] for row in rows) for name in RIVALS}
    print_row("geometric mean", "", *(f"{mean:.3g}×" for mean in means.values()))
