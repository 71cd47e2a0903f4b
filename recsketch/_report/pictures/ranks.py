"""Pictures with a bar for each key, group or column."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes

from recsketch._estimator.figures import Figures, estimate_of
from recsketch._keys import UnknownKey
from recsketch._report import gate, views
from recsketch._report.answers import Sketch
from recsketch._report.figures import texts
from recsketch._report.keys import key_text
from recsketch._report.model import TopKey
from recsketch._report.pictures import axes
from recsketch.estimate import Estimate

# The cells in one line of a label on a page, and in a picture of matplotlib's usual size.
PAGE_LABEL, LONE_LABEL = 52, 28

_NONE = Estimate(0, 0, 0, True)


def top_keys(
    ax: Axes,
    top: Sequence[TopKey],
    sketch: Sketch,
    quantity: str,
    width: int = PAGE_LABEL,
    confidence: float = 0.95,
) -> Axes:
    counts = [entry.frequency for entry in top]
    axes.begin(ax, "Top keys", all(count.exact for count in counts), confidence)
    axes.name_axis(ax.xaxis, quantity)
    if not top:
        return axes.say(ax, "no keys" if sketch.is_exact else "no key stands out from the noise")
    values = [f"{texts(n, 0).value} ({s})" for n, s in zip(counts, views.shares(top), strict=True)]
    axes.bars(ax, counts, values)
    axes.whole_ticks(ax.xaxis)
    axes.name_bars(ax, [key_text(entry.key) for entry in top], width)
    return ax


def changed_keys(
    left: Axes, right: Axes, top: Sequence[TopKey], before: Sketch, after: Sketch, quantity: str
) -> None:
    """Both counts of the keys that changed most, and beside them the changes."""
    axes.begin(left, "Before and after", side="left")
    axes.begin(right, "What moved: gains and losses", side="left")
    axes.name_axis(left.xaxis, quantity)
    axes.name_axis(right.xaxis, f"change in {quantity}")
    if not top:
        is_exact = before.is_exact and after.is_exact
        for ax in left, right:
            axes.say(ax, "nothing moved" if is_exact else "no change stands out from the noise")
        return
    sides = ("before", before, -0.21, axes.EARLIER), ("after", after, 0.21, axes.MAIN)
    for name, sketch, offset, color in sides:
        # A key whose label was not kept cannot be looked up.
        found = [None if isinstance(key, UnknownKey) else sketch.count(key) for key, _, _ in top]
        counts = [count or _NONE for count in found]
        values = [texts(count, 0).value if count is not None else "?" for count in found]
        axes.bars(left, counts, values, offset=offset, color=color, height=0.42, label=name)
    left.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=2, frameon=False)
    axes.name_bars(left, [key_text(entry.key) for entry in top], PAGE_LABEL * 3 // 4)
    changes = [entry.frequency for entry in top]
    axes.bars(right, changes, [texts(change, 0, "+").value for change in changes])
    right.set_yticks([])
    for ax in left, right:
        axes.whole_ticks(ax.xaxis)


def moved_shares(ax: Axes, moves: Sequence[tuple[object, Estimate]], is_exact: bool) -> None:
    axes.begin(ax, "What moved in the mix, whatever the volume", side="left")
    ax.set_xlabel("change in the key's share of the total, in percentage points")
    if not moves:
        axes.say(ax, "no share moved" if is_exact else "no change stands out from the noise")
        return
    axes.bars(ax, [100 * move for _, move in moves], [views.points(move)[0] for _, move in moves])
    axes.name_bars(ax, [key_text(key) for key, _ in moves], PAGE_LABEL)


def figure_of_rows(ax: Axes, rows: Figures, figure: str, title: str) -> None:
    """A bar for the total, distinct, entropy or skew of each row."""
    axes.begin(ax, title)
    estimates: list[Any] = [Estimate(total, total, total, True) for total in rows.total.tolist()]
    if figure != "total":
        estimates = list(map(estimate_of, rows.estimates[figure]))
    is_count = figure in ("total", "distinct")
    values = [axes.short_value(e) if is_count else texts(e, 2).value for e in estimates]
    axes.bars(ax, [_NONE if estimate is None else estimate for estimate in estimates], values)
    if is_count:
        axes.whole_ticks(ax.xaxis)
    ax.locator_params("x", nbins=4)


def column_changes(
    panels: Sequence[Axes],
    columns: Mapping[str, Any],
    failed: Collection[tuple[str, str]],
    drift_limit: float | None,
    missing_limit: float | None,
) -> None:
    """Drift, missing values and the key that moved most. `failed` pairs columns with reasons."""
    drifts = [column.drift for column in columns.values()]
    gaps = [gate.missing(column) for column in columns.values()]
    keys, moves = zip(*map(gate.mover, columns.values()), strict=True)
    left, middle, right = panels
    axes.bars(left, drifts, [texts(drift, gate.DRIFT_PLACES).value for drift in drifts])
    for ax, shares in (middle, gaps), (right, moves):
        points = [_NONE if share is None else 100 * share for share in shares]
        axes.bars(ax, points, list(map(gate.points, shares)))
        ax.set_xlabel("percentage points")
    left.set_xlabel("bits beyond chance")
    titles = {"Drift": ("drift", "kind"), "Missing values": ("missing",), "Key that moved most": ()}
    for ax, (title, reasons) in zip(panels, titles.items(), strict=True):
        axes.begin(ax, title)
        ax.locator_params("x", nbins=4)
        for bar, name in zip(ax.patches, columns, strict=True):
            bar.set_color(axes.LOSS if any((name, r) in failed for r in reasons) else axes.MAIN)
    if drift_limit is not None:
        axes.limit(left, drift_limit)
    if missing_limit is not None:
        for sign in {1, -1 if min(gaps) < 0 else 1}:
            axes.limit(middle, sign * 100 * missing_limit)
    axes.name_bars(left, list(map(key_text, columns)), LONE_LABEL)
    middle.set_yticks([])
    axes.name_bars(right, keys, LONE_LABEL)
