"""The slots of a state, as Python sees them. The constants are those of _kernels/table.pxd."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

SLOTS, CELLS, MOST_LEVELS = 8, 32, 15
KIND_BITS, DOUBT_BITS, DOUBT_SHIFT, NAMED = 0x03, 0x7C, 2, 0x80
MOST_DOUBT = DOUBT_BITS >> DOUBT_SHIFT


class Slots(NamedTuple):
    codes: NDArray[np.uint64]
    counts: NDArray[np.signedinteger[Any]]
    marks: NDArray[np.uint8]

    def take(self, positions: NDArray[np.intp]) -> Slots:
        return Slots(self.codes[positions], self.counts[positions], self.marks[positions])

    def followed_by(self, other: Slots) -> Slots:
        return Slots(
            np.concatenate([self.codes, other.codes]),
            np.concatenate([self.counts, other.counts]),
            np.concatenate([self.marks, other.marks]),
        )


def doubts(marks: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """0 for an exact count, or else d if it began as an estimate under a bar below 2^d."""
    return (marks & np.uint8(DOUBT_BITS)) >> np.uint8(DOUBT_SHIFT)
