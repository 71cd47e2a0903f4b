"""Working out the delimiter and the header of a delimited table from its first lines."""

import itertools
import re
from collections import Counter
from typing import NamedTuple

from recsketch._errors import InputError, Note, counted, detail, option
from recsketch._io.columns.selection import matches, numbered
from recsketch._io.formats.delimited.first_rows import (
    HIVE_DELIMITER,
    SAMPLE_ROWS,
    Row,
    first_rows,
    has_quotes,
)
from recsketch._io.request import Request

EXCEL_LINE = re.compile(rb'"?sep=([^\0\r\n"\x80-\xff])"?[,;\t ]*(\r\n?|\n|$)', re.IGNORECASE)

_QUOTED = re.compile(rb'"[^"]*"')
_DELIMITERS = ",;\t|"
# Those that mean nothing in text: not bell, backspace, white space or escape.
_CONTROLS = re.compile(rb"[\x01-\x06\x0e-\x19\x1c-\x1f]")


class Layout(NamedTuple):
    delimiter: str
    names: list[str]
    start: int = 0
    """The offset of the first row of data."""
    header: tuple[bytes, ...] = ()
    """The header and the rows above it, as `folded` gives them, to know them when they recur."""
    titles: frozenset[tuple[bytes, ...]] = frozenset()
    quotes: bool = True
    comment: str | None = None
    missing: tuple[str, ...] = ()
    spaced: bool = False
    """A space after the delimiter belongs to it."""
    spare: bool = False
    """Rows may end in a delimiter."""
    unnamed: int = 0
    """How many of the last columns have no name, and no value in the first rows."""


class _Reading(NamedTuple):
    """One way to read the sample."""

    delimiter: str
    above: list[Row]
    header: Row
    below: list[Row]
    named: bool
    """The header has every column that was asked for."""
    width: int
    spare: bool
    fits: bool
    """Most rows below are as wide as the header."""

    @property
    def merit(self) -> tuple[bool, bool, bool, bool, int]:
        wide = self.fits and self.width > 1
        return self.named, wide and _is_control(self.delimiter), wide, self.fits, -self.header.start


def find_layout(sample: bytes, request: Request, usual: str | None, note: Note) -> Layout | None:
    """None if there are no rows. `usual` is the delimiter that the file's name suggests."""
    excel = EXCEL_LINE.match(sample)
    start = excel.end() if excel else 0
    stated = request.delimiter or (excel[1].decode() if excel else None)
    delimiters = _candidates(sample, start, usual or ",")
    readings = [
        reading
        for delimiter in stated or delimiters
        for reading in _readings(first_rows(sample, start, delimiter, request), delimiter, request)
        if _may_follow_its_title(reading, request, delimiter == delimiters[0])
    ]
    if not readings:
        return None
    readings = [one for one in readings if not _follows_a_table(one, readings, request)]
    if request.header and not request.names:
        readings = [one for one in readings if _is_likely(one, readings, delimiters[0])] or readings
    best = max(readings, key=lambda reading: reading.merit)
    if not stated:
        best = _settle_delimiter(best, readings, request, usual, note)
    hive = best.delimiter == HIVE_DELIMITER
    layout = Layout(
        best.delimiter,
        numbered(best.width),
        start,
        quotes=has_quotes(best.delimiter, request),
        comment=request.comment,
        missing=(*request.missing, r"\N") if hive else request.missing,
        spare=best.spare,
    )
    if not request.header:
        return layout
    if best.above:
        note(
            "skipped "
            + detail(counted(len(best.above), "line"))
            + f" above the header{_if_a_table(best.above)}"
        )
    written = sample[best.header.start : best.header.stop]
    outside_quotes = _QUOTED.sub(b"", written) if layout.quotes else written
    spaced = outside_quotes.count(best.delimiter.encode() + b" ") >= best.width - 1 > 0
    names = best.header.cells[: best.width]
    filled = max(
        len(row.words) for row in (best.header, *(() if names[-1].strip() else best.below))
    )
    return layout._replace(
        names=[name.strip() for name in names] if spaced or request.trim else names,
        start=best.header.stop,
        header=best.header.words,
        titles=frozenset(row.words for row in best.above if not row.is_comment),
        spaced=spaced,
        unnamed=max(0, best.width - filled),
    )


def _candidates(sample: bytes, start: int, usual: str) -> list[str]:
    """All those that the sample lacks read it alike, as one column, so one of them will do."""
    controls = _CONTROLS.findall(sample[start : start + 4096].lstrip().partition(b"\n")[0])
    known = dict.fromkeys(usual + _DELIMITERS + min(controls, default=b"").decode())
    lacking = [delimiter for delimiter in known if delimiter.encode() not in sample]
    return [delimiter for delimiter in known if delimiter not in lacking[1:]]


def _is_control(delimiter: str) -> bool:
    return bool(_CONTROLS.match(delimiter.encode()))


def _readings(rows: list[Row], delimiter: str, request: Request) -> list[_Reading]:
    """A reading for each row that could be the header.

    That is the first row, or a later one under a title: rows with fewer cells filled, or of prose,
    or set off by an empty row. Otherwise a mistyped name that equals some cell would drop the
    rows above it.
    """
    wanted = [name for name in request.names if name not in request.partitions]
    filled = [row for row in rows if row.cells]
    if not request.header:
        plain = [row for row in filled if not row.is_comment] or filled
        return [_reading(delimiter, [], row, plain[1:], None, wanted) for row in plain[:1]]
    readings = []
    after_gap = {row.start for before, row in itertools.pairwise(rows) if not before.cells}
    fullest, only_prose = 0, True
    for position, row in enumerate(filled):
        below = filled[position + 1 : position + 1 + SAMPLE_ROWS]
        named = bool(wanted) and all(matches(row.cells, name) for name in wanted)
        if not named and _is_remark(row, below):
            continue
        apart = row.start in after_gap or (only_prose and not row.is_prose)
        if row.filled > fullest or (named and apart and row.is_wordy):
            readings.append(_reading(delimiter, filled[:position], row, below, row.cells, wanted))
            if named and readings[-1].fits and readings[-1].width > 1:
                break  # No later row can have more merit.
        if named or not row.is_comment or not wanted:
            fullest = max(fullest, row.filled)
        only_prose &= row.is_prose or row.is_comment
    return readings


def _is_remark(row: Row, below: list[Row]) -> bool:
    """A comment, and not a header with # in front as NumPy and VCF write it."""
    if not (row.is_comment and below):
        return False
    if row.cells[0].startswith(("# ", "##")):
        return below[0].is_comment or below[0].is_wordy
    return below[0].is_comment and len(below[0].cells) != len(row.cells)


def _reading(
    delimiter: str,
    above: list[Row],
    header: Row,
    below: list[Row],
    names: list[str] | None,
    wanted: list[str],
) -> _Reading:
    width = len(header.cells)
    rows = [row for row in below if not row.is_comment or len(row.cells) == width]
    widths = Counter(len(row.cells) for row in rows)
    if names and width > 1 and not names[-1].strip() and widths[width - 1] > widths[width]:
        width, spare = width - 1, True
    else:
        # Were it only some rows, a delimiter inside a cell would have moved an empty last one.
        others = [row for row in rows if len(row.cells) != width + 1 or row.cells[-1].strip()]
        spare = len(others) < len(rows) and all(row.words == header.words for row in others)
    fits = 2 * (widths[width] + spare * widths[width + 1]) > len(rows) or not (rows or above)
    named = all(matches(names or numbered(width), name) for name in wanted)
    return _Reading(delimiter, above, header, rows, named, width, spare, fits)


def _may_follow_its_title(reading: _Reading, request: Request, is_usual: bool) -> bool:
    """With no name to go by, "genres" above "War|Drama" is the header of one column, no title."""
    titles = [row for row in reading.above if not row.is_comment]
    if not titles or (request.names and reading.named):
        return True
    header, below = reading.header, reading.below
    recurring = any(
        row.words != header.words and name and name == cell
        for row in below
        for name, cell in zip(header.cells, row.cells, strict=False)
    )
    if is_usual:
        return not (recurring or header.is_prose)
    even = all(len(row.cells) - reading.spare <= reading.width <= len(row.cells) for row in below)
    set_off = titles[-1].stop < header.start or titles[0].is_prose
    above_numbers = not all(row.is_wordy for row in below)
    return even and not recurring and header.is_wordy and (set_off or above_numbers)


def _follows_a_table(reading: _Reading, readings: list[_Reading], request: Request) -> bool:
    """Whether an earlier header, with the names asked for or some of this one's, has rows."""
    for other in readings:
        first = other.below[0] if other.below else None
        if first and first.stop <= reading.header.start and len(first.cells) == other.width:
            shared = set(other.header.words) & set(reading.header.words) - {b""}
            if other.named if request.names else 2 * len(shared) > other.width:
                return True
    return False


def _is_likely(reading: _Reading, readings: list[_Reading], usual: str) -> bool:
    """For a header that no name speaks for."""
    header = reading.header
    if reading.width == 1:
        # Else a ragged table would fit best as one column, under a delimiter that it lacks.
        return usual not in header.cells[0]
    # A spreadsheet pads its title, or the names of its groups of columns, with empty cells.
    # pandas leaves only the first cell empty, above its index.
    padded = "" in header.cells[1:] and 2 * header.filled <= reading.width
    return not padded or not any(
        other.delimiter == reading.delimiter and other.header.filled > header.filled
        for other in readings
        if other.fits and other.header.is_wordy
    )


def _if_a_table(rows: list[Row]) -> str:
    if len(rows) > 1 and len({row.filled for row in rows}) == 1 and not rows[0].is_comment:
        return "; if they are another table, pass each table as a file of its own"
    return ""


def _settle_delimiter(
    best: _Reading,
    readings: list[_Reading],
    request: Request,
    usual: str | None,
    note: Note,
) -> _Reading:
    """Refuses a tie, and tells of a guess that neither a header nor the file's name supports."""
    tied = [reading.delimiter for reading in readings if reading.merit == best.merit]
    if len(tied) > 1 and best.named and best.width > 1 and usual != "\t":
        raise InputError(
            f"the cells could be separated by {' or '.join(map(repr, tied))}; say which with "
            + option("delimiter")
        )
    if request.header:
        if best.width == 1 and (usual or ",") not in best.header.cells[0]:
            # Any delimiter that the rows lack would fit, and would hide those that are ragged.
            return best._replace(delimiter=usual or ",")
    elif best.width > 1 and best.delimiter not in (usual, "\t") and not _is_control(best.delimiter):
        if usual == "\t" and readings[0].named and readings[0].fits:
            note(
                f"took each line for one cell; if {best.delimiter!r} separates cells, pass "
                + option("delimiter", best.delimiter)
            )
            return readings[0]
        note(
            f"took {best.delimiter!r} for the delimiter; if it is part of the values, name "
            "another with " + option("delimiter")
        )
    return best
