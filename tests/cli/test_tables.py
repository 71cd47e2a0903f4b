"""The commands that print a row for each column, group or step."""

import re
from pathlib import Path

import numpy as np
import pytest

VISITS = """\
time,site,user,bytes
2025-03-01T11:10:00,b,ann,1
2025-03-01T10:00:00,a,ann,5
2025-03-01T10:30:00,b,bob,1
2025-03-01T13:59:59,b,bob,1
2025-03-01T10:59:00,,cy,1
2025-03-01T11:20:00,a,,1
,b,bob,1
"""
BY_SITE = ("--column", "user", "--by", "site")
BY_HOUR = ("--column", "user", "--time", "time", "--every", "1h")


@pytest.fixture(autouse=True)
def visits(shell):
    shell.write("visits.csv", VISITS)


def rows(text):
    return [re.split(r"  +", line.strip()) for line in text.split("\n\n")[1].splitlines()]


def scan_of_rows(shell, pattern):
    header, *lines = VISITS.splitlines(keepends=True)
    content = header + "".join(line for line in lines if re.search(pattern, line))
    return shell.scan("part.csv", content, "--column", "user").report


def test_a_profile_has_the_report_of_each_column(shell):
    columns = shell.run("profile", "visits.csv", "--json").report["columns"]
    assert list(columns) == ["time", "site", "user", "bytes"]
    for name, report in columns.items():
        assert report == shell.run("scan", "visits.csv", "--column", name, "--json").report


def test_the_table_of_a_profile(shell):
    flags = "--column", "site", "--column", "user", "--sort", "distinct"
    assert rows(shell.run("profile", "visits.csv", *flags).out) == [
        ["column", "missing", "distinct", "entropy", "skew", "share", "top key"],
        ["user", "1", "3", "1.46", "1.17", "50.00%", "bob"],
        ["site", "1", "2", "0.92", "1.11", "66.67%", "b"],
    ]


def test_each_group_has_the_report_of_its_rows(shell):
    groups = shell.scan("visits.csv", None, *BY_SITE).report["groups"]
    assert [group.pop("group") for group in groups] == ["b", "a", None]
    assert groups == [scan_of_rows(shell, site) for site in (",b,", ",a,", ":00,,")]


def test_the_table_of_groups(shell):
    assert rows(shell.run("scan", "visits.csv", *BY_SITE, "-k", 2).out) == [
        ["site", "total", "missing", "distinct", "entropy", "skew", "F_2", "share", "top key"],
        ["b", "4", "0", "2", "0.81", "1.25", "10", "75.00%", "bob"],
        ["a", "1", "1", "1", "0.00", "1.00", "1", "100.00%", "ann"],
        ["(missing)", "1", "0", "1", "0.00", "1.00", "1", "100.00%", "cy"],
    ]


@pytest.mark.parametrize(
    ("flags", "order"),
    [
        ((), ["a", "b", None]),
        (("--reverse",), [None, "b", "a"]),
        (("--sort", "entropy", "--limit", 1), ["b"]),
        (("--sort", "F_0"), ["b", "a", None]),
        (("--sort", "share", "--top", 0), ["a", None, "b"]),
        (("--sort", "group", "--reverse"), ["b", "a", None]),
    ],
)
def test_groups_rank_by_any_figure(shell, flags, order):
    groups = shell.scan("visits.csv", None, *BY_SITE, "--weight", "bytes", *flags).report["groups"]
    assert [group["group"] for group in groups] == order


def test_steps_come_in_order_of_time(shell):
    result = shell.scan("visits.csv", None, *BY_HOUR)
    steps, hours = result.report["steps"], (10, 11, 13)
    assert [step.pop("start") for step in steps] == [f"2025-03-01T{h}:00:00+00:00" for h in hours]
    assert [step["distinct"] for step in steps] == [
        scan_of_rows(shell, f"T{hour}")["distinct"] for hour in hours
    ]
    assert "no time: 1" in result.err


def test_the_table_of_steps_ends_with_the_changes(shell):
    text = shell.run("scan", "visits.csv", *BY_HOUR).out
    assert [row[:2] for row in rows(text)[1:3]] == [
        ["2025-03-01 10:00", "3"],
        ["2025-03-01 11:00", "1"],
    ]
    assert "differs most" not in text  # So few rows may differ by chance.
    header, body = VISITS.split("\n", 1)
    many = shell.run("scan", shell.write("many.csv", f"{header}\n{body * 1000}"), *BY_HOUR).out
    assert re.search(r"differs most.*\n.*\n2025-03-01 11:00 +~0.4[56]\d +\+66.67 +ann", many)


def test_a_format_of_times(shell):
    flags = "--time", "t", "--every", "1d", "--column", "k"
    assert "--time-format" in shell.refusal("t.csv", "t,k\n02/03/2025,a\n", *flags)
    (step,) = shell.scan("t.csv", None, *flags, "--time-format", "%d/%m/%Y").report["steps"]
    assert step["start"] == "2025-03-02T00:00:00+00:00"


@pytest.mark.parametrize("flags", [BY_SITE, BY_HOUR])
def test_tables_save_show_and_merge(shell, flags):
    def figures(result):
        (items,) = result.report.values()
        return [{**item, "top": sorted(item["top"], key=str)} for item in items]

    scan = shell.run("scan", "visits.csv", *flags, "--json", "--save", "s", "--histogram", "h")
    assert figures(shell.run("show", "s", "--json")) == figures(scan)
    assert Path("h").read_text() == ("1 1\n2 1\n3 1\n" if flags is BY_SITE else "1 1\n2 2\n")
    twice = shell.run("scan", "visits.csv", "visits.csv", *flags, "--json")
    assert figures(shell.run("merge", "s", "s", "--save", "sum", "--json")) == figures(twice)
    assert figures(shell.run("show", "sum", "--json")) == figures(twice)
    shell.scan("visits.csv", None, "--column", "user", "--save", "plain")
    assert "no sum" in shell.run("merge", "plain", "s", "--save", "out").err


def test_a_table_marks_its_estimates(shell):
    np.save("keys.npy", np.column_stack([np.arange(50_000), np.zeros(50_000, int)]))
    text = shell.run("profile", "keys.npy", "--memory", "16KiB").out
    assert [row[2][0] for row in rows(text)[1:]] == ["~", "1"]
    assert re.search(r"widest 95% interval is that of \w+ for 1: \S+ to", " ".join(text.split()))


def test_too_many_groups_name_the_flag(shell):
    content = "g,k\n" + "".join(f"{group},a\n" for group in range(20_000))
    assert "--memory" in shell.refusal(
        "t.csv", content, "--by", "g", "--column", "k", "--memory", "64KiB"
    )


@pytest.mark.parametrize(
    "arguments",
    [("profile",), ("scan", *BY_SITE), ("scan", *BY_HOUR)],
    ids=["columns", "by", "every"],
)
def test_a_table_without_rows_and_a_plot(shell, arguments):
    assert shell.run(*arguments, shell.write("empty.csv", VISITS.split()[0])).status == 0
    pytest.importorskip("matplotlib")
    assert shell.run(*arguments, "visits.csv", "--plot", "page.svg").status == 0
    assert "source: visits.csv" in Path("page.svg").read_text("utf-8")
