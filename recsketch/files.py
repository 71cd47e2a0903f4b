"""Sketches of files and tables: `scan` for one key, and `profile` for every column of a table."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from datetime import timedelta
from typing import TYPE_CHECKING, Any, TypedDict, Unpack, overload

from recsketch._errors import InputError, InputWarning
from recsketch._io.request import Chunk
from recsketch._scan.counting import group_task, key_task
from recsketch._scan.driver import ScanStatus
from recsketch._scan.options import Names, make_request
from recsketch._scan.parallel import Task
from recsketch._scan.tables import open_pass
from recsketch.profiles import Profile, profile
from recsketch.sketch import RecursiveSketch

if TYPE_CHECKING:
    from recsketch.groups import GroupedSketch
    from recsketch.windows import WindowedSketch

__all__ = ["InputError", "InputWarning", "Profile", "ScanStatus", "profile", "scan"]


class _Default(str):
    """The default memory, which is larger for groups and windows."""


_MEMORY = _Default("1MiB")


class _Options(TypedDict, total=False):
    """The keywords of `scan` that are the same in all its overloads."""

    seed: int
    time: str | int | None
    keep: str | timedelta | None
    time_format: str | None
    kmer: int | None
    strand: str
    threads: int | None
    words: bool
    format: str | None
    encoding: str | None
    delimiter: str | None
    header: bool
    quotes: bool
    escape: str | None
    comment: str | None
    trim: bool
    missing: str | Iterable[str]
    thousands: str | None
    weight_decimals: int
    log_format: str | None
    status: ScanStatus | None


@overload
def scan(
    source: Any,
    column: Names | None = None,
    weight: str | int | None = None,
    *,
    memory: int | str = "1MiB",
    by: None = None,
    every: None = None,
    **options: Unpack[_Options],
) -> RecursiveSketch: ...
@overload
def scan(
    source: Any,
    column: Names | None = None,
    weight: str | int | None = None,
    *,
    memory: int | str = "256MiB",
    by: Names,
    every: None = None,
    **options: Unpack[_Options],
) -> GroupedSketch: ...
@overload
def scan(
    source: Any,
    column: Names | None = None,
    weight: str | int | None = None,
    *,
    memory: int | str = "256MiB",
    by: None = None,
    every: str | timedelta,
    **options: Unpack[_Options],
) -> WindowedSketch: ...
@overload
def scan(
    source: Any,
    column: Names | None = None,
    weight: str | int | None = None,
    *,
    memory: int | str = ...,
    by: Names | None = None,
    every: str | timedelta | None = None,
    **options: Unpack[_Options],
) -> Any: ...
def scan(
    source: Any,
    column: Names | None = None,
    weight: str | int | None = None,
    *,
    memory: int | str = _MEMORY,
    seed: int = 0,
    by: Names | None = None,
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
    weight_decimals: int = 0,
    log_format: str | None = None,
    status: ScanStatus | None = None,
) -> Any:
    """Read files or tables once, and return the sketch of their keys.

    Parameters
    ----------
    source : path, binary file, table, or an iterable of them
        A path may be a folder, a glob pattern, or "-" for standard input. The format and the
        compression of each file are worked out; docs/reference/inputs.md has the rules.
        A table is a frame of pandas or polars, a LazyFrame, a DuckDB relation, an Arrow table,
        stream or dataset, a structured array, or a mapping from names to columns. It is read in
        batches, and only the columns that are named.
    column : str or list of str, optional
        The key's column or JSON field. Several make a compound key. Without any, the keys are the
        lines of a text file, the only column of a table, or the flows of a capture.
    weight : str, optional
        A column of whole numbers to add in place of 1 a row.
    memory : int or str
        The cap on the sketch, by default 1 MiB. With `by` or `every` it caps all the groups or
        steps together, and the default is 256 MiB.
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
    weight_decimals : int
        Count weights in units of this many decimal places, exactly: with 2, 19.99 adds 1999.
    log_format : str, optional
        The layout of a web log, as its server has it: nginx's `log_format` or Apache's `LogFormat`.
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
    request = make_request(locals())
    size: dict[str, Any] = {} if memory is _MEMORY else {"memory": memory}
    result: Any
    if every is not None:
        from recsketch.windows import WindowedSketch

        result = WindowedSketch(every, keep, seed=seed, **size)
    elif request.by:
        from recsketch.groups import GroupedSketch

        result = GroupedSketch(seed=seed, **size)
    else:
        result = RecursiveSketch(seed=seed, **size)
        request = dataclasses.replace(request, sketch_bytes=result.memory)

    def prepare(chunk: Chunk) -> Task:
        if isinstance(result, RecursiveSketch):
            return key_task(result._state, request.threads > 1, chunk)
        return group_task(result.update, result._store.coder, request.threads > 1, chunk)

    return open_pass(source, request, prepare, status).run(lambda: result)
