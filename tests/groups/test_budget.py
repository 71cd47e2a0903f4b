import pickle
import tracemalloc
from contextlib import nullcontext

import numpy as np
import pyarrow as pa
import pytest
from group_cases import assert_same_tables

from recsketch import GroupedSketch, WindowedSketch
from recsketch._groups import demand


def text(prefix, numbers):
    return pa.array([f"{prefix}{number}" for number in numbers.tolist()])


@pytest.mark.parametrize("seed", range(6))
def test_the_cap_holds_after_any_calls(seed):
    random = np.random.default_rng(seed)
    memory = int(2 ** random.uniform(15, 20))
    grouped, total, accepted = GroupedSketch(memory), 0, 0
    for _ in range(25):
        size = int(2 ** random.uniform(0, 14))
        groups = random.integers(0, 1 + memory // int(2 ** random.uniform(13, 19)), size)
        keys = random.zipf(1.1, size) % 10**6
        keys = text("k" * int(random.integers(40)), keys) if random.random() < 0.5 else keys
        weights = random.choice([1, 1, 7, -1, 2**33][: random.integers(1, 6)], size)
        before = grouped.to_bytes()
        try:
            if random.random() < 0.3:
                other = GroupedSketch(4 * memory)
                other.update(groups, keys, weights)
                grouped = other + grouped
            else:
                grouped.update(groups, keys, weights)
            total, accepted = total + int(weights.sum()), accepted + 1
        except ValueError as error:
            assert "pass a larger `memory`" in str(error) and grouped.to_bytes() == before
        assert grouped.nbytes <= grouped.memory == memory and grouped.total == total
    assert accepted > 2
    assert_same_tables(pickle.loads(pickle.dumps(grouped)).table(), grouped.table())


def test_nbytes_is_what_is_allocated():
    numbers = np.arange(200_000)
    groups, keys = text("g", np.where(numbers % 2, numbers % 8, numbers // 10)), text("k", numbers)
    GroupedSketch("64KiB").update(groups[:9], keys[:9])
    tracemalloc.start()
    grouped = GroupedSketch("4MiB")
    grouped.update(groups, keys)
    allocated = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert 0.85 * grouped.nbytes < allocated <= grouped.nbytes


def test_a_group_of_a_few_text_keys_takes_a_millionth_of_the_default():
    numbers = np.random.default_rng(0).permutation(100_000)
    grouped = GroupedSketch(2**28 // 50)
    grouped.update(text("customer-", 10**6 + numbers // 5), text("/product/", numbers))
    assert len(grouped) == 20_000 and set(grouped.table()["distinct_low"]) == {5}


def test_only_the_largest_groups_fold_and_their_intervals_hold():
    random = np.random.default_rng(0)
    groups = np.concatenate([random.integers(0, 60, 400_000), 100 + np.arange(3000) // 3])
    keys = random.zipf(1.05, len(groups)) % 2**30
    grouped = GroupedSketch("2MiB")
    for part in np.array_split(random.permutation(len(groups)), 10):
        grouped.update(groups[part], keys[part])
    table = grouped.table()
    names = np.array(table["group"])
    assert ((table["distinct_low"] < table["distinct_high"]) == (names < 100)).all()
    truths = np.bincount(np.unique(groups << 32 | keys) >> 32)[names]
    held = (table["distinct_low"] <= truths) & (truths <= table["distinct_high"])
    # All groups share one seed and some keys, so their errors are not independent.
    assert held[names >= 100].all() and held[names < 100].mean() > 0.8


def test_repeated_keys_take_no_room():
    grouped, numbers = GroupedSketch("16KiB"), np.arange(100_000)
    grouped.update(numbers % 3, numbers % 50)
    assert grouped.is_exact and grouped[0].distinct().value == 50


def test_heavy_keys_keep_their_labels_through_folds():
    grouped, numbers = GroupedSketch("128KiB"), np.arange(60_000)
    keys = text("k", np.where(numbers % 10 < 3, numbers % 3, numbers))
    for start in range(0, 60_000, 2000):
        grouped.update(numbers[start : start + 2000] % 3, keys[start : start + 2000])
    assert [grouped[group].top(1)[0][0] for group in range(3)] == ["k0", "k1", "k2"]
    assert not grouped.is_exact


@pytest.mark.parametrize("sampled", [False, True])
def test_the_error_says_what_all_the_groups_need(sampled, monkeypatch):
    if not sampled:
        monkeypatch.setattr(demand, "_LEAST_TRIAL", 128 << 20)
    grouped, numbers = GroupedSketch("1MiB"), np.arange(300_000)
    grouped.update([-1], ["first"])
    count = r"about \d+,\d+" if sampled else "150,001"
    with pytest.raises(ValueError, match=f"{count} groups need .* `memory` is 1,048,576") as caught:
        grouped.update(numbers // 2, numbers)
    assert list(grouped) == [-1]
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.groups == pytest.approx(150_001, rel=0.05)
    enough = GroupedSketch(int(error.needed * 1.1) if sampled else error.needed)
    enough.update([-1], ["first"])
    enough.update(numbers // 2, numbers)
    assert enough.nbytes > 0.8 * error.needed


def test_a_merge_that_cannot_fit_changes_nothing():
    small, large = GroupedSketch("16KiB"), GroupedSketch()
    small.update([1], [1])
    large.update(range(1000), range(1000))
    with pytest.raises(ValueError, match="1,000 groups need"):
        large.merge(small)
    assert (large.memory, large.total) == (2**28, 1000)


def test_groups_that_grow_large_together_stay_near_the_cap():
    grouped, numbers = GroupedSketch("8MiB"), np.arange(12 * 80_000)
    tracemalloc.start()
    for start in range(0, len(numbers), 30_000):
        part = numbers[start : start + 30_000]
        grouped.update(part % 12, part)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert not grouped.is_exact and peak < 3 * grouped.memory


def test_a_refused_merge_in_place_changes_no_sketch():
    numbers, first, second = np.arange(40_000), GroupedSketch("64KiB"), GroupedSketch("64KiB")
    first.update(numbers % 3, numbers)
    second.update(numbers % 3 + 2, numbers)
    before = first.to_bytes(), first.nbytes
    with pytest.raises(ValueError, match="5 groups need"):
        first.merge(second)
    assert (first.to_bytes(), first.nbytes) == before


@pytest.mark.parametrize("case", ["long keys", "long names", "too many", "long keys in steps"])
def test_an_update_takes_three_times_the_cap_at_most(case):
    texts, numbers = [f"{number:09}" + "x" * 20_000 for number in range(2000)], np.arange(10**6)
    sketches = WindowedSketch("1s", memory="4MiB") if "steps" in case else GroupedSketch("4MiB")
    columns = {"long names": (texts, texts), "too many": (numbers, numbers)}
    tracemalloc.start()
    with pytest.raises(ValueError, match="groups need") if case in columns else nullcontext():
        sketches.update(*columns.get(case, (numbers[:2000] % 10, texts)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * sketches.memory and sketches.total == (0 if case in columns else 2000)
