"""The zero-one hashes H_1 to H_φ of a seed, and the seeds of the other parts of Algorithm 4.1."""

import numpy as np
from numpy.typing import NDArray

from recsketch import _backend as backends
from recsketch.paper import _hashes

# With more, 2^φ times a weight could overflow, and no stream has keys enough to need them.
MOST_LEVELS = 64


def base_seed(seed: int) -> int:
    return _hashes.child_seed(seed, 0)


def oracle_seed(seed: int, level: int) -> int:
    return _hashes.child_seed(seed, 2 * level + 1)


def survivors(seed: int, level: int, codes: NDArray[np.uint64]) -> NDArray[np.intp]:
    """The positions of the codes that go on from `level` to the next: where H_(level+1) is 1."""
    return _hashes.survivors(backends.ACTIVE, _hashes.child_seed(seed, 2 * level + 2), codes)


def survives(seed: int, level: int, codes: NDArray[np.uint64]) -> NDArray[np.bool_]:
    mask = np.zeros(len(codes), np.bool_)
    mask[survivors(seed, level, codes)] = True
    return mask
