"""Merges, deletions, differences and joins."""

import itertools
import math
import operator
from collections import Counter

import numpy as np
import pytest
from sketches import (
    SURE,
    as_text,
    assert_honest,
    assert_whole,
    covers,
    exact_counts,
    frequencies,
    sketch_of,
    skewed,
)

from recsketch import RecursiveSketch


def merged(a, b):
    target = a.copy()
    assert target.merge(b) is None
    return target


ADDITIONS = pytest.mark.parametrize(
    "add", [merged, operator.add, lambda a, b: sum([a, b])], ids=["merge", "plus", "sum"]
)


@ADDITIONS
def test_small_streams_add_exactly(add):
    both = add(sketch_of(["a", "b", "b", 7, None]), sketch_of(["b", (1, "c"), 7, None, None]))
    assert exact_counts(both) == {"a": 1, "b": 3, 7: 2, (1, "c"): 1}
    assert (both.total, both.missing) == (7, 3)


def test_every_way_to_add_gives_the_same_sketch():
    a, b = (sketch_of(as_text(skewed(30_000, seed)), memory="32KiB") for seed in (1, 2))
    assert merged(a, b).to_bytes() == (a + b).to_bytes() == sum([a, b]).to_bytes()


def test_a_sum_is_exact_whenever_the_whole_stream_fits():
    parts = [np.arange(start, start + 15_000) for start in (0, 2_500, 5_000)]
    assert exact_counts(sum(map(sketch_of, parts))) == Counter(np.concatenate(parts).tolist())


def test_exact_sketches_whose_union_does_not_fit():
    parts = np.split(np.arange(20_000), 100)
    sketches = [sketch_of(part, memory="16KiB") for part in parts]
    whole = sum(sketches)
    assert all(sketch.is_exact for sketch in sketches) and not whole.is_exact
    assert_honest(whole, np.ones(20_000))
    assert_whole(whole)


@pytest.mark.parametrize("shape", ["chain", "tree"])
@pytest.mark.parametrize("split", ["by time", "by key"])
def test_many_shards_answer_for_the_whole_stream(shape, split):
    keys = skewed(640_000)
    parts = np.split(keys if split == "by time" else np.sort(keys), 32)
    sketches = [sketch_of(part, memory="64KiB") for part in parts]
    while shape == "tree" and len(sketches) > 1:
        sketches = [a + b for a, b in zip(sketches[::2], sketches[1::2], strict=True)]
    whole, counts = sum(sketches), frequencies(keys)
    assert_honest(whole, counts)
    assert whole.moment(3).value == pytest.approx((counts**3).sum(), rel=0.05)
    assert [key for key, _ in whole.top(5)] == [-4, -3, -2, -1, 0]


@pytest.mark.parametrize("events", [50, 30_000])
@pytest.mark.parametrize("combine", [merged, operator.add, operator.sub, lambda a, b: sum([b])])
def test_a_source_is_neither_changed_nor_shared(combine, events):
    a, b = (sketch_of(as_text(skewed(events, seed)), memory="32KiB") for seed in (1, 2))
    before = a.to_bytes(), b.to_bytes()
    result = combine(a, b)
    result.update(["new"] * 9_000 + [None])
    assert (a.to_bytes(), b.to_bytes()) == before
    after = result.to_bytes()
    a.add("late", 9_000)
    b.add("late", 9_000)
    del a, b
    assert result.to_bytes() == after


def test_merging_from_an_empty_or_into_an_empty_sketch_shares_nothing():
    empty, full = RecursiveSketch(), sketch_of(["a", "b"])
    full.merge(empty)
    empty.merge(full)
    empty.add("a")
    assert (exact_counts(empty), exact_counts(full)) == ({"a": 2, "b": 1}, {"a": 1, "b": 1})


def test_no_answer_is_stale():
    def answers(sketch):
        return sketch.moment(2), sketch.entropy(), sketch.top(3), sketch.count(-4), sketch.total

    a, b = (sketch_of(skewed(30_000, seed), memory="32KiB") for seed in (1, 2))
    before = answers(a)
    a.merge(b)
    assert all(old != new for old, new in zip(before, answers(a), strict=True))
    assert answers(a) == answers(RecursiveSketch.from_bytes(a.to_bytes()))


def test_a_sketch_combines_with_itself():
    sketch = sketch_of({"a": 2, 5: 1})
    assert exact_counts(sketch - sketch) == {}
    assert sketch.inner(sketch).value == 5
    sketch.merge(sketch)
    assert exact_counts(sketch) == {"a": 4, 5: 2}


@pytest.mark.parametrize(
    "combine", [RecursiveSketch.merge, operator.add, operator.sub, RecursiveSketch.inner]
)
def test_different_seeds_are_both_named(combine):
    a, b = sketch_of([1], seed=41), sketch_of([1], seed=2**64 - 1)
    with pytest.raises(ValueError, match=f"seed 41 and seed {2**64 - 1}"):
        combine(a, b)
    assert exact_counts(a) == exact_counts(b) == {1: 1}


@ADDITIONS
@pytest.mark.parametrize("sizes", list(itertools.permutations([50_001, 1 << 17, 1 << 22], 2)))
def test_different_sizes_merge_at_the_smaller(add, sizes):
    first, second = skewed(60_000, 1), skewed(60_000, 2)
    both = add(sketch_of(first, memory=sizes[0]), sketch_of(second, memory=sizes[1]))
    assert both.memory == min(sizes)
    assert_honest(both, frequencies(np.append(first, second)))
    assert_whole(both)


def test_a_merge_past_the_weight_limit_changes_nothing():
    a, b = sketch_of({"a": 2**57}), sketch_of({"b": 2**57 + 1})
    with pytest.raises(OverflowError, match=r"2\*\*58"):
        a.merge(b)
    assert exact_counts(a) == {"a": 2**57}


def test_counts_widen_in_a_merge():
    keys = np.arange(5_000)
    sketch = sketch_of(keys, memory="32KiB")
    sketch.add(-1, 10_000)
    for _ in range(40):
        sketch.merge(sketch)
    assert sketch.total == 15_000 << 40
    assert covers(sketch.count(-1, confidence=SURE), 10_000 << 40)
    assert_whole(sketch)


def test_negative_weights_delete():
    sketch = sketch_of(["a", "a", "b", 3])
    sketch.update(["a", "b", "c"], [-1, -1, -4])
    sketch.add(3, -1)
    assert exact_counts(sketch) == {"a": 1, "c": -4}
    assert (sketch.total, sketch.distinct().value) == (-3, 2)


def test_deleted_keys_give_their_room_back():
    sketch = RecursiveSketch("16KiB")
    for window in np.split(np.arange(20_000), 100):
        sketch.update(window)
        sketch.update(window[1:], np.full(len(window) - 1, -1))
    assert exact_counts(sketch) == dict.fromkeys(range(0, 20_000, 200), 1)


@pytest.mark.parametrize("how", ["weights", "difference"])
@pytest.mark.parametrize("left", [0, 500, 20_000])
def test_intervals_stay_honest_after_most_of_a_stream_is_deleted(how, left):
    keys = skewed(200_000)
    sketch = sketch_of(keys, memory="64KiB")
    if how == "weights":
        sketch.update(keys[left:], np.full(len(keys) - left, -1))
    else:
        sketch -= sketch_of(keys[left:], memory="64KiB")
    assert not sketch.is_exact
    assert_honest(sketch, frequencies(keys[:left]))
    truth = Counter(keys[:left].tolist())
    assert all(covers(count, truth[key]) for key, count in sketch.top(10, confidence=SURE))


def test_a_small_difference_is_exact():
    change = sketch_of({"up": 9, "same": 4, "new": 2}) - sketch_of({"up": 6, "same": 4, "gone": 5})
    assert [(key, count.value) for key, count in change.top()] == [
        ("gone", -5),
        ("up", 3),
        ("new", 2),
    ]
    assert [change.moment(k).value for k in range(4)] == [3, 10, 38, 160]
    assert (change.total, change.norm(math.inf).value) == (0, 5)
    assert [band.value for band in change.histogram([1, 3, math.inf])] == [1, 2]
    assert change.gsum(lambda f: f**3).value == -90


@pytest.mark.parametrize("events", [50, 100_000])
def test_entropy_refuses_negative_counts(events):
    sketch = sketch_of(skewed(events), memory="32KiB")
    with pytest.raises(ValueError, match="negative counts"):
        (sketch - sketch_of({-1: events // 4})).entropy()


def test_entropy_takes_deletions_that_leave_a_distribution():
    assert (sketch_of({"a": 5, "b": 2, "c": 1}) - sketch_of({"a": 3, "c": 1})).entropy().value == 1


def test_a_hundred_changes_in_five_million_events():
    rng = np.random.default_rng(0)
    keys = skewed(5_000_000)
    changed = rng.choice(np.unique(keys[:50_000]), 100, replace=False)
    amounts = rng.choice([-10_000, 10_000], 100)
    before = sketch_of(keys)
    after = sketch_of(keys[::-1])  # in another order, so that the two do not simply cancel
    after.update(changed, amounts)
    truth = dict(zip(changed.tolist(), amounts.tolist(), strict=True))
    named = [
        key
        for key, change in (after - before).top(100)
        if key in truth and change.value == pytest.approx(truth[key], rel=0.1)
    ]
    assert len(named) >= 99


def test_a_small_join_is_exact():
    a, b = sketch_of({"x": 2, "y": 3, 1: 5}), sketch_of({"y": 7, 1.0: -1, "z": 9}, memory="16KiB")
    assert a.inner(b) == b.inner(a)
    assert (a.inner(b).value, a.inner(b).exact) == (16, True)
    assert sketch_of(skewed(50_000), memory="16KiB").inner(RecursiveSketch()).high == 0


@pytest.mark.parametrize("memory", ["64KiB", "256KiB", "16MiB"])
@pytest.mark.parametrize("kind", ["skewed", "flat", "disjoint"])
def test_inner_estimates_a_join(kind, memory):
    first, second = {
        "skewed": lambda: (skewed(100_000, 1), skewed(100_000, 2)),
        "flat": lambda: (np.arange(100_000), np.arange(40_000, 140_000)),
        "disjoint": lambda: (np.arange(100_000), np.arange(100_000, 200_000)),
    }[kind]()
    counts = Counter(first.tolist())
    truth = sum(counts[key] for key in second.tolist())
    a, b = sketch_of(first, memory="256KiB"), sketch_of(second, memory=memory)
    before = a.to_bytes(), b.to_bytes()
    for join in a.inner(b, confidence=SURE), b.inner(a, confidence=SURE):
        assert covers(join, truth) and join.low >= 0
        assert join.value == pytest.approx(truth, rel=0.25, abs=10_000)
    assert (a.to_bytes(), b.to_bytes()) == before
