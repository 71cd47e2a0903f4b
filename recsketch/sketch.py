"""RecursiveSketch: one pass over a stream of keys, then any function of their frequencies."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from recsketch import _arguments, _update
from recsketch._arguments import z_score
from recsketch._core import State
from recsketch._estimator import heavy, queries
from recsketch._estimator.pairs.keys import PairKeys
from recsketch._estimator.pairs.kinds import KindChecked, warn_of_mismatch
from recsketch._estimator.pairs.sizes import join_size
from recsketch._estimator.sizing import memory_for
from recsketch._state.lock import Holding
from recsketch._storage import format as saved_format
from recsketch._storage.storable import Storable
from recsketch.comparison import Comparison
from recsketch.estimate import Estimate
from recsketch.recursion import Trace

__all__ = ["RecursiveSketch"]


class RecursiveSketch(KindChecked, Storable):
    """A summary of a stream of keys, in at most `memory` bytes.

    A stream that fits is counted exactly. Beyond that each answer is an `Estimate`. A query's
    `confidence` is about the chance that its interval holds the truth. Queries never change the
    sketch, and threads may share it.

    Parameters
    ----------
    memory : int or str
        The cap: a number of bytes or text such as "64KiB", from 16 KiB to 4 GiB.
    seed : int
        Sketches combine only if they have the same one. Keep it secret if an adversary chooses
        the keys.

    Examples
    --------
    >>> sketch = RecursiveSketch("64KiB")
    >>> sketch.update(n % 100_000 for n in range(250_000))
    >>> keys = sketch.distinct()
    >>> sketch.is_exact, keys.low <= 100_000 <= keys.high
    (False, True)
    """

    __slots__ = ()

    def __init__(self, memory: int | str = "1MiB", seed: int = 0) -> None:
        self._state = State(_arguments.memory_bytes(memory), _arguments.seed_number(seed))

    @classmethod
    def for_moment(
        cls,
        k: float,
        epsilon: float = 0.1,
        delta: float = 0.05,
        distinct: int = 10**7,
        seed: int = 0,
    ) -> Self:
        """A sketch large enough for F_k of any stream of up to `distinct` keys.

        For k > 2 the memory grows as distinct ** (1 - 2/k), apart from a logarithm. The constants
        are measured.

        Parameters
        ----------
        k : float
            The order of the moment.
        epsilon, delta : float
            The relative error passes `epsilon` for a share `delta` of the seeds at most.
        distinct : int
            The most keys that the stream may have.
        seed : int
            As for the class.

        Examples
        --------
        >>> RecursiveSketch.for_moment(2, epsilon=0.1, distinct=10**6).memory < 200_000
        True
        """
        memory = memory_for(
            _arguments.moment_order(k),
            _arguments.fraction(epsilon, "epsilon", 0.1),
            _arguments.tail_score(_arguments.fraction(delta, "delta", 0.05)),
            _arguments.at_least(distinct, "distinct", 1),
        )
        return cls(memory, seed)

    # Reading the stream. `add(key, weight=1)`, for one key, is compiled into the base class.

    def update(self, keys: Any, weights: Any = None, *, threads: int = 1) -> None:
        """Add each of `keys` once, or as often as its weight says.

        After an error the sketch is unchanged, unless the keys can be read only once: then the
        error says how many went in.

        Parameters
        ----------
        keys : iterable or mapping
            An array, a pandas or Arrow column or table, any iterable, or a mapping from keys to
            weights. Missing values are skipped and counted in `missing`.
        weights : iterable of int, optional
            One for each key. Negative ones delete.
        threads : int
            Each thread sketches one run of a long array, column or table in a sketch of its own,
            and these merge. The same `threads` always give the same result.

        Examples
        --------
        >>> sketch = RecursiveSketch()
        >>> sketch.update(["a", "b", "a"], [5, 2, -1])
        >>> sketch.total
        6
        """
        if type(threads) is int and threads == 1:
            _update.update(self._state, keys, weights)
        else:
            threads = _arguments.at_least(threads, "threads", 1)
            _update.update_in_threads(self._state, keys, weights, threads)

    # Queries

    def moment(self, k: float, *, confidence: float = 0.95) -> Estimate:
        """F_k, the sum of |frequency| ** k over the keys.

        Parameters
        ----------
        k : float
            Any real number from 0. F_2 is the size of a self-join.

        Examples
        --------
        >>> sketch = RecursiveSketch()
        >>> sketch.update(["a", "a", "a", "b"])
        >>> sketch.moment(2)
        <Estimate 10 (exact)>
        """
        return queries.moment(self._sample(), _arguments.moment_order(k), z_score(confidence))

    def trace(self, k: float) -> Trace:
        """The recursion that gives `moment(k)`, from the base down to level 0.

        It prints as a table, which ends with what the estimator adds to Y_0: the two controls, and
        any correction for noisy counts or for the bounds of what is possible. A key near a
        threshold is in a core only in part, and so are the cores' sizes.

        Examples
        --------
        >>> sketch = RecursiveSketch("64KiB")
        >>> sketch.update(n % 100_000 for n in range(250_000))
        >>> levels = sketch.trace(3)
        >>> levels[-1].j, round(levels.value) == round(sketch.moment(3))
        (0, True)
        """
        return queries.trace(self._sample(), _arguments.moment_order(k), z_score(0.95))

    def norm(self, k: float, *, confidence: float = 0.95) -> Estimate:
        """F_k ** (1/k).

        Parameters
        ----------
        k : float
            Above 0. `math.inf` gives the largest frequency.

        Examples
        --------
        >>> sketch = RecursiveSketch()
        >>> sketch.update(["a", "a", "a", "b"])
        >>> sketch.norm(math.inf)
        <Estimate 3 (exact)>
        """
        k = _arguments.exponent(k, "k")
        if k == 0:
            raise ValueError("a norm needs k > 0; distinct() gives F_0")
        return queries.norm(self._sample(), k, z_score(confidence))

    def distinct(self, *, confidence: float = 0.95) -> Estimate:
        """F_0, the number of keys whose frequency is not 0.

        Examples
        --------
        >>> sketch = RecursiveSketch()
        >>> sketch.update(["a", "a", "a", "b"])
        >>> sketch.distinct()
        <Estimate 2 (exact)>
        """
        return self.moment(0, confidence=confidence)

    def entropy(self, base: float = 2, order: float = 1, *, confidence: float = 0.95) -> Estimate:
        """The entropy of the keys' distribution.

        A sketch that is known to have negative counts raises ValueError.

        Parameters
        ----------
        base : float
            Of the logarithm: 2 gives bits.
        order : float
            1 gives Shannon's entropy, and any other order Rényi's.

        Examples
        --------
        >>> sketch = RecursiveSketch()
        >>> sketch.update(range(8))
        >>> round(sketch.entropy(), 6)
        3.0
        """
        base, order = _arguments.real_number(base, "base"), _arguments.exponent(order, "order")
        if not 1 < base < math.inf:
            raise ValueError(f"base must be above 1, such as 2 or math.e, not {base}")
        return queries.entropy(self._sample(), base, order, z_score(confidence))

    def skew(self, *, confidence: float = 0.95) -> Estimate:
        """F_0 F_2 / F_1²: how many times larger a self-join is than if all keys were as common.

        It is 1 for an even stream and for an empty one, and never less. Negative counts are taken
        by their magnitude, as in `moment`.

        Examples
        --------
        >>> sketch = RecursiveSketch()
        >>> sketch.update(["a", "a", "a", "b"])
        >>> sketch.skew().value
        1.25
        """
        return queries.skew(self._sample(), z_score(confidence))

    def gsum(
        self, g: Callable[[NDArray[np.float64]], ArrayLike], *, confidence: float = 0.95
    ) -> Estimate:
        """The sum of g(frequency) over the keys.

        Parameters
        ----------
        g : callable
            A vectorised function with g(0) = 0. It gets whole numbers as floats, negative ones too
            if any weight was negative.

        Examples
        --------
        >>> sketch = RecursiveSketch()
        >>> sketch.update(["a", "a", "a", "b"])
        >>> sketch.gsum(lambda f: f * (f - 1) / 2)  # pairs of equal events
        <Estimate 3 (exact)>
        """
        return queries.gsum(self._sample(), g, z_score(confidence))

    def histogram(self, edges: Iterable[float], *, confidence: float = 0.95) -> list[Estimate]:
        """How many keys have edges[i] <= |frequency| < edges[i + 1], for each i.

        Parameters
        ----------
        edges : iterable of float
            Two or more, rising. The last may be `math.inf`.

        Examples
        --------
        >>> sketch = RecursiveSketch()
        >>> sketch.update(["a", "a", "a", "b"])
        >>> [band.value for band in sketch.histogram([1, 2, 3, math.inf])]
        [1.0, 0.0, 1.0]
        """
        bands = _arguments.band_edges(edges)
        return queries.histogram(self._sample(), bands, z_score(confidence))

    def _spectrum(self) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """Each |frequency| that the sample holds, rising, and how many keys have it."""
        return queries.spectrum(self._sample())

    def count(self, key: object, *, confidence: float = 0.95) -> Estimate:
        """The frequency of one key.

        A key of a kind that the sketch lacks, such as 7 among text, gets an `InputWarning`.

        Parameters
        ----------
        key : object
            Any key that `add` takes.

        Examples
        --------
        >>> sketch = RecursiveSketch()
        >>> sketch.update(["a", "a", "a", "b"])
        >>> sketch.count("a")
        <Estimate 3 (exact)>
        """
        found = heavy.count(self._state, key, z_score(confidence))
        if not (found.exact and found):
            self._warn_of_kind(self._state.coder.label(key))
        return found

    def counts(self, keys: Any, *, confidence: float = 0.95) -> dict[str, NDArray[np.float64]]:
        """`count` for many keys at once, as the arrays "value", "low" and "high".

        Parameters
        ----------
        keys : iterable
            Any container of keys that `update` takes. A missing value has the count 0.

        Examples
        --------
        >>> sketch = RecursiveSketch()
        >>> sketch.update(["a", "a", "a", "b"])
        >>> sketch.counts(["b", "c", "a"])["value"]
        array([1., 0., 3.])
        """
        (value, low, high), label = heavy.counts(self._state, keys, z_score(confidence))
        if not value[low == high].any():
            self._warn_of_kind(label)
        return {"value": value, "low": low, "high": high}

    def top(self, n: int = 10, *, confidence: float = 0.95) -> list[tuple[Any, Estimate]]:
        """The heaviest keys with their frequencies, largest in magnitude first.

        Keys that cannot be told from noise are left out: see `hidden_below`. A key whose label was
        not kept comes back as an `UnknownKey`.

        Parameters
        ----------
        n : int
            The most keys to list.

        Examples
        --------
        >>> sketch = RecursiveSketch()
        >>> sketch.update(["a", "a", "a", "b"])
        >>> sketch.top(1)
        [('a', <Estimate 3 (exact)>)]
        """
        return heavy.top(self._state, _arguments.at_least(n, "n", 0), z_score(confidence))

    def inner(self, other: RecursiveSketch, *, confidence: float = 0.95) -> Estimate:
        """The sum over the keys of the product of their two frequencies: the size of the join.

        `recsketch.join` takes more sides, and reads tables twice for a much narrower interval.

        Parameters
        ----------
        other : RecursiveSketch
            A sketch of the same seed.

        Examples
        --------
        >>> first, second = RecursiveSketch(), RecursiveSketch()
        >>> first.update(["a", "a", "b"])
        >>> second.update(["a", "c"])
        >>> first.inner(second)
        <Estimate 2 (exact)>
        """
        self._check_other(other)
        states = self._state, other._state
        with Holding(*states):
            return join_size(states, PairKeys(*states), z_score(confidence))

    def compare(self, other: RecursiveSketch, *, confidence: float = 0.95) -> Comparison:
        """How this stream and that of `other` differ: shared keys, distances and the top movers.

        A sketch that is known to have negative counts raises ValueError.

        Parameters
        ----------
        other : RecursiveSketch
            A sketch of the same seed.

        Examples
        --------
        >>> first, second = RecursiveSketch(), RecursiveSketch()
        >>> first.update(["a", "a", "b"])
        >>> second.update(["a", "c"])
        >>> first.compare(second).shared
        <Estimate 1 (exact)>
        """
        self._check_other(other)
        with Holding(self._state, other._state):
            return Comparison._of(self._state, other._state, z_score(confidence))

    @property
    def total(self) -> int:
        """The sum of all weights. It is always exact."""
        with self._state as state:
            return state.total

    @property
    def missing(self) -> int:
        """How many missing values were skipped."""
        with self._state as state:
            return state.missing

    @property
    def is_exact(self) -> bool:
        """Whether the stream has always fitted, so that every answer is exact."""
        with self._state as state:
            return state.depth == 0

    @property
    def hidden_below(self) -> float:
        """The count below which `top` may leave a key out, as noise. 0 in an exact sketch."""
        return heavy.hidden_below(self._state)

    @property
    def nbytes(self) -> int:
        """The bytes in use now, labels included. Never more than `memory`."""
        with self._state as state:
            return state.nbytes

    @property
    def memory(self) -> int:
        """The cap, in bytes."""
        with self._state as state:
            return state.memory

    @property
    def seed(self) -> int:
        """The seed of the hash."""
        return self._state.seed

    # Combining

    def merge(self, other: RecursiveSketch) -> None:
        """Add the stream of `other`, which is not changed.

        Parameters
        ----------
        other : RecursiveSketch
            A sketch of the same seed. The smaller memory of the two holds.

        Examples
        --------
        >>> first, second = RecursiveSketch(), RecursiveSketch()
        >>> first.update(["a", "a", "b"])
        >>> second.update(["a", "c"])
        >>> first.merge(second)
        >>> first.count("a")
        <Estimate 3 (exact)>
        """
        self._check_other(other)
        with Holding(self._state, other._state):
            self._state.become(self._state.plus(other._state, 1))
            self._kept = None  # a merge may leave the absolute weight as it was

    def __add__(self, other: RecursiveSketch) -> Self:
        return self._plus(other, 1) if isinstance(other, RecursiveSketch) else NotImplemented

    def __sub__(self, other: RecursiveSketch) -> Self:
        """The change from the stream of `other` to this one."""
        return self._plus(other, -1) if isinstance(other, RecursiveSketch) else NotImplemented

    def _plus(self, other: RecursiveSketch, sign: int) -> Self:
        self._check_other(other, stacklevel=4)
        with Holding(self._state, other._state):
            return self._of(self._state.plus(other._state, sign))

    def _check_other(self, other: RecursiveSketch, stacklevel: int = 3) -> None:
        if not isinstance(other, RecursiveSketch):
            raise TypeError(f"other must be a RecursiveSketch, not {type(other).__name__}")
        _arguments.check_seeds(self.seed, other.seed)
        warn_of_mismatch(self, other, stacklevel)

    # Storing

    def copy(self) -> Self:
        """A sketch that shares nothing with this one."""
        with self._state as state:
            return self._of(state.copy())

    def to_bytes(self) -> bytes:
        """The sketch in the format of docs/reference/format.md, which every later release reads."""
        with self._state as state:
            return saved_format.dump(state)

    @classmethod
    def _parse(cls, data: memoryview) -> Self:
        return cls._of(saved_format.parse(data))

    @classmethod
    def _of(cls, state: State) -> Self:
        sketch = cls.__new__(cls)
        sketch._state = state
        return sketch

    def __sizeof__(self) -> int:
        return self.nbytes

    def __repr__(self) -> str:
        return (
            f"<RecursiveSketch total={self.total:,}, {'exact' if self.is_exact else 'estimating'}, "
            f"{self.nbytes:,} of {self.memory:,} bytes, seed={self.seed}>"
        )

    def _repr_html_(self) -> str:
        from recsketch._report import html, views

        return html.as_html(views.of_sketch(self))
