"""Delimited tables: CSV, TSV, Hive's text and the like."""

import dataclasses
import itertools
import os
import re
from collections.abc import Iterator

from recsketch._errors import InputError, Text, detail, option, quoted
from recsketch._io.bytes.decoding import LINE_LIMIT, Lines, read_lines
from recsketch._io.bytes.source import Source
from recsketch._io.columns.selection import matches, select
from recsketch._io.formats.delimited.body import Table
from recsketch._io.formats.delimited.first_rows import HIVE_DELIMITER
from recsketch._io.formats.delimited.layout import Layout, find_layout
from recsketch._io.pieces import Pieces
from recsketch._io.request import Chunk, Request

_SAMPLE_BYTES = 1 << 16
_USUAL_DELIMITERS = {".csv": ",", ".tsv": "\t", ".tab": "\t"}
_HIVE_PART = re.compile(r"\d{6}_\d+")
_VALUE = re.compile(r"[+-]?\d+([.,]\d+)?|\d{4}-\d\d-\d\d.*")
# ASCII has separators of its own for cells and rows.
_ASCII_ROW = re.compile(rb"[^\n\x1e\x1f]*\x1f[^\n\x1e]*\x1e")
_ASCII_ROW_END = re.compile(rb"\x1e(?:\r?\n)?")
_NO_HEADER = option("header", False)


def read(source: Source, request: Request) -> Iterator[Chunk | Pieces]:
    if _ASCII_ROW.match(source.head):
        source.blocks = (_ASCII_ROW_END.sub(b"\n", block) for block in source.blocks)
    if _HIVE_PART.match(os.path.basename(source.name)) and HIVE_DELIMITER.encode() in source.head:
        request = dataclasses.replace(request, header=False)
    blocks = read_lines(source, request.encoding)
    sample = b""
    while len(sample) < _SAMPLE_BYTES or (len(sample) < LINE_LIMIT and sample.isspace()):
        if (lines := next(blocks, None)) is None:
            break
        sample += lines.data
    hints = [".tsv"] if request.format == "tsv" else source.suffixes
    usual = next(filter(None, map(_USUAL_DELIMITERS.get, hints)), None)
    layout = find_layout(sample, request, usual, source.note)
    if layout is None:
        if any(lines.data.strip() for lines in blocks):
            raise InputError("no header among its first lines, which are all empty")
        source.note("it has no rows")
        return
    selection = select(layout.names, request, _hint(layout, request))
    if layout.header and not any(matches(layout.names, name) for name in request.names):
        _question_header(source, layout)
    body = itertools.chain([Lines(sample, source.first_line).after(layout.start)], blocks)
    yield selection.no_rows()
    yield from Table(layout, selection, request, source.note).read(body, lambda: source.interrupted)


def _question_header(source: Source, layout: Layout) -> None:
    """For a first row that no name which was asked for shows to be a header."""
    if len(layout.names) == 1:
        name = quoted(layout.names[0])
        source.note("took " + detail(name) + " for a header; if it is a key, pass " + _NO_HEADER)
    elif values := [name for name in layout.names if _VALUE.fullmatch(name)]:
        source.note(
            "took the row with "
            + detail(quoted(values[0]))
            + " for a header; if it is data, pass "
            + _NO_HEADER
        )


def _hint(layout: Layout, request: Request) -> Text:
    if not request.column:
        return " (" + option("format", "text") + " takes whole lines as keys)"
    if len(layout.names) == 1:
        return " (see " + option("delimiter") + " and " + _NO_HEADER + " if that is not the header)"
    return " (with " + _NO_HEADER + " they are 1, 2, ...)" if request.header else ""
