"""The report of a ProfileComparison, as tables and as JSON.

`failures` are those of its `check`, or None if no limit was set.
"""

from collections.abc import Sequence
from typing import Any

from recsketch._errors import counted as number_of
from recsketch._report import views
from recsketch._report.figures import texts
from recsketch._report.json import Keyed, dumps
from recsketch._report.keys import key_text
from recsketch._report.layout import Column, Kind, Note, Table, View
from recsketch._report.model import Counted
from recsketch.estimate import Estimate

DRIFT_PLACES = 3
_NAME_WIDTH = 40
_UNKNOWN = Counted()
_LEGEND = (
    "Drift is Jensen-Shannon less what chance gives, from 0 to 1. Missing and moved are changes "
    "of a share, in percentage points."
)


def view(change: Any, failures: Sequence[Any] | None = None, counted: Counted = _UNKNOWN) -> View:
    blocks = views.heading(counted)
    if columns := list(change.columns.values()):
        drifts, intervals = zip(*(texts(c.drift, DRIFT_PLACES) for c in columns), strict=True)
        keys, moves = zip(*map(mover, columns), strict=True)
        table = [
            Column("column", Kind.KEY, list(map(key_text, change.columns))),
            Column("drift", Kind.NUMBER, drifts),
            Column(views.INTERVAL, Kind.NAME, intervals),
            Column("missing", Kind.NUMBER, [points(missing(c)) for c in columns]),
            Column("moved", Kind.NUMBER, list(map(points, moves))),
            Column("key that moved most", Kind.KEY, keys),
        ]
        blocks += [Table(table), Note(_LEGEND)]
    blocks += [Note(text) for text in remarks(change)]
    if failures:
        names = Column(
            "", Kind.NAME, [key_text(failure.column, _NAME_WIDTH) for failure in failures]
        )
        messages = Column("", Kind.WORDS, [failure.message for failure in failures])
        blocks.append(Table([names, messages], verdict(failures)))
    elif failures is not None:
        blocks.append(Note(verdict(failures)))
    return blocks


def mover(column: Any) -> tuple[str, Estimate | None]:
    """The key whose share moved most, and by how much."""
    return next(((key_text(key), move) for key, move in column.comparison.top(1)), ("", None))


def missing(column: Any) -> Estimate:
    return Estimate(column.missing, column.missing, column.missing, True)


def points(move: Estimate | None) -> str:
    return "" if move is None else "~" * (not move.exact) + texts(100 * move, 2, "+").value


def remarks(change: Any) -> list[str]:
    lists = {
        "New columns": change.added,
        "Columns that are gone": change.gone,
        "Columns that changed kind": [name for name, c in change.columns.items() if c.kind],
    }
    return [
        "Rows: {:,} before, {:,} after.".format(*change.rows),
        *(f"{what}: {', '.join(map(key_text, names))}." for what, names in lists.items() if names),
    ]


def verdict(failures: Sequence[Any]) -> str:
    columns = number_of(len({failure.column for failure in failures}), "column")
    reasons = ", ".join(dict.fromkeys(failure.reason for failure in failures))
    return f"Failed: {columns} ({reasons})." if failures else "Passed."


def as_json(change: Any, failures: Sequence[Any] | None, top: int) -> str:
    def fields(column: Any) -> dict[str, Any]:
        return {
            "drift": column.drift,
            "missing_change": column.missing,
            "kind": column.kind,
            "top": [Keyed(*move) for move in column.comparison.top(top)],
        }

    report = {
        "rows": dict(zip(("before", "after"), change.rows, strict=True)),
        "columns": {name: fields(column) for name, column in change.columns.items()},
        "added": change.added,
        "gone": change.gone,
        "failed": [failure._asdict() for failure in failures or ()],
    }
    return dumps(report)
