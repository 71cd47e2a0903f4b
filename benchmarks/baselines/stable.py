"""Indyk's stable sketch for F_k with 0 < k < 2, read with Li's geometric mean.

Each counter is the sum of the counts times independent k-stable numbers. By the definition of a
stable law that sum is distributed as F_k^(1/k) times one such number, whatever the stream. So the
counters are drawn directly: a real pass would cost one multiplication for each event and counter.
"""

import numpy as np
from numpy.typing import NDArray

COUNTER_BYTES = 4


def stable_numbers(k: float, shape: int | tuple[int, ...], seed: int) -> NDArray[np.float64]:
    """Their characteristic function is exp(-|t|^k). The method is Chambers, Mallows and Stuck's."""
    random = np.random.default_rng(seed)
    angle, wait = random.uniform(-np.pi / 2, np.pi / 2, shape), random.exponential(size=shape)
    scale = (np.cos((1 - k) * angle) / wait) ** ((1 - k) / k)
    return np.sin(k * angle) / np.cos(angle) ** (1 / k) * scale


def moment_from(counters: NDArray[np.float64], k: float) -> float:
    """The mean logarithm of a stable number's magnitude is Euler's constant times 1/k - 1."""
    return float(np.exp(k * np.log(np.abs(counters)).mean() - np.euler_gamma * (1 - k)))


def stable_moment(counts: NDArray[np.int64], k: float, memory: int, seed: int) -> float:
    norm = (counts.astype(np.float64) ** k).sum() ** (1 / k)
    return moment_from(norm * stable_numbers(k, memory // COUNTER_BYTES, seed), k)
