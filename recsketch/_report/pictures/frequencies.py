"""Pictures of how the counts are spread over the keys."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from recsketch._estimator.levels import Floats
from recsketch._report.answers import Sketch
from recsketch._report.figures import texts
from recsketch._report.pictures import axes

_FEWEST_BANDS, _MOST_BANDS = 4, 11
_MOST_LABELS = 20
_ROUND_STEPS = ((1, 2, 5), (1, 3), (1,))


def round_edges(sketch: Sketch) -> list[float]:
    """1, 2, 5, 10 and so on up to the largest count, or fewer to a decade if those are too many."""
    largest = sketch.norm(math.inf).value
    for steps in _ROUND_STEPS:
        every = [step * 10**power for power in range(19) for step in steps]
        edges = every[: max(_FEWEST_BANDS, sum(edge <= largest for edge in every))]
        if len(edges) <= _MOST_BANDS:
            break
    return [*edges[:: math.ceil(len(edges) / _MOST_BANDS)], math.inf]


def keys_by_band(
    ax: Axes, sketch: Sketch, edges: Sequence[float], quantity: str, confidence: float = 0.95
) -> Axes:
    bands = sketch.histogram(edges, confidence=confidence)
    axes.begin(ax, "How many keys are rare or common", sketch.is_exact, confidence)
    ax.set_ylabel("keys")
    if not any(band.high for band in bands):
        return axes.say(ax, "no keys")
    has_room = len(bands) <= _MOST_LABELS
    axes.columns(ax, bands, [axes.short_value(b) if b.high and has_room else "" for b in bands])
    axes.whole_ticks(ax.yaxis)
    if (highest := max(band.high for band in bands)) < axes.LEAST_LOG_RANGE:
        ax.set_ylim(0, 1.12 * highest)
    else:
        # Linear below 1, so that an empty band and an interval that reaches 0 can be drawn.
        ax.set_yscale("symlog", linthresh=1, linscale=0.4)
        ax.set(ylim=(0, highest**1.12), ylabel="keys (log scale)")
        ax.yaxis.set_major_formatter(ticker.FuncFormatter(axes.short_number))
    return _name_bands(ax, edges, quantity)


def volume_by_band(ax: Axes, sketch: Sketch, edges: Sequence[float], quantity: str) -> Axes:
    axes.begin(ax, "Which keys make up the total", sketch.is_exact)
    ax.set_ylabel("share of the total")
    if not (mass := sketch.moment(1).value):
        return axes.say(ax, "no keys")
    volumes = [sketch.gsum(partial(_volume, low, high)) for low, high in pairwise(edges)]
    shares = [volume * (100 / mass) for volume in volumes]
    values = [f"{texts(s, 0).value}%" if s.value >= 0.5 else "<1%" * (s.value > 0) for s in shares]
    axes.columns(ax, shares, values)
    ax.set_ylim(0, 1.12 * max(1, *(share.high for share in shares)))
    axes.whole_ticks(ax.yaxis)
    ax.yaxis.set_major_formatter("{x:g}%")
    return _name_bands(ax, edges, quantity)


def _volume(low: float, high: float, counts: Floats) -> Floats:
    sizes = np.abs(counts)
    return np.where((low <= sizes) & (sizes < high), sizes, 0)


def _name_bands(ax: Axes, edges: Sequence[float], quantity: str) -> Axes:
    # Counting from the end keeps the label of the last band, which may be open.
    places = range(len(edges) - 1)
    labelled = places[:: -math.ceil(len(places) / _MOST_LABELS)][::-1]
    labels = [_band_text(edges[place], edges[place + 1]) for place in labelled]
    ax.set_xticks(labelled, labels, rotation=40, ha="right", rotation_mode="anchor")
    axes.name_axis(ax.xaxis, f"{quantity} of a key")
    return ax


def _band_text(low: float, high: float) -> str:
    """The whole counts from `low` to below `high`. Past 1,000, `high` stands for the last."""
    first = math.ceil(low)
    if high == math.inf:
        return f"≥ {axes.short_number(first)}"
    last = math.ceil(high) - 1
    if last < first:
        return f"{low:g}–{high:g}"
    if first == last:
        return axes.short_number(first)
    return f"{axes.short_number(first)}–{axes.short_number(last + (last >= 1000))}"


def norms(ax: Axes, sketch: Sketch, ks: Sequence[float], confidence: float) -> Axes:
    estimates = [sketch.norm(k, confidence=confidence) for k in ks]
    axes.begin(ax, "From the total to the largest count", sketch.is_exact, confidence)
    ax.set(xlabel="k: the larger, the more the heavy keys decide", ylabel="$F_k^{1/k}$")
    values = [estimate.value for estimate in estimates]
    if not any(values):
        return axes.say(ax, "no keys" if sketch.is_exact else "nothing stands out from the noise")
    (line,) = ax.plot(ks, values, marker=".", markersize=4)
    if not sketch.is_exact:
        lows, highs = zip(*((estimate.low, estimate.high) for estimate in estimates), strict=True)
        ax.fill_between(ks, lows, highs, color=line.get_color(), alpha=0.25, linewidth=0)
    if max(values) >= axes.LEAST_LOG_RANGE * min(values) > 0:
        ax.set_yscale("log")
    else:
        ax.set_ylim(bottom=0)
    ax.yaxis.set_major_formatter(ticker.FuncFormatter(axes.short_number))
    return ax
