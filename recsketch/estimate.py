"""The answer to a query."""

import math
from dataclasses import dataclass

__all__ = ["Estimate"]


@dataclass(frozen=True, slots=True, repr=False)
class Estimate:
    """A value, and an interval that holds the truth with the confidence that was asked for.

    If `exact` is true, then `low == value == high` and there is no error but a float's rounding.
    """

    value: float
    low: float
    high: float
    exact: bool = False

    def __float__(self) -> float:
        return float(self.value)

    def __int__(self) -> int:
        return int(self.value)

    def __round__(self, digits: int | None = None) -> float:
        return round(self.value, digits)

    def __format__(self, spec: str) -> str:
        return format(self.value, spec) if spec else str(self)

    def __str__(self) -> str:
        if self.exact and abs(self.value) <= 2**53 and self.value == round(self.value):
            return f"{self.value:,.0f} (exact)"
        if self.exact:
            return f"{_number(self.value, 10)} (exact)"
        digits = self._telling_digits()
        value, low, high = (_number(x, digits) for x in (self.value, self.low, self.high))
        return f"{value} ({low} to {high})"

    def __repr__(self) -> str:
        return f"<Estimate {self}>"

    def _telling_digits(self) -> int:
        """Enough significant digits to show the width of the interval."""
        width = self.high - self.low
        if not (0 < width < math.inf and 0 < abs(self.value) < math.inf):
            return 6
        return min(12, max(3, math.ceil(math.log10(abs(self.value)) - math.log10(width)) + 2))


def _number(x: float, digits: int) -> str:
    if abs(x) < 1e12 and (x == round(x) or abs(x) >= 10 ** (digits - 1)):
        return f"{x:,.0f}"
    return f"{x:,.{digits}g}"
