"""A call of `scan` or `profile`, with its progress bar, its notes, and what it counted."""

import argparse
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from recsketch._io.bytes.pipes import Stop
from recsketch._report.keys import key_text
from recsketch._report.model import Counted
from recsketch.cli._errors import about, display_name, note, notes
from recsketch.cli._outputs import check_outputs
from recsketch.cli._progress import Progress
from recsketch.files import ScanStatus

_UNITS = {"pcap": "packets", "weblog": "requests"}
_MOST_NAMES = 3


class Scanned(NamedTuple):
    result: Any
    files: list[str]
    """With folders and patterns expanded."""
    counted: Counted
    interrupted: bool
    """A signal ended a pipe, so the result is of what had been read."""


def of_files(read: Callable[..., Any], options: argparse.Namespace) -> Scanned:
    """Of the command's `files`, none of which may be an output."""
    check_outputs(options, options.files)
    scanned = run(read, options.files, options)
    check_outputs(options, scanned.files)
    return scanned


def run(read: Callable[..., Any], sources: Sequence[Any], options: argparse.Namespace) -> Scanned:
    status = ScanStatus()
    refusals = about(is_bug=lambda: bool(status.files))  # The arguments have passed by then.
    with refusals, notes(), Progress(status):
        try:
            result = read(sources, **options.keywords, status=status)
        except KeyboardInterrupt:
            if status.partial is None:
                raise
            result = status.partial
    return scanned(result, options, status, status.partial is not None or Stop.pending)


def scanned(
    result: Any, options: argparse.Namespace, status: ScanStatus, interrupted: bool
) -> Scanned:
    counted = _counted(options.keywords, status)
    if options.json and counted.decimals:
        note(f"the counts are of {counted.weighed}")
    if options.command in ("scan", "profile"):
        source = source_text(options.files, len(status.files))
        counted = counted._replace(sources=(("source", source),))
        if interrupted and not getattr(options, "live", False):
            note("interrupted; the report is of what had been read")
    return Scanned(result, status.files, counted, interrupted)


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
    return Counted((), key, weight, by, unit, keywords.get("weight_decimals", 0))
