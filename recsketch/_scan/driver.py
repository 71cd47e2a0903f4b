"""One pass over all the inputs of a scan, with its progress and its notes."""

import dataclasses
import math
import threading
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import partial
from itertools import chain
from typing import Any, NamedTuple, TypeVar

from recsketch._errors import (
    InputError,
    InputWarning,
    Text,
    counted,
    gist,
    placed,
)
from recsketch._io.bytes.inputs import Input, list_inputs
from recsketch._io.bytes.source import Source
from recsketch._io.columns.roles import Roles, count_rows
from recsketch._io.formats.choice import FORMATS, read_parts
from recsketch._io.pieces import MOST_THREADS, Piece, Pieces
from recsketch._io.request import Chunk, Request
from recsketch._scan.agreement import Agreement
from recsketch._scan.counting import refusals
from recsketch._scan.parallel import Reader, Task, chained, run

_Result = TypeVar("_Result")

_ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")


@dataclasses.dataclass
class ScanStatus:
    """What a scan fills in as it goes, for another thread to watch or the caller to read after.

    Attributes
    ----------
    files : list of str
        The inputs, with folders and patterns expanded.
    name : str or None
        The input that was read from last. None until the first bytes arrive.
    done, size : int
        How many stored bytes have been read, and of how many. `size` is None if there is a pipe.
    format : str or None
        The format of the first input with rows.
    key : tuple of str
        The columns of the key as that input names them, or "line", "word" or "k-mer".
    partial : object
        After Ctrl-C on a pipe, the result for what had been read. Otherwise None.

    Examples
    --------
    >>> import io, recsketch
    >>> status = recsketch.ScanStatus()
    >>> sketch = recsketch.scan(io.BytesIO(b"user,city\\nann,Oslo\\n"), "city", status=status)
    >>> status.key
    ('city',)
    """

    files: list[str] = dataclasses.field(default_factory=list)
    name: str | None = None
    done: int = 0
    size: int | None = None
    format: str | None = None
    key: tuple[str, ...] = ()
    partial: object = None


class _End(NamedTuple):
    found: object
    """What a piece returned."""


class Pass:
    """`prepare` runs on any thread. The tasks that it makes are taken one at a time, in order."""

    def __init__(
        self,
        source: Any,
        request: Request,
        prepare: Callable[[Chunk], Task],
        status: ScanStatus | None,
    ) -> None:
        status = status or ScanStatus()
        self._request, self._prepare, self._status = request, prepare, status
        self._notes: dict[int, list[tuple[str, Text]]] = defaultdict(list)
        """Names and their notes, by the index of the input."""
        self._inputs = list_inputs(source, partial(self._note, -1))
        self._agreement = Agreement(request)
        self._positions = [0] * len(self._inputs)
        self._progress_lock = threading.Lock()
        self._piped = any(item.size is None for item in self._inputs)
        self._width = 1 if self._piped else _open_at_once(self._inputs, request)
        self._threads = 1 if self._piped else min(request.threads, MOST_THREADS)
        self._parsers = ThreadPoolExecutor(self._threads)
        status.files = [item.name for item in self._inputs]
        status.size = None if self._piped else sum(item.size or 0 for item in self._inputs)
        status.done, status.format, status.partial = 0, None, None

    def run(self, result: Callable[[], _Result]) -> _Result:
        """To be called by `scan` or `profile` itself, as the notes point at their caller."""
        readers = (self._read(index, item) for index, item in enumerate(self._inputs))
        try:
            with self._parsers:
                run(readers, self._width, self._request.threads, piped=self._piped)
            self._agreement.check()
        except KeyboardInterrupt:
            if self._piped:
                self._status.partial = result()
                self._warn()
            raise
        self._warn()
        return result()

    def _read(self, index: int, item: Input, *, zipped: bool = False) -> Reader:
        with about_input(item.name), item.open() as file:
            advance = (lambda position: None) if zipped else partial(self._advance, index)
            source = Source(file, item.name, partial(self._note, index, item.name), advance)
            source.alone = len(self._inputs) == 1 and not zipped
            try:
                if not source.head.startswith(_ZIP_SIGNATURES):
                    yield from self._tasks(source, item)
                elif zipped:
                    raise InputError("it is a zip archive inside another; unpack the outer one")
                else:
                    from recsketch._io.bytes.zips import members

                    with members(source) as inside:
                        for member in inside:
                            yield from self._read(index, member, zipped=True)
            except InputError:
                if not source.interrupted:
                    raise
            if source.interrupted:
                raise KeyboardInterrupt

    def _tasks(self, source: Source, item: Input) -> Reader:
        # After Ctrl-C on a pipe, the result must have all that was read.
        size = 0 if self._piped else self._request.sketch_bytes
        request = dataclasses.replace(self._request, partitions=item.partitions, sketch_bytes=size)
        parts = read_parts(source, request)
        has_missing = "missing" in FORMATS[source.format].options
        roles = Roles(request, source.note, has_missing=has_missing)

        def task(chunk: Chunk) -> Task:
            resolved = roles.resolve(chunk)
            with refusals(resolved):
                prepared = self._prepare(resolved)
            return partial(self._count, source, tuple(chunk.keys), resolved, prepared)

        with closing(parts):
            for part in parts:
                if isinstance(part, Pieces):
                    threads = min(self._threads_for(item), part.most_threads)
                    yield from self._spread(part, task, threads)
                else:
                    yield task(part)
        yield source.reasons.tell
        yield partial(self._agreement.see_end, source)

    def _threads_for(self, item: Input) -> int:
        """An even part of them, or more for a large file among small ones."""
        part = max(1 / self._width, (item.size or 0) / (self._status.size or 1))
        return math.ceil(self._threads * min(part, 1))

    def _spread(self, pieces: Pieces, task: Callable[[Chunk], Task], threads: int) -> Reader:
        def parsed(piece: Piece[object]) -> Iterator[Chunk | Task | _End]:
            while True:
                try:
                    chunk = next(piece)
                except StopIteration as end:
                    yield _End(end.value)
                    return
                # The first times of a file decide how the others are read, so they go in order.
                yield chunk if self._request.timed else task(chunk)

        each = map(parsed, pieces.each)
        # Two pieces more than threads keep all of these busy when one piece is slow.
        with closing(chained(each, self._parsers, threads + 2)) as ahead:
            for item in ahead if threads > 1 else chain.from_iterable(each):
                if isinstance(item, _End):
                    pieces.gather(item.found)
                else:
                    yield task(item) if isinstance(item, Chunk) else item

    def _count(self, source: Source, key: tuple[str, ...], chunk: Chunk, task: Task) -> None:
        if self._status.format is None:
            unnamed = key == ("1",) and not self._request.column
            self._status.format, self._status.key = source.format, () if unnamed else key
        count_rows(chunk, source.reasons)
        with about_input(source.name), refusals(chunk):
            task()
            if not source.alone:
                self._agreement.see(source, chunk)

    def _note(self, index: int, name: str, note: Text) -> None:
        self._notes[index].append((name, note))

    def _advance(self, index: int, position: int) -> None:
        with self._progress_lock:
            self._status.name = self._inputs[index].name
            self._status.done += position - self._positions[index]
            self._positions[index] = position

    def _warn(self) -> None:
        """In the order of the inputs. Notes that say the same come once."""
        alike: dict[object, dict[str, Text]] = defaultdict(dict)
        for _, notes in sorted(self._notes.items()):
            for name, note in notes:
                alike[gist(note)].setdefault(name, note)
        for (name, note), *others in map(dict.items, alike.values()):
            likewise = f" (likewise in {counted(len(others), 'more file')})" if others else ""
            warnings.warn(placed(InputWarning(note + likewise), file=name), stacklevel=4)
        for note in self._agreement.notes():
            warnings.warn(InputWarning(note), stacklevel=4)


def _open_at_once(inputs: list[Input], request: Request) -> int:
    """The result depends on this number, so it cannot follow the cores."""
    if request.keep is not None:  # Else the rows of one day's file would be late for the next's.
        return 1
    if request.each_column:  # Its chunks are large, and take longer to count than to read.
        return min(2, len(inputs))
    # pyarrow keeps tens of megabytes for each open file and thread.
    is_parquet = request.format == "parquet" or inputs[0].name.lower().endswith((".parquet", ".pq"))
    return min(3 if is_parquet else 8, len(inputs))


@contextmanager
def about_input(name: str) -> Iterator[None]:
    """Make what the readers and the system refuse an error about one input."""
    try:
        yield
    except InputError as error:
        placed(error, file=name)
        raise
    except OSError as error:
        if error.errno is None:
            raise placed(InputError(str(error)), file=name) from error
        error.filename = name
        raise
