"""A figure of each step over time, with its band."""

from collections.abc import Sequence
from datetime import MAXYEAR, MINYEAR, UTC, timedelta
from typing import Any

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes

from recsketch._estimator.figures import Figures
from recsketch._estimator.levels import Floats
from recsketch._report import views
from recsketch._report.keys import key_text
from recsketch._report.pictures import axes
from recsketch._report.pictures.lettering import lettered

# A gap of this many steps for each that has events would squeeze them into a line.
_WIDEST_GAP = 20
_LEAST_MAIN_SHARE = 0.9
_LEAST_MARKED_MOVE = 0.05
_KEY_WIDTH = 40


def without_outliers(rows: Figures, every: timedelta) -> Figures:
    """One wild timestamp must not stretch the axis over decades."""
    # Databases write the first and the last day of the calendar for "no start" and "no end".
    if real := [at for at, start in enumerate(rows.names) if MINYEAR < start.year < MAXYEAR]:
        rows = rows.take(real)
    gaps = np.diff(_days(rows.names)) / (every / timedelta(days=1))
    runs = np.split(np.arange(len(rows)), np.flatnonzero(gaps > _WIDEST_GAP * len(rows)) + 1)
    sizes = [np.abs(rows.total[run]).sum() for run in runs]
    if max(sizes) < _LEAST_MAIN_SHARE * sum(sizes):
        return rows
    return rows.take(runs[int(np.argmax(sizes))].tolist())


def _days(times: Sequence[Any]) -> Floats:
    """As matplotlib counts them."""
    return np.asarray(dates.date2num(times), np.float64)  # type: ignore[no-untyped-call]


def over_time(ax: Axes, rows: Figures, figure: str, every: timedelta) -> None:
    """Each step is a level line. Where no event came, the total is 0 and the others break off."""
    starts, length = _days(rows.names), every / timedelta(days=1)
    is_total = figure == "total"
    bounds = np.tile(rows.total, (3, 1)).T if is_total else rows.estimates[figure][:, :3]
    times = np.column_stack([starts, starts + length]).ravel()
    levels = np.repeat(bounds, 2, axis=0).astype(np.float64)
    gaps = np.repeat(2 * np.flatnonzero(np.diff(starts) > 1.5 * length) + 2, 2)
    times = np.insert(times, gaps, times[gaps - np.resize([1, 0], len(gaps))])
    value, low, high = np.insert(levels, gaps, 0 if is_total else np.nan, axis=0).T
    ax.plot(times, value, color=axes.MAIN, linewidth=1.4)
    ax.fill_between(times, low, high, color=axes.MAIN, alpha=0.3, linewidth=0)
    if is_total or figure == "distinct":
        ax.update_datalim([(times[0], 0)])
        ax.autoscale_view()
        ax.set_ylim(bottom=min(0, value[np.isfinite(value)].min()))
        axes.whole_ticks(ax.yaxis)
    else:
        ax.yaxis.set_major_formatter(ticker.FuncFormatter(axes.short_number))
    ax.locator_params("y", nbins=5)
    ax.set_xlim(times[0], times[-1])
    ax.grid(axis="y", color="0.92")
    # matplotlib's ticks may lie as far outside the axis as it is long, and must be valid dates.
    first, last = rows.names[0], rows.names[-1]
    years = last.year - first.year + length / 365 + 1
    if not MINYEAR < first.year - years < last.year + years < MAXYEAR:
        ax.set_xticks([starts[0], starts[-1]], views.time_texts([first, last]))
        return
    locator = dates.AutoDateLocator(UTC)  # type: ignore[no-untyped-call]
    ax.xaxis.set_major_locator(locator)
    formatter = dates.ConciseDateFormatter(locator, UTC, show_offset=False)  # type: ignore[no-untyped-call]
    ax.xaxis.set_major_formatter(formatter)


def mark_change(panels: Sequence[Axes], changes: Sequence[Any]) -> None:
    """A line through all panels at the earliest of `changes` that one key goes far to explain."""
    marked = [c for c in changes if c.keys and abs(c.keys[0][1].value) >= _LEAST_MARKED_MOVE]
    if not marked:
        return
    first = min(marked, key=lambda change: change.start)
    start, (key, move) = first.start, first.keys[0]
    text = (
        f"{views.time_texts([start])[0]}: the share of {key_text(key, _KEY_WIDTH)} "
        f"{'rose' if move > 0 else 'fell'} by {abs(move.value) * 100:.0f} points"
    )
    (label,), options = lettered([text], 3 * _KEY_WIDTH)
    for ax in panels:
        line = ax.axvline(_days([start])[0], color=axes.LOSS, linestyle="--", linewidth=1)
    legend = panels[0].legend(
        [line], [label], loc="lower right", bbox_to_anchor=(1, 0.97), frameon=False, borderpad=0
    )
    legend.get_texts()[0].set(**options)
