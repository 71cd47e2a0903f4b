"""One pass over tables that other libraries hold, and the choice between that and files."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from typing import Any, TypeVar

from recsketch._errors import InputError, InputWarning, Text, gist, option, placed
from recsketch._estimator.pairs.kinds import mismatch
from recsketch._io.columns.derived import compound
from recsketch._io.columns.roles import Roles, count_rows
from recsketch._io.formats import frames
from recsketch._io.reasons import Reasons
from recsketch._io.request import Chunk, Request
from recsketch._scan.agreement import sampled_kinds
from recsketch._scan.counting import refusals
from recsketch._scan.driver import Pass, ScanStatus
from recsketch._scan.parallel import Reader, Task, run

_Result = TypeVar("_Result")

_OTHER_KEYS = ("kmer", "words", "log_format")
_FOR_FILES = ("format", "encoding", "delimiter", "header", "quotes", "escape", "comment")


def open_pass(
    source: Any, request: Request, prepare: Callable[[Chunk], Task], status: ScanStatus | None
) -> "Pass | TablePass":
    """For any source of `scan`. The first item of an iterable tells tables from files."""
    if frames.is_table(source):
        return TablePass([source], request, prepare, status)
    if _has_items(source):
        rest = iter(source)
        first = list(islice(rest, 1))
        source = source if isinstance(source, Sequence) else chain(first, rest)
        if first and frames.is_table(first[0]):
            return TablePass(source, request, prepare, status)
    return Pass(source, request, prepare, status)


def _has_items(source: Any) -> bool:
    if isinstance(source, str | bytes | os.PathLike) or hasattr(type(source), "columns"):
        return False
    # What pandas returns for a `chunksize` can `read`, as a file does.
    is_file = hasattr(source, "read") and not type(source).__module__.startswith("pandas.")
    return isinstance(source, Iterable) and not is_file


def can_read_twice(source: Any) -> bool:
    """False for iterators, streams, open files and pipes."""
    if isinstance(source, str | os.PathLike):
        is_pipe = os.path.exists(source) and not (os.path.isfile(source) or os.path.isdir(source))
        return source != "-" and not is_pipe
    if isinstance(source, list | tuple):
        return all(map(can_read_twice, source))
    return frames.is_repeatable(source)


class TablePass:
    """Tables are read on the calling thread, to which a cursor of a database may be bound."""

    def __init__(
        self,
        tables: Iterable[Any],
        request: Request,
        prepare: Callable[[Chunk], Task],
        status: ScanStatus | None,
    ) -> None:
        self._tables, self._request, self._prepare = tables, request, prepare
        self._status = status or ScanStatus()
        vars(self._status).update(vars(ScanStatus()))
        self._notes: dict[object, Text] = {}
        self._kinds: dict[str, dict[frozenset[Any], str]] = {}
        """For each column of keys: the kinds in it, and the first table that has them."""
        for name in filter(request.has, _OTHER_KEYS):
            raise InputError(option(name) + " is for files, and the source is a table")
        if request.time_format and not request.timed:
            raise InputError(option("time_format") + " needs " + option("every"))
        for name in filter(request.has, _FOR_FILES):
            self._note(option(name) + " is for files, and was not used for a table")

    def run(self, result: Callable[[], _Result]) -> _Result:
        """To be called by `scan` or `profile` itself, as the notes point at their caller."""
        # An iterator may fill the same buffers again, so each batch is counted before the next.
        threads = self._request.threads if can_read_twice(self._tables) else 1
        run([self._tasks()], 1, threads, piped=False)
        for name, examples in self._kinds.items():
            if sentence := mismatch({table: set(kinds) for kinds, table in examples.items()}):
                self._note(f"in {name!r}, {sentence}")
        for note in self._notes.values():
            warnings.warn(InputWarning(note), stacklevel=3)
        return result()

    def _note(self, note: Text) -> None:
        self._notes.setdefault(gist(note), note)

    def _tasks(self) -> Reader:
        reasons = Reasons(self._note)
        roles = Roles(self._request, self._note, has_missing=True)
        for chunk in self._chunks():
            self._status.key = self._status.key or tuple(chunk.keys)
            resolved = roles.resolve(chunk)
            count_rows(resolved, reasons)
            with refusals(resolved):
                task = self._prepare(resolved)
            yield partial(_count, resolved, task)
        reasons.tell()

    def _chunks(self) -> Iterator[Chunk]:
        done, alone = 0, isinstance(self._tables, list) and len(self._tables) == 1
        for number, table in enumerate(self._tables, 1):
            name, start = f"table {number:,}", done
            if not frames.is_table(table):
                raise TypeError(f"the source has a {type(table).__name__} among its tables")
            try:
                for chunk in frames.read(table, self._request, self._note, done):
                    if chunk.rows and done == start and not alone:
                        with refusals(chunk):
                            self._see_kinds(name, chunk)
                    done += chunk.rows
                    yield chunk
            except InputError as error:
                raise error if alone else placed(error, name) from error.__cause__

    def _see_kinds(self, table: str, chunk: Chunk) -> None:
        """pandas guesses a column's type anew for each chunk of a CSV file."""
        columns = chunk.keys
        if rule := self._request.key_rule:
            columns = {", ".join(columns): rule(compound(list(columns.values())))}
        for name, keys in columns.items():
            self._kinds.setdefault(name, {}).setdefault(frozenset(sampled_kinds(keys)), table)


def _count(chunk: Chunk, task: Task) -> None:
    with refusals(chunk):
        task()
