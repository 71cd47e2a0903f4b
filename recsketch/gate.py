"""How each column of a table changed between two profiles, and whether that is within limits."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from recsketch import _arguments
from recsketch._errors import quoted
from recsketch.comparison import Comparison
from recsketch.estimate import Estimate

__all__ = ["ColumnChange", "Failure", "ProfileComparison"]


@dataclass(frozen=True)
class ColumnChange:
    """How one column changed.

    Attributes
    ----------
    comparison : Comparison
        Of the column's two sketches. Its `top` gives the keys whose share moved most.
    drift : Estimate
        That of `comparison`.
    missing : float
        The share of rows without a value, less what it was before. It is exact.
    kind : str or None
        If the keys changed kind, as from integers to text, a sentence that says so.

    Examples
    --------
    >>> from recsketch import profile
    >>> profile({"k": [1, 2]}).compare(profile({"k": [1, None]})).columns["k"].missing
    0.5
    """

    comparison: Comparison
    missing: float
    kind: str | None

    @property
    def drift(self) -> Estimate:
        return self.comparison.drift


class Failure(NamedTuple):
    """Why a column fails `ProfileComparison.check`.

    Attributes
    ----------
    column : str
    reason : {"drift", "missing", "kind", "gone", "empty"}
    message : str
        The same in words, with the figures.

    Examples
    --------
    >>> from recsketch import profile
    >>> profile({"a": [1], "b": [2]}).compare(profile({"a": [1]})).check()
    [Failure(column='b', reason='gone', message='the column is gone')]
    """

    column: str
    reason: str
    message: str


@dataclass(frozen=True, repr=False)
class ProfileComparison:
    """What `before.compare(after)` returns for two profiles. It prints as a table.

    Attributes
    ----------
    columns : dict of str to ColumnChange
        The columns that both have.
    added, gone : list of str
        The columns that only `after` has, and those that only `before` has.
    rows : (int, int)
        How many rows there were before and after.

    Examples
    --------
    >>> import recsketch
    >>> before = recsketch.profile({"city": ["Oslo", "Rome"], "age": [31, 45]})
    >>> after = recsketch.profile({"city": ["Oslo", None], "zip": ["0150", "0151"]})
    >>> change = before.compare(after)
    >>> change.columns["city"].missing, change.added, change.gone
    (0.5, ['zip'], ['age'])
    """

    columns: dict[str, ColumnChange]
    added: list[str]
    gone: list[str]
    rows: tuple[int, int]

    def check(
        self,
        *,
        drift: float | None = None,
        missing: float | None = None,
        ignore: str | Iterable[str] = (),
    ) -> list[Failure]:
        """The failures of a gate with these limits. The list is empty if the table passes.

        A column that is gone fails any gate, and so does each one of a table that lost all its
        rows. A new column fails none.

        Parameters
        ----------
        drift : float, optional
            From 0 to 1. A column fails if the whole interval of its drift lies above this, or if
            its keys changed kind.
        missing : float, optional
            From 0 to 1. A column fails if its share of missing values rose or fell by more.
        ignore : str or list of str
            Columns that may change in any way, such as the day's date.

        Examples
        --------
        >>> import recsketch
        >>> before = recsketch.profile({"city": ["Oslo", "Rome"] * 500})
        >>> after = recsketch.profile({"city": ["Oslo", "Rome", None, None] * 250})
        >>> for failure in before.compare(after).check(drift=0.02, missing=0.05):
        ...     print(failure.column, failure.reason)
        city missing
        """
        drift, missing = _limit(drift, "drift"), _limit(missing, "missing")
        ignored = {ignore} if isinstance(ignore, str) else set(ignore)
        for name in sorted(ignored.difference(self.columns, self.added, self.gone)):
            raise ValueError(f"there is no column {quoted(str(name))} to ignore")
        failures = [
            Failure(name, *fault)
            for name, change in self.columns.items()
            for fault in self._faults(change, drift, missing)
        ]
        failures += [Failure(name, "gone", "the column is gone") for name in self.gone]
        return [failure for failure in failures if failure.column not in ignored]

    def _faults(
        self, change: ColumnChange, drift: float | None, missing: float | None
    ) -> Iterator[tuple[str, str]]:
        if self.rows[0] and not self.rows[1]:
            yield "empty", "the table has no rows"
            return
        if drift is not None and change.kind:
            yield "kind", change.kind
        elif drift is not None and change.drift.low > drift:
            yield "drift", f"its drift of {change.drift} is above {drift:g}"
        if missing is not None and abs(change.missing) > missing:
            moved = f"{'rose' if change.missing > 0 else 'fell'} by {abs(change.missing):.4g}"
            yield "missing", f"its share of missing values {moved}, more than {missing:g}"

    def table(self) -> dict[str, Any]:
        """The columns that both profiles have, as rows for `pandas.DataFrame` or Polars'.

        Returns
        -------
        dict
            The lists "column", "drift", "drift_low", "drift_high", "missing_change" and "kind".
        """
        changes = self.columns.values()
        return {
            "column": list(self.columns),
            "drift": [float(change.drift.value) for change in changes],
            "drift_low": [float(change.drift.low) for change in changes],
            "drift_high": [float(change.drift.high) for change in changes],
            "missing_change": [change.missing for change in changes],
            "kind": [change.kind for change in changes],
        }

    def __repr__(self) -> str:
        from recsketch._report import gate, terminal

        return terminal.as_text(gate.view(self))

    def _repr_html_(self) -> str:
        from recsketch._report import gate, html

        return html.as_html(gate.view(self))


def _limit(value: object, name: str) -> float | None:
    if value is not None and not 0 <= _arguments.real_number(value, name) <= 1:
        raise ValueError(f"the limit on {name} must be from 0 to 1, such as 0.05, not {value}")
    return None if value is None else _arguments.real_number(value, name)
