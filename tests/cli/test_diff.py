import re
from pathlib import Path

import numpy as np
import pytest

BEFORE, AFTER = "k\n" + "a\n" * 3 + "b\nb\nc\n\n", "k\nb\nb\nc\nd\n"


@pytest.fixture
def saved(shell):
    shell.scan("before.csv", BEFORE, "--save", "before", "--seed", 5)
    shell.scan("after.csv", AFTER, "--save", "after", "--seed", 5)


def values(report, *names):
    return [report[name]["value"] for name in names]


def moves(report):
    return [(top["key"], top["value"]) for top in report["top"]]


def test_the_change_in_volume_and_in_shares(shell, saved):
    report = shell.run("diff", "before", "after", "--json").report
    assert [report[name] for name in ("before", "after", "total", "missing")] == [6, 4, -2, -1]
    assert values(report, "distinct", "moved") == [2, 4]
    assert moves(report) == [("a", -3), ("d", 1)]
    comparison = report["comparison"]
    assert values(comparison, "shared", "only_first", "only_second", "jaccard") == [2, 1, 1, 0.5]
    assert values(comparison, "cosine", "total_variation") == pytest.approx([5 / 84**0.5, 0.5])
    assert moves(comparison)[:2] == [("a", -0.5), ("d", 0.25)]


def test_the_text(shell, saved):
    text = shell.run("diff", "before.csv", "after.csv").out
    assert text.startswith("before  before.csv\nafter   after.csv\nkey     k\n")
    assert re.search(r"\+1 +25.00% +d\n", text) and re.search(r"-50.00 +a\n", text)
    assert re.search(r"total variation +0.5000 ", text)


def test_a_stream_doubled_has_moved_but_not_changed_its_mix(shell, saved):
    shell.run("merge", "before", "before", "--save", "twice")
    report = shell.run("diff", "before", "twice", "--json").report
    assert values(report, "moved") == [6] and report["comparison"]["top"] == []
    assert values(report["comparison"], "total_variation", "jensen_shannon") == [0, 0]
    assert shell.run("diff", "after", "after", "--json").report["top"] == []


@pytest.mark.parametrize(
    "sides", [("before.csv", "after.csv"), ("before", "after.csv"), ("bef*.csv", "after")]
)
def test_data_gives_what_its_sketch_does(shell, saved, sides):
    expected = shell.run("diff", "before", "after", "--json", "--top", 1)
    assert shell.run("diff", *sides, "--column", "k", "--json", "--top", 1) == expected


def test_negative_counts_leave_out_the_comparison(shell):
    shell.write("t.csv", "k,w\na,-3\n")
    result = shell.run("diff", "t.csv", "t.csv", "--weight", "w", "--json")
    assert result.report["comparison"] is None and "negative" in result.err


def test_keys_that_cannot_match_get_one_note(shell, recwarn):
    np.save("ids.npy", np.arange(3))
    status, _, err = shell.run("diff", shell.write("ids.txt", "0\n1\n2\n"), "ids.npy")
    assert status == 0 and err.count("\n") == 1 and not recwarn.list
    assert "ids.txt are text and those of ids.npy are integers" in err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("before", "after", "--column", "k"), "--column is for data files"),
        (("before", "after.csv"), "with --column"),
        (("before", "absent"), "error: absent: "),
        (("before", "groups"), "groups: it holds groups"),
        (("-", "-"), "only one"),
    ],
)
def test_refusals(shell, saved, arguments, cause):
    shell.scan("t.csv", "g,k\n1,a\n", "--by", "g", "--column", "k", "--save", "groups")
    status, out, err = shell.run("diff", *arguments)
    assert (status, out) == (1, "") and cause in err and err.count("\n") == 1


def test_plot(shell, saved):
    pytest.importorskip("matplotlib")
    assert shell.run("diff", "before", "after", "--plot", "page.svg").status == 0
    assert "Before and after" in Path("page.svg").read_text("utf-8")
