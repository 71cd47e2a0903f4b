"""The recursion from Y_φ back to Y_0. Every estimate of a sum goes through it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

__all__ = ["Core", "recursive_sum"]


class Core(NamedTuple):
    """The heavy keys of one level: Q_j in the paper."""

    weights: NDArray[np.float64]
    """What each key adds to the sum: w_j."""
    survives: NDArray[np.bool_]
    """Whether each key is also in the next level: h^(j+1)."""


def recursive_sum(base: float, cores: Sequence[Core]) -> float:
    """Fold the base Y_φ through `cores`, given as Q_0 to Q_(φ-1), and return Y_0 (Lemma 3.8).

    The next level holds about half of the keys, so its sum is doubled. That counts a key of the
    core twice if it survived and not at all if it did not, and the core's weights put both right.
    """
    total = base
    for weights, survives in reversed(cores):
        total = 2 * total + float(np.where(survives, -weights, weights).sum())
    return total
