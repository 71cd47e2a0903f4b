"""Intervals are neither too narrow nor too wide, and values have no bias, on hard streams."""

from functools import cache, partial

import numpy as np
import pytest
from laws import band, bursts, in_order, plateau, rounds, shuffled, sketched, zipf

from recsketch import RecursiveSketch
from recsketch._estimator.levels import Levels
from recsketch._state import readout

SEEDS = range(40)


def one_pass(order, memory="128KiB"):
    return lambda counts: partial(sketched, order(counts), memory=memory)


def late_in_lockstep(counts):
    return np.append(np.flatnonzero(counts == 1), np.tile(np.flatnonzero(counts > 1), counts.max()))


def merged(counts):
    shards = np.array_split(rounds(counts), 4)
    return lambda seed: sum(sketched(shard, seed) for shard in shards)


def after_deletions(counts):
    extra = np.arange(len(counts) // 2, 2 * len(counts))
    keys = np.append(extra, shuffled(counts))

    def sketch(seed):
        result = sketched(keys, seed)
        result.update(extra, np.full(len(extra), -1))
        return result

    return sketch


def mostly_deleted(counts):
    gone = shuffled(19 * counts // 4)
    keys = np.append(gone, shuffled(counts))
    weights = np.full(len(gone), -1)

    def sketch(seed):
        result = sketched(keys, seed, "64KiB")
        result.update(gone, weights)
        return result

    return sketch


def as_weights(counts):
    keys = np.random.default_rng(0).permutation(len(counts))

    def sketch(seed):
        result = RecursiveSketch("64KiB", seed)
        result.update(keys, counts[keys])
        return result

    return sketch


@cache
def errors_of(case):
    """The errors of value, low and high, by statistic and seed."""
    counts, build = CASES[case]
    shares, sizes = counts / counts.sum(), counts.astype(float)
    squares = sizes @ sizes
    truths = len(sizes), squares, sizes**2 @ sizes, -shares @ np.log2(shares)
    answers = [
        [(e.value, e.low, e.high) for e in (s.distinct(), s.moment(2), s.moment(3), s.entropy())]
        for s in map(build(counts), SEEDS)
    ]
    return np.transpose(answers) - np.array(truths)[:, None]


CASES = {
    **{f"rounds at {mean}": (band(450, mean, 40_000), one_pass(rounds)) for mean in (12, 25, 50)},
    "bursts": (band(450, 30, 40_000), one_pass(bursts)),
    "zipf": (zipf(0.6, 30_000, 100_000), one_pass(shuffled)),
    "merged": (band(450, 20, 30_000), merged),
    "after deletions": (band(450, 30, 20_000), after_deletions),
    "mostly deleted": (zipf(0.7, 20_000, 30_000), mostly_deleted),
    "more heavy keys than slots": (plateau(450, 200, 30_000), as_weights),
    "heavy last": (zipf(1.1, 60_000, 200_000), one_pass(lambda counts: in_order(counts)[::-1])),
    "lockstep": (plateau(300, 150, 30_000), one_pass(late_in_lockstep, "64KiB")),
}


@pytest.mark.parametrize("case", CASES)
def test_each_interval_holds_and_no_value_has_a_bias(case):
    value, low, high = errors_of(case)
    # An honest interval misses 8 of 40 times in one study of 1,400.
    assert ((low <= 0) & (high >= 0)).mean(axis=1).min() > 0.8
    # The mean of 40 errors without a bias is a sixth of their size.
    assert (np.abs(value.mean(axis=1)) / np.sqrt(np.mean(value**2, axis=1))).max() <= 0.65


@pytest.mark.parametrize("statistic", range(4), ids=["F_0", "F_2", "F_3", "entropy"])
def test_intervals_are_as_wide_as_the_errors_ask(statistic):
    """Each statistic is judged by itself, or three good ones would cover for a bad one."""
    value, low, high = np.stack([errors_of(case)[:, statistic] for case in CASES], axis=1)
    widths = np.median(high - low, axis=1) / (2 * 1.96 * np.sqrt(np.mean(value**2, axis=1)))
    assert ((low <= 0) & (high >= 0)).mean() >= 0.93
    assert 0.9 <= np.median(widths) <= 1.7


def test_intervals_allow_for_repeats_that_the_sample_lacks():
    """The value is mostly too low here, since half of the samples have none of these keys."""
    counts = plateau(12, 12)
    keys = shuffled(counts)
    found = [sketched(keys, seed, "64KiB").moment(2) for seed in SEEDS]
    assert np.mean([each.low <= counts @ counts <= each.high for each in found]) >= 0.9


def test_the_chance_of_a_full_bucket_is_about_how_often_a_visible_key_is_lost():
    counts = plateau(260, 150, 30_000)
    keys, heavy = shuffled(counts), np.flatnonzero(counts > 1).astype(np.uint64)
    expected = lost = 0
    for seed in SEEDS:
        state = sketched(keys, seed, "64KiB")._state
        levels, first = Levels(state), heavy[readout.depths_of(state, heavy) == 0]
        if levels.visible[0] < 150:
            expected += len(first) * levels.loss_at(0, np.array([150])).item()
            lost += np.sum(~np.isin(first, levels.held.codes))
    assert lost > 10
    assert lost / 2 < expected < 2 * lost


def test_the_rare_loss_of_a_heavy_key_does_not_decide_the_width():
    value, low, high = errors_of("heavy last")[:, 1]
    assert np.median(high - low) < 3 * 2 * np.quantile(np.abs(value), 0.9)


def test_the_error_falls_with_the_memory_when_keys_come_in_rounds():
    """The stream grows with the memory, so a bias would stay as it is."""
    errors = []
    for scale in 1, 16:
        counts = band(300 * scale, 25, 19_000 * scale)
        keys, truth = rounds(counts), counts @ counts
        values = [sketched(keys, seed, scale << 16).moment(2).value for seed in range(12)]
        errors.append(np.sqrt(np.mean((np.divide(values, truth) - 1) ** 2)))
    assert errors[1] < min(errors[0] / 2, 0.01)


def test_the_skew_allows_for_the_covariance_of_its_parts():
    """More keys among the same events means a smaller F_2, so the two errors partly cancel."""
    counts = zipf(0.0, 40_000, 200_000)
    keys, truth = shuffled(counts), len(counts) * (counts @ counts) / counts.sum() ** 2
    sketches = [sketched(keys, seed) for seed in SEEDS]
    value, low, high = np.transpose(
        [(e.value, e.low, e.high) for e in (s.skew() for s in sketches)]
    )
    assert np.mean((low <= truth) & (truth <= high)) >= 0.85
    assert np.median(high - low) <= 1.6 * 2 * 1.96 * np.sqrt(np.mean((value - truth) ** 2))
