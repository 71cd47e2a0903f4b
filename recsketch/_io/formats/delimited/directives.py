"""Logs that describe their own columns in lines that begin with #: Zeek's, and the W3C's.

The columns may change within a file, when a server restarts or logs are joined.
"""

import itertools
import re
from collections.abc import Iterator

from recsketch._errors import InputError, placed, quoted
from recsketch._io.bytes.decoding import Lines, read_lines
from recsketch._io.bytes.source import Source
from recsketch._io.columns.selection import matches, select
from recsketch._io.formats.delimited.body import Table
from recsketch._io.formats.delimited.layout import Layout
from recsketch._io.pieces import Pieces
from recsketch._io.request import Chunk, Request
from recsketch._keys.containers.lazy import TextColumn

_DIRECTIVE = re.compile(rb"#(fields|separator|unset_field|empty_field):?(.*?)\r?$", re.I | re.M)
_ROW = re.compile(rb"(?m)^[^#\s].*")
_ESCAPE = re.compile(r"\\x([0-7][0-9a-fA-F])")
_ZEEK_DEFAULTS = {"separator": "\t", "unset_field": "-", "empty_field": "(empty)"}

_Settings = dict[str, str]


def read(source: Source, request: Request) -> Iterator[Pieces]:
    sections = _sections(read_lines(source, request.encoding, escape_bytes=True))
    for settings, group in itertools.groupby(sections, key=lambda section: section[0]):
        blocks = (lines for _, lines in group)
        for lines in blocks:
            if row := _ROW.search(lines.data):
                if "fields" not in settings:
                    line = lines.number_at(row.start())
                    raise placed(
                        InputError("no #Fields line above it names the columns"), f"line {line:,}"
                    )
                layout = _layout(source.format, settings, row[0], request)
                yield from _rows(source, request, layout, itertools.chain([lines], blocks))


def _sections(blocks: Iterator[Lines]) -> Iterator[tuple[_Settings, Lines]]:
    """The blocks, cut at each directive, with the directives that hold for them."""
    settings: _Settings = {}
    for data, number in blocks:
        start = 0
        for found in _DIRECTIVE.finditer(data) if b"#" in data else ():
            if found.start() == 0 or data[found.start() - 1] in b"\r\n":
                before = Lines(data[start : found.start()], number)
                yield settings, before
                start, number = found.start(), before.number_at(len(before.data))
                settings = settings | {found[1].decode().lower(): found[2].decode()}
        yield settings, Lines(data[start:], number)


def _layout(format: str, settings: _Settings, row: bytes, request: Request) -> Layout:
    if format == "w3c":
        # CloudFront puts tabs between the cells, and spaces between their names.
        delimiter = request.delimiter or ("\t" if b"\t" in row else " ")
        names, blanks = settings["fields"].split(), ["-"]
    else:
        values = _ZEEK_DEFAULTS | {name: value[1:] for name, value in settings.items()}
        delimiter = _ESCAPE.sub(lambda code: chr(int(code[1], 16)), values["separator"])
        if len(delimiter.encode()) != 1 or delimiter in '"\r\n\0':
            raise InputError(f"its #separator {quoted(delimiter)} is not one plain character")
        names = values["fields"].split(delimiter)
        blanks = [values["unset_field"], values["empty_field"]]
    if not names:
        raise InputError("its #Fields line names no column")
    return Layout(
        delimiter,
        names,
        quotes=request.quotes and delimiter == " ",
        comment="#",
        missing=(*blanks, *request.missing),
        spare=True,
    )


def _rows(
    source: Source, request: Request, layout: Layout, blocks: Iterator[Lines]
) -> Iterator[Pieces]:
    time = "ts" if source.format == "zeek" else "time"
    selection = select(layout.names, request, time=time if matches(layout.names, time) else None)
    # The W3C's `time` is the time of day, and follows the `date`.
    at = selection.time
    dated = bool(at) and layout.names[(at or 1) - 1 :][:2] == ["date", "time"]
    if at and dated:
        selection = selection._replace(groups=[at - 1])
    table = Table(layout, selection, request, source.note, _dated if dated else None)
    return table.read(blocks, lambda: source.interrupted)


def _dated(chunk: Chunk) -> Chunk:
    """The dates have been read as the groups."""
    (dates,), times = chunk.groups, chunk.times
    text, valid = dates.data.copy(), dates.valid & times.valid
    text[dates.stops[valid]] = ord("T")
    return chunk._replace(times=TextColumn(text, dates.starts, times.stops, valid), groups=())
