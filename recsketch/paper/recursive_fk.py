"""A_0, Algorithm 5.4 and Theorem 5.5: F_k from recursions nested in each other."""

import math
import statistics
from contextlib import suppress
from typing import Any, Self

from recsketch._arguments import between, finite_number, fraction, seed_number
from recsketch.estimate import Estimate
from recsketch.paper import _hashes, _sizes
from recsketch.paper._memory import check_fits
from recsketch.paper._summary import Columns, Summary, Weights
from recsketch.paper.count_sketch import CountSketchOracle
from recsketch.paper.exact import ExactOracle, TooManyKeysError
from recsketch.paper.keys import Keys
from recsketch.paper.recursive_sum import Estimator, RecursiveSum
from recsketch.recursion import Trace

__all__ = ["RecursiveFk"]

# g_t(2^64) is 1 from t = 5 on, so more nesting would only add single levels.
_MOST_NESTING = 8
# Algorithm 5.4 runs its base at δ = 0.1, a term of its union bound. That takes 5 copies of the
# base, which the paper gets for free: its base has n / log^10 n keys. Here the base has n / log n
# and is over a third of the memory, so it is one copy, and the whole is measured instead.
_BASE_DELTA = 1 / 3
_BASE_KEY_BYTES = 17  # a code, a kind and a count
# An oracle notes up to 2 keys of 9 bytes for each 8 cells of a row.
_NOTED_BYTES_PER_CELL = 2 * 9 / 8


class RecursiveFk(Summary):
    """F_k to within 1 ± `epsilon` with probability 1 - `delta`, for at most `distinct` keys.

    That accuracy is measured, not proved: the sizes grow as in the paper, with smaller constants.

    Parameters
    ----------
    k : float
        The order of the moment, 0 or more.
    epsilon : float
        The relative error.
    delta : float
        The chance of a larger error. The answer is the median of O(log 1/`delta`) copies.
    distinct : int
        A bound n on the number of keys.
    depth : int
        How many recursions are nested around A_0. With 0 this is A_0: about log n levels of
        `CountSketchOracle` over an exact base. With t it is about g_(t+1)(n) levels over an
        instance with t - 1, which is sized for the keys that are left. 1 is Algorithm 5.4.
    seed : int
        Chooses the hashes. Only instances of one seed merge.

    Examples
    --------
    >>> sketch = RecursiveFk(3, epsilon=0.25, distinct=10_000)
    >>> sketch.update(range(8000))
    >>> sketch.update(["needle"] * 20)
    >>> answer = sketch.estimate()
    >>> answer.low < 8000 + 20**3 < answer.high
    True
    """

    _takes_deletions = False

    def __init__(
        self,
        k: float,
        epsilon: float = 0.1,
        delta: float = 1 / 3,
        distinct: int = 10**7,
        depth: int = 1,
        seed: int = 0,
    ) -> None:
        self._k, self._distinct = (
            finite_number(k, "k"),
            between(distinct, "distinct", 1, _sizes.MOST_KEYS),
        )
        self._epsilon, self._delta = fraction(epsilon, "epsilon"), fraction(delta, "delta")
        self._depth, self._seed = between(depth, "depth", 0, _MOST_NESTING), seed_number(seed)
        self._layout = _sizes.layout(self._k, self._epsilon, self._distinct, self._depth)
        copies = _sizes.copies_for(self._delta, _sizes.COPY_FAILURE)
        check_fits("this RecursiveFk", copies * self._bytes_per_copy())
        seeds = (_hashes.child_seed(self._seed, copy) for copy in range(copies))
        self._copies = [
            RecursiveSum(self._oracle, self._base, self._layout.levels, seed) for seed in seeds
        ]

    def estimate(self) -> Estimate:
        """F_k, in an interval that holds it with probability 1 - `delta`."""
        return self._median(self._traces())

    def trace(self) -> Trace:
        """The steps of the median copy, from its base to `estimate`.

        With `depth` above 0 the base is the estimate of the instance inside.
        """
        traces = self._traces()
        middle = traces[len(traces) // 2]
        moved = self._median(traces).value - middle.value
        return Trace(middle, {"median and bounds": moved} if moved else None)

    @property
    def nbytes(self) -> int:
        """The bytes of the counters and keys that are held now."""
        return sum(copy.nbytes for copy in self._copies)

    def __repr__(self) -> str:
        median = f", the median of {len(self._copies)} copies of" * (len(self._copies) > 1)
        return f"{super().__repr__()}{median}\n" + repr(self._copies[0]).partition("\n")[2]

    def _settings(self) -> dict[str, Any]:
        names = ("k", "epsilon", "delta", "distinct", "depth", "seed")
        return {name: getattr(self, f"_{name}") for name in names}

    def _traces(self) -> list[Trace]:
        """Those of the copies that have one, in order of value."""
        self._check_whole()
        traces = []
        for copy in self._copies:
            with suppress(TooManyKeysError):  # One way in which a minority of the copies may err.
                traces.append(copy.trace())
        if 2 * len(traces) < len(self._copies):
            raise TooManyKeysError(
                f"too many keys reached the exact base: the stream has more than the "
                f"{self._distinct:,} keys that this RecursiveFk was sized for; raise distinct"
            )
        return sorted(traces, key=lambda trace: trace.value)

    def _median(self, traces: list[Trace]) -> Estimate:
        value = statistics.median(trace.value for trace in traces)
        if self._layout.levels == 0 or self._weight == 0:
            return Estimate(value, value, value, exact=True)
        least, most = self._possible()
        ends = value, value / (1 + self._epsilon), value / (1 - self._epsilon)
        value, low, high = (min(max(end, least), most) for end in ends)
        return Estimate(value, low, high)

    def _oracle(self, level: int, seed: int) -> CountSketchOracle:
        return CountSketchOracle(self._k, math.ceil(self._layout.width), self._layout.rows, seed)

    def _base(self, seed: int) -> Estimator:
        keys, nesting = self._layout.keys_below, self._depth - 1
        if nesting < 0:
            return ExactOracle(self._k, capacity=keys)
        return RecursiveFk(
            self._k, self._epsilon, _BASE_DELTA, distinct=keys, depth=nesting, seed=seed
        )

    def _bytes_per_copy(self) -> float:
        nbytes, keys = 0.0, self._distinct
        for nesting in range(self._depth, -1, -1):
            levels, rows, width, keys = _sizes.layout(self._k, self._epsilon, keys, nesting)
            nbytes += levels * width * (8 * rows + _NOTED_BYTES_PER_CELL) if levels else 0
        return nbytes + keys * _BASE_KEY_BYTES

    def _possible(self) -> tuple[float, float]:
        """F_k lies between what it would be with every key different and with all keys alike."""
        try:
            alike = math.pow(self._weight, self._k)
        except OverflowError:
            alike = math.inf
        return min(float(self._weight), alike), max(float(self._weight), alike)

    def _add(self, keys: Keys, weights: Weights, columns: Columns) -> None:
        for copy in self._copies:
            copy.update(keys, weights)

    def _absorb(self, other: Self) -> None:
        for ours, theirs in zip(self._copies, other._copies, strict=True):
            ours.merge(theirs)
