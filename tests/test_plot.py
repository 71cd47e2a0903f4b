import io
import math
import re
import subprocess
import sys

import numpy as np
import pytest

from recsketch import GroupedSketch, RecursiveSketch, WindowedSketch, profile

pytest.importorskip("matplotlib", reason="needs the extra `plot`")

from matplotlib import font_manager, pyplot
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from recsketch import plot
from recsketch._report.model import Counted
from recsketch._report.pictures import lettering, pages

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
    assert [bar.get_height() for bar in ax.patches] == [2, 1, 1, 0]
    assert texts(ax.get_xticklabels()) == ["1", "2–4", "5–9", "≥ 10"]
    assert texts(ax.texts) == ["2", "1", "1", ""] and "interval" not in ax.get_title()


@pytest.mark.parametrize("largest", [999, 70_000, 10**9, 2**57])
def test_bands_have_round_edges(ax, largest):
    plot.histogram(sketch_of({"a": largest}), ax=ax)
    starts = [re.match(r"(?:≥ )?(\d+)", text)[1] for text in texts(ax.get_xticklabels())]
    assert len(starts) <= 11 and all(re.fullmatch("[1235]0*", start) for start in starts)


def test_histogram_shows_the_intervals(skewed, ax):
    edges = [1, 2, 10, math.inf]
    plot.histogram(skewed, iter(edges), confidence=0.8, ax=ax)
    bands = skewed.histogram(edges, confidence=0.8)
    np.testing.assert_allclose(whiskers(ax, 1), [(band.low, band.high) for band in bands])
    assert "80% intervals" in ax.get_title()


def test_histogram_labels_show_where_the_keys_end(ax):
    plot.histogram(sketch_of(["once"]), ax=ax)
    assert texts(ax.get_xticklabels())[:2] == ["1", "2–4"]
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
    keys = {r"$\nosuch{$": 5, "<b>_x^": 4, "a\n\u202e": 3}
    figure = plot.page(sketch_of(keys), title="$\\frac$\x1b.csv", key="$^$", weight="$_$")
    figure.savefig(io.BytesIO())
    assert texts(figure.axes[-1].get_yticklabels()) == [
        r"$\nosuch{$",
        "<b>_x^",
        r"'a\n\u202e'",
    ]


def test_long_keys_stay_apart_and_flows_keep_their_ports():
    url = "https://shop.example.com/" + "catalog/" * 12 + "{}/reviews?" + "utm=mail&" * 12
    flow = ("2001:db8:85a3:8d3:1319:8a2e:370:7348", "2001:db8:85a3:8d3:1319:8a2e:370:1", 5216, 443)
    sketch = sketch_of([flow, flow, *map(url.format, range(9))])
    first, *others = texts(plot.page(sketch).axes[-1].get_yticklabels())
    assert first.replace("\n", "") == f"({', '.join(map(str, flow))})"
    assert len(set(others)) == 9


def test_a_page_says_what_was_counted():
    page = plot.page(sketch_of({"ann": 300, "bob": 100}), key="user", weight="bytes")
    head = texts(page.subfigs[0].texts)
    assert "key: user     weight: bytes" in head and "sum of bytes" in head
    assert page.axes[-1].get_xlabel() == "bytes"
    assert texts(page.axes[-1].texts) == ["300 (75.00%)", "100 (25.00%)"]
    assert [bar.get_height() for bar in page.axes[1].patches][-2:] == [25, 75]


def test_a_font_that_has_the_characters_is_found(ax):
    """Of matplotlib's own fonts, DejaVu Sans has Arabic and DejaVu Serif does not."""
    with pyplot.rc_context({"font.family": "DejaVu Serif"}):
        plot.top(sketch_of(["مصر"]), ax=ax).figure.savefig(io.BytesIO(), dpi=30)
    assert texts(ax.get_yticklabels()) == ["مصر"]


def test_chinese_is_drawn_if_any_font_has_it(ax):
    plot.top(sketch_of(["北京"]), ax=ax).figure.savefig(io.BytesIO(), dpi=30)
    fonts = [font_manager.get_font(font.fname) for font in font_manager.fontManager.ttflist]
    is_installed = any(f.get_char_index(0x5317) and "Last" not in f.family_name for f in fonts)
    assert texts(ax.get_yticklabels()) == ["北京" if is_installed else r"\u5317\u4eac"]


def test_escapes_are_the_last_resort(ax, monkeypatch):
    monkeypatch.setattr(lettering, "_installed_families", lambda: ["DejaVu Sans"])
    assert texts(plot.top(sketch_of(["é日"]), ax=ax).get_yticklabels()) == [r"é\u65e5"]


@pytest.mark.parametrize("depth", [12, 30, 400])
def test_the_spectrum_is_framed_around_its_peak(depth):
    counts = np.r_[np.ones(200_000, int), np.random.default_rng(depth).poisson(depth, 50_000)]
    (ax, *_) = plot.page(sketch_of(np.arange(len(counts)), counts)).axes
    peak, remark = texts(ax.texts)
    assert int(peak.removeprefix("peak at ")) == pytest.approx(depth, abs=1, rel=0.02)
    assert "off the scale" in remark and 2 * depth < ax.get_xlim()[1] < 4 * depth


def test_a_spectrum_without_a_peak_says_so(skewed, ax):
    assert texts(plot.spectrum(skewed, ax=ax).texts)[0].startswith("no peak")


def test_the_page_of_a_diff():
    page = plot.diff(sketch_of({"tea": 6, "soup": 4}), sketch_of({"tea": 18, "soup": 2}))
    page.savefig(io.BytesIO(), dpi=30)
    both, changes, shares = page.axes
    assert texts(both.get_legend().get_texts()) == ["before", "after"]
    assert [bar.get_width() for bar in both.patches] == [6, 4, 18, 2]
    assert texts(changes.texts) == ["+12", "-2"]
    assert sorted(texts(shares.texts)) == ["+30.00", "-30.00"]


def test_a_diff_of_a_key_without_a_label_and_of_no_keys():
    before, after = sketch_of(["a"]), sketch_of({"x" * 99_000: 5})
    assert texts(plot.diff(before, after).axes[0].texts) == ["?", "1", "?", "0"]
    assert plot.diff(before, after, top=0).axes == [] and len(plot.page(after, top=0).axes) == 2


def test_the_page_of_groups_has_the_largest():
    groups = GroupedSketch()
    groups.update(range(40), ["key"] * 40, range(1, 41))
    page = plot.page(groups)
    assert texts(page.axes[0].get_yticklabels()) == [str(group) for group in range(39, 14, -1)]
    assert "The first 25 of 40 groups." in texts(page.subfigs[0].texts)[0]


def test_steps_have_bands_and_gaps_and_ignore_a_wild_time():
    windows, noon = WindowedSketch("1min", memory="128KiB"), 1_748_779_200
    windows.update(
        noon + np.repeat([0, 60, 180], 20_000), np.r_[np.arange(40_000), [7] * 19_999, 8]
    )
    windows.update([0], ["from 1970"])
    page = plot.page(windows)
    page.savefig(io.BytesIO(), dpi=30)
    total, distinct, _, _ = page.axes
    assert total.lines[0].get_ydata().tolist() == [20_000] * 4 + [0, 0, 20_000, 20_000]
    assert np.isnan(distinct.lines[0].get_ydata()).sum() == 2
    assert np.diff(total.get_xlim()) * 24 * 60 == pytest.approx(4)
    first = windows.table()["distinct_high"][1]
    assert first in distinct.collections[0].get_paths()[0].vertices[:, 1]
    assert texts(total.get_legend().get_texts()) == [
        "2025-06-01 12:03: the share of 7 rose by 100 points"
    ]


@pytest.mark.parametrize("weights", [[], [0, 0], [-3, 1]])
def test_empty_and_signed_tables_and_diffs_are_drawn(weights):
    keys = range(len(weights))
    groups, windows, sketch = GroupedSketch(), WindowedSketch("1s"), sketch_of(keys, weights)
    groups.update(keys, keys, weights)
    windows.update(keys, keys, weights)
    for page in plot.page(groups), plot.page(windows), plot.diff(sketch, sketch_of([])):
        assert all(ax.patches or ax.lines or ax.texts for ax in page.axes)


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


@pytest.mark.parametrize(
    "days",
    [["2024-01-01", "9999-12-31"], ["0001-01-01", "9999-12-31"], ["2024-01-01", "9000-01-01"]],
)
def test_steps_at_the_ends_of_the_calendar_are_drawn_or_counted(days):
    windows = WindowedSketch("1d")
    windows.update(np.array(days, "M8[D]"), ["a", "b"])
    figure = plot.page(windows)
    figure.savefig(io.BytesIO(), format="svg", dpi=20)
    is_left_out = any("Not drawn" in text for text in texts(figure.subfigs[0].texts))
    assert is_left_out == (days == ["2024-01-01", "9999-12-31"])


def test_a_gate_draws_what_failed_first_and_in_red():
    before = profile({"same": [1] * 99, "$a$": ["$\\x$"] * 90 + ["y"] * 9, "old": [1] * 99})
    after = profile({"same": [1] * 99, "$a$": ["y", "z", None] * 33})
    change = before.compare(after)
    figure = pages.of_gate(change, change.check(drift=0.1), Counted(), drift=0.1)
    figure.savefig(io.BytesIO(), format="svg", dpi=20)
    drift, missing, moved = figure.axes
    assert texts(drift.get_yticklabels()) == ["$a$", "same"]
    assert texts(moved.get_yticklabels()) == ["$\\x$", ""]
    assert [bar.get_width() for bar in missing.patches] == pytest.approx([100 / 3, 0])
    assert [bar.get_facecolor() == to_rgba("C3") for bar in drift.patches] == [True, False]
    assert "Columns that are gone: old." in texts(figure.subfigs[0].texts)
    assert len(plot.diff(before, after).axes) == 3
    assert texts(plot.diff(before, profile({"new": [1]})).axes[0].texts) == ["no column is in both"]
