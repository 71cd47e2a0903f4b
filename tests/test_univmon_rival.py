"""A fault in the rival would flatter recsketch in docs/comparison.md."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

univmon = SimpleNamespace(**runpy.run_path(Path(__file__).parents[1] / "benchmarks" / "univmon.py"))


def statistics(counts, seed, memory, rows, heap_share):
    keys = univmon.HashedKeys(counts, seed)
    return univmon.UnivMon(keys, memory, univmon.Shape(rows, heap_share)).statistics()


def test_exact_with_ample_memory():
    found = statistics(np.array([4, 2, 1, 1]), 0, 1 << 20, 5, 0.5)
    assert found == pytest.approx({"F0": 4, "F2": 22, "F3": 74, "entropy": 1.75})


def test_tied_estimates_add_no_bias():
    runs = [statistics(np.ones(100_000), seed, 1 << 20, 3, 0.5)["F0"] for seed in range(8)]
    assert np.array(runs) == pytest.approx(100_000, rel=0.015)
