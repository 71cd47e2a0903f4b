"""How much memory F_k needs. The study `sizing` tries the result on the hardest streams."""

import math

from recsketch._arguments import LEAST_MEMORY, MOST_MEMORY
from recsketch._estimator import constants
from recsketch._state.slots import CELLS, MOST_LEVELS

_EXACT_BYTES_PER_KEY = 44  # with 64-bit counts
_BASE_BYTES_PER_KEY = 70  # just after the base has halved
# A bucket with 32-bit cells takes 260 bytes, and the levels get 44% of the memory.
_BYTES_PER_BUCKET = 600


def memory_for(k: float, epsilon: float, z: float, distinct: int) -> int:
    """Enough for F_k within `epsilon` at `z` standard deviations, or for exact counts if less."""
    exact = _EXACT_BYTES_PER_KEY * distinct + LEAST_MEMORY
    try:
        size = min(exact, max(LEAST_MEMORY, math.ceil(_to_estimate(k, epsilon / z, distinct))))
    except (OverflowError, ZeroDivisionError):  # a size beyond any float
        size = exact
    if size > MOST_MEMORY:
        needed = f"{size / 2**30:,.1f} GiB" if size < 2**70 else "over a zettabyte"
        raise ValueError(
            f"F_{k:g} of that many keys within {epsilon:g} needs {needed}, and a sketch can have "
            "4 GiB; pass a larger epsilon or delta, or a smaller k or distinct"
        )
    return size


def _to_estimate(k: float, error: float, distinct: int) -> float:
    """The memory for a relative standard deviation of `error`."""
    # A sample of s keys counts the keys with a relative variance of 1/s at most.
    sampling = _BASE_BYTES_PER_KEY * max(2.0, k) / error**2
    if k == 0:  # no key weighs more than another, so the levels need not find any
        return sampling
    # A level is a power of two of buckets. Those below level 0 have half its keys or fewer, so half
    # as many buckets give them no more noise.
    buckets = 2 ** math.ceil(math.log2(_first_level(k, error, distinct)))
    for levels in range(1, 34):
        memory = max(sampling, _BYTES_PER_BUCKET * buckets * (min(levels, MOST_LEVELS) + 1) / 2)
        if memory * 2**levels >= _EXACT_BYTES_PER_KEY * distinct:
            break
    return memory


def _first_level(k: float, error: float, distinct: int) -> float:
    """How many buckets level 0 needs."""
    # The cells' own F_2, and the sampling of keys that crowd the buckets, have such an error.
    buckets = (constants.BUCKET_ERROR / error) ** 2
    if k <= 2:
        return buckets
    # The hard stream is n keys seen once, and needles that carry as much of F_k again. The noise σ,
    # as a fraction of the one needle n^(1/k), must neither move its k-th power by the error nor
    # hide so many smaller needles that sampling them does.
    noise = min(2 * error / k, min(1.0, 2 * error) ** (2 / k) / constants.NEEDLE_DEVIATIONS)
    # Level 0 has half of the keys, so σ² = n / (2 · 31 buckets).
    return max(buckets, float(distinct ** (1 - 2 / k)) / (2 * (CELLS - 1) * noise**2))
