"""The sampling estimator of Alon, Matias and Szegedy, whose memory grows as n^(1-1/k)."""

import numpy as np
from numpy.typing import NDArray

BYTES_PER_SAMPLE = 16  # a key and a count


class SamplingEstimator:
    """Samples items, and counts how often each one's key occurs from there to the end.

    In one pass that takes a reservoir. With the stream at hand, drawing the positions afterwards
    gives the same distribution much sooner.
    """

    def __init__(self, keys: NDArray[np.uint64]) -> None:
        order = np.argsort(keys, kind="stable")
        ranked = keys[order]
        self._from_here_on = np.empty(len(keys), np.int32)
        self._from_here_on[order] = np.searchsorted(ranked, ranked, "right") - np.arange(len(keys))

    def moment(self, k: float, samples: int, seed: int) -> float:
        items = len(self._from_here_on)
        positions = np.random.default_rng(seed).integers(0, items, samples)
        counts = self._from_here_on[positions].astype(np.float64)
        return items * float(np.mean(counts**k - (counts - 1) ** k))
