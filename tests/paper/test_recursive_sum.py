import copy
from collections import Counter

import numpy as np
import pandas as pd
import pytest

from recsketch.paper import (
    CountSketchOracle,
    Cover,
    ExactOracle,
    RecursiveSum,
    TooManyKeysError,
    random_halves,
    recursive_estimate,
)

VECTOR = [5, 3, 2, 1]


class Fixed:
    def __init__(self, answer):
        self.answer = answer

    def update(self, keys, weights):
        pass

    def cover(self):
        return self.answer


class Spy:
    def __init__(self):
        self.items, self.estimate, self.cover = [], float, Cover

    def update(self, keys, weights, *, tag):
        self.items += zip(keys, weights.tolist(), tag.tolist(), strict=True)


def exact_base(seed):
    return ExactOracle()


def spies(levels=3):
    return RecursiveSum(lambda level, seed: Spy(), lambda seed: Spy(), levels)


@pytest.fixture(scope="module")
def seed_for_every_choice():
    """One seed for each of the 256 choices of H_1 and H_2 on four keys."""
    seeds = {random_halves(4, 2, seed).tobytes(): seed for seed in range(4000)}
    assert len(seeds) == 256
    return seeds


@pytest.mark.parametrize(
    "oracle",
    [
        lambda level, seed: ExactOracle(alpha=0.4),
        lambda level, seed: Fixed(Cover()),
        lambda level, seed: Fixed(Cover({0: 1000.0, 2: -7.0 * level, 3: 0.5})),
        lambda level, seed: CountSketchOracle(2, width=1, rows=1, seed=level),
    ],
    ids=["exact", "silent", "wrong", "of another vector"],
)
def test_exactly_unbiased_whatever_the_oracle(oracle, seed_for_every_choice):
    total = 0
    for seed in seed_for_every_choice.values():
        sketch = RecursiveSum(oracle, exact_base, 2, seed)
        sketch.update(range(4), VECTOR)
        total += sketch.estimate()
    assert total == 11 * 256


def test_worked_case(seed_for_every_choice):
    seed = seed_for_every_choice[bytes([1, 0, 1, 0, 0, 1, 1, 1])]
    sketch = RecursiveSum(lambda level, seed: Fixed(Cover({0: 5})), exact_base, 2, seed)
    sketch.update(range(4), VECTOR)
    assert (sketch.base.estimate(), sketch.estimate()) == (2, 13)


def test_agrees_with_the_explicit_recursion():
    counts = np.random.default_rng(0).integers(1, 30, 3000) ** 2
    sketch = RecursiveSum(lambda *_: ExactOracle(2, alpha=0.002), lambda _: ExactOracle(2), 5, 9)
    sketch.update(np.arange(3000), counts)
    assert sketch.estimate() == recursive_estimate(counts**2, 0.002, random_halves(3000, 5, 9))


def test_level_j_sees_all_of_d_j_and_every_part_has_its_own_seed():
    seeds = []
    sketch = RecursiveSum(
        lambda _, seed: seeds.append(seed) or Spy(), lambda seed: seeds.append(seed) or Spy(), 3, 4
    )
    sketch.update(np.arange(200), tag=np.arange(200))
    assert len({*seeds, 4}) == 5
    halves = random_halves(200, 3, 4)
    for level, part in enumerate([*sketch.oracles, sketch.base]):
        assert [key for key, *_ in part.items] == np.flatnonzero(halves[:level].all(0)).tolist()


@pytest.mark.parametrize("container", [list, iter, pd.Series])
def test_columns_stay_with_their_keys_past_missing_ones_and_batch_ends(container):
    keys = [None if i % 7 == 0 else f"k{i}" for i in range(40_000)]
    sketch = spies()
    sketch.update(container(keys), -np.arange(40_000), tag=np.arange(40_000))
    assert sketch.missing == keys.count(None) == 40_000 - len(sketch.oracles[0].items)
    for part in (sketch.oracles[0], sketch.base):
        assert part.items
        assert all((key, weight) == (f"k{tag}", -tag) for key, weight, tag in part.items)


@pytest.mark.parametrize(
    ("arguments", "columns", "error"),
    [
        (([1, 2],), {"tag": [1]}, ValueError),
        (([1, 2], [1]), {"tag": [1, 2]}, ValueError),
        (([1, 2], [1, 0.5]), {"tag": [1, 2]}, ValueError),
        (([1, 2],), {"tag": 1}, ValueError),
        (([1, 2],), {"tags": [1, 2]}, TypeError),
        (([1, 2],), {}, TypeError),
    ],
)
def test_bad_columns_change_nothing(arguments, columns, error):
    sketch = spies()
    with pytest.raises(error):
        sketch.update(*arguments, **columns)
    assert (sketch.oracles[0].items, sketch.estimate()) == ([], 0)


def test_an_oracle_in_plain_python_on_text():
    class Tally(Counter):
        def update(self, keys=(), weights=()):
            for key, weight in zip(keys or (), weights, strict=False):
                self[key] += weight

        def cover(self):
            return Cover(self)

    sketch = RecursiveSum(lambda level, seed: Tally(), exact_base, 3)
    sketch.update([f"w{i % 50}" for i in range(300)] + [-4, (1, "a")])
    assert sketch.estimate() == 302


def test_too_many_keys_in_the_base_is_an_exception():
    sketch = RecursiveSum(lambda *_: ExactOracle(), lambda _: ExactOracle(capacity=20), 2)
    sketch.update(np.arange(1000))
    with pytest.raises(TooManyKeysError, match="more than 20 keys"):
        sketch.estimate()


def test_the_base_can_be_another_estimator():
    def make(base, seed):
        return RecursiveSum(lambda *_: ExactOracle(alpha=0.01), base, 2, seed)

    sketch = make(lambda seed: make(exact_base, seed), 0)
    sketch.update(np.arange(16_000))
    assert sketch.base.base.estimate() == pytest.approx(1000, rel=0.15)
    assert sketch.estimate() == 16 * sketch.base.base.estimate()


def test_a_failing_oracle_leaves_no_wrong_answer():
    class Scribbler(Fixed):
        def update(self, keys, weights):
            weights *= 2

    sketch = RecursiveSum(lambda *_: Scribbler(Cover()), exact_base, 2)
    with pytest.raises(ValueError, match="read-only"):
        sketch.update([1, 2], [3, 4])
    with pytest.raises(RuntimeError, match="midway"):
        sketch.estimate()


def test_a_refused_merge_changes_no_level():
    def make(last_width):
        return RecursiveSum(lambda j, s: CountSketchOracle(2, [8, last_width][j]), exact_base, 2)

    ours, theirs = make(8), make(9)
    theirs.update([1] * 50)
    with pytest.raises(ValueError, match="width is 8 here and 9 there"):
        ours.merge(theirs)
    assert len(ours.oracles[0].cover()) == ours.estimate() == 0
    with pytest.raises(TypeError, match="Spy has no merge"):
        spies().merge(copy.copy(spies()))


def test_bad_factories():
    shared = ExactOracle()
    with pytest.raises(ValueError, match="new object"):
        RecursiveSum(lambda *_: shared, exact_base, 2)
    with pytest.raises(TypeError, match="factories"):
        RecursiveSum(lambda *_: ExactOracle(), shared, 2)
    with pytest.raises(TypeError, match="update and cover"):
        RecursiveSum(lambda *_: object(), exact_base, 2)
    with pytest.raises(TypeError, match="must return a Cover"):
        RecursiveSum(lambda *_: Fixed({1: 2}), exact_base, 2).estimate()
