"""What every container of keys is turned into."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# The kinds of code, as in _kernels/hash/codes.pxd.
NATURAL, NEGATIVE, HASHED = 1, 2, 3

# Bounds the scratch memory of an update, and the time before Ctrl-C is seen.
BATCH_KEYS = 1 << 15

# The most that the magnitudes of a sketch's weights may add up to.
WEIGHT_LIMIT = 1 << 58


class Batch(NamedTuple):
    """At most BATCH_KEYS keys in arrival order, without the missing ones.

    The arrays are contiguous, aligned and of native byte order. They may be read-only, and they
    and `label` may be valid only until the next batch is asked for.
    """

    codes: NDArray[np.uint64]
    kinds: int | NDArray[np.uint8]
    """One kind for all keys, or one for each."""
    weights: NDArray[np.int64] | None
    """None means 1 each."""
    missing: int
    """How many missing values were left out."""
    label: Callable[[int], bytes] | None
    """The canonical bytes of the HASHED key at a position, never empty. None if there is none."""
    repeats: int = 0
    """How many more keys the batch stands for, whose weights were added to those of equal ones."""


class Stream(NamedTuple):
    """A container of keys, ready to be read."""

    batches: Callable[[], Iterator[Batch]]
    one_shot: bool
    """True if reading uses the container up. Otherwise `batches` may be called again."""
    length: int | None = None
    """How many items there are, missing ones included, if that is known without reading."""
