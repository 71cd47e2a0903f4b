"""No held count passes the stream's whole weight, however much noise the cells have gathered."""

import itertools

import numpy as np
import pytest
import saved
from sketches import assert_whole, sketch_of, with_checksum

from recsketch import RecursiveSketch

MEMORY, KEYS = 1 << 14, 5000


def overestimated(sign):
    """Each held count is the whole weight, and the cells make up for it: a sound, linear state."""
    data = sketch_of(np.arange(KEYS), np.full(KEYS, sign), MEMORY).to_bytes()
    state, body = saved.read(data), bytearray(data[:-4])
    buckets = [bucket for level in state.levels for bucket in level]
    start = 72 + 13 * len(state.base) + 64 * len(buckets)
    counts = np.frombuffer(body, "<i4", 8 * len(buckets), start).reshape(-1, 8)
    cells = np.frombuffer(body, "<i2", 32 * len(buckets), start + 40 * len(buckets)).reshape(-1, 32)
    for number, bucket in enumerate(buckets):
        for lane, (code, count, _) in enumerate(bucket.held if len(bucket.held) == 8 else []):
            plus, minus = saved.cells_of(saved.quartic(0, code))
            counts[number, lane] = sign * KEYS
            cells[number, [plus, minus]] += np.array([-1, 1], "<i2") * (sign * KEYS - count)
    return RecursiveSketch.from_bytes(with_checksum(body))


def key_read_too_large(sketch, sign):
    """A new key of level 0 whose cells read half as much again as the whole weight."""
    level = saved.read(sketch.to_bytes()).levels[0]
    for code in itertools.count(KEYS):
        hashed = saved.quartic(0, code)
        if saved.depth_of(hashed) == 0:
            cells = level[saved.bucket_of(hashed, [len(level)])[1]].cells
            plus, minus = saved.cells_of(hashed)
            if sign * (cells[plus] - cells[minus]) / 2 > 1.45 * KEYS:
                return code


def held_counts(sketch):
    levels = saved.read(sketch.to_bytes()).levels
    return {code: count for level in levels for one in level for code, count, _ in one.held}


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("others", [0, 300])
def test_an_admitted_estimate_stops_at_the_weight_so_far(backend, sign, others):
    sketch = overestimated(sign)
    key = key_read_too_large(sketch, sign)
    in_base = next(iter(saved.read(sketch.to_bytes()).base))
    sketch.update(np.array([key] + [in_base] * others), np.full(1 + others, sign * 2000))
    assert held_counts(sketch)[key] == sign * (KEYS + 2000)
    assert_whole(sketch)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_merged_estimate_stops_at_the_weight_of_both(sign):
    noisy = overestimated(sign)
    key = key_read_too_large(noisy, sign)
    merged = noisy + sketch_of([key], [sign * 10], MEMORY)
    assert held_counts(merged)[key] == sign * (KEYS + 10)
    assert_whole(merged)
