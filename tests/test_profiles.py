"""Sums and tables of profiles, their comparison, and the gate."""

import json
import math
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

import recsketch
from recsketch import profile
from recsketch._report import gate, terminal

LIMITS = {"drift": 0.02, "missing": 0.05}


def day(seed, rows=20_000):
    random = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "order": np.arange(rows) + seed * 10**6,
            "user": random.integers(0, 15_000, rows),
            "shop": random.zipf(1.5, rows) % 300,
            "city": pd.array(random.integers(0, 20, rows), "Int64"),
        }
    )


def failures(before, after, memory="64KiB", **limits):
    change = profile(before, memory=memory).compare(profile(after, memory=memory))
    return [(failure.column, failure.reason) for failure in change.check(**limits)]


@pytest.mark.parametrize("weight", [None, "w"])
def test_a_sum_is_the_profile_of_both_tables(weight):
    tables = {"a": [1, 1], "b": ["x", None], "w": [5, 7]}, {"c": [2], "a": [None], "w": [3]}
    parts = [profile(table, weight=weight) for table in tables]
    saved = [part.to_bytes() for part in parts]
    whole = profile(tables, weight=weight)
    merged = parts[0].copy()
    merged.merge(parts[1])
    for total in sum(parts), merged:
        pd.testing.assert_frame_equal(pd.DataFrame(total.table()), pd.DataFrame(whole.table()))
        assert total.compare(whole).rows == (3, 3)
        total["b"].add("y")
    assert [part.to_bytes() for part in parts] == saved


def test_a_merge_that_fails_changes_nothing():
    first = profile({"a": [1], "b": [1]})
    other = recsketch.Profile({"a": first["a"], "b": recsketch.RecursiveSketch(seed=1)})
    with pytest.raises(ValueError, match=r"column 'b': .*one seed"):
        first.merge(other)
    assert first["a"].total == 1
    with pytest.raises(TypeError, match="must be a Profile"):
        first.merge(first["a"])


def test_a_sum_names_a_column_whose_keys_cannot_match():
    with pytest.warns(recsketch.InputWarning, match="in 'id', the keys of the first") as notes:
        profile({"id": [7]}) + profile({"id": ["7"]})
    assert [note.filename for note in notes] == [__file__]


def test_the_table_has_the_figures_of_each_sketch():
    columns = profile(day(1), memory="16KiB")
    columns["city"].add("owed", -5)
    table = columns.table([2, 0.5], confidence=0.8)
    groups = recsketch.GroupedSketch().table([2, 0.5])
    assert list(table)[1:] == list(groups)[1:]
    rows = pl.DataFrame(table).rows_by_key("column", named=True, unique=True)
    moment = columns["user"].moment(0.5, confidence=0.8)
    assert [rows["user"]["F_0.5" + end] for end in ("", "_low", "_high")] == [
        *(moment.value, moment.low, moment.high)
    ]
    assert math.isnan(rows["city"]["entropy"]) and rows["city"]["total"] == 19_995
    assert pd.DataFrame(recsketch.Profile({}).table()).empty


@pytest.mark.parametrize("rows", [30, 1000, 60_000])
def test_an_ordinary_day_passes_whatever_its_size(rows):
    assert failures(day(1), day(2, rows), **LIMITS) == []


def test_each_fault_fails_its_column_alone():
    shifted, holed = day(2), day(2)
    shifted.loc[::2, "shop"] = 77
    holed.loc[::10, "city"] = pd.NA
    assert failures(day(1), shifted, **LIMITS) == [("shop", "drift")]
    assert failures(day(1), shifted, missing=0.05) == []
    assert failures(day(1), shifted, **LIMITS, ignore="shop") == []
    assert failures(day(1), holed, **LIMITS) == [("city", "missing")]
    assert failures(holed, day(1), **LIMITS) == [("city", "missing")]
    assert failures(day(1), day(2).drop(columns="user").assign(new=1)) == [("user", "gone")]
    assert failures(day(1), day(2).astype({"order": str}), **LIMITS) == [("order", "kind")]
    assert failures(day(1), day(2).astype({"shop": float}), **LIMITS) == []
    assert failures(day(1), day(2)[:0]) == [(name, "empty") for name in day(1)]


def test_a_limit_fails_only_if_the_whole_interval_is_past_it():
    change = profile({"k": [0, 1] * 100}).compare(profile({"k": [0, 0, 0, 1] * 50}))
    drift = change.columns["k"].drift
    assert 0 < drift.low < drift.value
    assert change.check(drift=drift.low * 0.99) and not change.check(drift=drift.low)
    before, after = ({"k": [None] * n + [1] * (100 - n)} for n in (15, 20))
    assert failures(before, after, missing=0.05) == []


def test_the_share_of_missing_values_is_of_rows_even_with_weights():
    before = profile({"k": ["a", "a"], "w": [500, 500]}, weight="w")
    after = profile({"k": ["a", None], "w": [900, 900]}, weight="w")
    assert before.compare(after).columns["k"].missing == 0.5


@pytest.mark.parametrize(
    "limits", [{"drift": 2}, {"missing": -0.1}, {"drift": math.nan}, {"ignore": ["typo"]}]
)
def test_a_limit_that_could_never_work_is_refused(limits):
    with pytest.raises(ValueError, match=r"drift|missing|typo"):
        failures({"k": [1]}, {"k": [1]}, **limits)


def test_the_reports_of_a_comparison():
    before = profile({"<b>": ["x"] * 100, "id": range(100), "old": [1] * 100})
    after = profile({"<b>": ["\x1b[2J"] * 80 + ["x"] * 10 + [None] * 10, "id": ["7"] * 100})
    change = pickle.loads(pickle.dumps(before.compare(after)))
    failed = change.check(**LIMITS)
    text = terminal.as_text(gate.view(change, failed))
    assert "+10.00" in text and "\x1b" not in text
    assert "are gone: old." in text and "changed kind: id." in text and "Failed: 3 columns" in text
    assert "<b>" not in change._repr_html_() and "Failed" not in repr(change)
    assert pl.DataFrame(change.table())["missing_change"].to_list() == [0.1, 0]
    report = json.loads(gate.as_json(change, failed, 5))
    assert [(f["column"], f["reason"]) for f in report["failed"]] == [
        *(("<b>", "drift"), ("<b>", "missing"), ("id", "kind"), ("old", "gone"))
    ]
    column = report["columns"]["<b>"]
    assert column["drift"]["low"] == change.columns["<b>"].drift.low
    assert {top["key"]: round(top["value"], 3) for top in column["top"]} == {
        "x": -0.889,
        "\x1b[2J": 0.889,
    }
