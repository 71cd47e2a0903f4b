import re
from itertools import pairwise

import numpy as np
import pytest

from recsketch.paper import RecursiveFk, TooManyKeysError

N = 20_000


def stream(kind, k):
    """Keys and weights. benchmarks/paper/accuracy.py has longer streams and more of them."""
    counts = np.ones(N, np.int64)
    if kind == "zipf":
        counts = (N / np.arange(1, N + 1)).astype(np.int64)
    elif kind == "uniform":
        counts += np.random.default_rng(0).poisson(2, N)
    elif kind == "needle first":
        counts[0] = round(N ** (1 / k))
    else:
        counts[-4:] = round((N / 4) ** (1 / k))
    return np.arange(N), counts


def hit_rate(keys, counts, k, runs=9, **arguments):
    truth, hits = (counts.astype(float) ** k).sum(), 0
    for seed in range(runs):
        sketch = RecursiveFk(k, 0.25, seed=seed, **arguments)
        sketch.update(keys, counts)
        estimate = sketch.estimate()
        assert estimate.low <= estimate.value <= estimate.high
        hits += estimate.low <= truth <= estimate.high
    return hits / runs


@pytest.mark.parametrize("depth", [0, 1, 2])
@pytest.mark.parametrize("k", [3, 4])
@pytest.mark.parametrize("kind", ["zipf", "uniform", "needle first", "needles last"])
def test_within_epsilon_in_two_runs_of_three(kind, k, depth):
    assert hit_rate(*stream(kind, k), k, distinct=N, depth=depth) >= 2 / 3


@pytest.mark.parametrize("k", [0, 0.5, 2])
def test_small_moments(k):
    assert hit_rate(*stream("zipf", k), k, distinct=N) >= 2 / 3


def test_a_stream_far_smaller_than_stated():
    assert hit_rate(np.arange(3000), np.ones(3000, np.int64), 3, distinct=10**6) >= 2 / 3


def test_a_small_delta_takes_the_median_of_more_copies():
    sizes = [RecursiveFk(3, 0.25, delta, N).nbytes for delta in (1 / 3, 0.1, 0.01, 0.0001)]
    assert [size / sizes[0] for size in sizes] == [1, 5, 13, 31]
    assert hit_rate(*stream("needles last", 3), 3, delta=0.05, distinct=N) == 1


@pytest.mark.parametrize("depth", [0, 1, 2])
def test_smaller_than_an_exact_table_at_a_million_keys(depth):
    sketch = RecursiveFk(3, 0.25, distinct=10**6, depth=depth)
    sketch.update(np.arange(10**6))
    assert sketch.nbytes < 16 * 10**6


def test_repr_shows_real_nested_instances_sized_for_the_keys_left():
    text = repr(RecursiveFk(3, 0.25, distinct=2**16, depth=2))
    assert re.findall(r"depth=(\d)", text) == ["2", "1", "0"]
    assert re.findall(r"(\d+) levels", text) == ["2", "4", "3"]
    sized_for = list(map(int, re.findall(r"distinct=(\d+)", text)))
    assert sized_for == pytest.approx([2**16, 2**14, 2**10], rel=0.15)
    assert text.splitlines()[-1].startswith("      over ExactOracle")


def level_width(k, epsilon, distinct):
    with_levels = repr(RecursiveFk(k, epsilon, distinct=distinct))
    return int(re.search(r"width=(\d+)", with_levels)[1])


def test_width_grows_as_in_the_paper():
    assert level_width(4, 0.5, 10**6) / level_width(4, 0.5, 10**4) == pytest.approx(10, rel=0.1)
    assert level_width(4, 0.25, 10**6) / level_width(4, 0.5, 10**6) == pytest.approx(8, rel=0.1)


@pytest.mark.parametrize("epsilon", [1e-4, 1e-300])
def test_a_size_beyond_the_machine_is_refused_with_the_figure(epsilon):
    with pytest.raises(MemoryError, match=r"would take \S+ [TP]iB"):
        RecursiveFk(4, epsilon, distinct=10**12)


@pytest.mark.parametrize("depth", [0, 2])
def test_far_more_keys_than_stated_is_an_exception(depth):
    sketch = RecursiveFk(3, 0.25, distinct=5000, depth=depth)
    sketch.update(np.arange(50_000))
    with pytest.raises(TooManyKeysError, match="5,000 keys"):
        sketch.estimate()


def test_small_streams():
    sketch = RecursiveFk(3, distinct=100, depth=0)
    assert (sketch.estimate().value, sketch.estimate().exact) == (0, True)
    sketch.update(["a", "a", "b", None])
    assert (sketch.estimate().value, sketch.estimate().exact, sketch.missing) == (9, True, 1)


def test_deletions_are_refused_before_anything_changes():
    sketch = RecursiveFk(3, 0.5, distinct=10**5)
    with pytest.raises(ValueError, match="negative weights"):
        sketch.update(np.arange(40_000), 39_998 - np.arange(40_000))
    assert sketch.estimate().value == 0


def test_a_moment_beyond_a_float():
    sketch = RecursiveFk(40, 0.9, distinct=10)
    sketch.update([1], [2**50])
    with pytest.raises(OverflowError, match="range of a float"):
        sketch.estimate()


@pytest.mark.parametrize(
    "argument",
    [{"k": -1}, {"k": "3"}, {"epsilon": 1}, {"delta": 0}, {"distinct": 0.5}, {"depth": -1}],
)
def test_bad_arguments_are_named(argument):
    with pytest.raises((TypeError, ValueError), match=f"^{next(iter(argument))} must"):
        RecursiveFk(**{"k": 3, **argument})


@pytest.mark.parametrize(("depth", "delta"), [(0, 1 / 3), (1, 1 / 3), (1, 0.05)])
@pytest.mark.parametrize("needle", [0, 30])
def test_the_trace_leads_to_the_estimate(depth, delta, needle):
    """Without a needle, Y_0 is often below the least possible F_k."""
    for seed in range(4):
        sketch = RecursiveFk(3, 0.25, delta, distinct=10_000, depth=depth, seed=seed)
        sketch.update(np.append(np.arange(1, 8000), np.zeros(needle, int)))
        trace = sketch.trace()
        assert trace.value == sketch.estimate().value
        assert [level.j for level in trace] == list(range(len(trace)))[::-1]
        assert (trace[0].size is None) == (depth > 0)
        assert not needle or (trace[-1].size >= 1 and not trace.adjustments)
        for before, level in pairwise(trace):
            assert level.total == 2 * before.total + level.correction


def test_heavy_keys_leave_the_counters_narrow():
    sketch = RecursiveFk(3, 0.25, distinct=10**6)
    empty = sketch.nbytes
    sketch.update(np.arange(10**5), 1 + 10**9 // np.arange(1, 10**5 + 1) ** 3)
    assert empty < 1.2 * 2**20 and sketch.nbytes < 1.5 * empty
