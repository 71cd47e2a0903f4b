"""Whole pages: what was counted, the main figures, and pictures under them."""

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure as Page
from matplotlib.figure import SubFigure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from recsketch._estimator.figures import Figures
from recsketch._report import gate, views
from recsketch._report.answers import Sketch, Windows
from recsketch._report.figures import Figure, likeness_figures, report_figures
from recsketch._report.keys import key_text, text_width
from recsketch._report.model import Counted, Report, largest_changes
from recsketch._report.pictures import axes, frequencies, ranks, spectrum, timeline
from recsketch._report.pictures.lettering import lettered
from recsketch._report.spectrum import find_peak

MOST_KEYS = 100
MOST_GROUPS = 25

# In inches.
_WIDTH, _TITLE, _LINE, _BAR, _TALL_BAR, _FRAME = 11, 0.42, 0.21, 0.24, 0.36, 0.95
_TITLE_CELLS, _LINE_CELLS = 80, 130
# A saved sketch does not say that it is of k-mers, so any with so marked a peak gets the spectrum.
_FEWEST_IN_A_PEAK, _LEAST_PEAK_SHARE = 1000, 0.5
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉", "_")
_EXACT = "All figures are exact."
_CHANGE_FIGURES = (
    *("total before", "total after", "moved"),
    *("shared", "only before", "only after", "total variation", "Jensen-Shannon"),
)
_PANELS = {
    "distinct": ("Distinct keys", "how many differ"),
    "entropy": ("Entropy", "bits; higher is more varied"),
    "skew": ("Skew", "1 if all counts are equal"),
}


def of_report(sketch: Sketch, report: Report, counted: Counted, title: str | None = None) -> Page:
    top = report.top[:MOST_KEYS]
    figures = report_figures(report, counted)
    foot = _bars_height([key_text(entry.key) for entry in top], ranks.PAGE_LABEL)
    peak = None if counted.weight else find_peak(sketch)
    is_peaked = peak and peak.keys >= _FEWEST_IN_A_PEAK and peak.share >= _LEAST_PEAK_SHARE
    if counted.unit == "k-mers" or is_peaked:
        page, parts = _page(title, counted, [], figures, [4, foot] if top else [4])
        noun = "k-mer" if counted.unit == "k-mers" else "key"
        spectrum.spectrum(parts[0].subplots(), sketch, peak, noun, counted.quantity)
    else:
        page, parts = _page(title, counted, [], figures, [3.5, foot] if report.most_keys else [3.5])
        left, right = parts[0].subplots(1, 2)
        edges = frequencies.round_edges(sketch)
        frequencies.keys_by_band(left, sketch, edges, counted.quantity)
        frequencies.volume_by_band(right, sketch, edges, counted.quantity)
    for part in parts[1:]:
        ranks.top_keys(part.subplots(), top, sketch, counted.quantity)
    return page


def of_change(
    before: Sketch, after: Sketch, report: Report, counted: Counted, title: str | None = None
) -> Page:
    assert report.change
    likeness, top = report.change.likeness, report.top[:MOST_KEYS]
    figures = report_figures(report, counted)
    heights = [_FRAME + _TALL_BAR * max(len(top), 3)]
    if likeness:
        figures += likeness_figures(likeness, "before", "after")
        moved = [key_text(key) for key, _ in likeness.top[:MOST_KEYS]]
        heights.append(_bars_height(moved, ranks.PAGE_LABEL))
    figures = [figure for figure in figures if figure.name in _CHANGE_FIGURES]
    title = title or (f"What changed in {counted.key}" if counted.key else "What changed")
    page, parts = _page(title, counted, [], figures, heights if report.most_keys else [])
    if not parts:
        return page
    left, right = parts[0].subplots(1, 2)
    ranks.changed_keys(left, right, top, before, after, counted.quantity)
    if likeness:
        is_exact = before.is_exact and after.is_exact
        ranks.moved_shares(parts[1].subplots(), likeness.top[:MOST_KEYS], is_exact)
    return page


def of_rows(
    ranked: Figures, count: int, name: str, counted: Counted, title: str | None = None
) -> Page:
    """The first of `count` groups or columns. `name` is "group" or "column"."""
    shown = min(len(ranked), MOST_GROUPS if name == "group" else MOST_KEYS)
    rows = ranked.take(range(shown))
    names = list(map(views.group_text, rows.names))
    remarks = [f"The first {shown} of {count:,} {name}s."] if shown < count else []
    remarks += _interval_remark(ranked, "Whiskers")
    width = ranks.LONE_LABEL
    title = title or ("Each column" if name == "column" else None)
    page, (body,) = _page(title, counted, remarks, [], [_bars_height(names, width)])
    if not rows:
        axes.say(body.subplots(), f"no {name}s")
        return page
    panels = _PANELS if name == "column" else {"total": ("Total", _total(counted)), **_PANELS}
    row = body.subplots(1, len(panels))
    for ax, (figure, (heading, words)) in zip(row, panels.items(), strict=True):
        ranks.figure_of_rows(ax, rows, figure, heading)
        axes.name_axis(ax.xaxis, words)
        ax.set_yticks([])
    axes.name_bars(row[0], names, width)
    return page


def of_gate(
    change: Any,
    failures: Sequence[Any] | None,
    counted: Counted,
    drift: float | None = None,
    missing: float | None = None,
    title: str | None = None,
) -> Page:
    """A ProfileComparison, with the failures and the limits of its check if there was one."""
    failed = {(failure.column, failure.reason) for failure in failures or ()}
    failing = {name for name, _ in failed}
    ranked = sorted(change.columns.items(), key=lambda c: (c[0] not in failing, -c[1].drift.value))
    columns = dict(ranked[:MOST_KEYS])
    remarks = gate.remarks(change)
    remarks[0] += f" Whiskers are {views.INTERVAL}s."
    if len(columns) < len(ranked):
        remarks[0] += f" These are {len(columns)} of {len(ranked):,} columns."
    if failures is not None:
        remarks.append(gate.verdict(failures) + " Dashed lines are limits, and red bars fail.")
    height = _FRAME + _TALL_BAR * max(len(columns), 3)
    page, (body,) = _page(
        title or "What changed in each column", counted, remarks, [], [height], apart=True
    )
    if columns:
        ranks.column_changes(body.subplots(1, 3), columns, failed, drift, missing)
    else:
        axes.say(body.subplots(), "no column is in both")
    return page


def of_steps(windows: Windows, steps: Figures, counted: Counted, title: str | None = None) -> Page:
    """`steps` are all the steps, in order of time."""
    shown = timeline.without_outliers(steps, windows.every)
    remarks = _interval_remark(shown, "Bands")
    if far := len(steps) - len(shown):
        remarks.append(f"Not drawn, for lying far from the rest: {far:,} of the steps.")
    page, (body,) = _page(title, counted, remarks, [], [7.2])
    if not len(shown):
        axes.say(body.subplots(), "no events")
        return page
    panels = {"total": ("Total", _total(counted)), **_PANELS}
    column = body.subplots(len(panels), 1, sharex=True)
    for ax, (figure, (heading, words)) in zip(column, panels.items(), strict=True):
        timeline.over_time(ax, shown, figure, windows.every)
        (label,), options = lettered([f"{heading}: {words}"], 40)
        ax.set_title(label, loc="left", fontsize="medium", **options)
        ax.spines[["top", "right"]].set_visible(False)
    column[-1].set_xlabel(f"time in UTC, from {views.time_texts(shown.names)[0]}")
    drawn = set(shown.names)
    changes = [c for c in largest_changes(windows) if {c.start, c.previous} <= drawn]
    timeline.mark_change(column, changes)
    return page


def _total(counted: Counted) -> str:
    return key_text(counted.weight or counted.unit or "sum of all counts", 24)


def _interval_remark(rows: Figures, marks: str) -> list[str]:
    is_exact = rows.estimates["distinct"][:, 3].all()
    return [_EXACT if is_exact else f"{marks} are {views.INTERVAL}s."]


def _bars_height(labels: Sequence[str], width: int) -> float:
    has_two_lines = any(text_width(label) > width for label in labels)
    return _FRAME + (_TALL_BAR if has_two_lines else _BAR) * max(len(labels), 3)


def _page(
    title: str | None,
    counted: Counted,
    remarks: list[str],
    figures: Sequence[Figure],
    heights: list[float],
    *,
    apart: bool = False,
) -> tuple[Page, list[SubFigure]]:
    """A page with its head, and empty parts of the given heights under it.

    The remarks share a line, unless they stand `apart`.
    It is made without pyplot, so it needs no display and no closing.
    """
    sources = " and ".join(text for _, text in counted.sources)
    title = key_text(title) if title else " in ".join(filter(None, [counted.key, sources]))
    room = _LINE_CELLS // max(len(counted.facts), 2)
    facts = "     ".join(f"{name}: {key_text(text, room)}" for name, text in counted.facts)
    is_exact = all(figure.texts.interval in ("exact", "") for figure in figures)
    if figures and is_exact:
        remarks = [*remarks, _EXACT]
    lines = [text for text in (facts, *(remarks if apart else [" ".join(remarks)])) if text]
    height = 0.1 + _TITLE * bool(title) + _LINE * (len(lines) + len(figures) + 0.6 * bool(figures))
    page = Page(
        figsize=(_WIDTH, height + sum(heights)),
        layout=ConstrainedLayoutEngine(w_pad=0.12, h_pad=0.06),
    )
    # Subfigures keep long keys from pushing the other pictures aside.
    grid = page.subfigures(1 + len(heights), 1, height_ratios=[height, *heights], squeeze=False)
    head, *parts = grid.flat

    def write(text: str, x: float, depth: float, width: int = _LINE_CELLS, **style: Any) -> None:
        (label,), options = lettered([text], width)
        head.text(x / _WIDTH, 1 - depth / height, label, **options, **style)

    depth = _TITLE if title else 0
    if title:
        write(title, 0.25, depth - 0.05, _TITLE_CELLS, fontsize="x-large")
    for line in lines:
        depth += _LINE
        write(line, 0.25, depth, _LINE_CELLS + 20, color=axes.FAINT)
    depth += 0.5 * _LINE
    for figure in figures:
        depth += _LINE
        value, interval = figure.texts
        is_moment = figure.name.removeprefix("F_").isdecimal()
        write(figure.name.translate(_SUBSCRIPTS) if is_moment else figure.name, 0.25, depth)
        write(value, 3.4, depth, ha="right", fontweight="bold")
        if not is_exact:
            write(interval if interval in ("exact", "") else f"{interval} (95%)", 3.6, depth)
        write(figure.meaning, 3.6 if is_exact else 7.5, depth, 44, color=axes.FAINT)
    return page, parts
