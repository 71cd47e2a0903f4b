"""A fault in a baseline would flatter recsketch in the studies."""

from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.baselines import stable, univmon
from benchmarks.baselines.hierarchy import hierarchical_moment
from recsketch.paper import ExactOracle, RecursiveSum


def statistics(counts, seed, memory, rows, heap_share):
    keys = univmon.HashedKeys(counts, seed)
    return univmon.UnivMon(keys, memory, univmon.Shape(rows, heap_share)).statistics()


def test_exact_with_ample_memory():
    found = statistics(np.array([4, 2, 1, 1]), 0, 1 << 20, 5, 0.5)
    assert found == pytest.approx({"F0": 4, "F2": 22, "F3": 74, "entropy": 1.75})


def test_tied_estimates_add_no_bias():
    runs = [statistics(np.ones(100_000), seed, 1 << 20, 3, 0.5)["F0"] for seed in range(8)]
    assert np.array(runs) == pytest.approx(100_000, rel=0.015)


@pytest.mark.parametrize("k", [0.5, 1.5])
def test_stable_counters_that_are_drawn_err_as_those_of_a_real_pass(k):
    counts, counters = np.arange(1, 11), 400
    truth = (counts**k).sum()
    real = [stable.stable_numbers(k, (counters, 10), seed) @ counts for seed in range(150)]
    for runs in (
        [stable.moment_from(one, k) for one in real],
        [stable.stable_moment(counts, k, 4 * counters, seed) for seed in range(150)],
    ):
        assert np.mean(runs) == pytest.approx(truth, rel=0.03)
        deviation = np.pi * np.sqrt((k * k + 2) / 12 / counters)
        assert np.std(runs) / truth == pytest.approx(deviation, rel=0.2)


class NoiselessOracle(ExactOracle):
    _admission_threshold = 0

    def __init__(self, level, seed):
        super().__init__(2)
        self._threshold = lambda: 8 >> level


def test_hierarchical_sampling_adds_no_bias_of_its_own():
    counts, runs = np.arange(2000) % 20 + 1, []  # in every group, and on every margin
    for seed in range(40):
        levels = RecursiveSum(NoiselessOracle, lambda seed: ExactOracle(2), 3, seed)
        levels.update(np.arange(len(counts)), counts)
        runs.append(hierarchical_moment(SimpleNamespace(_copies=[levels]), 2))
    assert np.mean(runs) == pytest.approx((counts**2).sum(), rel=0.01)
