import io
import math
import re
import subprocess
import sys

import numpy as np
import pytest

from recsketch import RecursiveSketch

pytest.importorskip("matplotlib", reason="needs the extra `plot`")

from matplotlib import pyplot
from matplotlib.figure import Figure

from recsketch import plot

# matplotlib only warns of a missing glyph, a collapsed layout or an empty log scale.
pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def sketch_of(keys, weights=None):
    sketch = RecursiveSketch("64KiB")
    sketch.update(keys, weights)
    return sketch


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="module")
def skewed():
    return sketch_of(np.random.default_rng(0).zipf(1.2, 200_000))


def texts(labels):
    return [label.get_text() for label in labels]


def whiskers(ax, axis):
    return np.array([segment[:, axis] for segment in ax.collections[0].get_segments()])


def test_histogram_has_a_bar_for_each_band(ax):
    assert plot.histogram(sketch_of({"a": 1, "b": 1, "c": -3, "d": 8}), ax=ax) is ax
    assert [bar.get_height() for bar in ax.patches] == [2, 1, 0, 1]
    assert texts(ax.get_xticklabels()) == ["1", "2–3", "4–7", "≥ 8"]
    assert "exact" in ax.get_title()


def test_histogram_shows_the_intervals(skewed, ax):
    edges = [1, 2, 10, math.inf]
    plot.histogram(skewed, iter(edges), confidence=0.8, ax=ax)
    bands = skewed.histogram(edges, confidence=0.8)
    np.testing.assert_allclose(whiskers(ax, 1), [(band.low, band.high) for band in bands])
    assert "80% intervals" in ax.get_title()


def test_histogram_labels_show_where_the_keys_end(ax):
    plot.histogram(sketch_of(["once"]), ax=ax)
    assert texts(ax.get_xticklabels())[:2] == ["1", "2–3"]
    plot.histogram(sketch_of(["once"]), [*range(1, 51), math.inf], ax=ax)
    assert texts(ax.get_xticklabels())[-2:] == ["47", "≥ 50"]


@pytest.mark.parametrize("draw", [plot.histogram, plot.norms])
@pytest.mark.parametrize("keys", [1, 5, 60, 101, 500, 100_000])
def test_every_scale_has_two_ticks_in_one_notation(ax, draw, keys):
    draw(sketch_of(np.arange(keys)), ax=ax)
    low, high = ax.get_ylim()
    assert sum(low <= tick <= high for tick in ax.get_yticks()) >= 2
    assert not any(texts(ax.get_yticklabels(minor=True)))


def test_top_keeps_order_and_sign(ax):
    plot.top(sketch_of({"up": 5, "down": -9, "small": 1}), 2, ax=ax)
    assert texts(ax.get_yticklabels()) == ["down", "up"]
    assert [bar.get_width() for bar in ax.patches] == [-9, 5]
    assert ax.yaxis_inverted()


def test_keys_and_titles_stay_text():
    keys = {r"$\nosuch{$": 5, "<b>_x^": 4, "a\n\u202e": 3, "é日": 2, "w" * 99: 1}
    figure = plot.page(sketch_of(keys), title="$\\frac$\x1b.csv")
    figure.savefig(io.BytesIO())
    assert texts(figure.axes[-1].get_yticklabels()) == [
        r"$\nosuch{$",
        "<b>_x^",
        r"'a\n\u202e'",
        r"é\u65e5",
        "w" * 31 + "…",
    ]


def test_norms_draw_the_values_inside_their_band(skewed, ax):
    plot.norms(skewed, [3, 0.5], ax=ax)
    half, three = skewed.norm(0.5), skewed.norm(3)
    assert ax.lines[0].get_xydata().tolist() == [[0.5, half.value], [3, three.value]]
    corners = set(ax.collections[0].get_paths()[0].vertices[:, 1])
    assert corners == {half.low, half.high, three.low, three.high}


@pytest.mark.parametrize("ks", [[], [0], [2, math.inf], [math.nan]])
def test_norms_refuse_a_k_that_cannot_be_drawn(skewed, ks):
    with pytest.raises(ValueError, match="finite numbers above 0"):
        plot.norms(skewed, ks)


def test_without_axes_a_new_figure_is_made(skewed):
    pyplot.switch_backend("agg")
    ax = plot.top(skewed)
    assert ax.figure is pyplot.gcf()
    pyplot.close(ax.figure)


@pytest.mark.parametrize(
    "make",
    [
        lambda skewed: sketch_of([]),
        lambda skewed: sketch_of(["one"]),
        lambda skewed: sketch_of({"huge": 2**57, "tiny": 1}),
        lambda skewed: sketch_of(np.arange(100_000)),
        lambda skewed: skewed,
        lambda skewed: sketch_of(np.arange(50_000)) - skewed,
        lambda skewed: skewed - skewed,
    ],
    ids=["empty", "one", "huge", "flat", "skewed", "signed", "cancelled"],
)
def test_a_page_is_drawn_for_any_sketch(skewed, make):
    figure = plot.page(make(skewed))
    figure.savefig(io.BytesIO(), dpi=30)
    assert [bool(ax.patches or ax.lines or ax.texts) for ax in figure.axes] == [True] * 3


def run(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)


def test_a_page_needs_no_pyplot():
    result = run(
        "import io, sys, recsketch.plot\n"
        "recsketch.plot.page(recsketch.RecursiveSketch()).savefig(io.BytesIO())\n"
        "print('matplotlib.pyplot' in sys.modules)"
    )
    assert result.stdout == "False\n"


@pytest.mark.parametrize(
    ("extra", "package"), [("plot", "matplotlib"), ("dask", "dask"), ("spark", "pyarrow")]
)
def test_a_missing_extra_is_named(extra, package):
    result = run(f"import sys; sys.modules['{package}'] = None; import recsketch.{extra}")
    assert re.search(
        rf"recsketch\[{extra}\]: pip install .*{package}", result.stderr.splitlines()[-1]
    )
