"""The slots of a state, as Python sees them. The constants are those of the kernels."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

SLOTS, CELLS, MOST_LEVELS = 8, 32, 15
KIND_BITS, ERROR_BITS, ERROR_SHIFT, LABELLED = 0x03, 0x7C, 2, 0x80
UNBOUNDED_ERROR = ERROR_BITS >> ERROR_SHIFT


class Slots(NamedTuple):
    codes: NDArray[np.uint64]
    counts: NDArray[np.signedinteger[Any]]
    flags: NDArray[np.uint8]

    def take(self, positions: NDArray[np.intp]) -> Slots:
        return Slots(self.codes[positions], self.counts[positions], self.flags[positions])

    def followed_by(self, other: Slots) -> Slots:
        return Slots(
            np.concatenate([self.codes, other.codes]),
            np.concatenate([self.counts, other.counts]),
            np.concatenate([self.flags, other.flags]),
        )


def admission_errors(flags: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """0 for an exact count, or else d if it began as an estimate under a threshold below 2^d."""
    return (flags & np.uint8(ERROR_BITS)) >> np.uint8(ERROR_SHIFT)
