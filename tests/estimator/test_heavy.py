"""The counts of single keys: what their intervals allow for, and what `top` may hide."""

import numpy as np
import pandas as pd
import pytest
from laws import shuffled, sketched, zipf

from recsketch import RecursiveSketch


def test_only_a_known_count_has_an_interval_of_no_width():
    random = np.random.default_rng(7)
    counts = np.ceil(random.lognormal(6, 2, 30_000)).astype(int)
    sketch = RecursiveSketch("32KiB")
    sketch.update(np.arange(len(counts)), counts)
    found = sketch.counts(np.arange(len(counts)))
    known = found["low"] == found["high"]
    assert 0 < known.sum() < 2000
    assert np.array_equal(found["value"][known], counts[known])
    assert np.mean((found["low"] <= counts) & (counts <= found["high"])) > 0.95


@pytest.mark.parametrize("rounds", [200, 2000])
def test_intervals_allow_for_keys_that_hid_each_other(rounds):
    late = np.arange(300) + 10**9
    keys = np.append(np.arange(60_000), np.tile(late, rounds))
    found = [sketched(keys, seed, "64KiB").counts(late) for seed in range(20)]
    value, high = (np.concatenate([each[end] for each in found]) for end in ("value", "high"))
    short = value < rounds - 100
    assert short.sum() >= 5
    assert np.mean(high[short] >= rounds) >= 0.9
    assert np.median(high - value) < 40


def test_a_light_key_of_a_skewed_stream_keeps_a_narrow_interval():
    counts = zipf(1.0)
    sketch = sketched(shuffled(counts), 0)
    found = sketch.counts(np.flatnonzero(counts == 1))
    assert np.median(found["high"]) < sketch.hidden_below / 2


@pytest.mark.parametrize("sign", [1, -1])
def test_counts_is_count_for_each_key(sign):
    sketch = sketched(shuffled(zipf(1.0)), 1, "32KiB")
    sketch.update(["a", -3], [500, sign * 40])
    keys = [*range(0, 3000, 7), None, "a", -3]
    expected = [(one.value, one.low, one.high) for one in map(sketch.count, keys)]
    for container in keys, iter(keys), pd.Series(keys):
        assert list(zip(*sketch.counts(container).values(), strict=True)) == expected
    assert sketch.counts([])["low"].shape == (0,)


def test_top_lists_every_key_from_hidden_below():
    counts = zipf(0.9)
    for seed in range(10):
        sketch = sketched(shuffled(counts), seed, "64KiB")
        listed = [key for key, _ in sketch.top(10_000)]
        largest_hidden = np.delete(counts, listed).max()
        assert largest_hidden < sketch.hidden_below < 3 * largest_hidden
    assert sketched([1, 2], 0).hidden_below == 0
