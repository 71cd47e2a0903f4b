"""Rows of signed counters, and how an F_k cover is read from them."""

import math
from abc import abstractmethod
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from recsketch import _backend as backends
from recsketch._arguments import at_least, between, finite_number, fraction, seed_number
from recsketch.paper import _hashes, _rows, _sizes
from recsketch.paper._memory import check_fits
from recsketch.paper._summary import Columns, Summary, Weights
from recsketch.paper.cover import Cover
from recsketch.paper.exact import powers
from recsketch.paper.keys import Keys

_MOST_CELLS = 1 << 32
_NEVER = np.iinfo(np.int64).max
# A counter this many standard deviations out is taken to hold a heavy key, not noise.
_OUTLIER = 4


class Counters(Summary):
    _CELL_BYTES = 8  # At their widest.

    def __init__(self, width: int, rows: int = 7, seed: int = 0) -> None:
        self._seed = seed_number(seed)
        rows, width = between(rows, "rows", 1, _hashes.ROW_LIMIT), at_least(width, "width", 1)
        if rows % 2 == 0:
            raise ValueError(f"rows must be odd, so that they have a median, not {rows}")
        check_fits(f"this {type(self).__name__}", rows * width * self._CELL_BYTES)
        shape = rows, between(width, "width", 1, _MOST_CELLS)
        self._counters = _rows.Rows(np.zeros(shape, np.int8))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if isinstance(values := state["_counters"], np.ndarray):  # Pickled before release 1.2.
            self._counters = _rows.Rows(values)
            self._counters.assign(values)

    @property
    def nbytes(self) -> int:
        """The bytes of the counters and keys that are held now."""
        return self._counters.nbytes

    def _settings(self) -> dict[str, Any]:
        rows, width = self._counters.shape
        return {"width": width, "rows": rows, "seed": self._seed}

    def _add(self, keys: Keys, weights: Weights, columns: Columns) -> None:
        self._count(keys.codes, weights)

    def _absorb(self, other: Self) -> None:
        self._counters.assign(self._counters.values() + other._counters.values())

    def _count(
        self, codes: NDArray[np.uint64], weights: Weights, above: int = _NEVER
    ) -> NDArray[np.intp]:
        return self._counters.add(backends.ACTIVE, self._seed, codes, weights, above)

    def _read(self, codes: NDArray[np.uint64]) -> Weights:
        return self._counters.read(backends.ACTIVE, self._seed, codes)


class CounterOracle(Counters):
    def __init__(
        self,
        k: float,
        width: int,
        rows: int = 7,
        seed: int = 0,
        *,
        keep: int | None = None,
        epsilon: float | None = None,
    ) -> None:
        self._k = finite_number(k, "k")
        self._epsilon = None if epsilon is None else fraction(epsilon, "epsilon")
        width = at_least(width, "width", 1)
        self._keep = _sizes.keys_to_keep(width) if keep is None else at_least(keep, "keep", 1)
        super().__init__(width, rows, seed)

    @classmethod
    def for_cover(
        cls, k: float, alpha: float, epsilon: float, delta: float, distinct: int, seed: int = 0
    ) -> Self:
        """An oracle sized to give an (`alpha`, `epsilon`)-cover with probability 1 - `delta`.

        The constants in that size are measured, not proved.

        Parameters
        ----------
        k : float
            The vector is that of the counts to this power.
        alpha : float
            Each key with this share of the vector's sum is in the cover.
        epsilon : float
            The relative error of the cover's weights.
        delta : float
            The chance that either claim fails.
        distinct : int
            A bound on the number of keys.
        seed : int
            Chooses the hashes.

        Examples
        --------
        >>> from recsketch.paper import CountSketchOracle, is_cover
        >>> oracle = CountSketchOracle.for_cover(2, 0.1, 0.2, 0.05, distinct=100)
        >>> oracle.update({"a": 10, "b": 1})
        >>> is_cover(oracle.cover(), {"a": 100, "b": 1}, 0.1, 0.2)
        True
        """
        k, alpha = finite_number(k, "k"), fraction(alpha, "alpha", or_one=True)
        epsilon, distinct = (
            fraction(epsilon, "epsilon"),
            between(distinct, "distinct", 1, _sizes.MOST_KEYS),
        )
        rows = _sizes.rows_for(distinct, fraction(delta, "delta"))
        width = _sizes.cover_width(k, alpha, epsilon, distinct)
        check_fits(f"this {cls.__name__}", rows * width * cls._CELL_BYTES)
        return cls(k, math.ceil(width), rows, seed, keep=math.ceil(2 / alpha), epsilon=epsilon)

    def cover(self) -> Cover:
        """The keys that stand clear of the noise, each with its count to the power k."""
        self._check_whole()
        keys, counts = self._candidates()
        clear = np.flatnonzero(counts > self._threshold())
        return Cover(keys[clear], powers(counts[clear], self._k))

    @abstractmethod
    def _candidates(self) -> tuple[Keys, Weights]:
        """Different keys that may be heavy, and the estimated magnitudes of their counts."""

    def _settings(self) -> dict[str, Any]:
        return {"k": self._k, **super()._settings(), "keep": self._keep, "epsilon": self._epsilon}

    def _threshold(self) -> float:
        """What a count must exceed for its key to be in the cover."""
        error = _sizes.ERROR_BOUND * self._noise()
        if self._epsilon is None:
            return error
        return error * (1 + _sizes.errors_in_count(self._k, self._epsilon))

    def _noise(self) -> float:
        """The standard deviation of a counter, leaving out up to `keep` outliers a row."""
        values = self._counters.values()
        sizes, times = np.unique(np.abs(values, out=values), return_counts=True)
        squares, ranks = sizes.astype(np.float64) ** 2, np.cumsum(times)
        sums = np.cumsum(squares * times)
        ordinary = ranks[squares <= _OUTLIER**2 * (sums / ranks)][-1]
        kept = max(ordinary, values.size - self._keep * len(values))
        return math.sqrt(np.interp(kept, ranks, sums) / kept)
