"""What a Comparison says of exact sketches, of odd ones, and of the keys that moved."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sketches import SURE, as_text, covers, seeded, sketch_of, skewed

from recsketch import Comparison, Estimate, RecursiveSketch

MEASURES = (
    *("shared", "only_first", "only_second"),
    *("jaccard", "cosine", "total_variation", "jensen_shannon"),
)
COUNTS = st.dictionaries(st.integers(-5, 5), st.integers(1, 10**12), min_size=1)


def values(comparison):
    return [getattr(comparison, name).value for name in MEASURES]


def is_exact(comparison):
    return all(getattr(comparison, name).exact for name in MEASURES)


@seeded(40)
@given(COUNTS, COUNTS)
def test_exact_sketches_give_the_definitions(a, b):
    keys = sorted({*a, *b})
    p, q = (np.array([one.get(key, 0) / sum(one.values()) for key in keys]) for one in (a, b))
    bits = sum(
        x * math.log2(x / m) for s in (p, q) for x, m in zip(s, (p + q) / 2, strict=True) if x
    )
    shared = len(a.keys() & b.keys())
    comparison = sketch_of(a).compare(sketch_of(b, memory="16KiB"))
    assert is_exact(comparison)
    assert values(comparison) == pytest.approx(
        [
            *(shared, len(a) - shared, len(b) - shared, shared / len(keys)),
            *(p @ q / math.sqrt((p @ p) * (q @ q)), abs(p - q).sum() / 2, bits / 2),
        ],
        abs=1e-12,
    )
    moved = comparison.top(99)
    assert {key: change.value for key, change in moved} == pytest.approx(
        {key: change for key, change in zip(keys, q - p, strict=True) if change}
    )
    sizes = [abs(change.value) for _, change in moved]
    assert sizes == sorted(sizes, reverse=True)


@pytest.mark.parametrize("memory", ["16KiB", "1MiB"])
def test_volume_alone_is_no_change(memory):
    month = sketch_of(skewed(50_000), memory=memory)
    comparison = month.compare(month + month + month)
    assert [round(keys) for keys in values(comparison)[1:3]] == [0, 0]
    assert values(comparison)[3:] == pytest.approx([1, 1, 0, 0], abs=0.01)
    assert comparison.total_variation.low == 0 and comparison.top() == []


@seeded(20)
@given(COUNTS)
def test_rounding_leaves_the_ends_of_the_scales_exact(counts):
    month, other = sketch_of(counts), sketch_of({key + 99: n for key, n in counts.items()})
    assert values(month.compare(month + month + month))[3:] == [1, 1, 0, 0]
    assert values(month.compare(other))[3:] == [0, 0, 1, 1]


@pytest.mark.parametrize("keys", [50, 5000])
def test_empty_sides(keys):
    full = sketch_of(np.arange(keys), memory="16KiB")
    for empty in RecursiveSketch(), full - full:
        assert values(empty.compare(empty)) == [0, 0, 0, 1, 1, 0, 0]
        comparison = full.compare(empty, confidence=SURE)
        assert covers(comparison.only_first, keys)
        assert values(comparison)[:1] + values(comparison)[2:] == [0, 0, 0, 0, 1, 1]
        assert values(empty.compare(full))[:2] == [0, 0]


def test_negative_counts_are_refused_and_deletions_are_not():
    a, b = sketch_of({"x": 3, "y": 1}), sketch_of({"x": 1, "z": 1})
    with pytest.raises(ValueError, match="the second sketch has negative counts"):
        a.compare(a - b)
    assert values(a.compare(a + b - b)) == values(a.compare(a))


def test_other_seeds_and_bad_arguments_are_refused():
    sketch = sketch_of([1])
    with pytest.raises(ValueError, match="seed"):
        sketch.compare(RecursiveSketch(seed=1))
    with pytest.raises(ValueError, match="confidence"):
        sketch.compare(sketch, confidence=95)
    with pytest.raises(ValueError, match="n must be"):
        sketch.compare(sketch).top(-1)


def test_it_outlives_updates_and_pickles_by_public_names():
    a, b = sketch_of({"x": 3, "y": 1}), sketch_of({"y": 1, "z": 1})
    comparison = a.compare(b)
    for sketch in a, b:
        sketch.update(as_text(np.arange(100_000)))
    saved = pickle.dumps(comparison)
    assert b"recsketch._" not in saved
    for one in comparison, pickle.loads(saved):
        assert one == comparison
        assert [(key, change.value) for key, change in one.top()] == [
            *(("x", -0.75), ("z", 0.5), ("y", 0.25))
        ]


@pytest.mark.parametrize("seed", range(4))
def test_top_finds_the_keys_that_moved_and_no_noise(seed):
    light = as_text(np.arange(20_000))
    before, after = (sketch_of(light * times, memory="64KiB", seed=seed) for times in (1, 2))
    before.update({"steady": 5000, "gone": 3000, "fell": 2000})
    after.update({"steady": 10_000, "new": 9000, "fell": 1000})
    moved = before.compare(after, confidence=SURE).top(100)
    assert [key for key, _ in moved] == ["new", "gone", "fell"]
    assert all(map(covers, (change for _, change in moved), (0.15, -0.1, -0.05)))


def test_it_shows_itself_with_keys_as_text():
    comparison = sketch_of(["<b>\x1b"]).compare(sketch_of(["a"]))
    assert "Jaccard" in repr(comparison) and "\x1b" not in repr(comparison)
    assert "&lt;b&gt;" in comparison._repr_html_()


def divergence_by_chance(a, b):
    """By the definition: each key's events fall on the two sides as a binomial."""
    first, second, bits = sum(a), sum(b), 0
    chance = first / (first + second)
    for n in map(sum, zip(a, b, strict=True)):
        for x in range(n + 1):
            shares = x / first, (n - x) / second
            term = sum(p * math.log2(2 * p / sum(shares)) for p in shares if p) / 2
            bits += math.comb(n, x) * chance**x * (1 - chance) ** (n - x) * term
    return bits


@pytest.mark.parametrize("times", [1, 7, 40])
def test_drift_is_the_divergence_less_that_of_chance(times):
    a, b = [9, 0, 3, 1, 0, 12], [times * n for n in (1, 8, 3, 0, 1, 2)]
    first, second = sketch_of(range(6), a), sketch_of(range(6), b)
    for found in first.compare(second), second.compare(first):
        wanted = found.jensen_shannon.value - divergence_by_chance(a, b)
        assert found.drift.value == pytest.approx(wanted, abs=2e-4)
        assert 0 < found.drift.low < found.drift.value < found.drift.high


@pytest.mark.parametrize("memory", ["32KiB", "1MiB"])
@pytest.mark.parametrize(
    ("keys", "short", "long"), [(3, 9, 900), (200, 20, 5000), (3000, 9000, 9000)]
)
def test_chance_alone_is_seldom_taken_for_drift(keys, short, long, memory):
    random, drifts = np.random.default_rng(0), []
    for seed in range(40):
        a, b = (random.integers(0, keys, rows) for rows in (short, long))
        first, second = (sketch_of(side, memory=memory, seed=seed) for side in (a, b))
        drifts.append(first.compare(second).drift)
    assert sum(drift.low > 0 for drift in drifts) <= 3
    assert sum(drift.value > 0 for drift in drifts) >= 3
    assert all(0 <= drift.low <= drift.value < drift.high for drift in drifts)


def test_new_ids_are_no_drift_and_an_empty_side_tells_nothing():
    monday, tuesday = sketch_of(range(500)), sketch_of(range(500, 700))
    assert monday.compare(tuesday).drift == Estimate(0, 0, 0, exact=True)
    assert monday.compare(RecursiveSketch()).drift == Estimate(0, 0, 1)


def test_containment_is_of_the_first_stream():
    few, many, none = sketch_of([1, 1, 2, 3, 4]), sketch_of(range(2, 100)), RecursiveSketch()
    pairs = (few, many), (many, few), (none, few), (few, none)
    found = [a.compare(b).containment for a, b in pairs]
    assert found == [0.75, 3 / 98, 1, 0] and all(one.exact for one in found)


def test_the_released_constructor_and_pickles_leave_the_new_measures_open():
    new = sketch_of(["xx", "y"]).compare(sketch_of(["xx"]))
    released = new.__getstate__()[:8]
    unpickled = Comparison.__new__(Comparison)
    unpickled.__setstate__(released)
    for old in Comparison(*released), unpickled:
        assert values(old) == values(new) and old.top() == new.top()
        assert old.drift == old.containment == Estimate(0, 0, 1)
