"""Access logs in the common and combined formats of Apache and nginx: a row is a line."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recsketch._errors import InputError, counted, detail, option, quoted
from recsketch._io.bytes.decoding import read_lines
from recsketch._io.bytes.source import Source
from recsketch._io.columns.selection import select
from recsketch._io.formats.weblog.fields import read_fields
from recsketch._io.request import Chunk, Place, Request
from recsketch._keys.batch import BATCH_KEYS
from recsketch._keys.containers.lazy import TextColumn
from recsketch._time.column import UtcTimes, times_or_nat

NAMES = ("client", "user", "time", "method", "path", "status", "bytes", "referrer", "agent")
_NUMBERS = ("status", "bytes")
_FORMAT = "the common or combined log format"


def read(source: Source, request: Request) -> Iterator[Chunk]:
    selection = select(NAMES, request, time="time")
    good = bad = 0
    first_bad = ""
    for text, fields, place in _lines(source, request):
        times = times_or_nat(TextColumn(text, *fields["time"].T), request.time_format)
        parsed = ~np.isnat(times)
        if not bad and not parsed.all():
            row = int(parsed.argmin())
            first_bad = f"{place(row)}: {quoted(TextColumn(text, *fields['line'].T)[row] or '')}"
        good += (count := int(np.count_nonzero(parsed)))
        bad += len(parsed) - count

        columns: dict[int, Any] = {}
        for at in selection.all:
            values = fields[NAMES[at]]
            if NAMES[at] == "time":
                columns[at] = UtcTimes(times)
            elif NAMES[at] in _NUMBERS:
                # Apache writes a dash for a response of no bytes, which is still a request.
                values = np.maximum(values, 0) if at == selection.weight else values
                columns[at] = np.ma.MaskedArray(values, ~parsed | (values < 0))
            else:
                starts, stops = np.ascontiguousarray(values.T)
                columns[at] = TextColumn(text, starts, stops, parsed & (starts < stops))
        yield selection.chunk(len(fields), columns, place, parsed)

    if bad > good:
        raise InputError(
            f"{bad:,} of its {counted(good + bad, 'line')} cannot be parsed as {_FORMAT}, first "
            f"{first_bad}; see " + option("format")
        )
    if bad:
        source.note(
            detail(counted(bad, "line"))
            + f" could not be parsed as {_FORMAT} and counted as missing, first "
            + detail(first_bad)
        )


def _lines(
    source: Source, request: Request
) -> Iterator[tuple[NDArray[np.uint8], NDArray[np.void], Place]]:
    """Some text, and the fields and the places of its lines that are not blank."""
    done = 0
    # Servers write a byte that is not ASCII as an escape, and old ones as it came.
    for data, _ in read_lines(source, request.encoding, escape_bytes=True):
        text, position = np.frombuffer(data, np.uint8), 0
        while position < len(text):
            fields, position = read_fields(text, position, BATCH_KEYS)
            rows = np.flatnonzero(np.less(*fields["line"].T))
            if len(rows):
                kept = fields if len(rows) == len(fields) else fields[rows]
                yield text, kept, partial(_place, done, rows)
            done += len(fields)


def _place(done: int, rows: NDArray[np.intp], row: int) -> str:
    return f"line {done + rows[row] + 1:,}"
