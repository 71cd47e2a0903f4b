"""What holds for every class that reads a stream."""

import copy
import pickle

import numpy as np
import pytest

from recsketch._keys import WEIGHT_LIMIT
from recsketch.paper import AMS, AMSOracle, CountSketch, CountSketchOracle, Keys, RecursiveFk

KEYS = [1, 1, 1, "a", "a", -2]


@pytest.fixture(
    params=[
        lambda seed=0, size=1: CountSketch(64 * size, seed=seed),
        lambda seed=0, size=1: CountSketchOracle(3, 64 * size, seed=seed),
        lambda seed=0, size=1: AMSOracle(3, 64 * size, seed=seed),
        lambda seed=0, size=1: AMS(0.5 / size, seed=seed),
        lambda seed=0, size=1: RecursiveFk(3, 0.5, 0.1, 1000 * size, depth=2, seed=seed),
    ],
    ids=["CountSketch", "CountSketchOracle", "AMSOracle", "AMS", "RecursiveFk"],
)
def make(request):
    return request.param


def answer(sketch):
    if hasattr(sketch, "cover"):
        return dict(zip(sketch.cover().keys.codes.tolist(), sketch.cover().weights, strict=True))
    return sketch.query(KEYS).tolist() if hasattr(sketch, "query") else sketch.estimate()


def fed(sketch, *arguments):
    sketch.update(*arguments)
    return sketch


def test_merge_equals_one_pass_and_leaves_the_source_alone(make):
    ours, theirs = fed(make(), KEYS[::2]), fed(make(), KEYS[1::2])
    before = answer(theirs)
    ours.merge(theirs)
    assert answer(ours) == answer(fed(make(), KEYS)) != answer(make())
    ours.merge(ours)
    assert answer(ours) == answer(fed(make(), Keys(KEYS), [2.0] * 6))
    assert answer(theirs) == before


def test_merge_checks_seed_shape_and_type(make):
    with pytest.raises(ValueError, match="seed is 1 here and 2 there"):
        make(1).merge(make(2))
    with pytest.raises(ValueError, match="cannot merge"):
        make().merge(make(size=2))
    with pytest.raises(TypeError, match="cannot merge"):
        make().merge(KEYS)


@pytest.mark.parametrize("clone", [copy.copy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copy_continues_by_itself(make, clone):
    original = fed(make(), KEYS)
    assert answer(fed(clone(original), KEYS)) == answer(fed(make(), KEYS * 2))
    assert answer(original) == answer(fed(make(), KEYS))


def test_refused_input_changes_nothing(make):
    sketch, many = fed(make(), KEYS), np.arange(40_000)
    before = answer(sketch)
    for arguments, error in [
        (("kiwi",), TypeError),
        (([*many.tolist(), object()],), TypeError),
        ((many, many[1:]), ValueError),
        ((many, np.full(40_000, WEIGHT_LIMIT // 39_000)), OverflowError),
        ((Keys([1, 2]), np.full(2, 2**63 - 1)), OverflowError),
    ]:
        with pytest.raises(error):
            sketch.update(*arguments)
        assert answer(sketch) == before


def test_a_merge_cannot_wrap_a_counter(make):
    sketch = fed(make(), [1], [WEIGHT_LIMIT])
    with pytest.raises(OverflowError):
        sketch.merge(sketch)
