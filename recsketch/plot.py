"""Pictures of sketches. Needs matplotlib, of the extra `plot`."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

try:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "recsketch.plot needs matplotlib, of the extra recsketch[plot]: pip install matplotlib",
        name=error.name,
    ) from error

import recsketch
from recsketch._report import model
from recsketch._report.keys import key_text
from recsketch._report.pictures import frequencies, pages, ranks
from recsketch._report.pictures import spectrum as spectra
from recsketch._report.spectrum import find_peak
from recsketch.profiles import Profile
from recsketch.sketch import RecursiveSketch

__all__ = ["diff", "histogram", "norms", "page", "spectrum", "top"]


def page(
    sketch: RecursiveSketch | Mapping[Any, RecursiveSketch],
    top: int = 10,
    title: str | None = None,
    *,
    key: str = "",
    weight: str = "",
) -> Figure:
    """Draw the page that the command's ``--plot`` saves.

    Parameters
    ----------
    sketch : RecursiveSketch, GroupedSketch, WindowedSketch or Profile
        One sketch gives its main figures, its keys by count, and its top keys. Windows give the
        total, the distinct keys, the entropy and the skew over time. The 25 largest groups, or a
        profile's columns, get a bar for each of those.
    top : int, default 10
        How many top keys to draw for one sketch, at most 100.
    title : str, optional
        The page's heading.
    key, weight : str, optional
        Names for what was counted, such as "client" and "bytes". A sketch does not know them.

    Returns
    -------
    matplotlib.figure.Figure
        It is made without pyplot, so it needs no display and no closing. Use its `savefig`.

    Examples
    --------
    >>> from recsketch import RecursiveSketch, plot
    >>> sketch = RecursiveSketch()
    >>> sketch.update({"ann": 900, "bob": 40})
    >>> figure = plot.page(sketch, title="Monday", key="client", weight="bytes")
    >>> figure.axes[-1].get_xlabel()
    'bytes'
    """
    counted = _counted(key, weight)
    if isinstance(sketch, RecursiveSketch):
        report = model.stream_report(sketch, top=min(top, pages.MOST_KEYS))
        return pages.of_report(sketch, report, counted, title)
    if isinstance(sketch, recsketch.WindowedSketch):
        return pages.of_steps(sketch, sketch._figures((), 0), counted, title)
    if isinstance(sketch, recsketch.GroupedSketch):
        rows = sketch._figures((), 0)
        largest = rows.take(rows.ranking("total")[: pages.MOST_GROUPS])
        return pages.of_rows(largest, len(rows), "group", counted, title)
    if not isinstance(sketch, Mapping):
        raise TypeError(f"page draws a sketch or a mapping of them, not {type(sketch).__name__}")
    return pages.of_rows(Profile(sketch)._figures((), 0), len(sketch), "column", counted, title)


def diff(
    before: RecursiveSketch | Profile,
    after: RecursiveSketch | Profile,
    top: int = 10,
    title: str | None = None,
    *,
    key: str = "",
    weight: str = "",
) -> Figure:
    """Draw the page of ``recsketch diff``: before, after, and what moved.

    Parameters
    ----------
    before, after : RecursiveSketch or Profile
        Two sketches of one seed, or two profiles, which give a row for each column.
    top, title, key, weight
        As for `page`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from recsketch import RecursiveSketch, plot
    >>> january, july = RecursiveSketch(), RecursiveSketch()
    >>> january.update({"tea": 6, "soup": 9})
    >>> july.update({"tea": 7, "ice": 4})
    >>> [label.get_text() for label in plot.diff(january, july).axes[0].get_yticklabels()]
    ['soup', 'ice', 'tea']
    """
    if isinstance(before, Profile) and isinstance(after, Profile):
        return pages.of_gate(before.compare(after), None, _counted(key, weight), title=title)
    if not isinstance(before, RecursiveSketch) or not isinstance(after, RecursiveSketch):
        raise TypeError("diff draws two sketches or two profiles")
    report = model.change_report(before, after, after - before, top=min(top, pages.MOST_KEYS))
    return pages.of_change(before, after, report, _counted(key, weight), title)


def histogram(
    sketch: RecursiveSketch,
    edges: Iterable[float] | None = None,
    *,
    confidence: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Draw how many keys fall in each band of counts, with intervals.

    Parameters
    ----------
    sketch : RecursiveSketch
    edges : iterable of float, optional
        Those of `RecursiveSketch.histogram`. By default they are round numbers that reach the
        largest count: 1, 2, 5, 10 and so on.
    confidence : float, default 0.95
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from recsketch import RecursiveSketch, plot
    >>> sketch = RecursiveSketch()
    >>> sketch.update({"a": 1, "b": 3, "c": 4, "d": 12})
    >>> ax = plot.histogram(sketch, ax=Figure().subplots())
    >>> [label.get_text() for label in ax.get_xticklabels()]
    ['1', '2–4', '5–9', '≥ 10']
    """
    edges = frequencies.round_edges(sketch) if edges is None else list(edges)
    return frequencies.keys_by_band(_axes(ax), sketch, edges, "count", confidence)


def spectrum(sketch: RecursiveSketch, *, confidence: float = 0.95, ax: Axes | None = None) -> Axes:
    """Draw how many keys have each count, framed around the peak as is usual for k-mers.

    Parameters
    ----------
    sketch, confidence, ax
        As for `histogram`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from recsketch import RecursiveSketch, plot
    >>> sketch = RecursiveSketch()
    >>> sketch.update(range(100), [1] * 60 + [29, 30, 30, 31] * 10)
    >>> plot.spectrum(sketch, ax=Figure().subplots()).texts[0].get_text()
    'peak at 30'
    """
    peak = find_peak(sketch)
    return spectra.spectrum(_axes(ax), sketch, peak, "key", "count", confidence)


def top(
    sketch: RecursiveSketch, n: int = 10, *, confidence: float = 0.95, ax: Axes | None = None
) -> Axes:
    """Draw the largest keys, with intervals. A negative count points to the left.

    Parameters
    ----------
    sketch, confidence, ax
        As for `histogram`.
    n : int, default 10
        The most keys to draw.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from recsketch import RecursiveSketch, plot
    >>> sketch = RecursiveSketch()
    >>> sketch.update({"ann": 30, "bob": 10})
    >>> [text.get_text() for text in plot.top(sketch, ax=Figure().subplots()).texts]
    ['30 (75.00%)', '10 (25.00%)']
    """
    keys = model.top_keys(sketch, n, confidence)
    return ranks.top_keys(_axes(ax), keys, sketch, "count", ranks.LONE_LABEL, confidence)


def norms(
    sketch: RecursiveSketch,
    ks: Iterable[float] | None = None,
    *,
    confidence: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Draw the norm F_k ** (1/k), which falls from the total towards the largest count.

    Its band widens at the k for which the sketch is too small.

    Parameters
    ----------
    sketch, confidence, ax
        As for `histogram`.
    ks : iterable of float, optional
        By default from 1 to 6.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from recsketch import RecursiveSketch, plot
    >>> sketch = RecursiveSketch()
    >>> sketch.update({"a": 3, "b": 4})
    >>> plot.norms(sketch, [1, 2], ax=Figure().subplots()).lines[0].get_xydata().tolist()
    [[1.0, 7.0], [2.0, 5.0]]
    """
    ks = sorted(np.linspace(1, 6, 26).tolist() if ks is None else ks)
    if not ks or not all(0 < k < math.inf for k in ks):
        raise ValueError(f"ks must be one or more finite numbers above 0, not {ks}")
    return frequencies.norms(_axes(ax), sketch, ks, confidence)


def _counted(key: str, weight: str) -> model.Counted:
    return model.Counted(key=key and key_text(key), weight=weight and key_text(weight))


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot  # Importing it picks a back end, which a page must not do.

    return pyplot.subplots(layout="constrained")[1]
