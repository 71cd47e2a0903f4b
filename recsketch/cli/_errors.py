"""The library's errors and warnings in the command's words, with flags in place of keywords."""

import errno
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from recsketch._errors import InputWarning, Text, Worded
from recsketch._report.terminal import tell

STANDARD_INPUT = "-"


class CommandError(Exception):
    """Ends the command with its message and no traceback."""


def as_flag(keyword: str, value: str | int | None = None) -> str:
    name = keyword.replace("_", "-")
    if value is not None and not isinstance(value, bool):
        quote = '"' if sys.platform == "win32" else "'"  # cmd.exe passes single quotes on.
        is_plain = re.fullmatch(r"[\w-]+", str(value))
        return f"--{name} {value}" if is_plain else f"--{name} {quote}{value}{quote}"
    return f"--no-{name}" if value is False else f"--{name}"


def worded(message: Exception | str) -> str:
    return message.worded(as_flag) if isinstance(message, Worded) else str(message)


def note(text: Text) -> None:
    tell(f"note: {worded(InputWarning(text))}")


def is_closed_pipe(error: OSError) -> bool:
    return isinstance(error, BrokenPipeError) or (
        sys.platform == "win32" and error.errno == errno.EINVAL
    )


def display_name(path: str) -> str:
    return "standard input" if path == STANDARD_INPUT else path


@contextmanager
def notes() -> Iterator[None]:
    """Show the library's warnings as notes, after the work, and unless it ends in an error."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        yield
    for text in dict.fromkeys(worded(one.message) for one in caught):
        note(text)


def unwarned() -> AbstractContextManager[object]:
    """For the warning of keys that cannot match, where the command has its own note or figure."""
    return warnings.catch_warnings(action="ignore", category=InputWarning)


@contextmanager
def about(path: str | None = None, is_bug: Callable[[], bool] = lambda: False) -> Iterator[None]:
    """Make what the library and the system refuse a CommandError that begins with `path`.

    `is_bug` tells whether an error of one of Python's own classes can no longer be a refusal.
    """
    start = "" if path is None else f"{display_name(path)}: "
    try:
        yield
    except OSError as error:
        start = start or ("" if error.filename is None else f"{error.filename}: ")
        raise CommandError(f"{start}{error.strerror or error}") from error
    except (ValueError, TypeError, OverflowError) as error:
        if is_bug() and not isinstance(error, Worded):
            raise
        raise CommandError(start + worded(error)) from error
