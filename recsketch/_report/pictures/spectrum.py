"""The frequency spectrum on linear axes, framed around its peak as for k-mers."""

import math

import numpy as np
from matplotlib.axes import Axes

from recsketch._estimator.figures import estimate_array
from recsketch._estimator.levels import Floats
from recsketch._report.answers import Sketch
from recsketch._report.pictures import axes
from recsketch._report.spectrum import REACH, Peak

_FEWEST_BINS, _MOST_BINS = 10, 130


def spectrum(
    ax: Axes, sketch: Sketch, peak: Peak | None, noun: str, quantity: str, confidence: float = 0.95
) -> Axes:
    """`noun` is the word for a key."""
    axes.begin(ax, "Frequency spectrum", sketch.is_exact, confidence)
    reach = REACH * peak.centre if peak else min(sketch.norm(math.inf).high, _MOST_BINS)
    width = max(1, math.ceil(reach / _MOST_BINS))
    edges = 1 + width * np.arange(max(_FEWEST_BINS, math.ceil(reach / width)) + 1)
    *bins, beyond = sketch.histogram([*edges.tolist(), math.inf], confidence=confidence)
    ax.set_ylabel(f"{noun}s" if width == 1 else f"{noun}s in each band of {width:,}")
    axes.name_axis(ax.xaxis, f"{quantity} of a {noun}")
    value, low, high, _ = estimate_array(bins).T
    if not high.any():
        return axes.say(ax, "no keys" if not beyond.high else f"no count below {edges[-1]:,}")
    ax.stairs(value, edges - 0.5, fill=True, color=axes.MAIN, alpha=0.85)
    centres = edges[:-1].astype(np.float64) + (width - 1) / 2
    if not sketch.is_exact:
        ax.vlines(centres, low, high, color=axes.INK, linewidth=0.7)
    ax.set_xlim(0, edges[-1] - 0.5)
    axes.whole_ticks(ax.xaxis)
    axes.whole_ticks(ax.yaxis)
    remarks = []
    if beyond.value >= 1:
        remarks.append(f"further right: {axes.short_value(beyond)} above {edges[-1] - 1:,}")
    if peak is None:
        remarks.insert(0, "no peak")
    else:
        past_valley = edges[1:] > peak.valley
        top = _highest(value * past_valley, centres, 0 if sketch.is_exact else peak.centre)
        ceiling = 1.3 * high[past_valley].max()
        ax.set_ylim(0, ceiling)
        ax.annotate(
            f"peak at {centres[top]:,.0f}",
            (centres[top], high[max(top - 2, 0) : top + 3].max().clip(max=ceiling / 1.3)),
            (0, 16),
            textcoords="offset points",
            ha="center",
            fontweight="bold",
            arrowprops={"arrowstyle": "->", "color": axes.INK},
        )
        if value[0] > ceiling:
            first = "1" if width == 1 else f"1–{width:,}"
            remarks.insert(0, f"off the scale: {axes.short_value(bins[0])} {noun}s at {first}")
    ax.text(1, 0.98, "\n".join(remarks), transform=ax.transAxes, ha="right", va="top", c=axes.FAINT)
    return ax


def _highest(keys: Floats, counts: Floats, near: float) -> int:
    """The place of the top, after smoothing over half the width of a Poisson peak at `near`.

    The bins at the top of an estimated peak differ by less than their noise.
    """
    if near:
        keys = np.exp(-2 * np.subtract.outer(counts, counts) ** 2 / near) @ keys
    return int(keys.argmax())
