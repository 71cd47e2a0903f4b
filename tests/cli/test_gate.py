"""Profiles that are saved, added up and checked."""

import json
from pathlib import Path

import pytest

from recsketch import Profile

GATE = ("--against", "monday", "--fail-above", "drift=0.02", "--fail-above", "missing=0.05")


@pytest.fixture(autouse=True)
def days(shell):
    shell.write("monday.csv", "city,shop\n" + "Oslo,a\nRome,b\n" * 500)
    shell.write("moved.csv", "city,shop\n" + "Oslo,a\nOslo,b\n" * 500)
    assert shell.run("profile", "monday.csv", "--save", "monday", "--seed", 5).status == 0


def test_show_and_merge_take_profiles(shell):
    scanned = shell.run("profile", "monday.csv", "--json")
    assert shell.run("show", "monday", "--json") == scanned
    merged = shell.run("merge", "monday", "monday", "--save", "sum", "--json").report
    assert merged["columns"]["city"]["total"] == Profile.load("sum")["city"].total == 2000
    assert "a profile" in shell.run("diff", "monday", "monday.csv", "--column", "city").err


def test_a_table_that_moved_fails_with_status_3(shell):
    assert shell.run("profile", "monday.csv", *GATE, "--json").report["failed"] == []
    status, out, _ = shell.run("profile", "moved.csv", *GATE, "--json")
    (failure,) = json.loads(out)["failed"]
    assert (status, failure["column"], failure["reason"]) == (3, "city", "drift")
    assert shell.run("profile", "moved.csv", "--against", "monday").status == 0
    assert shell.run("profile", "moved.csv", *GATE, "--ignore", "city").status == 0
    assert shell.run("profile", "moved.csv", *GATE, "--column", "shop").status == 0


def test_a_table_that_fails_does_not_become_the_baseline(shell):
    saved = Path("monday").read_bytes()
    assert "stays as it was" in shell.run("profile", "moved.csv", *GATE, "--save", "monday").err
    assert Path("monday").read_bytes() == saved
    assert shell.run("profile", "moved.csv", *GATE, "--save", "moved").status == 3
    change = shell.run("diff", "monday", "moved", "--json").report
    assert change["columns"]["city"]["drift"]["low"] > 0.2


@pytest.mark.parametrize(
    ("flags", "status", "cause"),
    [
        (("--fail-above", "drift=0.1"), 2, "needs --against"),
        (("--against", "monday", "--fail-above", "skew=2"), 2, "drift=LIMIT"),
        (("--against", "monday", "--fail-above", "drift=5"), 2, "from 0 to 1"),
        (("--against", "monday", "--seed", 1), 1, "seed 5"),
        (("--against", "moved.csv"), 1, "not a saved"),
    ],
)
def test_bad_gates(shell, flags, status, cause):
    result = shell.run("profile", "monday.csv", *flags)
    assert result.status == status and cause in result.err
