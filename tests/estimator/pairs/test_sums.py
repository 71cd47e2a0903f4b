"""Sums over two streams: their errors, and intervals that are neither too narrow nor too wide."""

from functools import cache

import numpy as np
import pytest
from sketches import SURE, covers, sketch_of

from recsketch._estimator.pairs.keys import PairKeys
from recsketch._estimator.pairs.sums import Pair

KEYS, SEEDS = 12_000, range(30)
RANKS = np.arange(KEYS)
RANDOM = np.random.default_rng(0)


def zipf(exponent):
    shares = (1.0 + RANKS) ** -exponent
    return RANDOM.multinomial(5 * KEYS, shares / shares.sum())


SKEWED = zipf(1.1)
STREAMS = {
    "skewed": SKEWED,
    "same law": zipf(1.1),
    "unrelated": RANDOM.permutation(zipf(1.1)),
    "flat": zipf(0),
    "flat, lower": zipf(0) * (RANKS < 0.75 * KEYS),
    "flat, upper": zipf(0) * (RANKS > 0.25 * KEYS),
    "dimension": np.ones(KEYS, int),
    "all but the heavy": (RANKS >= 100).astype(int),
    "few": (RANKS % 30 == 29).astype(int),
}


@cache
def sketches(name, memory="32KiB"):
    keys = np.random.default_rng(1).permutation(np.repeat(RANKS, STREAMS[name]))
    return [sketch_of(keys, memory=memory, seed=seed) for seed in SEEDS]


def joins(first, second, memory="32KiB"):
    pairs = zip(sketches(first), sketches(second, memory), strict=True)
    return [a.inner(b) for a, b in pairs], STREAMS[first] @ STREAMS[second]


@cache
def comparisons(first, second, memory="32KiB"):
    return [a.compare(b) for a, b in zip(sketches(first), sketches(second, memory), strict=True)]


def error(estimates, truth):
    return np.sqrt(np.mean([(estimate.value - truth) ** 2 for estimate in estimates]))


def assert_calibrated(estimates, truth):
    """An honest 95% interval reaches about twice the error to each side."""
    assert np.mean([covers(estimate, truth) for estimate in estimates]) >= 0.85
    half_width = np.median([(estimate.high - estimate.low) / 2 for estimate in estimates])
    assert 1.4 < half_width / error(estimates, truth) < 4.5


@pytest.mark.parametrize(
    ("first", "second", "memory"),
    [
        ("skewed", "same law", "32KiB"),
        ("skewed", "same law", "128KiB"),
        ("flat, lower", "flat, upper", "64KiB"),
        ("skewed", "flat", "1MiB"),
    ],
)
def test_an_easy_join_is_calibrated(first, second, memory):
    assert_calibrated(*joins(first, second, memory))


@pytest.mark.parametrize(
    ("second", "most"), [("flat", 0.25), ("unrelated", 0.4), ("dimension", 0.03)]
)
def test_shrinking_makes_a_hard_join_useful(second, most):
    estimates, truth = joins("skewed", second)
    assert error(estimates, truth) < most * truth
    assert np.mean([covers(estimate, truth) for estimate in estimates]) >= 0.85


@pytest.mark.parametrize("second", ["flat", "all but the heavy"])
def test_the_interval_of_a_hard_join_is_that_of_the_raw_readings(second):
    """It holds also where the prior is wrong, as when just the heavy keys are missing."""
    raw = []
    for a, b in zip(sketches("skewed"), sketches(second), strict=True):
        pair = Pair(PairKeys(a._state, b._state))
        raw.append(pair.estimate(pair.sum(np.multiply), 1.96))
    estimates, truth = joins("skewed", second)
    assert_calibrated(raw, truth)
    assert np.mean([covers(estimate, truth) for estimate in estimates]) >= 0.85
    widths = [np.median([e.high - e.low for e in found]) for found in (estimates, raw)]
    assert widths[0] < 1.3 * widths[1]


@pytest.mark.parametrize(
    ("first", "second", "memory"),
    [
        ("skewed", "same law", "32KiB"),
        ("skewed", "unrelated", "64KiB"),
        ("flat, lower", "flat, upper", "32KiB"),
        ("skewed", "flat", "1MiB"),
    ],
)
def test_a_comparison_is_calibrated(first, second, memory):
    exact = sketch_of(RANKS, STREAMS[first]).compare(sketch_of(RANKS, STREAMS[second]))
    found = comparisons(first, second, memory)
    for name in "shared", "only_second", "jaccard", "cosine", "total_variation", "jensen_shannon":
        estimates, truth = [getattr(one, name) for one in found], getattr(exact, name).value
        if (name, second) == ("cosine", "unrelated"):  # a hard join
            assert np.mean([covers(estimate, truth) for estimate in estimates]) >= 0.85
        else:
            assert_calibrated(estimates, truth)


@pytest.mark.parametrize(
    ("first", "second"), [("skewed", "unrelated"), ("flat, lower", "flat, upper")]
)
@pytest.mark.parametrize("name", ["drift", "containment"])
def test_drift_and_containment_are_calibrated(first, second, name):
    exact = sketch_of(RANKS, STREAMS[first]).compare(sketch_of(RANKS, STREAMS[second]))
    found = [getattr(one, name) for one in comparisons(first, second)]
    assert_calibrated(found, getattr(exact, name).value)


def test_an_exact_side_bounds_the_counts_of_keys():
    for few, large in zip(sketches("few")[:5], sketches("dimension"), strict=False):
        comparison = few.compare(large)
        assert few.is_exact and not large.is_exact
        assert comparison.shared.high == KEYS // 30
        assert comparison.shared.value + comparison.only_first.value == pytest.approx(KEYS // 30)
        assert comparison.shared.value > 0.9 * KEYS // 30


def test_the_order_of_the_two_sides_does_not_matter():
    a, b = sketches("skewed")[0], sketches("flat", "64KiB")[0]
    one, other = a.compare(b), b.compare(a)
    for x, y in (
        (a.inner(b), b.inner(a)),
        (one.only_first, other.only_second),
        (one.jensen_shannon, other.jensen_shannon),
    ):
        assert (x.value, x.low, x.high) == pytest.approx((y.value, y.low, y.high))


def test_a_join_with_a_difference_is_signed():
    truth = (STREAMS["flat"] - SKEWED) @ STREAMS["same law"]
    for flat, skewed, other in list(
        zip(*map(sketches, ("flat", "skewed", "same law")), strict=True)
    )[:5]:
        join = (flat - skewed).inner(other, confidence=SURE)
        assert covers(join, truth) and join.high < 0.9 * truth < 0


def test_a_giant_count_does_not_drown_the_light_keys():
    a, b = (sketches(name)[0].copy() for name in ("flat, lower", "flat, upper"))
    a.add(-1, 2**57)
    shared = np.count_nonzero(STREAMS["flat, lower"] * STREAMS["flat, upper"])
    found = a.compare(b, confidence=SURE).shared
    assert covers(found, shared) and found.high - found.low < 0.5 * shared


def test_keys_that_come_in_rounds_near_a_threshold():
    random = np.random.default_rng(2)
    a, b = (np.where(RANKS % 60, light, random.poisson(50, KEYS)) for light in (1, RANKS % 2))

    def polled(counts, seed):
        """One update for all the rounds would add up their repeats first."""
        sketch = sketch_of(RANKS[:0], memory="48KiB", seed=seed)
        for turn in range(counts.max()):
            sketch.update(RANKS[counts > turn])
        return sketch

    exact = sketch_of(RANKS, a).compare(sketch_of(RANKS, b))
    pairs = [(polled(a, seed), polled(b, seed)) for seed in SEEDS]
    assert_calibrated([x.inner(y) for x, y in pairs], a @ b)
    found = [x.compare(y) for x, y in pairs]
    for name in "cosine", "total_variation":
        assert_calibrated([getattr(one, name) for one in found], getattr(exact, name).value)
