"""Sketches of files: `scan` for one key, and `profile` for every column of a table."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import timedelta
from functools import partial
from typing import Any, TypeVar

from recsketch import _arguments
from recsketch._errors import InputError, InputWarning, Text, option
from recsketch._io.columns.derived import compound
from recsketch._io.columns.roles import Roles
from recsketch._io.formats import frames
from recsketch._io.request import Chunk, Request
from recsketch._scan.counting import ColumnStates, key_step
from recsketch._scan.driver import Pass, ScanStatus
from recsketch._scan.options import make_request
from recsketch._scan.parallel import Step, available_cores
from recsketch.sketch import RecursiveSketch

__all__ = ["InputError", "InputWarning", "Profile", "ScanStatus", "profile", "scan"]

_Result = TypeVar("_Result")
_Names = str | int | Sequence[str | int] | None


class _Default(str):
    """The default memory, which is larger for groups and windows."""


_MEMORY = _Default("1MiB")


def scan(
    source: Any,
    column: _Names = None,
    weight: str | int | None = None,
    *,
    memory: int | str = _MEMORY,
    seed: int = 0,
    by: _Names = None,
    time: str | int | None = None,
    every: str | timedelta | None = None,
    keep: str | timedelta | None = None,
    time_format: str | None = None,
    kmer: int | None = None,
    strand: str = "canonical",
    threads: int | None = None,
    words: bool = False,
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
    status: ScanStatus | None = None,
) -> Any:
    """Read files once, and return the sketch of their keys.

    Parameters
    ----------
    source : path, binary file, or a list of them
        A path may be a folder, a glob pattern, or "-" for standard input. The format and the
        compression of each file are worked out; docs/inputs.md has the rules.
    column : str or list of str, optional
        The key's column or JSON field. Several make a compound key. Without any, the keys are the
        lines of a text file, the only column of a table, or the flows of a capture.
    weight : str, optional
        A column of whole numbers to add in place of 1 a row.
    memory : int or str
        The cap on the sketch. With `by` or `every` it caps all the groups or steps together, and
        is 256 MiB unless it is given.
    seed : int
        Only sketches of one seed combine.
    by : str or list of str, optional
        Keep a sketch for each value of this column.
    time, every, keep : optional
        Keep a sketch for each step of `every`, such as "1h", by the column `time`. Steps older
        than `keep` are dropped. Captures and logs need no `time`.
    time_format : str, optional
        How times are written, as for `strptime`, unless in ISO 8601 or since the epoch.
    kmer : int, optional
        Count the k-mers of this length in FASTA or FASTQ.
    strand : {"canonical", "forward"}
        Whether a k-mer and its reverse complement are one key.
    threads : int, optional
        How many threads read. The default is one for each core. The result is the same for any.
    words : bool
        Count the words of a text file.
    format, encoding, delimiter : str, optional
        What would otherwise be worked out for each file.
    header, quotes : bool
        Whether a delimited table has a header, and whether quotes enclose its cells.
    escape : str, optional
        What comes before a quote inside quotes: another quote, or a backslash.
    comment : str, optional
        Lines of a delimited table that begin with this character are no rows.
    trim : bool
        Strip spaces and tabs around lines and cells.
    missing : str or list of str
        Cells that count as empty, such as "NA".
    thousands : {",", "."}, optional
        What groups the digits of a weight.
    status : ScanStatus, optional
        Is filled in with the progress and, after Ctrl-C on a pipe, the result so far.

    Returns
    -------
    RecursiveSketch
        Or a GroupedSketch with `by`, or a WindowedSketch with `every`.

    Raises
    ------
    InputError
        If an input cannot be read as asked. One that cannot be opened raises OSError. What was
        assumed or passed over is an `InputWarning`.

    Examples
    --------
    >>> import io, recsketch
    >>> table = io.BytesIO(b"user,bytes\\nann,300\\nbob,20\\nann,100\\n")
    >>> sketch = recsketch.scan(table, "user", "bytes")
    >>> [(key, count.value) for key, count in sketch.top(1)] == [("ann", 400)]
    True
    """
    request = make_request(
        column,
        weight,
        by,
        time,
        missing,
        timed=every is not None,
        in_order=keep is not None,  # Else the rows of one day's file would be late for the next's.
        time_format=time_format,
        kmer=kmer,
        strand=strand,
        words=words,
        format=format,
        encoding=encoding,
        delimiter=delimiter,
        header=header,
        quotes=quotes,
        escape=escape,
        comment=comment,
        trim=trim,
        thousands=thousands,
    )
    if keep is not None and every is None:
        raise InputError(option("keep") + " needs " + option("every"))
    threads = _thread_count(threads)
    size = {} if memory is _MEMORY else {"memory": memory}
    result: Any
    if every is not None:
        from recsketch.windows import WindowedSketch

        result = WindowedSketch(every, keep, seed=seed, **size)
    elif request.by:
        from recsketch.groups import GroupedSketch

        result = GroupedSketch(seed=seed, **size)
    else:
        result = RecursiveSketch(memory, seed)
        request = dataclasses.replace(request, sketch_bytes=result.memory)

    def prepare(chunk: Chunk) -> Step:
        if isinstance(result, RecursiveSketch):
            return key_step(result._state, threads > 1, chunk)
        parts = chunk.times if request.timed else compound(chunk.groups)
        return partial(result.update, parts, *chunk.keys.values(), chunk.weights)

    return _read(source, request, prepare, lambda: result, threads, status)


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
    column: _Names = None,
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
    status: ScanStatus | None = None,
) -> Profile:
    """Sketch every column of a table in one pass.

    Parameters
    ----------
    source : path, binary file, list of them, or data frame
        Files as for `scan`; or a table of pandas, polars, pyarrow or DuckDB, a structured array,
        or a mapping from names to columns.
    column : str or list of str, optional
        The columns to sketch. The default is all, but for nested ones, which get a warning.
    weight : str, optional
        A column of whole numbers to add in place of 1 a row.
    memory : int or str
        The cap on each column's sketch.
    seed, threads, status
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
    request = make_request(
        column,
        weight,
        missing=missing,
        each_column=True,
        format=format,
        encoding=encoding,
        delimiter=delimiter,
        header=header,
        quotes=quotes,
        escape=escape,
        comment=comment,
        trim=trim,
        thousands=thousands,
    )
    threads = _thread_count(threads)
    in_memory = frames.is_frame(source)
    columns = ColumnStates(RecursiveSketch(memory, seed)._state, threads > 1 and not in_memory)

    def result() -> Profile:
        return Profile({name: RecursiveSketch._of(state) for name, state in columns.finish()})

    if not in_memory:
        return _read(source, request, columns.step, result, threads, status)
    notes: list[Text] = []
    roles = Roles(request, notes.append)
    for chunk in frames.read(source, request, notes.append):
        columns.step(roles.resolve(chunk))()
    _warn(map(InputWarning, notes), stacklevel=3)
    return result()


def _thread_count(threads: int | None) -> int:
    return available_cores() if threads is None else _arguments.at_least(threads, "threads", 1)


def _read(
    source: Any,
    request: Request,
    prepare: Callable[[Chunk], Step],
    result: Callable[[], _Result],
    threads: int,
    status: ScanStatus | None,
) -> _Result:
    status = status or ScanStatus()
    reading = Pass(source, request, prepare, threads, status)
    try:
        reading.run()
    except KeyboardInterrupt:
        if reading.piped:
            status.partial = result()
            _warn(reading.notes(), stacklevel=4)
        raise
    _warn(reading.notes(), stacklevel=4)
    return result()


def _warn(notes: Iterable[InputWarning], stacklevel: int) -> None:
    for note in notes:
        warnings.warn(note, stacklevel=stacklevel)
