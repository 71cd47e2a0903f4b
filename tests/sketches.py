"""Streams and sketches that the tests of RecursiveSketch share."""

import zlib

import numpy as np
from hypothesis import HealthCheck, settings

from recsketch import RecursiveSketch

# An honest interval of this confidence misses too seldom for any seed to matter.
SURE = 0.9999


def seeded(examples):
    return settings(
        max_examples=examples,
        derandomize=True,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )


def sketch_of(keys, weights=None, memory="1MiB", seed=0):
    sketch = RecursiveSketch(memory, seed)
    sketch.update(keys, weights)
    return sketch


def skewed(events, seed=0):
    """A few heavy keys and many light ones, of both signs."""
    return np.random.default_rng(seed).zipf(1.2, events) % 10**9 - 5


def as_text(keys):
    return [f"key {key}" for key in keys.tolist()]


def exact_counts(sketch):
    top = sketch.top(10**9)
    assert sketch.is_exact and all(count.exact for _, count in top)
    return {key: count.value for key, count in top}


def frequencies(keys, weights=None):
    """The counts that are not 0, as floats."""
    counts = np.bincount(np.unique(keys, return_inverse=True)[1], weights).astype(float)
    return counts[counts != 0]


def covers(estimate, truth):
    slack = 1e-9 * abs(truth)
    return estimate.low - slack <= truth <= estimate.high + slack


def assert_honest(sketch, counts):
    assert sketch.total == counts.sum()
    for k in range(4):
        estimate, truth = sketch.moment(k, confidence=SURE), (abs(counts) ** k).sum()
        assert covers(estimate, truth), f"F_{k} is {truth}, not {estimate}"


def assert_whole(sketch):
    """It is within its cap, and passes every check that loading makes."""
    assert sketch.nbytes <= sketch.memory
    data = sketch.to_bytes()
    assert RecursiveSketch.from_bytes(data).to_bytes() == data


def with_checksum(body):
    return bytes(body) + zlib.crc32(body).to_bytes(4, "little")
