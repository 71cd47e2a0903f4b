"""Checks the options of `scan` and `profile` that say how to read."""

from collections.abc import Iterable
from typing import Any

from recsketch import _arguments
from recsketch._errors import InputError, option
from recsketch._io.formats.choice import FORMATS
from recsketch._io.request import Request

_NAMED_DELIMITERS = {"tab": "\t", r"\t": "\t", "space": " "}
_LONGEST_KMER = 255


def make_request(
    column: Any = None,
    weight: Any = None,
    by: Any = None,
    time: Any = None,
    missing: Any = (),
    **options: Any,
) -> Request:
    """The other options are the fields of a Request."""
    if options.get("delimiter") is not None:
        options["delimiter"] = delimiter_of(options["delimiter"])
    if options.get("kmer") is not None:
        options["kmer"] = _arguments.whole_number(options["kmer"], "kmer")
    if isinstance(options.get("format"), str):
        options["format"] = options["format"].lower()
    request = Request(
        columns=names_of(column, "column"),
        weight=None if weight is None else _name(weight, "weight"),
        by=names_of(by, "by"),
        time=None if time is None else _name(time, "time"),
        missing=names_of(missing, "missing"),
        **options,
    )
    _check(request)
    return request


def names_of(value: Any, keyword: str) -> tuple[str, ...]:
    """One name, several, or None."""
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return tuple(_name(item, keyword) for item in value)
    return () if value is None else (_name(value, keyword),)


def _name(value: Any, keyword: str) -> str:
    """Columns without names are 1, 2, and so on."""
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise TypeError(f"{keyword} must be text, not {type(value).__name__}")
    return str(value)


def delimiter_of(text: Any) -> str:
    delimiter = _NAMED_DELIMITERS.get(str(text).lower(), text)
    if not _is_character(delimiter) or delimiter == '"':
        raise InputError(
            option("delimiter") + " takes one ASCII character other than a quote, or tab"
        )
    return str(delimiter)


def _is_character(text: Any) -> bool:
    return isinstance(text, str) and len(text) == 1 and text.isascii() and text not in "\r\n\0"


def _check(request: Request) -> None:
    choices = {
        "format": (request.format, list(FORMATS)),
        "strand": (request.strand, ["canonical", "forward"]),
        "thousands": (request.thousands, [",", "."]),
        "escape": (request.escape, ["\\", '"']),
    }
    for name, (value, allowed) in choices.items():
        if value is not None and value not in allowed:
            raise InputError(
                option(name) + f" takes {' or '.join(map(repr, allowed))}, not {value!r}"
            )
    if request.comment is not None and not _is_character(request.comment):
        raise InputError(option("comment") + " takes one ASCII character, such as #")
    if request.kmer is not None and not 1 <= request.kmer <= _LONGEST_KMER:
        raise InputError(option("kmer") + f" takes 1 to {_LONGEST_KMER}, not {request.kmer}")
    if request.encoding is not None:
        try:
            "a".encode(request.encoding)
        except (LookupError, UnicodeError):
            raise InputError(f"{request.encoding!r} is not a known text encoding") from None
    needs = {
        "strand": ("kmer", request.strand != "canonical" and request.kmer is None),
        "time": ("every", request.time is not None and not request.timed),
        "time_format": ("every", request.time_format is not None and not request.timed),
    }
    for name, (other, lacking) in needs.items():
        if lacking:
            raise InputError(option(name) + " needs " + option(other))
    if request.time_format is not None:
        from recsketch._time.column import TimeReader

        TimeReader(request.time_format, lambda note: None)  # It checks the pattern.
    if request.by and request.timed:
        raise InputError(option("by") + " and " + option("every") + " cannot be used together")
