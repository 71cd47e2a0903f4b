"""Each kind of report, laid out as tables and notes."""

from collections.abc import Callable, Sequence
from datetime import datetime, time
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recsketch._estimator.figures import Figures, estimate_of
from recsketch._estimator.levels import Floats
from recsketch._report.answers import Comparison, Rows, Sketch
from recsketch._report.figures import (
    Figure,
    is_wide,
    likeness_figures,
    places_for,
    relative_width,
    report_figures,
    texts,
)
from recsketch._report.keys import key_text
from recsketch._report.layout import Column, Kind, Note, Table, View
from recsketch._report.model import (
    NEGATIVE_COUNTS,
    Counted,
    Likeness,
    Report,
    TopKey,
    stream_report,
)
from recsketch.estimate import Estimate

INTERVAL = "95% interval"
_UNKNOWN = Counted()
# How much an object shows of itself at a prompt or in a notebook.
_KEYS, _ROWS = 5, 20
_LEAST_SHARE = 1e-6
_HEADING_WIDTH = 20
_NO_KEY = "(none stands out)"
_LEGEND = "An entropy of n bits is like 2^n equally common keys. Skew is 1 if all counts are equal."
_RECURSION = (
    "Level j has about one key in 2^j, and its core is the heavy ones among them. Its total is "
    "twice the one above, plus a correction for the keys of the core."
)
_NO_RECURSION = "All keys fit, so the base is exact and there is no other level."


def of_sketch(sketch: Sketch) -> View:
    figures, *rest = of_report(stream_report(sketch, top=_KEYS))
    assert isinstance(figures, Table)
    title = f"RecursiveSketch: {sketch.nbytes:,} of {sketch.memory:,} bytes"
    return [figures._replace(title=title), *rest]


def of_mapping(sketches: Rows, name: str) -> View:
    """All of the columns, the largest groups, or the last steps. `name` is as for `of_rows`."""
    rows = sketches._figures((), 1)
    if name == "column":
        return of_rows(rows, name)
    which, noun = ("largest", "groups") if name == "group" else ("last", "steps")
    shown = rows.ranking("total")[:_ROWS] if name == "group" else range(len(rows))[-_ROWS:]
    rest = Note(f"These are the {_ROWS} {which} of {len(rows):,} {noun}; table() has them all.")
    return of_rows(rows.take(shown), name) + [rest] * (len(rows) > _ROWS)


def of_comparison(comparison: Comparison) -> View:
    likeness = Likeness.of(comparison, _KEYS)
    return [figure_table(likeness_figures(likeness, "first", "second")), *_moves(likeness)]


def of_report(report: Report, counted: Counted = _UNKNOWN) -> View:
    """The report of one stream, or of the change between two."""
    view = [*heading(counted), figure_table(report_figures(report, counted))]
    if report.top:
        view.append(_top_keys(report, counted))
    if report.change and (likeness := report.change.likeness):
        figures = likeness_figures(likeness, "before", "after")
        view += [figure_table(figures, "The mix of keys, whatever the volume"), *_moves(likeness)]
    for order, trace in report.traces.items():
        lines = Column("", Kind.NAME, str(trace).splitlines())
        view.append(Table([lines], f"F_{order}, level by level"))
    if report.traces:
        view.append(Note(_RECURSION if len(trace) > 1 else _NO_RECURSION))
    return view + [Note(text, warns=True) for text in report.notes]


def heading(counted: Counted) -> View:
    if not counted.facts:
        return []
    names, facts = zip(*counted.facts, strict=True)
    return [Table([Column("", Kind.NAME, names), Column("", Kind.KEY, facts)])]


def figure_table(figures: Sequence[Figure], title: str = "") -> Table:
    values, intervals = zip(*(figure.texts for figure in figures), strict=True)
    columns = [
        Column("", Kind.NAME, [figure.name for figure in figures]),
        *value_columns("value", values, intervals),
        Column("", Kind.WORDS, [figure.meaning for figure in figures]),
    ]
    if len(columns) == 3:
        columns[1] = columns[1]._replace(heading="exact")
    return Table(columns, title)


def value_columns(name: str, values: Sequence[str], intervals: Sequence[str]) -> list[Column]:
    """Figures that are all exact need no column of intervals."""
    column = Column(name, Kind.NUMBER, values)
    is_exact = set(intervals) <= {"exact", ""}
    return [column] if is_exact else [column, Column(INTERVAL, Kind.NAME, intervals)]


def _top_keys(report: Report, counted: Counted) -> Table:
    name, sign = (
        ("change", "+") if report.change else (key_text(counted.quantity, _HEADING_WIDTH), "-")
    )
    counts, intervals = zip(*(texts(top.frequency, 0, sign) for top in report.top), strict=True)
    # The key comes last, so that no width of its characters can push a figure out of line.
    columns = [
        *value_columns(name, counts, intervals),
        Column("of moved" if report.change else "share", Kind.NUMBER, shares(report.top)),
        Column("key", Kind.KEY, [key_text(top.key) for top in report.top]),
    ]
    return Table(columns, "Largest gains and losses" if report.change else "")


def _moves(likeness: Likeness) -> View:
    if not likeness.top:
        return []
    moves, intervals = zip(*(points(move) for _, move in likeness.top), strict=True)
    keys = Column("key", Kind.KEY, [key_text(key) for key, _ in likeness.top])
    title = "Shares that moved most, in percentage points"
    return [Table([*value_columns("points", moves, intervals), keys], title)]


def points(move: Estimate) -> tuple[str, str]:
    """The change of a share in percentage points, and its interval."""
    return texts(100 * move, _percent_places(move.value), "+")


def shares(top: Sequence[TopKey]) -> list[str]:
    """In percent, all with the decimals that the smallest needs."""
    places = _percent_places(max(min(entry.share for entry in top), _LEAST_SHARE))
    return [
        texts(entry.frequency * (100 * entry.share / entry.frequency.value), places).value + "%"
        if entry.share >= _LEAST_SHARE
        else f"<{_LEAST_SHARE:.4%}"
        for entry in top
    ]


def _percent_places(share: float) -> int:
    return max(2, places_for(100 * share, digits=2))


def of_rows(rows: Figures, name: str, counted: Counted = _UNKNOWN) -> View:
    """`name` says what a row is of: "column", "group" or "start"."""
    if name == "start":
        columns = [Column("start (UTC)", Kind.NAME, time_texts(rows.names))]
    else:
        groups = [group_text(group) for group in rows.names]
        columns = [Column(key_text(counted.by or name, _HEADING_WIDTH), Kind.KEY, groups)]
    if name != "column":
        total = key_text(counted.weight or "total", _HEADING_WIDTH)
        columns.append(Column(total, Kind.NUMBER, _each("{:,}".format, rows.total)))
    if name == "column" or rows.missing.any():
        columns.append(Column("missing", Kind.NUMBER, _each("{:,}".format, rows.missing)))
    for figure, estimates in rows.estimates.items():
        text = partial(_marked_row, figure_places(figure))
        columns.append(Column(figure, Kind.NUMBER, _each(text, estimates)))
    legend = Note(_LEGEND + _roughest(rows.estimates, columns[0].cells))
    view = [*heading(counted), Table(columns + _top_columns(rows)), legend]
    if np.isnan(rows.estimates["entropy"][:, 0]).any():
        view.append(Note(NEGATIVE_COUNTS, warns=True))
    return view


def figure_places(figure: str) -> int:
    return 0 if figure == "distinct" or figure.removeprefix("F_").isdecimal() else 2


def _each(text: Callable[[Any], str], rows: NDArray[Any]) -> list[str]:
    """Equal rows share one text, which keeps a table of many small groups small."""
    different, places = np.unique(rows, axis=0, return_inverse=True)
    return list(np.array(list(map(text, different)), object)[places.ravel()].tolist())


def _marked_row(places: int, row: Floats) -> str:
    return marked(estimate_of(row), places)


def _top_columns(rows: Figures) -> list[Column]:
    sizes, top, counts, top_shares = rows.tops(1)
    if not top:
        return []
    percents, has_keys = np.full(len(rows), "", object), rows.estimates["distinct"][:, 0] > 0
    percents[sizes > 0] = _each(_top_share, np.column_stack([counts, top_shares]))
    keys = np.where(has_keys, np.array(_NO_KEY, object), np.array("", object))
    keys[sizes > 0] = list(map(key_text, top))
    return [Column("share", Kind.NUMBER, list(percents)), Column("top key", Kind.KEY, list(keys))]


def _roughest(figures: dict[str, Floats], labels: Sequence[str]) -> str:
    """A table has no room for every interval, so the widest stands for them all."""
    rough = (
        (estimate, figure, labels[place])
        for figure, estimates in figures.items()
        for place in np.flatnonzero(estimates[:, 3] == 0).tolist()
        if (estimate := estimate_of(estimates[place])) is not None
    )
    if not (widest := max(rough, key=lambda item: relative_width(item[0]), default=None)):
        return ""
    estimate, figure, label = widest
    return (
        f" ~ marks an estimate. The widest {INTERVAL} is that of {figure} for "
        f"{key_text(label, 2 * _HEADING_WIDTH)}: {texts(estimate, figure_places(figure)).interval}."
    )


def _top_share(row: Floats) -> str:
    """Of a count and, after it, its share."""
    count = estimate_of(row[:-1])
    assert count is not None
    return _mark(count) + shares([TopKey(None, count, row.item(-1))])[0]


def marked(estimate: Estimate | None, places: int) -> str:
    """The value alone, with a mark if it is not exact."""
    return _mark(estimate) + texts(estimate, places).value


def _mark(estimate: Estimate | None) -> str:
    return "~" if estimate is not None and not estimate.exact else ""


def group_text(group: object) -> str:
    return "(missing)" if group is None else key_text(group)


def time_texts(times: Sequence[datetime]) -> list[str]:
    """All with as many parts as any of them needs."""
    if all(moment.time() == time() for moment in times):
        return [moment.date().isoformat() for moment in times]
    parts = "seconds" if any(moment.second for moment in times) else "minutes"
    if any(moment.microsecond for moment in times):
        parts = "microseconds" if any(t.microsecond % 1000 for t in times) else "milliseconds"
    return [moment.replace(tzinfo=None).isoformat(" ", parts) for moment in times]


def of_changes(changes: Sequence[Any]) -> View:
    """The steps that differ most from the one before: the items of `WindowedSketch.changes`."""
    if not changes:
        return []
    leaders = [change.keys[0] if change.keys else None for change in changes]
    moved = [marked(change.comparison.drift, 3) for change in changes]
    columns = [
        Column("start (UTC)", Kind.NAME, time_texts([change.start for change in changes])),
        Column("drift", Kind.NUMBER, moved),
        Column("points", Kind.NUMBER, [points(lead[1])[0] if lead else "" for lead in leaders]),
        Column(
            "key whose share moved most", Kind.KEY, [key_text(k[0]) if k else "" for k in leaders]
        ),
    ]
    return [Table(columns, "Steps whose mix of keys differs most from the step before")]


def advice(report: Report, sketch: Sketch) -> list[str]:
    """What more memory would mend, in the command's words."""
    more = f"--memory above {size_text(sketch.memory)}"
    wide = [figure.name for figure in report_figures(report, _UNKNOWN) if is_wide(figure.estimate)]
    if any(is_wide(entry.frequency) for entry in report.top):
        wide.append("some top keys")
    notes = []
    if wide:
        notes.append(
            f"The sketch is too small to give these closely: {', '.join(wide)}. A scan with {more} "
            "narrows their intervals."
        )
    if len(report.top) < report.most_keys and not sketch.is_exact:
        others = "other key" if report.top else "key"
        notes.append(
            f"No {others} stands out from the noise, which may hide counts below about "
            f"{float(f'{sketch.hidden_below:.2g}'):,.0f}; a scan with {more} may show more."
        )
    return notes


def size_text(size: int) -> str:
    for unit, shift in (("GiB", 30), ("MiB", 20), ("KiB", 10)):
        if size % (1 << shift) == 0:
            return f"{size >> shift}{unit}"
    return str(size)
