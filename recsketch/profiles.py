"""A sketch for every column of a table."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from fractions import Fraction
from typing import Any, Self

from recsketch import _arguments
from recsketch._core import State
from recsketch._errors import InputWarning, quoted
from recsketch._estimator.figures import Figures
from recsketch._estimator.pairs.kinds import kinds_of, mismatch
from recsketch._scan.counting import ColumnStates
from recsketch._scan.driver import ScanStatus
from recsketch._scan.options import Names, make_request
from recsketch._scan.tables import open_pass
from recsketch._state.lock import Holding
from recsketch._storage import profiles as saved_format
from recsketch._storage.storable import Storable
from recsketch.comparison import Comparison
from recsketch.gate import ColumnChange, ProfileComparison
from recsketch.sketch import RecursiveSketch

__all__ = ["Profile", "profile"]


class Profile(Mapping[str, RecursiveSketch], Storable):
    """The sketch of each column, in the table's order. It prints as a table with a row for each.

    It has `save`, `load`, `copy` and `+`, as a sketch does.

    Parameters
    ----------
    sketches : mapping
        From each name to its sketch. `profile` makes one from a table.

    Examples
    --------
    >>> import recsketch
    >>> columns = recsketch.profile({"user": ["ann", "bob", "ann"], "age": [31, None, 31]})
    >>> list(columns), columns["age"].missing
    (['user', 'age'], 1)
    """

    # With weights, the sketches do not tell how many rows there were. Without, this stays 0.
    _weighted_rows = 0

    def __init__(self, sketches: Mapping[str, RecursiveSketch]) -> None:
        self._sketches = dict(sketches)

    def __getitem__(self, name: str) -> RecursiveSketch:
        return self._sketches[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._sketches)

    def __len__(self) -> int:
        return len(self._sketches)

    @property
    def _rows(self) -> int:
        return max(map(self._rows_of, self.values()), default=0)

    def _rows_of(self, sketch: RecursiveSketch) -> int:
        return max(self._weighted_rows or sketch.total + sketch.missing, sketch.missing)

    def table(
        self, moments: float | Iterable[float] = (), *, confidence: float = 0.95
    ) -> dict[str, Any]:
        """The figures with a row for each "column", for `pandas.DataFrame` or Polars'.

        The parameters and the figures are those of `GroupedSketch.table`.

        Examples
        --------
        >>> import recsketch
        >>> table = recsketch.profile({"user": ["ann", "bob"], "city": ["Oslo", "Oslo"]}).table()
        >>> table["column"], table["distinct"].tolist()
        (['user', 'city'], [2.0, 1.0])
        """
        return self._figures(_arguments.moment_orders(moments), 0, confidence).columns("column")

    def _figures(self, orders: Sequence[float], top: int, confidence: float = 0.95) -> Figures:
        states = enumerate(sketch._state for sketch in self.values())
        return Figures.blank(list(self), orders).filled(states, top, _arguments.z_score(confidence))

    def compare(self, other: "Profile", *, confidence: float = 0.95) -> ProfileComparison:
        """How each column changed from this profile to a later one.

        Parameters
        ----------
        other : Profile
            A profile of the same seed.
        confidence : float
            That of each interval.

        Examples
        --------
        >>> import recsketch
        >>> monday = recsketch.profile({"city": ["Oslo", "Rome"] * 500})
        >>> tuesday = recsketch.profile({"city": ["Oslo"] * 1000})
        >>> [failure.reason for failure in monday.compare(tuesday).check(drift=0.02)]
        ['drift']
        """
        _check_is_profile(other)
        z, columns = _arguments.z_score(confidence), {}
        for name in filter(self.__contains__, other):
            before, after = self[name], other[name]
            with _named(name, before, after), Holding(before._state, after._state):
                comparison = Comparison._of(before._state, after._state, z)
            # Floats would put a change from 0.15 to 0.2 above a limit of 0.05.
            missing = other._missing_share(after) - self._missing_share(before)
            columns[name] = ColumnChange(comparison, float(missing), _mismatch(before, after))
        added, gone = ([name for name in side if name not in columns] for side in (other, self))
        return ProfileComparison(columns, added, gone, (self._rows, other._rows))

    def _missing_share(self, sketch: RecursiveSketch) -> Fraction:
        return Fraction(sketch.missing, max(self._rows_of(sketch), 1))

    def merge(self, other: "Profile") -> None:
        """Add the rows of `other`. Where a profile lacks a column, its rows count as missing.

        Parameters
        ----------
        other : Profile
            A profile of the same seed. It is not changed.

        Examples
        --------
        >>> import recsketch
        >>> week = recsketch.profile({"user": ["ann"]})
        >>> week.merge(recsketch.profile({"user": ["bob"], "age": [31]}))
        >>> week["user"].total, week["age"].missing
        (2, 1)
        """
        _check_is_profile(other)
        vars(self).update(vars(self._plus(other)))

    def __add__(self, other: "Profile") -> Self:
        return self._plus(other) if isinstance(other, Profile) else NotImplemented

    def _plus(self, other: "Profile") -> Self:
        sums, rows = {}, (self._rows, other._rows)
        for name in dict.fromkeys([*self, *other]):
            if name in self and name in other:
                first, second = self[name], other[name]
                with _named(name, first, second), Holding(first._state, second._state):
                    sums[name] = first._of(first._state.plus(second._state, 1))
                if sentence := _mismatch(first, second):
                    warnings.warn(InputWarning(f"in {quoted(str(name))}, {sentence}"), stacklevel=3)
            else:
                sums[name] = (self if name in self else other)[name].copy()
                sums[name]._state.missing += rows[name in self]
        total = type(self)(sums)
        if self._weighted_rows or other._weighted_rows:
            total._weighted_rows = min(sum(rows), saved_format.MOST_ROWS)
        return total

    def copy(self) -> Self:
        """A profile that shares nothing with this one."""
        return self._of({name: s.copy()._state for name, s in self.items()}, self._weighted_rows)

    def to_bytes(self) -> bytes:
        """The names and the sketches, in a format that every later release reads."""
        sketches = {name: sketch.to_bytes() for name, sketch in self.items()}
        return saved_format.dump(sketches, self._weighted_rows)

    @classmethod
    def _parse(cls, data: memoryview) -> Self:
        return cls._of(*saved_format.parse(data))

    @classmethod
    def _of(cls, states: Mapping[str, State], weighted_rows: int) -> Self:
        profile = cls({name: RecursiveSketch._of(state) for name, state in states.items()})
        profile._weighted_rows = weighted_rows
        return profile

    # The pickle of a plain object also takes names that are not text.
    __reduce__ = object.__reduce__  # type: ignore[assignment]

    def __repr__(self) -> str:
        from recsketch._report import terminal, views

        return terminal.as_text(views.of_mapping(self, "column"))

    def _repr_html_(self) -> str:
        from recsketch._report import html, views

        return html.as_html(views.of_mapping(self, "column"))


def _check_is_profile(other: object) -> None:
    if not isinstance(other, Profile):
        raise TypeError(f"other must be a Profile, not {type(other).__name__}")


@contextmanager
def _named(name: object, first: RecursiveSketch, second: RecursiveSketch) -> Iterator[None]:
    """Name a column in what its two sketches refuse."""
    try:
        if first.seed != second.seed:
            raise ValueError(f"its seeds are {first.seed} and {second.seed}; give both one seed")
        yield
    except ValueError as error:
        raise ValueError(f"column {quoted(str(name))}: {error}") from None


def _mismatch(first: RecursiveSketch, second: RecursiveSketch) -> str | None:
    return mismatch({"the first profile": kinds_of(first), "the second": kinds_of(second)})


def profile(
    source: Any,
    column: Names | None = None,
    weight: str | int | None = None,
    *,
    memory: int | str = "1MiB",
    seed: int = 0,
    threads: int | None = None,
    format: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    header: bool = True,
    quotes: bool = True,
    escape: str | None = None,
    comment: str | None = None,
    trim: bool = False,
    missing: str | Iterable[str] = (),
    thousands: str | None = None,
    weight_decimals: int = 0,
    log_format: str | None = None,
    status: ScanStatus | None = None,
) -> Profile:
    """Sketch every column of a table in one pass.

    Parameters
    ----------
    source : path, binary file, table, or an iterable of them
        As for `scan`.
    column : str or list of str, optional
        The columns to sketch. The default is all, but for nested ones, which get a warning.
    weight : str, optional
        A column of whole numbers to add in place of 1 a row.
    memory : int or str
        The cap on each column's sketch.
    seed, threads, status, weight_decimals, log_format
        As for `scan`.
    format, encoding, delimiter, header, quotes, escape, comment, trim, missing, thousands
        How to read files, as for `scan`.

    Returns
    -------
    Profile
        A mapping from the name of each column to its `RecursiveSketch`.

    Examples
    --------
    >>> import io, recsketch
    >>> columns = recsketch.profile(io.BytesIO(b"user,city\\nann,Oslo\\nbob,Oslo\\n"))
    >>> {name: int(sketch.distinct().value) for name, sketch in columns.items()}
    {'user': 2, 'city': 1}
    """
    request = make_request(locals(), each_column=True)
    columns = ColumnStates(RecursiveSketch(memory, seed)._state, request.threads > 1)

    def result() -> Profile:
        return Profile._of(dict(columns.finish()), 0 if weight is None else columns.rows)

    return open_pass(source, request, columns.task, status).run(result)
