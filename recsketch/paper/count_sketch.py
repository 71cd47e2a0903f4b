"""Count-Sketch (Theorem 5.2) and the F_k oracle on it (Corollary 5.3)."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from recsketch.paper import _hashes
from recsketch.paper._counters import CounterOracle, Counters
from recsketch.paper._summary import Columns, Weights
from recsketch.paper.keys import Keys, whole_batches

__all__ = ["CountSketch", "CountSketchOracle"]


class CountSketch(Counters):
    """Rows of signed counters, each row with its own 4-wise independent hash.

    One row's estimate of a count is unbiased, with variance at most F_2 / `width`. The answer is
    the median over the rows. The sketch is linear, so deletions and merges lose nothing.

    Parameters
    ----------
    width : int
        The counters in a row.
    rows : int
        An odd number up to 63.
    seed : int
        Chooses the hashes. Only instances of one seed merge.

    Examples
    --------
    >>> sketch = CountSketch(width=256)
    >>> sketch.update(["a", "b", "a"])
    >>> sketch.count("a"), sketch.query(["b", "c"]).tolist()
    (2, [1, 0])
    """

    def query(self, keys: Any) -> NDArray[np.int64]:
        """The estimated count of each key.

        Parameters
        ----------
        keys : Keys, or any container that `update` takes
            None may be missing, since the answers go by position.
        """
        self._check_whole()
        if isinstance(keys, Keys):
            return self._read(keys.codes)
        parts = [self._read(batch.codes) for batch in whole_batches(keys)]
        return np.concatenate([np.empty(0, np.int64), *parts])

    def count(self, key: Any) -> int:
        """The estimated count of one key."""
        return int(self.query([key])[0])


class CountSketchOracle(CounterOracle):
    """A Count-Sketch and the keys that it rates highest: CS in Corollary 5.3.

    The cover has those that stand clear of the noise. Keys are noted as they arrive, so weights
    must not be negative.

    Parameters
    ----------
    k : float
        A key's weight in the cover is its estimated count to this power.
    width, rows, seed : int
        As for `CountSketch`.
    keep : int, optional
        How many keys to note. The default is an eighth of `width`.
    epsilon : float, optional
        Cover only the keys whose weight is known to within 1 ± `epsilon`.

    Examples
    --------
    >>> oracle = CountSketchOracle(k=3, width=256)
    >>> oracle.update({"a": 10, "b": 2})
    >>> oracle.cover()
    Cover({'a': 1000, 'b': 8})
    """

    _takes_deletions = False
    _admission_threshold = 0  # What a key's estimate must exceed for the key to be noted.
    _noted = Keys()

    @property
    def nbytes(self) -> int:
        """The bytes of the counters and of the keys that are noted."""
        return super().nbytes + self._noted.nbytes

    def _add(self, keys: Keys, weights: Weights, columns: Columns) -> None:
        rising = self._count(keys.codes, weights, self._admission_threshold)
        if len(rising):
            self._note(keys[rising])

    def _absorb(self, other: Self) -> None:
        super()._absorb(other)
        self._note(other._noted)

    def _note(self, keys: Keys) -> None:
        new = keys[_hashes.first_unknown(self._noted.codes, keys.codes)]
        known = len(self._noted)
        # Letting the list grow to twice its size spreads the cost of ranking it.
        if known + len(new) > 2 * self._keep:
            estimates = self._read(np.concatenate([self._noted.codes, new.codes]))
            least = int(np.partition(estimates, -self._keep)[-self._keep])
            # Ties go to the earlier key. np.argpartition would break them differently on each CPU.
            above, tied = np.flatnonzero(estimates > least), np.flatnonzero(estimates == least)
            best = np.append(above, tied[: self._keep - len(above)])
            self._admission_threshold = max(0, least)
            self._noted, new = self._noted[best[best < known]], new[best[best >= known] - known]
        self._noted = Keys.concatenate([self._noted, new])

    def _candidates(self) -> tuple[Keys, Weights]:
        return self._noted, self._read(self._noted.codes)
