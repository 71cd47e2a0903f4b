"""What `scan` was given, to the list of files that it reads."""

import errno
import glob
import io
import os
import re
import stat
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from fnmatch import fnmatch
from functools import partial
from typing import IO, Any, NamedTuple
from urllib.parse import unquote

from recsketch._errors import InputError, Note, Text, placed, quoted
from recsketch._io.bytes.source import size_of

STANDARD_INPUT = "-"

_PARTITION = re.compile(r"([^=]+)=(.*)", re.DOTALL)
_NO_PARTITION = "__HIVE_DEFAULT_PARTITION__"
_WILDCARD = re.compile(r"[*?[]")
_SEPARATORS = re.compile(r"[\\/]")
_MARKER = re.compile(
    r"\..*|_(SUCCESS|temporary|started_\w+|committed_\w+|(common_|spark_)?metadata)"
    r"|.*_\$folder\$|.*\.crc|Thumbs\.db|desktop\.ini",
    re.DOTALL,
)
_DOCUMENT = re.compile(r"(readme|licen[cs]e)(\.(txt|md|rst))?", re.IGNORECASE)
# As Hadoop, Flume, browsers and WinSCP name a file while they write it.
_UNFINISHED = re.compile(r".*\.(_COPYING_|tmp|crdownload|filepart)", re.DOTALL)
_STREAM_LOG = "_spark_metadata"
_TABLE_LOGS = {"_delta_log": "Delta Lake", ".hoodie": "Hudi"}


class Input(NamedTuple):
    name: str
    """For messages. Its suffix may tell the format."""
    size: int | None
    """None for a pipe."""
    open: Callable[[], AbstractContextManager[IO[bytes]]]

    @property
    def partitions(self) -> dict[str, str | None]:
        """The values of the folders on its path that are named as Hive does: `name=value`."""
        folders = os.path.normpath(os.path.dirname(self.name)).split(os.sep)
        return {
            unquote(found[1]): None if found[2] == _NO_PARTITION else unquote(found[2])
            for found in map(_PARTITION.fullmatch, folders)
            if found
        }


def list_inputs(source: Any, note: Callable[[str, Text], None]) -> list[Input]:
    """All are found first, so that a mistyped name does not wait for the files before it.

    `note` takes a path and what to say of it.
    """
    # A table would give the names of its columns, which are no paths.
    is_table = hasattr(type(source), "columns")
    single = is_table or isinstance(source, str | bytes | os.PathLike) or hasattr(source, "read")
    items = list(source) if isinstance(source, Iterable) and not single else [source]
    if not items:
        raise InputError("there is no file to read: the list is empty")
    return [found for item in items for found in _expand(item, note)]


def _expand(item: Any, note: Callable[[str, Text], None]) -> Iterable[Input]:
    if isinstance(item, io.TextIOBase):
        raise TypeError("a file must be opened in binary mode, 'rb'; for sys.stdin, pass '-'")
    if hasattr(item, "read") and not isinstance(item, os.PathLike):
        name = getattr(item, "name", None)
        return [_opened(name if isinstance(name, str) and name else "the file", item)]
    if not isinstance(item, str | os.PathLike):
        raise TypeError(
            "source must be a path, a binary file, a table, or a list of them, not "
            f"{type(item).__name__}; RecursiveSketch.update takes keys"
        )
    if item == STANDARD_INPUT:
        if sys.stdin is None:
            raise placed(InputError("it is closed"), file="standard input")
        return [_opened("standard input", sys.stdin.buffer)]
    path = os.fsdecode(item)
    here = partial(note, path)
    if os.path.lexists(path) or not _WILDCARD.search(path):
        paths = list(_files_in(path, here))
        if not paths:
            raise placed(
                InputError("the folder has no files, other than hidden ones and markers"), file=path
            )
    else:
        found = (file for match in _matches(path, here) for file in _files_in(match, here))
        paths = list(dict.fromkeys(found))
        if not paths:
            raise FileNotFoundError(errno.ENOENT, "no file matches the pattern", path)
    return map(_stored, paths)


def _opened(name: str, file: IO[bytes]) -> Input:
    return Input(name, size_of(file), lambda: nullcontext(file))


def _stored(path: str) -> Input:
    status = os.stat(path)
    size = status.st_size if stat.S_ISREG(status.st_mode) else None
    return Input(path, size, lambda: open(path, "rb"))


def is_hidden(name: str) -> bool:
    """As Hadoop has it: `_SUCCESS`, `_temporary` and `.part-0.crc` hold no rows of the table."""
    return name.startswith(".") or (name.startswith("_") and "=" not in name)


def holds_data(name: str, note: Note) -> bool:
    """For a name in a folder. One that is passed over gets a note, unless it is a usual marker."""
    if _MARKER.fullmatch(name):
        return False
    if is_hidden(name) or _DOCUMENT.fullmatch(name) or _UNFINISHED.fullmatch(name):
        note(f"passed over {quoted(name)}; to read it, pass it as a file of its own")
        return False
    return True


def _matches(pattern: str, note: Note) -> Iterator[str]:
    """A wildcard matches nothing hidden, unless the pattern spells out how that name begins."""
    parts = _SEPARATORS.split(pattern)
    spelled = [part for part in parts if is_hidden(part) or not _WILDCARD.search(part)]
    for path in sorted(glob.glob(pattern, recursive=True), key=_in_any_system):
        names = _SEPARATORS.split(path)
        if all(
            any(fnmatch(name, part) for part in spelled) or holds_data(name, note) for name in names
        ):
            yield os.path.normpath(path)


def _in_any_system(path: str) -> str:
    """The order of the files shows in a sketch's bytes, and a backslash sorts unlike a slash."""
    return path.replace(os.sep, "/")


def _files_in(path: str, note: Note, above: tuple[str, ...] = ()) -> Iterator[str]:
    """The path itself if it is no folder. A link back to a folder `above` is not followed."""
    if not os.path.isdir(path):
        yield path
    elif (real := os.path.realpath(path)) not in above:
        names = sorted(os.listdir(path))
        for log in _TABLE_LOGS.keys() & names:
            raise placed(
                InputError(
                    f"it is a {_TABLE_LOGS[log]} table, whose files may hold deleted rows; "
                    "export it, or name the files with a pattern"
                ),
                file=path,
            )
        if _STREAM_LOG in names:
            note(
                "a Spark stream wrote it, and files that a failed task left behind are counted "
                f"too; {_STREAM_LOG} lists the valid ones"
            )
        for name in names:
            if holds_data(name, note):
                yield from _files_in(os.path.join(path, name), note, (*above, real))
