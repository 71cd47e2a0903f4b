"""The first rows of a delimited table, read leniently under one delimiter."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from recsketch._io.formats.delimited.scanner import split_row
from recsketch._io.request import Request

HIVE_DELIMITER = "\x01"

_NUMBER = re.compile(r"[+-]?\d+([.,]\d+)?")
SAMPLE_ROWS = 200
_LONGEST_ROW = 1 << 16
_MOST_COMMENTS = 5000


def folded(cells: Iterable[bytes]) -> tuple[bytes, ...]:
    """Without letter case, outer spaces, and empty cells at the end."""
    found = [cell.strip().lower() for cell in cells]
    while found and not found[-1]:
        found.pop()
    return tuple(found)


class Row(NamedTuple):
    cells: list[str]
    """Empty for a row with no cell filled."""
    start: int
    stop: int

    @property
    def filled(self) -> int:
        return sum(bool(cell.strip()) for cell in self.cells)

    @property
    def is_comment(self) -> bool:
        return bool(self.cells) and self.cells[0].startswith("#")

    @property
    def is_prose(self) -> bool:
        """Several words, with a space after any delimiter among them."""
        first, *others = self.cells
        return all(cell[:1] == " " for cell in others) if others else " " in first.strip()

    @property
    def is_wordy(self) -> bool:
        return not any(_NUMBER.fullmatch(cell.strip()) for cell in self.cells)

    @property
    def words(self) -> tuple[bytes, ...]:
        return folded(cell.encode() for cell in self.cells)


def has_quotes(delimiter: str, request: Request) -> bool:
    """Hive never quotes a cell. Other tools that write its delimiter give the table a header."""
    return request.quotes and (
        delimiter != HIVE_DELIMITER or request.header or bool(request.escape)
    )


def first_rows(sample: bytes, start: int, delimiter: str, request: Request) -> list[Row]:
    """They are checked later, when they are read as data. Runs of empty rows come as one."""
    separator, quotes = delimiter.encode(), has_quotes(delimiter, request)
    rows: list[Row] = []
    room = SAMPLE_ROWS
    while start < len(sample) and room and len(rows) < _MOST_COMMENTS:
        stop = _after_line(sample, start)
        line = sample[start:stop].rstrip(b"\r\n")
        parsed = _split(line, separator, quotes, request)
        # Where the line alone will not do, a quoted cell may go on in the next ones.
        if not parsed and (
            parsed := _split(sample[start : stop + _LONGEST_ROW], separator, quotes, request)
        ):
            stop = _after_line(sample, start + parsed[1])
        cells = [cell.decode() for cell in (parsed[0] if parsed else line.split(separator))]
        row = Row(cells if any(cell.strip(" \t") for cell in cells) else [], start, stop)
        skipped = request.comment and line.startswith(request.comment.encode())
        if not skipped and (row.cells or (rows and rows[-1].cells)):
            rows.append(row)
            room -= not row.is_comment
        start = stop
    return rows


def _split(
    text: bytes, separator: bytes, quotes: bool, request: Request
) -> tuple[list[bytes], int] | None:
    text += b"\n"
    stated = split_row(text, separator, quotes, request.escape == "\\")
    return stated or split_row(text, separator, quotes, True)


def _after_line(sample: bytes, start: int) -> int:
    end = sample.find(b"\n", start) + 1 or len(sample)
    lone = sample.find(b"\r", start, end) + 1
    return lone if lone and sample[lone : lone + 1] != b"\n" else end
