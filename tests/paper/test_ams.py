import numpy as np
import pytest

from recsketch import UnknownKey
from recsketch.paper import AMS, AMSOracle, ExactOracle, Keys, RecursiveSum, is_cover


def test_f2_is_unbiased_and_keeps_its_promise():
    counts = np.random.default_rng(0).integers(-20, 20, 2000)
    truth, estimates = (counts**2).sum(), []
    for seed in range(200):
        sketch = AMS(epsilon=0.3, delta=0.125, seed=seed)
        sketch.update(np.arange(2000), counts)
        estimates.append(sketch.estimate())
    assert np.mean([e.value for e in estimates]) == pytest.approx(truth, rel=0.025)
    assert np.mean([e.low <= truth <= e.high for e in estimates]) >= 0.875


def test_a_smaller_delta_takes_more_rows():
    assert [AMS(0.5, delta)._counters.shape[0] for delta in (0.2, 0.05, 0.01)] == [1, 3, 7]


def test_oracle_finds_keys_that_only_deletions_made_heavy():
    quiet = [0, -5, 2**64 - 1, -(2**63)]
    oracle, loud = AMSOracle(3, width=128, seed=1), np.arange(1, 5001)
    oracle.update(quiet, [90, 100, -110, 120])
    oracle.update(loud, np.full(5000, 10**6))
    oracle.update(loud, np.full(5000, 1 - 10**6))
    found = dict(oracle.cover().items())
    assert found == pytest.approx(
        dict(zip(quiet, np.array([90, 100, 110, 120]) ** 3, strict=True)), rel=0.4
    )


def test_text_is_unknown_and_never_an_integer():
    found = 0
    for seed in range(30):
        oracle = AMSOracle(2, width=64, seed=seed)
        oracle.update(np.arange(6400))
        oracle.update(["needle"], [35])
        for key, code in zip(oracle.cover().keys, oracle.cover().keys.codes, strict=True):
            assert isinstance(key, UnknownKey)
            assert code == Keys(["needle"]).codes[0]
            found += 1
    assert found >= 15


def test_oracle_gives_a_cover_after_deletions():
    counts = np.ones(500, np.int64)
    counts[[3, 77]] = 9
    covers = 0
    for seed in range(5):
        oracle = AMSOracle.for_cover(3, 0.3, 0.9, delta=0.1, distinct=500, seed=seed)
        oracle.update(np.arange(500), 1000 + counts)
        oracle.update(np.arange(500), np.full(500, -1000))
        covers += is_cover(oracle.cover(), counts**3, 0.3, 0.9)
    assert covers == 5


def test_f3_of_what_is_left_after_deletions():
    keys = np.arange(4000)
    counts = np.where(keys < 2, 40, 2)
    hits = 0
    for seed in range(9):
        sketch = RecursiveSum(
            lambda _, seed: AMSOracle(3, 1024, 5, seed), lambda _: ExactOracle(3), 4, seed
        )
        sketch.update(keys, counts + keys)
        sketch.update(keys, -keys)
        hits += sketch.estimate() == pytest.approx((counts**3).sum(), rel=0.25)
    assert hits >= 6
