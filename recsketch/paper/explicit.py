"""Section 2: cores and the recursion, on a non-negative vector that is written out."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from recsketch._arguments import at_least, between, fraction, seed_number
from recsketch.paper import _halving
from recsketch.paper._memory import check_fits
from recsketch.recursion import Core, recursive_sum

__all__ = ["alpha_core", "halving_estimate", "random_halves", "recursive_estimate"]

_ROUNDING = 1 - 4 * float(np.finfo(np.float64).eps)


def alpha_core(vector: ArrayLike, alpha: float) -> NDArray[np.intp]:
    """The positions of the major entries that are not 0 (Definition 2.1).

    Parameters
    ----------
    vector : array_like
        Entries of at least 0.
    alpha : float
        An entry is major if it is at least this share of the sum.

    Examples
    --------
    >>> alpha_core([5, 3, 2, 1], 0.25).tolist()
    [0, 1]
    """
    values = _checked_vector(vector)
    # An entry that ties with the threshold is major, however the product was rounded.
    threshold = fraction(alpha, "alpha", or_one=True) * math.fsum(values) * _ROUNDING
    return np.flatnonzero((values >= threshold) & (values > 0))


def random_halves(n: int, levels: int, seed: int = 0) -> NDArray[np.bool_]:
    """The zero-one vectors H_1 to H_φ, as the rows of an array.

    Parameters
    ----------
    n : int
        The length of each.
    levels : int
        φ, up to 64.
    seed : int
        A `RecursiveSum` with this seed has the same vectors on the keys 0 to n - 1.

    Examples
    --------
    >>> halves = random_halves(10_000, levels=3)
    >>> halves.shape, round(float(halves.mean()), 1)
    ((3, 10000), 0.5)
    """
    n, seed = at_least(n, "n", 0), seed_number(seed)
    levels = between(levels, "levels", 0, _halving.MOST_LEVELS)
    check_fits("the halves", n * (levels + 16))
    codes, halves = np.arange(n, dtype=np.uint64), np.empty((levels, n), np.bool_)
    for level in range(levels):
        halves[level] = _halving.survives(seed, level, codes)
    return halves


def halving_estimate(vector: ArrayLike, alpha: float, half: ArrayLike) -> float:
    """X of Lemma 2.2: the major entries as they are, and twice the others that `half` keeps.

    Parameters
    ----------
    vector, alpha
        As for `alpha_core`.
    half : array_like
        H: a zero or a one for each entry.

    Examples
    --------
    >>> halving_estimate([5, 3, 2, 1], 0.4, [1, 0, 1, 0])
    9.0
    """
    return recursive_estimate(vector, alpha, np.asarray(half)[np.newaxis])


def recursive_estimate(vector: ArrayLike, alpha: float, halves: ArrayLike) -> float:
    """Y_0 of Lemma 2.5: an unbiased estimate of the vector's sum.

    Parameters
    ----------
    vector, alpha
        As for `alpha_core`.
    halves : array_like
        The zero-one vectors H_1 to H_φ, as its rows.

    Examples
    --------
    >>> recursive_estimate([5, 3, 2, 1], 0.4, [[1, 0, 1, 0], [0, 1, 1, 1]])
    13.0
    """
    values, masks = _checked_vector(vector), np.asarray(halves)
    alpha = fraction(alpha, "alpha", or_one=True)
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
