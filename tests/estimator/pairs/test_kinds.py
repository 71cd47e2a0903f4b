"""Queries and merges warn when the kinds of key cannot match, and only then."""

import warnings
from datetime import UTC, date, datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from sketches import as_text, sketch_of

from recsketch import InputWarning
from recsketch._estimator.pairs.kinds import kinds_of, mismatch

NOON = datetime(2013, 1, 1, 12)


@pytest.mark.parametrize("query", ["inner", "compare", "merge", "__add__", "__sub__"])
@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        (["7"], [7], 'are text and those of the second are integers.*"7" and 7'),
        (pd.DataFrame({"id": [1, 2]}), pd.Series([1, 2]), r"tuples of \(numbers\).*column itself"),
        (["a"], [b"a"], "text .* bytes"),
        ([("a", 1)], [(1, "a")], r"\(text, numbers\) .* \(numbers, text\)"),
        ([("a", 1)], [("a", 1, 1)], "never match"),
        ([NOON], [NOON.replace(tzinfo=UTC)], "without a time zone .* with a time zone"),
        ([NOON], [date(2013, 1, 1)], "dates"),
        (as_text(np.arange(5000)), np.arange(5000), "integers"),
        (["a key too long to keep " * 1000], [7], "not integers"),
        (["1", "2"], ["1.0", "2.0"], '"1" .* "1.0".* pandas'),
        ([*map(str, range(20)), "NA"], [*(f"{n}.0" for n in range(20)), "NA"], '"1.0"'),
        ([("a", "1")], [("a", "1.0")], '"1.0"'),
        (["ACG", "CCA"], ["ACGT"], "3-mers .* 4-mers"),
    ],
)
def test_a_mismatch_warns_at_the_callers_line(query, first, second, words):
    a, b = sketch_of(first, memory="16KiB"), sketch_of(second, memory="16KiB")
    with pytest.warns(InputWarning, match=words) as caught:
        getattr(a, query)(b)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ([1], [2]),
        ([-1], [2**70]),
        ([1], [0.5, Decimal("1.5")]),
        (["a", 1], [2]),
        ([], ["a"]),
        (["1001", "1002"], ["2001", "2002"]),
        (["1", "1.5"], ["2.5"]),
        (["CAT", "DOG"], ["TACT"]),
        ([("a", None)], [("b", 1)]),
        ([("a", 1)], [("b", 0.5)]),
        (["a key too long to keep " * 1000], ["a"]),
    ],
)
def test_keys_that_only_happen_to_differ_do_not_warn(first, second):
    with warnings.catch_warnings(action="error"):
        assert sketch_of(first, memory="16KiB").inner(sketch_of(second)).value == 0


def test_among_many_inputs_the_first_that_differ_are_named():
    inputs = {"empty": [], "a": ["x"], "b": ["y"], "c": [1], "d": [2]}
    sentence = mismatch({name: kinds_of(sketch_of(keys)) for name, keys in inputs.items()})
    assert sentence.startswith("the keys of a are text and those of c are integers")


def test_a_key_of_the_wrong_kind_warns_when_it_is_looked_up():
    sketch = sketch_of(["7", "7", "8"])
    for look_up, key in (sketch.count, 7), (sketch.counts, [None, 7, 8]), (sketch.count, "7.0"):
        with pytest.warns(InputWarning, match="never match") as caught:
            look_up(key)
        assert [warning.filename for warning in caught] == [__file__]
    with warnings.catch_warnings(action="error"):
        assert sketch.count("9") == sketch.count("nine") == sketch.count(None) == 0
        sketch.add(1)
        assert sketch.count(7) == 0
