"""Algorithm 4.1: the sum of any separable vector, from an oracle for its heavy entries."""

import inspect
import math
import textwrap
from collections.abc import Callable
from typing import Any, Protocol, Self, SupportsFloat, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from recsketch._arguments import between, seed_number
from recsketch.paper import _halving
from recsketch.paper._summary import Columns, Summary, Weights, select
from recsketch.paper.cover import Cover, Oracle
from recsketch.paper.exact import ExactOracle
from recsketch.paper.keys import Keys
from recsketch.recursion import Core, Trace, trace_sum

__all__ = ["Estimator", "RecursiveSum"]


@runtime_checkable
class Estimator(Protocol):
    """Sums the vector that a stream defines, exactly or not: the base of a `RecursiveSum`.

    Examples
    --------
    >>> from recsketch.paper import AMS, CountSketch
    >>> isinstance(AMS(), Estimator), isinstance(CountSketch(64), Estimator)
    (True, False)
    """

    def update(self, keys: Keys, weights: NDArray[np.int64], /, *_: Any, **columns: Any) -> None:
        """Take the next items, as `Oracle.update` does."""

    def estimate(self) -> SupportsFloat:
        """The sum so far."""


class RecursiveSum(Summary):
    """The sum of a vector in which each key's entry depends on that key's items alone.

    Each part must take its randomness from the seed that it is given. With an exact base the
    estimate is then unbiased, whatever the oracles return.

    Parameters
    ----------
    oracle : callable
        `oracle(level, seed)` makes the `Oracle` of a level. Level j sees D_j: one key in 2^j.
    base : callable
        `base(seed)` makes the `Estimator` below the levels. It sees D_φ.
    levels : int
        φ, up to 64.
    seed : int
        Chooses the hashes H_j and the seeds of the parts.

    Examples
    --------
    >>> from recsketch.paper import CountSketchOracle, ExactOracle
    >>> f3 = RecursiveSum(
    ...     oracle=lambda level, seed: CountSketchOracle(3, width=4096, seed=seed),
    ...     base=lambda seed: ExactOracle(3),
    ...     levels=4,
    ... )
    >>> f3.update(range(8000))
    >>> f3.update(["needle"] * 40)
    >>> abs(f3.estimate() / (8000 + 40**3) - 1) < 0.25
    True
    """

    def __init__(
        self,
        oracle: Callable[[int, int], Oracle],
        base: Callable[[int], Estimator],
        levels: int,
        seed: int = 0,
    ) -> None:
        levels = between(levels, "levels", 0, _halving.MOST_LEVELS)
        self._seed = seed_number(seed)
        if not (callable(oracle) and callable(base)):
            raise TypeError("pass factories: oracle(level, seed) and base(seed) make the parts")
        self._oracles = tuple(oracle(j, _halving.oracle_seed(self._seed, j)) for j in range(levels))
        self._base = base(_halving.base_seed(self._seed))
        for made in self._oracles:
            if not isinstance(made, Oracle):
                raise TypeError(f"an oracle needs update and cover, and {made!r} lacks one")
        if not isinstance(self._base, Estimator):
            raise TypeError(f"a base needs update and estimate, and {self._base!r} lacks one")
        if len(set(map(id, self._parts))) <= levels:
            raise ValueError("the factories must make a new object at each call")
        self._takes_deletions = all(getattr(p, "_takes_deletions", True) for p in self._parts)

    @property
    def oracles(self) -> tuple[Oracle, ...]:
        """The oracle of each level, from level 0."""
        return self._oracles

    @property
    def base(self) -> Estimator:
        """What sums the keys that get through all levels."""
        return self._base

    def update(self, keys: Any, weights: Any = None, **columns: ArrayLike) -> None:
        """Add items.

        Parameters
        ----------
        keys : Keys, or any container that `RecursiveSketch.update` takes
            Missing values are skipped and counted in `missing`.
        weights : array_like of int, optional
            One for each key.
        **columns : array_like
            One row for each key. Each part gets the rows of its keys, under the same name.
        """
        arrays = {name: np.asarray(column) for name, column in columns.items()}
        for name, array in arrays.items():
            if array.ndim == 0 or np.ma.is_masked(columns[name]):
                raise ValueError(f"column {name!r} must be an array with a value for each key")
        for part in (self._parts[0], self._base):
            if arrays or not isinstance(part, Summary):
                _check_takes(part, arrays)
        self._update(keys, weights, arrays)

    def estimate(self) -> float:
        """Y_0. Clamping would bias it, so poor oracles can make it negative."""
        return self.trace().value

    def trace(self) -> Trace:
        """The steps from the base to `estimate`. A level's core is its oracle's cover."""
        self._check_whole()
        base, cores = float(self._base.estimate()), []
        for level, oracle in enumerate(self._oracles):
            cover = oracle.cover()
            if not isinstance(cover, Cover):
                raise TypeError(f"cover() must return a Cover, not {type(cover).__name__}")
            cores.append(
                Core(cover.weights, _halving.survives(self._seed, level, cover.keys.codes))
            )
        in_base = len(self._base._keys) if isinstance(self._base, ExactOracle) else None
        with np.errstate(over="ignore", invalid="ignore"):
            trace = trace_sum(base, cores, [*(len(core.weights) for core in cores), in_base])
        if not math.isfinite(trace.value):
            raise OverflowError("the sum is beyond the range of a float")
        return trace

    @property
    def nbytes(self) -> int:
        """The bytes of the counters and keys that are held now."""
        return sum(part.nbytes for part in self._parts)

    def __repr__(self) -> str:
        lines = [f"{len(self._oracles)} levels, from {first!r}" for first in self._oracles[:1]]
        body = textwrap.indent("\n".join([*lines, f"over {self._base!r}"]), "  ")
        return f"{super().__repr__()}\n{body}"

    @property
    def _parts(self) -> tuple[Any, ...]:
        return (*self._oracles, self._base)

    def _settings(self) -> dict[str, Any]:
        return {"levels": len(self._oracles), "seed": self._seed}

    def _add(self, keys: Keys, weights: Weights, columns: Columns) -> None:
        for level, part in enumerate(self._parts):
            if not len(keys):
                return
            # The same arrays go on to the next level, so no oracle may write to them.
            weights, columns = _read_only(weights), {n: _read_only(c) for n, c in columns.items()}
            part.update(keys, weights, **columns)
            if part is not self._base:
                kept = _halving.survivors(self._seed, level, keys.codes)
                keys, weights, columns = keys[kept], weights[kept], select(columns, kept)

    def _check_merge(self, other: Self) -> None:
        super()._check_merge(other)
        for ours, theirs in zip(self._parts, other._parts, strict=True):
            if isinstance(ours, Summary):
                ours._check_merge(theirs)
            elif type(ours) is not type(theirs):
                raise TypeError(f"cannot merge {type(theirs).__name__} into {type(ours).__name__}")
            elif not hasattr(ours, "merge"):
                raise TypeError(f"cannot merge: {type(ours).__name__} has no merge method")

    def _absorb(self, other: Self) -> None:
        for ours, theirs in zip(self._parts, other._parts, strict=True):
            ours.merge(theirs)


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    view = array.view()
    view.setflags(write=False)
    return view


def _check_takes(part: Oracle | Estimator, columns: Columns) -> None:
    try:
        inspect.signature(part.update).bind("keys", "weights", **columns)
    except TypeError as error:
        raise TypeError(
            f"{type(part).__name__}.update cannot take keys, weights and the columns "
            f"{list(columns)}: {error}"
        ) from None
    except ValueError:
        return  # A compiled method may have no signature to check.
