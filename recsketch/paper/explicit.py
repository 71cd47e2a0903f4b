"""Section 2: cores and the recursion, on a non-negative vector that is written out."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from recsketch.paper import _halving
from recsketch.paper._arguments import check_fits, check_seed, fraction, whole
from recsketch.recursion import Core, recursive_sum

__all__ = ["alpha_core", "halving_estimate", "random_halves", "recursive_estimate"]

_ROUNDING = 1 - 4 * float(np.finfo(np.float64).eps)


def alpha_core(vector: ArrayLike, alpha: float) -> NDArray[np.intp]:
    """The positions of the non-zero entries of at least `alpha` times the sum (Definition 2.1)."""
    values = _checked_vector(vector)
    # An entry that ties with the bar is major, however the product was rounded.
    bar = fraction("alpha", alpha, or_one=True) * math.fsum(values) * _ROUNDING
    return np.flatnonzero((values >= bar) & (values > 0))


def random_halves(n: int, levels: int, seed: int = 0) -> NDArray[np.bool_]:
    """H_1 to H_φ, one a row, as a `RecursiveSum` with this seed has them on the keys 0 to n - 1."""
    n, seed = whole("n", n, 0), check_seed(seed)
    levels = whole("levels", levels, 0, _halving.MOST_LEVELS)
    check_fits("the halves", n * (levels + 16))
    codes, halves = np.arange(n, dtype=np.uint64), np.empty((levels, n), np.bool_)
    for level in range(levels):
        halves[level] = _halving.survives(seed, level, codes)
    return halves


def halving_estimate(vector: ArrayLike, alpha: float, half: ArrayLike) -> float:
    """X of Lemma 2.2: the `alpha`-core as it is, and twice the other entries that `half` keeps."""
    return recursive_estimate(vector, alpha, np.asarray(half)[np.newaxis])


def recursive_estimate(vector: ArrayLike, alpha: float, halves: ArrayLike) -> float:
    """Y_0 of Lemma 2.5. `halves` has the zero-one vectors H_1 to H_φ as its rows."""
    values, masks = _checked_vector(vector), np.asarray(halves)
    alpha = fraction("alpha", alpha, or_one=True)
    if masks.ndim != 2 or masks.shape[1] != len(values) or not np.isin(masks, (0, 1)).all():
        raise ValueError(f"each half must be {len(values)} zeros and ones, one for each entry")
    cores = []
    for half in masks.astype(np.bool_):
        major = alpha_core(values, alpha)
        cores.append(Core(values[major], half[major]))
        values = values * half
    return recursive_sum(float(values.sum()), cores)


def _checked_vector(vector: ArrayLike) -> NDArray[np.float64]:
    values = np.asarray(vector, np.float64)
    if values.ndim != 1 or not (np.isfinite(values) & (values >= 0)).all():
        raise ValueError("the vector must have one dimension and finite entries of at least 0")
    return values
