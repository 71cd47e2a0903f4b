"""The answer to a query."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real

from recsketch._digits import estimate_texts

__all__ = ["Estimate"]

_FIELDS = operator.attrgetter("value", "low", "high", "exact")


@dataclass(frozen=True, slots=True, repr=False, eq=False)
class Estimate:
    """A value, and an interval that holds the truth with the confidence that was asked for.

    It converts, rounds, sorts and equals a number as its value does, and is false if that is 0.
    Two estimates are equal if their intervals are too. Multiplying or dividing by a plain number
    gives an estimate with the interval to match. Two estimates do not combine, because their
    errors may depend on each other. As text it has only the digits that the interval supports.

    Parameters
    ----------
    value : float
        The best guess.
    low, high : float
        The ends of the interval.
    exact : bool, default False
        If true, then ``low == value == high`` and there is no error but a float's rounding.

    Examples
    --------
    >>> from recsketch import Estimate
    >>> count = Estimate(41_273, 40_810, 41_745)
    >>> print(count)
    41,300 (40,800 to 41,800)
    >>> print(count / 1_000_000)
    0.0413 (0.0408 to 0.0418)
    >>> count > 40_000, int(count)
    (True, 41273)
    """

    value: float
    low: float
    high: float
    exact: bool = False

    def __float__(self) -> float:
        return float(self.value)

    def __int__(self) -> int:
        return int(self.value)

    def __bool__(self) -> bool:
        return bool(self.value)

    def __round__(self, digits: int | None = None) -> float:
        return round(self.value, digits)

    def __mul__(self, factor: float) -> "Estimate":
        if not isinstance(factor, Real):
            return NotImplemented
        plain = _plain(factor)
        # An interval may be endless, and infinity times 0 is not a number.
        return self._mapped(lambda x: x * plain if plain else 0)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "Estimate":
        if not isinstance(divisor, Real):
            return NotImplemented
        plain = _plain(divisor)
        return self._mapped(lambda x: x / plain)

    def __rtruediv__(self, dividend: float) -> "Estimate":
        if not isinstance(dividend, Real):
            return NotImplemented
        plain = _plain(dividend)
        value = plain / self.value
        if plain and self.low < 0 < self.high:
            return Estimate(value, -math.inf, math.inf)
        at_zero = math.copysign(math.inf, value) if plain else 0
        return self._mapped(lambda x: plain / x if x else at_zero)

    def __neg__(self) -> "Estimate":
        return self * -1

    def _mapped(self, function: Callable[[float], float]) -> "Estimate":
        low, high = sorted([function(self.low), function(self.high)])
        return Estimate(function(self.value), low, high, self.exact)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Estimate):
            return bool(_FIELDS(self) == _FIELDS(other))
        return self._compared(operator.eq, other)

    def __hash__(self) -> int:
        return hash(self.value)

    def __lt__(self, other: "Estimate | float") -> bool:
        return self._compared(operator.lt, other)

    def __le__(self, other: "Estimate | float") -> bool:
        return self._compared(operator.le, other)

    def __gt__(self, other: "Estimate | float") -> bool:
        return self._compared(operator.gt, other)

    def __ge__(self, other: "Estimate | float") -> bool:
        return self._compared(operator.ge, other)

    def _compared(self, relation: Callable[[float, float], bool], other: object) -> bool:
        if isinstance(other, Estimate):
            return bool(relation(self.value, other.value))
        if isinstance(other, Real):
            return bool(relation(self.value, _plain(other)))
        return NotImplemented  # type: ignore[no-any-return]

    def __format__(self, spec: str) -> str:
        return format(self.value, spec) if spec else str(self)

    def __str__(self) -> str:
        value, interval = estimate_texts(self.value, self.low, self.high, self.exact)
        return f"{value} ({interval})"

    def __repr__(self) -> str:
        return f"<Estimate {self}>"


def _plain(number: Real) -> float:
    """NumPy's small types would overflow, or round the result to their own precision."""
    return int(number) if isinstance(number, Integral) else float(number)
