import numpy as np
import pytest

from recsketch import GroupedSketch, RecursiveSketch
from recsketch._report import views
from recsketch._report.keys import text_width
from recsketch._report.model import Counted, stream_report
from recsketch._report.terminal import as_text

URLS = [f"https://example.com/{'目录/' * 20}{item}/{'x' * 50}" for item in range(5)]


@pytest.mark.parametrize("width", [48, 60, 80, 200])
def test_a_report_fits_the_terminal_and_loses_nothing(width):
    sketch = RecursiveSketch("64KiB")
    sketch.update(np.arange(50_000))
    sketch.update(URLS, [900] * 5)
    view = views.of_report(stream_report(sketch, [2], 5), Counted((("source", "a/" * 200),)))
    lines = as_text(view, width).splitlines()
    assert max(map(text_width, lines)) <= width
    assert "size of the self-join" in " ".join(" ".join(lines).split())
    assert len({line.split()[-1] for line in lines[-5:]}) == 5
    assert all(url in as_text(view, None) for url in URLS)


def test_wide_characters_keep_the_columns_in_line():
    groups = GroupedSketch()
    groups.update(["北京市", "e\u0301", "Oslo"], ["a"] * 3)
    assert len(set(map(text_width, str(groups).splitlines()[1:4]))) == 1


def test_an_object_shows_only_its_largest_groups():
    groups = GroupedSketch()
    groups.update(range(100), ["a"] * 100, range(100))
    lines = str(groups).splitlines()
    assert lines[1].split()[:2] == ["99", "99"] and "20 largest of 100 groups" in lines[-1]
