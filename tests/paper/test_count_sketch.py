import numpy as np
import pyarrow as pa
import pytest

from recsketch.paper import CountSketch, CountSketchOracle, Keys, is_cover


def test_point_queries_on_any_keys():
    sketch = CountSketch(256)
    sketch.update(pa.array(["a", None, "b", "a"]))
    sketch.update([-1, 2**64 - 1, (1, 2)], [5, -7, 2**40])
    queries = ["a", "b", "c", -1, 2**64 - 1, (1, 2)]
    assert sketch.query(queries).tolist() == [2, 1, 0, 5, -7, 2**40]
    assert sketch.query(Keys(queries)).tolist() == [2, 1, 0, 5, -7, 2**40]
    assert (sketch.count((1, 2)), sketch.missing) == (2**40, 1)
    assert 256 * 7 < sketch.nbytes < 2 * 256 * 7
    with pytest.raises(ValueError, match="missing"):
        sketch.query(["a", None])


def test_one_row_is_unbiased_with_the_variance_of_the_rest_over_width():
    errors = []
    for seed in range(800):
        sketch = CountSketch(10, rows=1, seed=seed)
        sketch.update(np.arange(1001))
        errors.append(sketch.count(0) - 1)
    assert abs(np.mean(errors)) < 1.2
    assert np.var(errors) == pytest.approx(100, rel=0.2)


def test_merging_and_deleting_are_exact():
    keys = np.random.default_rng(0).integers(0, 500, 5000)
    whole, ours, theirs = (CountSketch(20, seed=3) for _ in range(3))
    whole.update(keys)
    ours.update(keys[:999])
    theirs.update(keys[999:])
    ours.merge(theirs)
    assert (ours.query(keys) == whole.query(keys)).all()
    ours.update(keys, np.full(5000, -1))
    assert not ours.query(keys).any()


def hard_counts(kind, n, k):
    counts = np.ones(n, np.int64)
    if kind == "zipf":
        return n // np.arange(1, n + 1)
    if kind == "needles":
        counts[:3] = np.ceil((n / 7) ** (1 / k))  # Each is barely 0.1-major.
    return counts


@pytest.mark.parametrize("k", [2, 3])
@pytest.mark.parametrize("kind", ["zipf", "needles", "flat"])
@pytest.mark.parametrize("step", [1, -1], ids=["heavy first", "heavy last"])
def test_corollary_5_3(k, kind, step):
    n = 10_000
    counts = hard_counts(kind, n, k)
    covers = 0
    for seed in range(10):
        oracle = CountSketchOracle.for_cover(k, 0.1, 0.3, delta=0.1, distinct=n, seed=seed)
        oracle.update(np.repeat(np.arange(n), counts)[::step])
        covers += is_cover(oracle.cover(), counts.astype(float) ** k, 0.1, 0.3)
    assert covers >= 9


def test_oracle_names_heavy_text_and_stays_small():
    oracle = CountSketchOracle(2, width=512)
    oracle.update(["early"] * 300 + [f"rare {i}" for i in range(80_000)] + ["late"] * 200)
    assert list(oracle.cover().keys) == ["early", "late"]
    assert oracle.cover().weights == pytest.approx([300**2, 200**2], rel=0.25)
    assert oracle.nbytes < 0.5 * 512 * 7 * 8


def test_oracle_refuses_deletions():
    with pytest.raises(ValueError, match="AMSOracle"):
        CountSketchOracle(2, 16).update([1], [-1])


@pytest.mark.parametrize("shape", [(0, 3), (8, 4), (8, 65), (8, 3, -1)])
def test_bad_shapes(shape):
    with pytest.raises(ValueError, match="must be"):
        CountSketch(*shape)


def test_tied_candidates_are_kept_in_order_of_arrival():
    oracle = CountSketchOracle(2, width=1 << 16, keep=50)
    oracle.update(np.append(np.arange(300), 299))
    assert sorted(oracle.cover().keys) == [*range(49), 299]
