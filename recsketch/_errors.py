"""What a reader refuses or points out, in one line that can name the option which would help."""

import importlib
import re
from collections.abc import Callable
from types import ModuleType

# No path holds a NUL, and `quoted` escapes those of the input.
_OPTION = re.compile(r"\0(\w+)(?:([=:])([^\0]*))?\0")

Spelling = Callable[[str, str | bool | None], str]


def option(name: str, value: str | bool | None = None) -> str:
    """Stands in a message for a keyword of `scan`, and for a value to give it."""
    if value is None:
        return f"\0{name}\0"
    return f"\0{name}{':' if isinstance(value, bool) else '='}{value}\0"


def _as_keyword(name: str, value: str | bool | None) -> str:
    return f"{name}=..." if value is None else f"{name}={value!r}"


class _Message(Exception):
    def __init__(self, template: str, row: int | None = None) -> None:
        """`row` is the position in a column, for a caller who knows its place in the file."""
        self.template, self.row = template, row
        super().__init__(self.worded(_as_keyword))

    @property
    def option(self) -> str | None:
        """The keyword of `scan` that the message names first, if it names any."""
        found = _OPTION.search(self.template)
        return found[1] if found else None

    def worded(self, spell: Spelling) -> str:
        """The message, with `spell(keyword, value)` for each option. The value may be None."""
        return _OPTION.sub(
            lambda found: spell(found[1], found[3] == "True" if found[2] == ":" else found[3]),
            self.template,
        )


class InputError(_Message, ValueError):
    """An input that cannot be read as it was asked for. The message names the file and the place.

    `option` is the keyword of `scan` that would help, or None.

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


class InputWarning(_Message, UserWarning):
    """Something in an input that was assumed or passed over.

    `option` is the keyword of `scan` that would help, or None.

    Examples
    --------
    >>> import io, warnings, recsketch
    >>> with warnings.catch_warnings(record=True, action="always") as notes:
    ...     lines = recsketch.scan(io.BytesIO(b">one\\nACGTACGT\\n>two\\nTTGACCAT\\n"))
    >>> notes[0].message.option
    'kmer'
    """

    __module__ = "recsketch"


def placed(error: InputError, place: str) -> InputError:
    """The same error about a file, or a place in one."""
    return type(error)(f"{place}: {error.template}")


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
