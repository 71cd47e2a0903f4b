"""What a merge carries over from the levels of each side."""

import numpy as np
import pytest
import saved
from sketches import sketch_of, skewed

from recsketch import RecursiveSketch

MEMORY = 1 << 14


def buckets(sketch):
    return [bucket for level in saved.read(sketch.to_bytes()).levels for bucket in level]


def test_a_level_that_only_the_subtracted_side_has_changes_its_sign():
    sketch = sketch_of(skewed(30_000), memory=MEMORY)
    negated = RecursiveSketch(MEMORY) - sketch
    for before, after in zip(buckets(sketch), buckets(negated), strict=True):
        assert {(key[0], -key[1]) for key in before.held} == {tuple(key[:2]) for key in after.held}
        assert [-cell for cell in before.cells] == after.cells


def test_the_peak_minima_of_deleted_keys_outlast_a_merge():
    keys = np.arange(5000)
    sketch = sketch_of(keys, np.full(5000, 50), MEMORY)
    sketch.update(keys, np.full(5000, -49))
    peaks = [[bucket.peak_minimum for bucket in buckets(one)] for one in (sketch, sketch + sketch)]
    assert max(peaks[0]) >= 50 and (np.array(peaks[1]) >= peaks[0]).all()


@pytest.mark.parametrize("order", [1, -1])
def test_the_higher_noise_floor_holds_though_the_noise_cancels(order):
    keys = np.arange(5000)
    loud = sketch_of(keys, np.full(5000, 50), MEMORY)
    loud.update(keys, np.full(5000, -50))
    first, second = (sketch_of(keys, memory=MEMORY), loud)[::order]
    own, merged = (saved.read(one.to_bytes()).noise_floors[0] for one in (loud, first + second))
    assert merged >= own > 50
