"""The precision and recall of `top`, beside DataSketches' frequent items at equal memory.

A listed key is right if its count is at least that of the n-th heaviest, so any key of a tie will
do. A needle stream has one right key. Precision is the share of the listed keys that are right,
and recall the share of the n that are found, both over all seeds.

Frequent items is charged the 18 bytes a slot that its documentation gives, and nothing for the key
objects. It lists its n highest estimates. It has no seed, so each run renames the keys.
"""

import numpy as np
from datasketches import frequent_items_error_type, frequent_items_sketch

from benchmarks.shared.report import print_head, print_row
from benchmarks.shared.streams import EVENTS, SCATTER, load
from recsketch import RecursiveSketch

MINUTES = 2
QUICK = "--streams zipf-0.7 needle-last --events 100000 --slot-bits 10 --seeds 1"

STREAMS = ("zipf-1.1", "zipf-0.7", "bigrams", "ecoli-21", "needle", "needle-last")
SLOT_BYTES = 18


def by_recsketch(keys: np.ndarray, bits: int, n: int, seed: int) -> list[int]:
    sketch = RecursiveSketch(SLOT_BYTES << bits, seed)
    sketch.update(keys)
    return [key for key, _ in sketch.top(n)]


def by_frequent_items(keys: np.ndarray, bits: int, n: int, seed: int) -> list[int]:
    sketch = frequent_items_sketch(bits)
    mask = int(np.random.default_rng(seed).integers(1 << 63))
    for key in (keys ^ np.uint64(mask)).tolist():
        sketch.update(key)
    rows = sketch.get_frequent_items(frequent_items_error_type.NO_FALSE_NEGATIVES)
    return [key ^ mask for key, *_ in sorted(rows, key=lambda row: -row[1])[:n]]


def main(
    streams: tuple[str, ...] = STREAMS,
    events: int = EVENTS,
    slot_bits: tuple[int, ...] = (12, 14, 16),
    n: int = 1000,
    seeds: int = 3,
) -> None:
    sketches = {"`top`": by_recsketch, "frequent items": by_frequent_items}
    sizes = {bits: f"{SLOT_BYTES << bits >> 10:,} KiB" for bits in slot_bits}
    print_head("precision, recall", *(f"{s}, {size}" for size in sizes.values() for s in sketches))
    for stream in streams:
        keys, cells = load(stream, events) * SCATTER, []
        distinct, counts = np.unique(keys, return_counts=True)
        wanted = min(n, np.count_nonzero(counts > 1))
        heavy = set(distinct[counts >= np.sort(counts)[-wanted]].tolist())
        for bits in slot_bits:
            for top in sketches.values():
                listed = [key for seed in range(seeds) for key in top(keys, bits, wanted, seed)]
                right = sum(key in heavy for key in listed)
                precision = f"{right / len(listed):.0%}" if listed else "–"
                cells.append(f"{precision}, {right / wanted / seeds:.0%}")
        print_row(stream, *cells)
