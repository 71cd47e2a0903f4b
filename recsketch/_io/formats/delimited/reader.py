"""Delimited tables: CSV, TSV, Hive's text and the like."""

import dataclasses
import itertools
import os
import re
from collections.abc import Iterator
from functools import partial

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
    if _is_from_hive(source, request):
        request = dataclasses.replace(request, header=False, delimiter=HIVE_DELIMITER)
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
    named = layout.names[: len(layout.names) - layout.unnamed]
    choices = layout.names if request.column or request.each_column else named
    selection = select(choices, request, _hint(layout, request))
    if layout.header and not any(matches(layout.names, name) for name in request.names):
        _question_header(source, layout)
    body = itertools.chain([Lines(sample, source.first_line).after(layout.start)], blocks)
    no_rows, amend = selection.no_rows(), None
    if layout.unnamed and request.each_column and not request.column:
        spare = {
            name
            for name, at in zip(no_rows.keys, selection.keys, strict=True)
            if len(named) <= at < len(layout.names)
        }
        amend = partial(_without_empty, spare)
    yield amend(no_rows) if amend else no_rows
    table = Table(layout, selection, request, source.note, amend)
    yield from table.read(body, lambda: source.interrupted)


def _is_from_hive(source: Source, request: Request) -> bool:
    """A table of one column has no delimiter, but may have its mark for null."""
    if request.delimiter not in (None, HIVE_DELIMITER):
        return False
    return bool(_HIVE_PART.match(os.path.basename(source.name))) and (
        HIVE_DELIMITER.encode() in source.head
        or (not request.header and not re.search(rb"[,;\t|]", source.head))
        or bool(re.search(rb"(?m)^\\N$", source.head))
    )


def _without_empty(names: set[str], chunk: Chunk) -> Chunk:
    """So delimiters at the ends of rows make no column of a profile, unless a value turns up."""
    empty = {name for name in names if not chunk.rows or not chunk.keys[name].valid.any()}
    return chunk._replace(
        keys={name: keys for name, keys in chunk.keys.items() if name not in empty}
    )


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
