"""A call of `scan` or `profile`, with its progress bar, its notes, and what it counted."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import IO, Any, NamedTuple

from recsketch._report.keys import key_text
from recsketch._report.model import Counted
from recsketch._report.terminal import tell
from recsketch.cli._errors import about, display_name, worded
from recsketch.cli._progress import Progress
from recsketch.files import InputWarning, ScanStatus

_UNITS = {"pcap": "packets", "weblog": "requests"}
_MOST_NAMES = 3


class Scanned(NamedTuple):
    result: Any
    files: list[str]
    """With folders and patterns expanded."""
    counted: Counted
    """Without its sources."""
    interrupted: bool
    """Ctrl-C ended a pipe, so the result is of what had been read."""


def run(
    read: Callable[..., Any], sources: Sequence[str | IO[bytes]], keywords: Mapping[str, Any]
) -> Scanned:
    status = ScanStatus()
    refusals = about(is_bug=lambda: bool(status.files))  # The arguments have passed by then.
    with refusals, warnings.catch_warnings(record=True) as notes, Progress(status):
        warnings.simplefilter("always", InputWarning)
        try:
            result = read(sources, **keywords, status=status)
        except KeyboardInterrupt:
            if status.partial is None:
                raise
            result = status.partial
    for note in notes:
        tell(f"note: {worded(note.message)}")
    return Scanned(result, status.files, _counted(keywords, status), status.partial is not None)


def source_text(paths: Sequence[str], files: int = 0) -> str:
    """The paths as they were given, and the number of `files` that they stood for."""
    names = [key_text(display_name(path)) for path in paths]
    if len(names) > _MOST_NAMES:
        names = [f"{names[0]} and {len(names) - 1:,} more"]
    return ", ".join(names) + (f" ({files:,} files)" if files > len(paths) else "")


def _counted(keywords: Mapping[str, Any], status: ScanStatus) -> Counted:
    key = ", ".join(map(key_text, status.key or keywords.get("column", ())))
    unit = _UNITS.get(status.format or "", "rows")
    if "kmer" in keywords:
        key, unit = f"{keywords.get('strand', 'canonical')} {keywords['kmer']}-mers", "k-mers"
    elif status.format == "text":
        key = unit = "words" if keywords.get("words") else "lines"
    elif (status.format, key) == ("pcap", "flow"):
        key = "flow (src, dst, sport, dport, proto)"
    by = ", ".join(map(key_text, keywords.get("by", ())))
    if "every" in keywords:
        by = f"{key_text(keywords.get('time', 'time'))}, every {key_text(keywords['every'])}"
    weight = key_text(keywords["weight"]) if "weight" in keywords else ""
    return Counted((), key, weight, by, unit)
