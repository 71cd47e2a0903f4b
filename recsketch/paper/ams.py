"""The sketch of Alon, Matias and Szegedy, and an F_k oracle of AMS buckets."""

import math
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from recsketch import _backend as backends
from recsketch._arguments import fraction
from recsketch._keys.batch import HASHED, NATURAL, NEGATIVE
from recsketch.estimate import Estimate
from recsketch.paper import _hashes, _rows, _sizes
from recsketch.paper._counters import CounterOracle, Counters
from recsketch.paper._memory import check_fits
from recsketch.paper._summary import Columns, Weights
from recsketch.paper.keys import Keys

__all__ = ["AMS", "AMSOracle"]

# A row's variance is at most 2 F_2² / width, so Chebyshev's inequality bounds its failures.
_ROW_FAILURE = 1 / 8
_KIND_STRIDE = np.uint64(0x9E3779B97F4A7C15)


class AMS(Counters):
    """F_2 to within 1 ± `epsilon` with probability 1 - `delta`, with the constants of the proof.

    Each key goes to one signed counter of a row, not to all of them. That has the variance of the
    mean of so many AMS counters, at the cost of one. Deletions and merges lose nothing.

    Parameters
    ----------
    epsilon : float
        The relative error.
    delta : float
        The chance of a larger error, from 1e-12 up.
    seed : int
        Chooses the hashes. Only instances of one seed merge.

    Examples
    --------
    >>> sketch = AMS(epsilon=0.1)
    >>> sketch.update({"a": 3, "b": -4})
    >>> sketch.estimate().value
    25.0
    """

    def __init__(self, epsilon: float = 0.1, delta: float = 1 / 3, seed: int = 0) -> None:
        self._epsilon, self._delta = fraction(epsilon, "epsilon"), fraction(delta, "delta")
        rows = _sizes.copies_for(self._delta, _ROW_FAILURE)
        if rows > _hashes.ROW_LIMIT:
            raise ValueError(f"delta must be at least 1e-12, not {delta}")
        width = 2 / _ROW_FAILURE / self._epsilon / self._epsilon
        check_fits("this AMS", rows * width * self._CELL_BYTES)
        super().__init__(math.ceil(width), rows, seed)

    def estimate(self) -> Estimate:
        """F_2, in an interval that holds it with probability 1 - `delta`."""
        self._check_whole()
        value = float(np.median((self._counters.values().astype(np.float64) ** 2).sum(axis=1)))
        low, high = value / (1 + self._epsilon), value / (1 - self._epsilon)
        return Estimate(value, low, high, exact=self._weight == 0)

    def _settings(self) -> dict[str, Any]:
        return {"epsilon": self._epsilon, "delta": self._delta, "seed": self._seed}


class AMSOracle(CounterOracle):
    """An F_k oracle that keeps only counters, so deletions and merges lose nothing.

    Beside its AMS counter, a bucket has one more for each bit of a key, over the keys that have
    that bit set. A key that outweighs the rest of its bucket can be read off bit by bit.
    Integers of up to 64 bits come back as themselves, and other keys as unknown keys with the
    right `codes`.

    Parameters
    ----------
    k, width, rows, seed, keep, epsilon
        As for `CountSketchOracle`.

    Examples
    --------
    >>> oracle = AMSOracle(k=2, width=64)
    >>> oracle.update([7, 8, 8], weights=[-30, 50, -50])
    >>> oracle.cover()
    Cover({7: 900})
    """

    _CELL_BYTES = 8 * (1 + _rows.KEY_BITS)

    @cached_property
    def _bit_counters(self) -> Weights:
        return np.zeros((*self._counters.shape, _rows.KEY_BITS), np.int64)

    @property
    def nbytes(self) -> int:
        """The bytes of the counters."""
        return super().nbytes + self._bit_counters.nbytes

    def _add(self, keys: Keys, weights: Weights, columns: Columns) -> None:
        tags = _tags(keys)
        self._count(tags, weights)
        _rows.add_bits(
            backends.ACTIVE, self._seed, self._bit_counters, tags, keys.codes, keys._kinds, weights
        )

    def _absorb(self, other: Self) -> None:
        super()._absorb(other)
        self._bit_counters += other._bit_counters

    def _candidates(self) -> tuple[Keys, Weights]:
        threshold, rows = self._threshold(), enumerate(self._counters.values())
        keys = Keys.concatenate(self._spelled(row, counters, threshold) for row, counters in rows)
        keys = keys[_hashes.first_unknown(keys.codes[:0], _tags(keys))]
        counts = np.abs(self._read(_tags(keys)))
        ranked = np.argsort(-counts, kind="stable")
        # A code may have been read with two kinds. The right one has the larger count.
        best = ranked[_hashes.first_unknown(keys.codes[:0], keys.codes[ranked])][: self._keep]
        return keys[best], counts[best]

    def _spelled(self, row: int, counters: Weights, threshold: float) -> Keys:
        """The keys that the large buckets of a row spell, if they belong in those buckets."""
        cells = np.flatnonzero(np.abs(counters) > threshold)
        with_bit = self._bit_counters[row, cells]
        without_bit = counters[cells, np.newaxis] - with_bit
        spelling = np.packbits(np.abs(with_bit) > np.abs(without_bit), axis=1, bitorder="little")
        codes = np.ascontiguousarray(spelling[:, :8]).view("<u8").ravel().astype(np.uint64)
        kinds = spelling[:, 8]
        keys = Keys._make(codes, kinds)
        homes = _rows.cells(backends.ACTIVE, self._seed, row, len(counters), _tags(keys))
        negative = (kinds == NEGATIVE) & (codes >= np.uint64(1 << 63))
        possible = (kinds == NATURAL) | (kinds == HASHED) | negative
        return keys[np.flatnonzero((homes == cells) & possible)]


def _tags(keys: Keys) -> NDArray[np.uint64]:
    """Each key's code mixed with its kind. If the kind is misread, the key hashes elsewhere."""
    return keys.codes + (keys._kinds - np.uint8(NATURAL)).astype(np.uint64) * _KIND_STRIDE
