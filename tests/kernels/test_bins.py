"""Large levels take a long run bin by bin. Without hidden keys, that leaves the same state."""

import tracemalloc

import numpy as np
import pytest

from recsketch import RecursiveSketch
from recsketch._keys import Batch
from recsketch._keys.batch import HASHED, NATURAL

RUN, PIECE = 600_000, 50_000  # a piece has fewer keys than the levels have buckets


@pytest.fixture(scope="module")
def deep():
    sketch = RecursiveSketch("64MiB")
    sketch.update(np.arange(5_000_000))
    assert not sketch.is_exact
    return sketch


def binned(add, *arguments):
    """Fails unless the bins took their scratch memory, a quarter of the sketch's."""
    tracemalloc.start()
    add(*arguments)
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak - kept > 15 << 20


def keys_of(random):
    return np.where(
        random.random(RUN) < 0.3, random.zipf(1.2, RUN), random.integers(-(10**7), 0, RUN)
    )


WEIGHTS = {
    "none": lambda random: None,
    "small": lambda random: random.integers(0, 9, RUN),
    "wider counts": lambda random: random.integers(0, 9000, RUN),
    "deletions": lambda random: random.integers(-3, 4, RUN),
}


@pytest.mark.parametrize("name", WEIGHTS)
def test_integers(deep, name):
    random = np.random.default_rng(0)
    keys, weights = keys_of(random), WEIGHTS[name](random)
    whole, cut = deep.copy(), deep.copy()
    if name in ("none", "small"):
        binned(whole.update, keys, weights)
    else:  # these leave the bins part of the way
        whole.update(keys, weights)
    for start in range(0, RUN, PIECE):
        piece = slice(start, start + PIECE)
        cut.update(keys[piece], None if weights is None else weights[piece])
    assert whole.to_bytes() == cut.to_bytes()


def test_keys_of_mixed_kinds_get_their_own_labels(deep):
    numbers = np.random.default_rng(1).zipf(1.5, RUN) % 5000 + 10**8
    keys = [f"key {n}" if n % 2 else n for n in numbers.tolist()]
    whole, cut = deep.copy(), deep.copy()
    coder = whole._state.coder
    codes = {key: coder.code(key)[0] for key in set(keys)}
    kinds = np.where(numbers % 2, HASHED, NATURAL).astype(np.uint8)
    coded = np.array([codes[key] for key in keys], np.uint64)
    binned(whole._state.add_batch, Batch(coded, kinds, None, 0, lambda at: coder.label(keys[at])))
    cut.update(keys)
    assert whole.top(100) == cut.top(100)
    assert whole.to_bytes() == cut.to_bytes()
