"""The textbook UnivMon (Liu and others, SIGCOMM 2016), as a rival for accuracy, not for speed.

Level j sketches a 2^-j sample of the keys with a Count-Sketch, and keeps the keys with the
largest estimates in a heap. The counters are linear, so they are filled from exact counts, and
each heap is filled from its level's final counters.

It is given what a real one would lack: the number of distinct keys, so that it has just enough
levels, hashes that are truly random and cost no memory, and heaps with no index beside them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

COUNTER_BYTES = 4
HEAP_ENTRY_BYTES = 12
MOST_ROWS = 9


class Shape(NamedTuple):
    rows: int
    heap_share: float
    """The part of the memory that goes to heaps."""


class HashedKeys:
    """The counts of a stream's keys, deepest key first, with one draw of every hash."""

    def __init__(self, counts: np.ndarray, seed: int) -> None:
        random = np.random.default_rng(seed)
        self.counts = random.permutation(counts).astype(float)
        self.cells = random.random((MOST_ROWS, len(counts)), np.float32)
        self.signs = random.integers(0, 2, (MOST_ROWS, len(counts)), np.int8) * 2 - 1
        # Ties broken by position would favour deep or shallow keys, and bias the recursion.
        self.tie_breakers = random.random(len(counts))
        # The keys are in random order, so a prefix of binomial length is a fair-coin sample.
        self.sampled = [len(counts)]
        while len(self.sampled) < 64:
            self.sampled.append(random.binomial(self.sampled[-1], 0.5))


class UnivMon:
    def __init__(self, keys: HashedKeys, memory: int, shape: Shape) -> None:
        def heap_size(levels: int) -> int:
            return max(1, int(memory * shape.heap_share) // levels // HEAP_ENTRY_BYTES)

        # The recursion is unbiased only if the last heap holds its whole level.
        levels = next(n for n in range(1, 64) if len(keys.counts) >> n - 1 <= 0.8 * heap_size(n))
        heap = heap_size(levels)
        width = (memory // levels - heap * HEAP_ENTRY_BYTES) // shape.rows // COUNTER_BYTES
        self.total = keys.counts.sum()
        self.heaps = []
        for level in range(levels):
            estimates = _estimates(keys, keys.sampled[level], shape.rows, width)
            kept = np.arange(len(estimates))
            if len(kept) > heap:
                kept = np.argpartition(estimates + keys.tie_breakers[: len(kept)], -heap)[-heap:]
            goes_deeper = (kept < keys.sampled[level + 1]) & (level + 1 < levels)
            # A key in a heap was seen, so its count is at least 1.
            self.heaps.append((np.maximum(estimates[kept], 1).astype(float), goes_deeper))

    def gsum(self, g: Callable[[np.ndarray], np.ndarray]) -> float:
        estimate = 0.0
        for counts, goes_deeper in reversed(self.heaps):
            estimate = 2 * estimate + float(np.sum(np.where(goes_deeper, -1, 1) * g(counts)))
        return estimate

    def statistics(self) -> dict[str, float]:
        return {
            "F0": self.gsum(np.ones_like),
            "F2": self.gsum(np.square),
            "F3": self.gsum(lambda f: f**3),
            "entropy": np.log2(self.total) - self.gsum(lambda f: f * np.log2(f)) / self.total,
        }


def _estimates(keys: HashedKeys, sampled: int, rows: int, width: int) -> np.ndarray:
    """The Count-Sketch's answer for each of the first `sampled` keys: the median of its rows."""
    readings = []
    for cells, signs in zip(keys.cells[:rows, :sampled], keys.signs[:rows, :sampled], strict=True):
        places = (cells * np.float32(width)).astype(np.intp)
        counters = np.bincount(places, signs * keys.counts[:sampled], width).astype(np.float32)
        readings.append(counters[places] * signs)
    # A partial bubble sort of whole rows is several times faster than np.median.
    for settled in range(rows // 2 + 1):
        for i in range(rows - 1 - settled):
            pair = readings[i : i + 2]
            readings[i : i + 2] = np.minimum(*pair), np.maximum(*pair)
    return readings[rows // 2]
