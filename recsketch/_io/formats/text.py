"""Plain text: a key is a line, or a word."""

from collections.abc import Iterator
from typing import NamedTuple

from recsketch._errors import counted, detail, option
from recsketch._io.bytes.decoding import LINE_ENDS, WORD_ENDS, Lines, lone_cr_note, read_lines
from recsketch._io.bytes.lines import (
    count_lone_crs,
    has_padded_line,
    strip_lines,
    with_ascii_spaces,
)
from recsketch._io.bytes.source import Source
from recsketch._io.pieces import Piece, Pieces
from recsketch._io.request import Chunk, Request
from recsketch._keys import TextRun


class _Found(NamedTuple):
    padded: int = 0
    lone_crs: int = 0
    first_cr: int = 0
    has_lf: bool = False


def _piece(lines: Lines, request: Request) -> Piece[_Found]:
    data, padded, first_cr = lines.data, 0, 0
    if request.words:
        yield Chunk({"word": TextRun(data if data.isascii() else with_ascii_spaces(data), True)})
        return _Found()
    if lone_crs := count_lone_crs(data):
        first_cr = lines.number_at(data.replace(b"\r\n", b" \n").index(b"\r"))
    if has_padded_line(data):
        data, padded = strip_lines(data, request.trim)
    yield Chunk({"line": TextRun(data)})
    return _Found(padded, lone_crs, first_cr, b"\n" in lines.data)


def read(source: Source, request: Request) -> Iterator[Pieces]:
    padded = lone_crs = first_cr = 0
    has_lf = False

    def gather(found: _Found) -> None:
        nonlocal padded, lone_crs, first_cr, has_lf
        padded, lone_crs = padded + found.padded, lone_crs + found.lone_crs
        first_cr, has_lf = first_cr or found.first_cr, has_lf or found.has_lf

    blocks = read_lines(source, request.encoding, WORD_ENDS if request.words else LINE_ENDS)
    yield Pieces((_piece(lines, request) for lines in blocks), gather)
    if lone_crs and has_lf:
        source.note(lone_cr_note(lone_crs, first_cr))
    if padded:
        source.note(
            "spaces at the start or end of "
            + detail(counted(padded, "line"))
            + " count as part of the key; "
            + option("trim", True)
            + " strips them"
        )
