"""A long run takes its shape at once, but never a deeper one than short runs would reach."""

import numpy as np
import pytest
from sketches import SURE, covers, sketch_of

from recsketch import RecursiveSketch
from recsketch import _backend as backends
from recsketch._state import readout

LONG, MEMORY = 1 << 20, "4MiB"


@pytest.fixture
def untallied():
    """The forecast is made between the pieces of a tally, so these tests keep it."""


def in_pieces(keys, weights=None, memory=MEMORY, seed=0):
    sketch = RecursiveSketch(memory, seed)
    for part in np.array_split(np.arange(len(keys)), 3):
        sketch.update(keys[part], None if weights is None else weights[part])
    return sketch


@pytest.fixture(scope="module")
def capacity():
    sketch, keys = RecursiveSketch(MEMORY), 0
    while sketch.is_exact:
        sketch.add(keys)
        keys += 1
    return keys - 1


ORDERS = {
    "rounds": lambda n, r: np.arange(LONG) % n,
    "bursts": lambda n, r: np.arange(LONG) * n // LONG,
    "random": lambda n, r: r.permutation(np.arange(LONG) % n),
    "each once, then one key": lambda n, r: np.minimum(np.arange(LONG), n - 1),
    "repeated stretches": lambda n, r: np.arange(LONG) // 512 * 32 % n + np.arange(LONG) % 32 & -2,
}


@pytest.mark.parametrize("order", ORDERS)
def test_a_stream_that_just_fits_stays_exact(capacity, order):
    keys = ORDERS[order](capacity, np.random.default_rng(0))
    assert all(sketch_of(keys, memory=MEMORY, seed=seed).is_exact for seed in range(10))


def test_keys_without_weight_or_with_deletions_take_no_room():
    keys = np.arange(2 * LONG)
    assert sketch_of(keys, (keys % 1000 == 0).astype(np.int64)).is_exact
    assert sketch_of(keys // 2, 1 - keys % 2 * 2).is_exact


STREAMS = {
    "distinct": lambda r: (np.arange(-LONG, LONG // 2), None),
    "skewed": lambda r: (r.zipf(1.05, LONG + 99), None),
    "wide counts": lambda r: (r.integers(10**6, size=LONG), r.integers(9000, size=LONG)),
}


@pytest.mark.parametrize("name", STREAMS)
@pytest.mark.parametrize("memory", ["16KiB", "1MiB"])
def test_the_base_and_the_linear_sketch_do_not_depend_on_the_cut(name, memory):
    keys, weights = STREAMS[name](np.random.default_rng(1))
    whole, cut = sketch_of(keys, weights, memory), in_pieces(keys, weights, memory)
    assert whole.to_bytes() != cut.to_bytes(), "no shape was forecast"
    assert (whole.total, whole._state.depth) == (cut.total, cut._state.depth)
    nothing = (whole - cut)._state
    assert len(readout.base_keys(nothing)[0]) == 0
    assert not readout.cells_with(nothing, np.flatnonzero(readout.held_slots(nothing)[2])).any()
    present = keys if weights is None else keys[weights > 0]
    assert covers(whole.distinct(confidence=SURE), len(np.unique(present)))


def test_every_back_end_makes_the_same_forecast(monkeypatch):
    keys, states = STREAMS["skewed"](np.random.default_rng(2))[0], set()
    for name in backends.AVAILABLE:
        monkeypatch.setattr(backends, "ACTIVE", backends.NAMES.index(name))
        states.add(sketch_of(keys).to_bytes())
    assert len(states) == 1


def test_keys_without_weight_are_not_sampled():
    keys = np.arange(2 * LONG)
    assert sketch_of(keys << 20, (keys < 5000).astype(np.int64)).is_exact


def test_keys_that_cancel_earlier_deletions_take_no_room(capacity):
    old = np.arange(-capacity, 0) << 20
    sketch = sketch_of(old, np.full(capacity, -9), MEMORY)
    sketch.update(np.append(np.tile(old, 9), np.arange(LONG) % capacity << 20))
    assert sketch.is_exact
