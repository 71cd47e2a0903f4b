"""The arguments of `scan` and `profile`, checked and gathered in one Request."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from recsketch import _arguments
from recsketch._errors import InputError, option
from recsketch._io.formats.choice import FORMATS
from recsketch._io.request import Request
from recsketch._scan.parallel import available_cores

Names = str | int | Sequence[str | int]

_NAMED_DELIMITERS = {"tab": "\t", r"\t": "\t", "space": " "}
_LONGEST_KMER = 255
_MOST_DECIMALS = 18
_NEEDS = {
    "strand": "kmer",
    "weight_decimals": "weight",
    **dict.fromkeys(("time", "keep"), "every"),
}


def make_request(arguments: Mapping[str, Any], *, each_column: bool = False) -> Request:
    """Takes the arguments that are named as fields of a Request. None stands for the default."""
    fields: dict[str, Any] = {"each_column": each_column, "threads": available_cores()}
    for name, value in arguments.items():
        if isinstance(getattr(Request, name, None), bool):
            fields[name] = bool(value)
        elif value is not None and hasattr(Request, name):
            fields[name] = checked(name, value)
    request = Request(**fields)
    for name, other in _NEEDS.items():
        if request.has(name) and not request.has(other):
            raise InputError(option(name) + " needs " + option(other))
    if request.by and request.timed:
        raise InputError(option("by") + " and " + option("every") + " cannot be used together")
    return request


def checked(keyword: str, value: Any) -> Any:
    """The value as a Request has it."""
    return _CHECKS[keyword](value, keyword) if keyword in _CHECKS else value


def _names(value: Any, keyword: str) -> tuple[str, ...]:
    several = isinstance(value, Iterable) and not isinstance(value, str | bytes)
    return tuple(_name(item, keyword) for item in (value if several else [value]))


def _name(value: Any, keyword: str) -> str:
    """Columns without names are 1, 2, and so on."""
    is_number = isinstance(value, int) and not isinstance(value, bool)
    return str(value) if is_number else _text(value, keyword)


def _text(value: Any, keyword: str) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{keyword} must be text, not {type(value).__name__}")
    return str(value)


def _one_of(allowed: list[str], value: Any, keyword: str) -> Any:
    if value not in allowed:
        raise InputError(
            option(keyword) + f" takes {' or '.join(map(repr, allowed))}, not {value!r}"
        )
    return value


def _format(value: Any, keyword: str) -> Any:
    return _one_of(list(FORMATS), value.lower() if isinstance(value, str) else value, keyword)


def _delimiter(value: Any, keyword: str) -> Any:
    delimiter = _NAMED_DELIMITERS.get(str(value).lower(), value)
    if not _is_character(delimiter) or delimiter == '"':
        raise InputError(option(keyword) + " takes one ASCII character other than a quote, or tab")
    return delimiter


def _comment(value: Any, keyword: str) -> Any:
    if not _is_character(value):
        raise InputError(option(keyword) + " takes one ASCII character, such as #")
    return value


def _is_character(text: Any) -> bool:
    return isinstance(text, str) and len(text) == 1 and text.isascii() and text not in "\r\n\0"


def _between(least: int, most: int, value: Any, keyword: str) -> int:
    number = _arguments.whole_number(value, keyword)
    if not least <= number <= most:
        raise InputError(option(keyword) + f" takes {least} to {most}, not {number}")
    return number


def _encoding(value: Any, keyword: str) -> Any:
    try:
        b"\xff".decode(_text(value, keyword), "ignore")  # Codecs for host names fail here too.
    except (LookupError, ValueError):
        raise InputError(f"{value!r} is not a known text encoding") from None
    return value


def _time_format(value: Any, keyword: str) -> Any:
    from recsketch._time.column import TimeReader

    TimeReader(_text(value, keyword), lambda note: None)  # It checks the pattern.
    return value


_CHECKS: dict[str, Callable[[Any, str], Any]] = {
    **dict.fromkeys(("column", "by", "missing"), _names),
    **dict.fromkeys(("weight", "time"), _name),
    "threads": partial(_arguments.at_least, least=1),
    "time_format": _time_format,
    "kmer": partial(_between, 1, _LONGEST_KMER),
    "strand": partial(_one_of, ["canonical", "forward"]),
    "format": _format,
    "encoding": _encoding,
    "delimiter": _delimiter,
    "escape": partial(_one_of, ["\\", '"']),
    "comment": _comment,
    "thousands": partial(_one_of, [",", "."]),
    "weight_decimals": partial(_between, 0, _MOST_DECIMALS),
    "log_format": _text,
}
