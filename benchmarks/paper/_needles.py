"""The hard streams for F_k: n keys seen once, and a few needles that carry half of the moment."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray


class NeedleStream:
    """The needles come "first", are "spread" at random, or come "last"."""

    def __init__(self, n: int, k: float, needles: int, order: str) -> None:
        self.n, self.k, self.needles, self.order = n, k, needles, order
        self.shape = needles, order
        self.frequency = round((n / needles) ** (1 / k))
        self.distinct = n + needles
        self.moment = n + needles * self.frequency**k

    @cached_property
    def keys(self) -> NDArray[np.uint64]:
        random = np.random.default_rng(0)
        heavy = random.permutation(np.repeat(np.arange(self.n, self.distinct), self.frequency))
        places = {"first": 0, "spread": random.integers(0, self.n, len(heavy)), "last": self.n}
        return np.insert(np.arange(self.n, dtype=np.uint64), places[self.order], heavy)

    def __str__(self) -> str:
        return f"{self.needles} {self.order}"
