"""How does F_3 of a uint64 array compare with other sketches, and with the least possible work?

    python benchmarks/rivals.py [--rounds 5] [stream ...]

Neither library takes an array, so each gets a Python loop over a list that is made beforehand. They
are timed on the first million keys. The floor is one multiply-shift and one increment a key in
1 MiB, and needs `cc`. Exits with 1 if a geometric mean misses its target.
"""

import argparse
import ctypes
import subprocess
import sys
import tempfile
from collections.abc import Callable
from statistics import geometric_mean

import numpy as np
from datasketches import count_min_sketch
from sketch_oxide import UnivMon
from streams import SCATTER, TIMED, load
from timing import median_seconds, print_head, print_row, third_moment

TARGETS = {"UnivMon": 100, "count-min": 20, "floor": 1 / 5}
LOOP_KEYS = 1_000_000
FLOOR = """
#include <stddef.h>
#include <stdint.h>
void count(const uint64_t *keys, size_t n, uint32_t *cells) {
    for (size_t i = 0; i < n; i++) cells[keys[i] * 0xD1342543DE82EF95u >> 46]++;
}
"""


def compiled_floor() -> Callable[[np.ndarray], None]:
    with tempfile.TemporaryDirectory() as folder:
        command = ["cc", "-O3", "-shared", "-fPIC", "-x", "c", "-", "-o", f"{folder}/floor.so"]
        subprocess.run(command, input=FLOOR, text=True, check=True)
        count = ctypes.CDLL(f"{folder}/floor.so").count

    def floor(keys: np.ndarray) -> None:
        count(keys.ctypes, ctypes.c_size_t(len(keys)), np.zeros(1 << 18, np.uint32).ctypes)

    return floor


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


def nanoseconds(stream: str, floor: Callable[[np.ndarray], None], rounds: int) -> dict[str, float]:
    keys = load(stream) * SCATTER
    some = keys[:LOOP_KEYS].view(np.int64).tolist()
    jobs = {
        "recsketch": lambda: third_moment(keys),
        "UnivMon": lambda: univmon(some),
        "count-min": lambda: count_min(some),
        "floor": lambda: floor(keys),
    }
    return {
        name: 1e9 * seconds / len(keys if name in ("recsketch", "floor") else some)
        for name, seconds in median_seconds(jobs, rounds).items()
    }


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("streams", nargs="*", default=TIMED, help=", ".join(TIMED))
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    print("Nanoseconds a key, and how many times recsketch's time that is\n")
    print_head("stream", "recsketch", *TARGETS)
    floor, rows = compiled_floor(), []
    for stream in options.streams:
        times = nanoseconds(stream, floor, options.rounds)
        rows.append({name: times[name] / times["recsketch"] for name in TARGETS})
        cells = (f"{times[name]:.1f} ({rows[-1][name]:.3g}×)" for name in TARGETS)
        print_row(stream, f"{times['recsketch']:.1f}", *cells)
    means = {name: geometric_mean(row[name] for row in rows) for name in TARGETS}
    print_row("geometric mean", "", *(f"{mean:.3g}×" for mean in means.values()))
    print_row("target", "", *(f"{target}×" for target in TARGETS.values()))
    return all(means[name] >= target for name, target in TARGETS.items())


if __name__ == "__main__":
    sys.exit(not main())
