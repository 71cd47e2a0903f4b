"""What all the pictures share: colours, ticks, and bars with their intervals and values."""

from collections.abc import Sequence
from typing import Any

from matplotlib import ticker
from matplotlib.axes import Axes

from recsketch._report.figures import texts
from recsketch._report.pictures.lettering import lettered
from recsketch.estimate import Estimate

MAIN, LOSS, EARLIER = "C0", "C3", "0.7"
INK, FAINT = "0.15", "0.4"
# Over a smaller ratio, a log scale may have fewer than two ticks.
LEAST_LOG_RANGE = 100

_WHISKERS = {"ecolor": INK, "elinewidth": 1, "capsize": 2}
_SUFFIXES = ((1e15, "P"), (1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k"))
_AXIS_NAME_WIDTH = 60


def begin(
    ax: Axes, title: str, exact: bool = True, confidence: float = 0.95, side: Any = "center"
) -> None:
    title += "" if exact else f" ({100 * confidence:g}% intervals)"
    ax.set_title(title, loc=side, fontsize="medium", fontweight="bold", usetex=False)
    ax.spines[["top", "right"]].set_visible(False)


def name_axis(axis: Any, text: str) -> None:
    (label,), options = lettered([text], _AXIS_NAME_WIDTH)
    axis.set_label_text(label, **options)


def say(ax: Axes, message: str) -> Axes:
    """Words in place of a picture."""
    ax.text(0.5, 0.5, message, ha="center", va="center", color=FAINT, transform=ax.transAxes)
    ax.set_axis_off()
    return ax


def columns(ax: Axes, estimates: Sequence[Estimate], values: Sequence[str]) -> None:
    """Upright bars at 0, 1, 2 and so on, with `values` above them."""
    heights = [estimate.value for estimate in estimates]
    ax.bar(range(len(heights)), heights, color=MAIN, yerr=_whiskers(estimates), error_kw=_WHISKERS)
    for place, (estimate, text) in enumerate(zip(estimates, values, strict=True)):
        _write(ax, text, (place, estimate.high), (0, 2), ha="center", va="bottom")


def bars(
    ax: Axes,
    estimates: Sequence[Estimate],
    values: Sequence[str],
    *,
    offset: float = 0,
    color: str = MAIN,
    **options: Any,
) -> None:
    """Level bars from the top down, with `values` at their ends. A negative one points left."""
    places = [place + offset for place in range(len(estimates))]
    colors = [LOSS if estimate.value < 0 else color for estimate in estimates]
    widths, whiskers = [estimate.value for estimate in estimates], _whiskers(estimates)
    ax.barh(places, widths, color=colors, xerr=whiskers, error_kw=_WHISKERS, **options)
    for place, estimate, text in zip(places, estimates, values, strict=True):
        # The value of a negative bar stands right of the zero line, where there is room.
        _write(ax, text, (max(estimate.high, 0), place), (4, 0), ha="left", va="center")
    ax.set_ylim(len(estimates) - 0.4, -0.6)
    ax.xaxis.set_major_locator(ticker.MaxNLocator("auto", steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(ticker.FuncFormatter(short_number))
    ax.tick_params(left=False)
    if min(widths) < 0:
        ax.axvline(0, color=INK, linewidth=0.8)
        ax.spines["left"].set_visible(False)
    least, most = ax.dataLim.intervalx
    ax.set_xlim(1.03 * min(least, 0), max(most, 0) + 0.25 * (most - min(least, 0)) or 1)


def limit(ax: Axes, value: float) -> None:
    """A dashed line across level bars."""
    least, most = ax.get_xlim()
    ax.axvline(value, color=FAINT, linestyle="--", linewidth=1, zorder=0)
    ax.set_xlim(min(least, 1.1 * value), max(most, 1.1 * value))


def _write(ax: Axes, text: str, at: Any, shift: tuple[int, int], **options: Any) -> None:
    ax.annotate(
        text, at, shift, textcoords="offset points", fontsize="small", usetex=False, **options
    )


def name_bars(ax: Axes, names: Sequence[str], width: int) -> None:
    """A name takes up to two lines of `width` cells."""
    labels, options = lettered(names, width, lines=2)
    is_crowded = any("\n" in label for label in labels)
    ax.set_yticks(range(len(names)), labels, fontsize="small" if is_crowded else None, **options)


def _whiskers(estimates: Sequence[Estimate]) -> list[list[float]] | None:
    if all(estimate.exact for estimate in estimates):
        return None
    return [[e.value - e.low for e in estimates], [e.high - e.value for e in estimates]]


def whole_ticks(axis: Any) -> None:
    axis.set_major_locator(ticker.MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    axis.set_major_formatter(ticker.FuncFormatter(short_number))


def short_value(estimate: Estimate) -> str:
    """A count in a few characters."""
    shown = float(texts(estimate, 0).value.replace(",", ""))
    return f"{shown:,.0f}" if abs(shown) < 1e5 else short_number(float(f"{shown:.3g}"))


def short_number(value: float, _position: int | None = None) -> str:
    for size, suffix in _SUFFIXES:
        if abs(value) >= size:
            return f"{value / size:g}{suffix}"
    return f"{value:g}"
