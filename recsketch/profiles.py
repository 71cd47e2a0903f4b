"""A sketch for every column of a table."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from recsketch._scan.counting import ColumnStates
from recsketch._scan.driver import ScanStatus
from recsketch._scan.options import Names, make_request
from recsketch._scan.tables import open_pass
from recsketch.sketch import RecursiveSketch

__all__ = ["Profile", "profile"]


class Profile(Mapping[str, RecursiveSketch]):
    """The sketch of each column, in the table's order. It prints as a table with a row for each.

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

    def __init__(self, sketches: Mapping[str, RecursiveSketch]) -> None:
        self._sketches = dict(sketches)

    def __getitem__(self, name: str) -> RecursiveSketch:
        return self._sketches[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._sketches)

    def __len__(self) -> int:
        return len(self._sketches)

    def __repr__(self) -> str:
        from recsketch._report import terminal, views

        return terminal.as_text(views.of_profile(self))

    def _repr_html_(self) -> str:
        from recsketch._report import html, views

        return html.as_html(views.of_profile(self))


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
        return Profile({name: RecursiveSketch._of(state) for name, state in columns.finish()})

    return open_pass(source, request, columns.step, status).run(result)
