"""The library's errors and warnings in the command's words, with flags in place of keywords."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from recsketch._errors import Worded

STANDARD_INPUT = "-"


class CommandError(Exception):
    """Ends the command with its message and no traceback."""


def as_flag(keyword: str, value: str | bool | None = None) -> str:
    name = keyword.replace("_", "-")
    if isinstance(value, str):
        return f"--{name} {value}" if re.fullmatch(r"[\w-]+", value) else f"--{name} '{value}'"
    return f"--no-{name}" if value is False else f"--{name}"


def worded(message: Exception | str) -> str:
    return message.worded(as_flag) if isinstance(message, Worded) else str(message)


def display_name(path: str) -> str:
    return "standard input" if path == STANDARD_INPUT else path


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
