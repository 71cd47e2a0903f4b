import pickle
from collections import Counter

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from recsketch.paper import Cover, ExactOracle, Keys, RecursiveSum, TooManyKeysError, is_cover

MIXED = [0, -1, 2**64 - 1, 2**70, "1", 1, b"a", "a", 0.5, (1, "x")]


def test_keys_come_back_as_themselves():
    keys = Keys(MIXED)
    assert list(keys) == list(pickle.loads(pickle.dumps(keys))) == MIXED
    assert (keys[-1], list(keys[::4]), list(keys[[7, 1]])) == ((1, "x"), MIXED[::4], ["a", -1])
    assert list(Keys.concatenate([Keys([1, 7]), keys]).unique()) == list(
        dict.fromkeys([1, 7, *MIXED])
    )
    assert repr(keys[4:6]) == "Keys(['1', 1])"


def test_keys_do_not_share_the_callers_array():
    array = np.arange(3, dtype=np.uint64)
    keys = Keys(array)
    array[0] = 9
    assert keys.codes.tolist() == [0, 1, 2]


def test_keys_that_an_oracle_keeps_outlive_their_batch():
    class Hoarder(list):
        cover = Cover

        def update(self, keys, weights):
            self.append(keys[:2])

    def words():
        return (f"word {i}" for i in range(70_000))

    for container in (words(), pl.Series(words()), np.array(list(words()))):
        sketch = RecursiveSum(lambda *_: Hoarder(), lambda _: ExactOracle(capacity=0), 1)
        sketch.update(container)
        assert len(sketch.oracles[0]) > 1
        for kept in sketch.oracles[0]:
            assert Keys(list(kept)).codes.tolist() == kept.codes.tolist()


def test_cover_is_ranked_and_checked():
    assert Cover(["a", -2], [1, 4]).items() == Cover({"a": 1, -2: 4}).items() == [(-2, 4), ("a", 1)]
    assert repr(Cover({"a": 1.5})) == "Cover({'a': 1.5})"
    for arguments in (([1, 1.0], [1, 2]), ([1], [1, 2]), ([1], [np.inf]), ([None, 1], [1]), ([1],)):
        with pytest.raises(ValueError, match=r"once|as many|finite|missing"):
            Cover(*arguments)


@pytest.mark.parametrize(
    ("pairs", "verdict"),
    [
        ({0: 50, 1: 30}, True),
        ({0: 62.5, 1: 22.5, 3: 5}, True),
        ({0: 50}, False),
        ({0: 63, 1: 30}, False),
        ({0: 50, 1: 30, 3: 3}, False),
        ({0: 50, 1: 30, "stranger": 1}, False),
        ({}, False),
    ],
)
def test_definition_3_2(pairs, verdict):
    vector = [50, 30, 15, 5]
    assert is_cover(Cover(pairs), vector, alpha=0.3, epsilon=0.25) is verdict
    assert is_cover(Cover(pairs), dict(enumerate(vector)), alpha=0.3, epsilon=0.25) is verdict
    assert is_cover(Cover(pairs), pd.Series(vector)[::-1], alpha=0.3, epsilon=0.25) is verdict


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.lists(st.tuples(st.sampled_from(MIXED), st.integers(-3, 3))), max_size=4))
def test_exact_oracle_agrees_with_a_counter(parts):
    oracle, counts = ExactOracle(3), Counter()
    for number, part in enumerate(parts):
        target = ExactOracle(3) if number % 2 else oracle
        target.update([key for key, _ in part], [weight for _, weight in part])
        if target is not oracle:
            oracle.merge(target)
        for key, weight in part:
            counts[key] += weight
    cubes = {key: abs(count) ** 3 for key, count in counts.items() if count}
    assert dict(oracle.cover().items()) == cubes
    assert oracle.estimate() == sum(cubes.values())


def test_exact_oracle_takes_a_function_and_an_alpha():
    oracle = ExactOracle(np.sqrt, alpha=0.5)
    oracle.update({"a": 36, "b": 4, "c": 1})
    assert (oracle.cover().items(), oracle.estimate()) == ([("a", 6)], 9)


def test_overflow_of_the_exact_count_survives_a_merge():
    ours, theirs = ExactOracle(capacity=2), ExactOracle(capacity=2)
    theirs.update([1, 2, 3])
    ours.merge(theirs)
    with pytest.raises(TooManyKeysError):
        ours.cover()
