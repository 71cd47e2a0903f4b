"""The recursion from Y_φ back to Y_0. Every estimate of a sum goes through it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

__all__ = ["Core", "Level", "Trace", "recursive_sum", "trace_sum"]

_Sum = TypeVar("_Sum", float, NDArray[np.float64])


class Core(NamedTuple):
    """The heavy keys of one level: Q_j in the paper.

    Parameters
    ----------
    weights : array of float
        What each key adds to the sum: w_j. The keys lie along the last axis.
    survives : array of bool
        Whether each key is also in the next level: h^(j+1).

    Examples
    --------
    >>> import numpy as np
    >>> recursive_sum(5.0, [Core(weights=np.array([5.0]), survives=np.array([True]))])
    5.0
    """

    weights: NDArray[np.float64]
    survives: NDArray[np.bool_]


class Level(NamedTuple):
    """One row of a `Trace`.

    Parameters
    ----------
    j : int
        The level, which has one key in 2^j.
    size : int or None
        The keys in its core. For the base it is all of its keys, or None if they are not known.
    correction : float
        The weight of the core's keys that do not survive, less that of those that do. For the base
        it is the whole sum.
    total : float
        Y_j: twice the total of the level before, plus the correction.

    Examples
    --------
    >>> trace_sum(3.0, [])[0]
    Level(j=0, size=None, correction=3.0, total=3.0)
    """

    j: int
    size: int | None
    correction: float
    total: float


class Trace(tuple[Level, ...]):
    """The levels of a recursion, from the base φ down to 0. It prints as a table.

    Parameters
    ----------
    levels : iterable of Level
    adjustments : mapping of str to float, optional
        What the estimator then adds to Y_0, by name. It is kept as an attribute.

    Examples
    --------
    >>> trace = Trace([Level(0, 2, 8.0, 8.0)], {"control": -0.5})
    >>> trace[-1].total, trace.value
    (8.0, 7.5)
    """

    adjustments: dict[str, float]

    def __new__(
        cls, levels: Iterable[Level], adjustments: Mapping[str, float] | None = None
    ) -> Self:
        trace = super().__new__(cls, levels)
        trace.adjustments = dict(adjustments or {})
        return trace

    @property
    def value(self) -> float:
        """The estimate: Y_0 with the adjustments."""
        return sum(self.adjustments.values(), self[-1].total)

    def __repr__(self) -> str:
        # Sums are in whole numbers, so that their digits line up, unless that hides or pads them.
        style = "z,.0f" if 100 <= max(abs(level.total) for level in self) < 1e18 else "z.6g"
        rows = [("level j", "core", "correction", "total Y_j")]
        for j, size, correction, total in self:
            name = f"{j} (base)" if j == self[0].j else str(j)
            keys = "" if size is None else f"{size:,}"
            rows.append((name, keys, f"{correction:+{style}}", f"{total:{style}}"))
        total = self[-1].total
        for name, amount in self.adjustments.items():
            total += amount
            rows.append((name, "", f"{amount:+{style}}", f"{total:{style}}"))
        first, *rest = (max(map(len, column)) for column in zip(*rows, strict=True))
        return "\n".join(
            "  ".join([name.ljust(first), *map(str.rjust, cells, rest)]) for name, *cells in rows
        )


def _fold(base: Any, cores: Sequence[Core]) -> Iterator[tuple[Any, Any]]:
    """The correction and the total of each level, from the base on."""
    total = base
    yield base, total
    for weights, survives in reversed(cores):
        correction = np.where(survives, -weights, weights).sum(axis=-1)
        total = 2 * total + correction
        yield correction, total


def recursive_sum(base: _Sum, cores: Sequence[Core]) -> _Sum:
    """Fold the base Y_φ through the cores, and return Y_0 (Lemma 3.8).

    The next level holds about half of the keys, so its sum is doubled. That counts a key of the
    core twice if it survived and not at all if it did not, and the core's weights put both right.

    Parameters
    ----------
    base : float or array of float
        The sum over the deepest level. An array holds several sums that are folded at once, and
        then the weights of each core have a row for each.
    cores : sequence of Core
        Q_0 to Q_(φ-1).

    Examples
    --------
    Keys weigh 5, 3 and 2. Only the first is heavy, and only the second is in the next level.

    >>> import numpy as np
    >>> recursive_sum(3.0, [Core(np.array([5.0]), np.array([False]))])
    11.0
    """
    *_, (_, total) = _fold(base, cores)
    result: _Sum = total if isinstance(base, np.ndarray) else float(total)
    return result


def trace_sum(
    base: float, cores: Sequence[Core], sizes: Sequence[int | None] | None = None
) -> Trace:
    """Fold as `recursive_sum` does, and keep every level.

    Parameters
    ----------
    base : float
        The sum over the deepest level.
    cores : sequence of Core
        Q_0 to Q_(φ-1).
    sizes : sequence of int, optional
        The keys in each core and then in the base. By default each weight is one key.

    Examples
    --------
    >>> import numpy as np
    >>> trace_sum(3.0, [Core(np.array([5.0]), np.array([False]))])
    level j   core  correction  total Y_j
    1 (base)                +3          3
    0            1          +5         11
    """
    if sizes is None:
        sizes = [*(len(core.weights) for core in cores), None]
    if len(sizes) != len(cores) + 1:
        raise ValueError(f"{len(cores)} cores and a base need {len(cores) + 1} sizes")
    return Trace(
        Level(j, sizes[j], float(correction), float(total))
        for j, (correction, total) in zip(
            range(len(cores), -1, -1), _fold(base, cores), strict=True
        )
    )
