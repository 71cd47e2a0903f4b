"""The report of a join, as tables and as JSON."""

from collections.abc import Iterator
from typing import Any, Protocol

from recsketch._report import json, views
from recsketch._report.figures import Figure, is_wide, texts
from recsketch._report.keys import key_text
from recsketch._report.layout import Column, Kind, Note, Table, View
from recsketch.estimate import Estimate


class Join(Protocol):
    @property
    def rows(self) -> Estimate: ...
    @property
    def totals(self) -> tuple[int, ...]: ...
    @property
    def missing(self) -> tuple[int, ...]: ...
    def top(self, n: int) -> list[tuple[Any, Estimate]]: ...


def parts_for(rows: float, whole: float, partitions: int) -> int:
    """How many parts of a key's rows there must be for none to pass an even partition."""
    return max(1, int(min(-(-rows * partitions // max(whole, rows, 1)), rows)))


def _keys(join: Join, top: int, partitions: int) -> Iterator[tuple[Any, Estimate, float, int]]:
    whole = abs(join.rows.value)
    for key, rows in join.top(top):
        size = abs(rows.value)
        yield key, rows, size / max(whole, size, 1), parts_for(size, whole, partitions)


def view(join: Join, top: int = 10, partitions: int = 200) -> View:
    sides = " × ".join(f"{total:,}" for total in join.totals)
    shown: View = [views.figure_table([Figure("rows", join.rows, f"from {sides}", whole=True)])]
    if found := list(_keys(join, top, partitions)):
        keys, rows, shares, parts = zip(*found, strict=True)
        values, intervals = zip(*(texts(each, 0) for each in rows), strict=True)
        columns = [
            *views.value_columns("rows", values, intervals),
            Column("share", Kind.NUMBER, [f"{s:.2%}" if s >= 1e-4 else "<0.01%" for s in shares]),
            Column("parts", Kind.NUMBER, [f"{number:,}" for number in parts]),
            Column("key", Kind.KEY, list(map(key_text, keys))),
        ]
        advice = f"Salt a key into that many parts to even out {partitions:,} partitions."
        shown += [Table(columns), Note(advice)]
    if any(join.missing):
        rows_lost = ", ".join(f"{number:,}" for number in join.missing)
        shown.append(Note(f"Rows without a key match nothing. By side, they are {rows_lost}."))
    if is_wide(join.rows):
        shown.append(Note("More memory narrows the interval, as do sides that can be read twice."))
    return shown


def as_json(join: Join, top: int = 10, partitions: int = 200) -> str:
    keys = [
        json.Keyed(key, rows, {"share": share, "parts": parts})
        for key, rows, share, parts in _keys(join, top, partitions)
    ]
    fields = {"rows": join.rows, "totals": join.totals, "missing": join.missing}
    return json.dumps({**fields, "partitions": partitions, "top": keys})
