import datetime as dt
import math
import threading
from decimal import Decimal
from functools import reduce
from itertools import accumulate
from operator import add

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from group_cases import assert_same_tables, contents, exact_groups
from hypothesis import given, settings
from hypothesis import strategies as st

from recsketch import GroupedSketch, RecursiveSketch
from recsketch._core import State
from recsketch._groups import split
from recsketch._groups.merging import Terms

VALUES = st.sampled_from(
    [None, 0, 1, -1, 2**64 - 1, 2**70, 0.5, "", "a", "é" * 7, "b" * 300, b"a", (1, "a", None)]
)
WEIGHTS = st.sampled_from([1, 1, -1, 0, 2, -300, 40_000, -(2**31), 2**40])
ROWS = st.lists(st.tuples(VALUES, VALUES, WEIGHTS), max_size=60)


def grouped_of(groups, keys, weights=None, **options):
    grouped = GroupedSketch(**options)
    grouped.update(groups, keys, weights)
    return grouped


def columns(rows):
    return [[row[place] for row in rows] for place in range(3)]


@settings(max_examples=60, derandomize=True, deadline=None)
@given(ROWS, ROWS, ROWS)
def test_updates_merges_and_saving_keep_every_count(first, second, third):
    grouped = grouped_of(*columns(first))
    grouped.update(*columns(second))
    grouped = GroupedSketch.from_bytes(grouped.to_bytes()) + grouped_of(*columns(third))
    truth = exact_groups(*columns(first + second + third))
    assert contents(grouped) == truth
    assert list(grouped) == list(truth)
    assert grouped.missing == sum(counts.get(None, 0) for counts in truth.values())
    assert grouped.total == sum(sum(counts.values()) for counts in truth.values()) - grouped.missing


def test_bulk_figures_are_those_of_each_sketch():
    random = np.random.default_rng(0)
    groups, keys = (12 ** random.random(60_000)).astype(int), random.zipf(1.1, 60_000) % 10**6
    grouped = grouped_of(groups, [f"k{key}" for key in keys], memory="512KiB")
    grouped.update(
        ["few"] * 5 + ["negative", "empty"], [1, 1, 2, None, 3, 4, None], [1] * 5 + [-2, 1]
    )
    grouped.update([1], ["waiting"])
    table, figures = grouped.table((2, 0.5), confidence=0.9), grouped._figures((), 3)
    assert 0 < figures.estimates["distinct"][:, 3].sum() < len(grouped) and not grouped.is_exact
    for row, (name, sketch) in enumerate(grouped.items()):
        assert (table["total"][row], table["missing"][row]) == (sketch.total, sketch.missing)
        answers = {
            "distinct": sketch.distinct(confidence=0.9),
            "skew": sketch.skew(confidence=0.9),
            "F_2": sketch.moment(2, confidence=0.9),
            "F_0.5": sketch.moment(0.5, confidence=0.9),
        }
        if name == "negative":
            assert math.isnan(table["entropy"][row])
        else:
            answers["entropy"] = sketch.entropy(confidence=0.9)
        for figure, answer in answers.items():
            found = [table[figure + end][row] for end in ("", "_low", "_high")]
            assert found == pytest.approx([answer.value, answer.low, answer.high], rel=1e-9)
        span = slice(*figures.top_spans[row])
        top = zip(figures.top_keys[span], figures.top_counts[span, 0], strict=True)
        assert list(top) == [(key, count.value) for key, count in sketch.top(3)]


def test_data_frames_take_the_table():
    table = grouped_of(["a", None, "a"], [1, 2, 3]).table(moments=2)
    names = ["group", "total", "missing"]
    names += [
        f + end for f in ("distinct", "entropy", "skew", "F_2") for end in ("", "_low", "_high")
    ]
    for library in pd, pl:
        frame = library.DataFrame(table)
        assert list(frame.columns) == names and list(frame["distinct"]) == [2, 1]
        assert len(library.DataFrame(GroupedSketch().table())) == 0
    assert math.isnan(grouped_of([1], [1], [10**6]).table(100)["F_100"][0])


FRAME = {
    "text": ["a", "a long text that no view holds inline", None, "a"],
    "number": [-300, 2**40, 0, -300],
    "float": [0.5, 1e300, None, 2.0],
    "time": [
        dt.datetime(2020, 1, 1, 1),
        None,
        dt.datetime(1960, 1, 1, 1),
        dt.datetime(2020, 1, 1, 1),
    ],
    "decimal": [Decimal("0.1"), Decimal(3), None, Decimal("0.1")],
}


@pytest.mark.parametrize("table", [pa.table, pl.DataFrame, pd.DataFrame])
def test_names_and_keys_come_back_from_any_container(table):
    frame = table(FRAME)
    rows = list(zip(*FRAME.values(), strict=True))
    assert contents(grouped_of(frame, frame)) == exact_groups(rows, rows)
    for name, values in FRAME.items():
        assert contents(grouped_of(frame[name], frame[name])) == exact_groups(values, values)


def test_columns_may_be_cut_into_chunks_in_different_places():
    groups, keys = [f"g{i % 7}" for i in range(100)], [f"k{i % 11}" for i in range(100)]
    weights = list(range(100))
    grouped = grouped_of(
        pa.chunked_array(
            [pa.array(part).dictionary_encode() for part in (groups[:33], groups[33:])]
        ),
        pa.chunked_array([keys[:10], keys[10:70], keys[70:]]),
        iter(weights),
    )
    assert contents(grouped) == exact_groups(groups, keys, weights)


def test_it_is_a_mapping_of_copies():
    grouped = grouped_of([1, 1.0, math.nan, None, "1"], ["a", "b", "c", "d", "e"])
    assert list(grouped) == [1, None, "1"] and len(grouped) == 3
    assert True in grouped and math.nan in grouped and 2 not in grouped and [] not in grouped
    with pytest.raises(KeyError):
        grouped["nobody"]
    before = grouped.to_bytes()
    grouped[1].update(range(1000))
    assert isinstance(grouped[1], RecursiveSketch) and grouped.to_bytes() == before
    assert grouped == grouped and len({grouped}) == 1


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (([1, 2], [1]), ValueError, "2 groups but 1 keys"),
        ((iter([1, 2]), [1, 2, 3]), ValueError, "more keys than the 2 groups"),
        (([1, 2], iter([1])), ValueError, "more groups than the 1 keys"),
        (([1], [1], [0.5]), ValueError, "whole number"),
        (("site", [1]), TypeError, "groups must be a column"),
        (([1], {"a": 1}), TypeError, "keys must be a column"),
        (([[1]], [1]), TypeError, "in groups: .*list"),
        (([1, 2], [1, 1], [2**58, 1]), OverflowError, r"2\*\*58"),
        ((iter([1, 2]),) * 2, ValueError, "one iterator"),
    ],
)
def test_bad_input_is_named(arguments, error, message):
    with pytest.raises(error, match=message):
        GroupedSketch().update(*arguments)


@pytest.mark.parametrize("rows", [50_000, 600_000], ids=["rolled back", "copied"])
def test_a_failed_update_changes_nothing(rows):
    numbers = np.arange(rows)
    grouped, twin = (grouped_of(numbers[:9000] % 3, numbers[:9000], memory="1MiB") for _ in "12")
    weights = np.ones(rows)
    weights[-1] = 0.5
    with pytest.raises(ValueError, match=f"position {rows - 1}"):
        grouped.update(numbers % 20, numbers, weights)
    assert (grouped.nbytes, 19 in grouped) == (twin.nbytes, False)
    for each in grouped, twin:
        each.update(numbers[:50_000] % 5, numbers[:50_000])
    assert grouped.to_bytes() == twin.to_bytes()


def test_an_iterator_keeps_what_went_in():
    grouped = GroupedSketch()
    with pytest.raises(TypeError, match="2 items went in"):
        grouped.update(iter("abc"), iter([1, 2, [], 4]))
    assert contents(grouped) == {"a": {1: 1}, "b": {2: 1}}


def test_merging_checks_the_other_side():
    with pytest.raises(ValueError, match="seed 0 and seed 1"):
        GroupedSketch() + GroupedSketch(seed=1)
    with pytest.raises(TypeError, match="cannot merge with a RecursiveSketch"):
        GroupedSketch().merge(RecursiveSketch())
    grouped = grouped_of(["a"], [1])
    grouped.merge(grouped)
    assert contents(sum([grouped, grouped])) == {"a": {1: 4}}


def test_threads_may_share_it():
    grouped, numbers = GroupedSketch("256KiB"), np.arange(20_000)

    def work():
        for _ in range(5):
            grouped.update(numbers % 4, numbers)
            totals.append(grouped.table()["total"].sum())

    totals, threads = [], [threading.Thread(target=work) for _ in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert grouped.total == 300_000 and all(total % 20_000 == 0 for total in totals)


def test_queries_change_no_later_result():
    asked, quiet = GroupedSketch("256KiB"), GroupedSketch("256KiB")
    for part in np.random.default_rng(0).integers(0, 30_000, (12, 2, 5000)):
        for grouped in asked, quiet:
            grouped.update(part[0] % 5, part[1])
        asked.table(), asked[0], asked.to_bytes()
        asked = asked.copy()
    assert asked.to_bytes() == quiet.to_bytes()
    assert_same_tables(asked.table(), quiet.table())


def test_names_are_shown_as_text():
    grouped = grouped_of(["<b>\x1b[31m"], ["<i>"])
    assert "\x1b" not in str(grouped) and "<b>" not in grouped._repr_html_()
    assert repr(grouped).startswith("<GroupedSketch groups=1, ")


def test_split_fills_the_callers_states(monkeypatch):
    monkeypatch.setattr(split, "_RUN", 30_000)
    groups, keys, states = [i // 30_000 for i in range(70_000)], np.arange(70_000) % 9, {}

    def states_of(first_rows):
        return [states.setdefault(groups[row], State(1 << 20, 5)) for row in first_rows]

    with pytest.raises(TypeError):
        split.split([*groups[:-1], []], keys, None, 5, states_of)
    assert not states
    split.split(groups, keys, None, 5, states_of)
    sketches = {name: RecursiveSketch._of(state) for name, state in states.items()}
    assert contents(sketches) == exact_groups(groups, keys.tolist())


@pytest.mark.parametrize(
    "names",
    [
        [1, 1.5, None],
        [2**60 + 1, None],
        [("a", 1), ("b", None)],
        [((1,), 2), ((1, 2), 3)],
        ["a", 1, None],
        [dt.date(2020, 1, 1), dt.datetime(2020, 1, 1, 1)],
    ],
    ids=str,
)
def test_data_frames_take_names_of_mixed_types(names):
    table = grouped_of(names, [0] * len(names), range(len(names))).table()
    for frame in pd.DataFrame(table), pl.DataFrame(table):
        found = dict(zip(frame["total"], frame["group"], strict=True))
        assert all(found[row] == name for row, name in enumerate(names) if name is not None)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(ROWS)
def test_add_is_an_update_of_one_row(rows):
    grouped = GroupedSketch()
    for row in rows:
        grouped.add(*row)
    assert contents(grouped) == exact_groups(*columns(rows))
    assert list(grouped) == list(grouped_of(*columns(rows)))


def test_add_folds_within_the_cap_and_a_refusal_changes_nothing():
    grouped = GroupedSketch("64KiB")
    for number in range(30_000):
        grouped.add(number % 2, number)
    before = grouped.to_bytes()
    with pytest.raises(ValueError, match="3 groups need"):
        grouped.add("x" * 70_000, 1)
    assert grouped.to_bytes() == before and grouped.total == 30_000
    assert grouped.nbytes <= grouped.memory and not grouped.is_exact


REPEATING = {
    "integers": lambda numbers: numbers - 3,
    "bytes": lambda numbers: numbers.astype(np.int8) - 3,
    "floats": lambda numbers: np.where(numbers == 1, np.nan, numbers / 4),
    "nulls": lambda numbers: pa.array(numbers, mask=numbers == 2),
    "text": lambda numbers: [f"k{number}" if number else None for number in numbers],
    "dictionary": lambda numbers: pa.array(
        numbers.astype(str), mask=numbers == 0
    ).dictionary_encode(),
    "categories": lambda numbers: pd.Categorical(numbers.astype(str)),
    "chunks": lambda numbers: pa.chunked_array(np.split(numbers, [9, 20_000])),
}


def listed(column):
    values = column.to_pylist() if hasattr(column, "to_pylist") else np.array(column, object)
    return [None if value != value else value for value in values]


@pytest.mark.parametrize("weights", [None, [1, 5], [2, -1], [1, 0]], ids=str)
@pytest.mark.parametrize("kind", REPEATING)
def test_adding_up_repeats_keeps_every_count_and_the_order(kind, weights):
    random, size = np.random.default_rng(0), 40_000
    groups, keys = random.integers(0, 7, (2, size))
    groups[25_000], keys[30_000:] = 99, np.arange(10_000) % 120
    groups, keys = REPEATING[kind](groups), REPEATING[kind](keys)
    weights = weights and np.resize(weights[::-1], size).tolist()
    grouped, truth = (
        grouped_of(groups, keys, weights),
        exact_groups(*map(listed, (groups, keys)), weights),
    )
    assert contents(grouped) == truth and list(grouped) == list(truth)


def parts_of(count, memory):
    numbers = np.arange(3000)
    return [
        grouped_of(numbers % 3 + part, numbers + 999 * part, memory=memory) for part in range(count)
    ]


@pytest.mark.parametrize("memory", ["400KiB", "8MiB"])
def test_sum_plus_and_merge_give_the_same_bytes(memory):
    parts = parts_of(20, memory)
    merged = parts[0].copy()
    for part in parts[1:]:
        merged.merge(part)
    assert sum(parts).to_bytes() == reduce(add, parts).to_bytes() == merged.to_bytes()


def test_the_steps_of_a_sum_stay_whole_and_apart():
    parts = parts_of(8, "8MiB")
    sums = list(accumulate(parts, initial=0))[1:]
    branch = sums[5] + parts[0]
    parts[7].add("later", 1)
    sums[6].add("own", 1)
    assert [total.total for total in sums] == [3000 * n + (n == 7) for n in range(1, 9)]
    assert branch.total == 21_000


def test_a_sum_copies_little_and_refuses_at_once(monkeypatch):
    parts = [grouped_of(np.arange(50) + 50 * part, range(50)) for part in range(200)]
    copies, added = [], Terms.added
    monkeypatch.setattr(Terms, "added", lambda terms: copies.append(1) or added(terms))
    assert len(sum(parts)) == 10_000 and len(copies) < len(parts) / 10
    with pytest.raises(ValueError, match="groups need"):
        sum([GroupedSketch("256KiB"), *parts])
