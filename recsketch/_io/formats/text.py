"""Plain text: a key is a line, or a word."""

from collections.abc import Iterator

from recsketch._errors import counted, detail, option
from recsketch._io.bytes.decoding import LINE_ENDS, WORD_ENDS, lone_cr_note, read_lines
from recsketch._io.bytes.lines import (
    count_lone_crs,
    has_padded_line,
    strip_lines,
    with_ascii_spaces,
)
from recsketch._io.bytes.source import Source
from recsketch._io.request import Chunk, Request
from recsketch._keys import TextRun


def read(source: Source, request: Request) -> Iterator[Chunk]:
    padded = lone_crs = first_cr = 0
    has_lf = False
    for lines in read_lines(source, request.encoding, WORD_ENDS if request.words else LINE_ENDS):
        data = lines.data
        has_lf = has_lf or b"\n" in data
        if not request.words and (found := count_lone_crs(data)):
            lone_crs += found
            first_cr = first_cr or lines.number_at(data.replace(b"\r\n", b" \n").index(b"\r"))
        if request.words and not data.isascii():
            data = with_ascii_spaces(data)
        elif not request.words and has_padded_line(data):
            data, still_padded = strip_lines(data, request.trim)
            padded += still_padded
        yield Chunk({"word" if request.words else "line": TextRun(data, request.words)})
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
