"""Errors and notes. A message is built from parts, so that nothing has to parse its English."""

import importlib
import re
from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType
from typing import Any, NamedTuple, NoReturn, TypeVar

Spelling = Callable[[str, str | int | None], str]
_Worded = TypeVar("_Worded", bound="Worded")


class _Option(NamedTuple):
    name: str
    value: str | int | None


class _Detail(str):
    __slots__ = ()


def _as_keyword(name: str, value: str | int | None) -> str:
    return f"{name}=..." if value is None else f"{name}={value!r}"


@dataclass(frozen=True)
class Message:
    """Words, options and details, which are joined with + to each other and to strings."""

    parts: tuple[str | _Option, ...] = ()

    def __add__(self, other: "Text") -> "Message":
        return Message(self.parts + (other.parts if isinstance(other, Message) else (other,)))

    def __radd__(self, other: str) -> "Message":
        return Message((other, *self.parts))

    def __format__(self, spec: str) -> NoReturn:
        raise TypeError("a Message would lose its parts in an f-string; join it with +")


Text = str | Message
Note = Callable[[Text], None]
"""Tells the user of something that was assumed or passed over."""


def option(name: str, value: str | int | None = None) -> Message:
    """A keyword, and a value to give it. The command spells it as a flag."""
    return Message((_Option(name, value),))


def detail(text: str) -> Message:
    """A count or an example. Notes on several files that differ only in these come once."""
    return Message((_Detail(text),))


def gist(text: Text) -> tuple[object, ...]:
    """What is equal for notes that say the same."""
    return tuple(part for part in (Message() + text).parts if not isinstance(part, _Detail))


class Worded(Exception):
    def __init__(self, template: Text, row: int | None = None) -> None:
        """`row` is the position in a column, for a caller who knows its place in the file."""
        self.template, self.row = template, row
        self.file: str | None = None
        self.place: str | None = None
        super().__init__(str(self))

    def __str__(self) -> str:
        return self.worded(_as_keyword)

    @property
    def option(self) -> str | None:
        """The keyword of `scan` that the message names first, if it names any."""
        parts = (Message() + self.template).parts
        return next((part.name for part in parts if isinstance(part, _Option)), None)

    def worded(self, spell: Spelling) -> str:
        """The message, with `spell(keyword, value)` for each option. The value may be None."""
        where = "".join(f"{field}: " for field in (self.file, self.place) if field is not None)
        parts = (where + (Message() + self.template)).parts
        return "".join(spell(*part) if isinstance(part, _Option) else part for part in parts)

    def __setstate__(self, state: dict[str, Any] | None) -> None:
        vars(self).update(state or {})
        if state and "template" in state and "file" not in state:
            # Release 1.1 pickled an option between NULs, as name, name=text or name:True.
            start, *rest = re.split(r"\0(\w+)(?:([=:])([^\0]*))?\0", state["template"])
            self.template = start
            for name, sign, value, words in zip(*[iter(rest)] * 4, strict=True):
                self.template += option(name, value == "True" if sign == ":" else value) + words


class RefusalError(Worded, ValueError):
    """What a sketch refuses, in a way that `scan` or the command must know from a bug."""

    def __str__(self) -> str:
        return self.worded(lambda name, value: f"`{name}`")


class InputError(Worded, ValueError):
    """An input that cannot be read as it was asked for. The message names the file and the place.

    `file` is the input's name, `place` is such as "line 12", and `option` is the keyword of `scan`
    that would help. Each may be None.

    Examples
    --------
    >>> import io, recsketch
    >>> try:
    ...     recsketch.scan(io.BytesIO(b"user,city\\nann,Oslo\\n"), format="csv")
    ... except recsketch.InputError as error:
    ...     print(error.option)
    column
    """

    __module__ = "recsketch"


class InputWarning(Worded, UserWarning):
    """Something in an input that was assumed or passed over.

    It has `file`, `place` and `option`, as an `InputError` does.

    Examples
    --------
    >>> import io, warnings, recsketch
    >>> with warnings.catch_warnings(record=True, action="always") as notes:
    ...     lines = recsketch.scan(io.BytesIO(b">one\\nACGTACGT\\n>two\\nTTGACCAT\\n"))
    >>> notes[0].message.option
    'kmer'
    """

    __module__ = "recsketch"


def placed(error: _Worded, place: str | None = None, *, file: str | None = None) -> _Worded:
    """The same error or note, with a place or a file where it had none."""
    error.file, error.place = error.file or file, error.place or place
    error.args = (str(error),)
    return error


def require(module: str, purpose: str, extra: str = "cli") -> ModuleType:
    """Import an optional dependency, or say what to install."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise InputError(
            f"{purpose} needs {package}, of the extra recsketch[{extra}]: pip install {package}"
        ) from error


def quoted(text: str, limit: int = 60) -> str:
    """A piece of the input, fit to stand in a message."""
    return repr(text if len(text) <= limit else text[:limit] + "...")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
