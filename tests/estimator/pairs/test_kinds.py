"""`inner` and `compare` warn when the two sides' kinds of key cannot match, and only then."""

import warnings
from datetime import UTC, date, datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from sketches import as_text, sketch_of

from recsketch import InputWarning, RecursiveSketch
from recsketch._estimator.pairs.kinds import kinds_of, mismatch

NOON = datetime(2013, 1, 1, 12)


@pytest.mark.parametrize("query", [RecursiveSketch.inner, RecursiveSketch.compare])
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
    ],
)
def test_a_mismatch_warns_at_the_callers_line(query, first, second, words):
    a, b = sketch_of(first, memory="16KiB"), sketch_of(second, memory="16KiB")
    with pytest.warns(InputWarning, match=words) as caught:
        query(a, b)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ([1], [2]),
        ([-1], [2**70]),
        ([1], [0.5, Decimal("1.5")]),
        (["a", 1], [2]),
        ([], ["a"]),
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
