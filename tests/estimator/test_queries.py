"""The answers of a sketch that is too small to be exact. benchmarks/ has the long studies."""

import gc
import math

import numpy as np
import pytest
from laws import band, bursts, in_order, plateau, rounds, shuffled, sketched, zipf
from sketches import covers

from recsketch import RecursiveSketch
from recsketch._estimator.sample import Sample

SEEDS = range(20)
EDGES = [1, 2, 5, 30, math.inf]


def answers_and_truths(sketch, counts):
    counts = counts.astype(float)
    shares = counts / counts.sum()
    for k in (0, 0.5, 2, 3):
        yield sketch.moment(k), (counts**k).sum()
    yield sketch.entropy(), -shares @ np.log2(shares)
    yield sketch.entropy(math.e, order=2), -math.log(shares @ shares)
    yield sketch.skew(), len(counts) * (shares @ shares)
    yield sketch.norm(math.inf), counts.max()
    yield sketch.gsum(np.log1p), np.log1p(counts).sum()
    yield sketch.inner(sketch), counts @ counts
    yield sketch.count(len(counts) - 1), counts[-1]
    yield from zip(sketch.histogram(EDGES), np.histogram(counts, EDGES)[0], strict=True)


@pytest.mark.parametrize(
    ("counts", "order"),
    [
        pytest.param(zipf(1.1), shuffled, id="steep"),
        pytest.param(zipf(0.7)[::-1], in_order, id="heavy keys last"),
        pytest.param(zipf(0.7), rounds, id="rounds"),
        pytest.param(zipf(0.0), shuffled, id="flat"),
        pytest.param(plateau(1, 46), in_order, id="needle last"),
        pytest.param(plateau(600, 60), in_order, id="a plateau near the threshold"),
        pytest.param(plateau(550, 400), shuffled, id="more heavy keys than some buckets hold"),
    ],
)
def test_intervals_hold(counts, order):
    keys = order(counts)
    trials = (answers_and_truths(sketched(keys, seed), counts) for seed in SEEDS)
    held = np.array([[covers(*trial) for trial in run] for run in trials])
    assert held.mean() >= 0.93
    assert held.mean(axis=0).min() >= 0.75  # a 95% interval does worse once in 3,000 tests


@pytest.mark.parametrize(
    ("exponent", "limits"),
    [(1.1, (0.03, 0.001, 0.001)), (0.7, (0.03, 0.03, 0.01)), (0, (0.02,) * 3)],
)
def test_moments_are_close(exponent, limits):
    counts = zipf(exponent)
    keys = shuffled(counts)
    sketches = [sketched(keys, seed, "256KiB") for seed in SEEDS]
    for k, limit in zip((0, 2, 3), limits, strict=True):
        errors = [sketch.moment(k).value / (counts ** float(k)).sum() - 1 for sketch in sketches]
        assert np.sqrt(np.mean(np.square(errors))) < limit


def test_noise_does_not_pass_for_a_heavy_key():
    counts = plateau(700, 150, 250_000)
    keys = in_order(counts)
    listed = [pair for seed in SEEDS for pair in sketched(keys, seed).top(100)]
    assert sum(not covers(answer, counts[key]) for key, answer in listed) <= 1 + len(listed) // 10
    assert sketched(np.arange(300_000), 0).top(100) == []


def test_too_little_memory_gives_a_wide_interval():
    counts = plateau(1, 20, 160_000)  # the needle is half of F_4, and under the noise
    for seed in SEEDS:
        answer = sketched(in_order(counts), seed, "16KiB").moment(4)
        assert covers(answer, 320_000)
        assert answer.high > 2 * answer.low


@pytest.mark.parametrize("counts", [zipf(0.0), zipf(1.5, 10**6, 10**6), plateau(1, 10**6, 2000)])
@pytest.mark.parametrize("confidence", [0.01, 0.95, 1 - 1e-12])
def test_no_answer_is_impossible(counts, confidence):
    for seed in range(5):
        sketch = sketched(in_order(counts), seed, "16KiB")
        ranges = [
            (sketch.distinct(confidence=confidence), 1, sketch.total),
            (sketch.moment(3, confidence=confidence), sketch.total, sketch.total**3),
            (sketch.norm(200, confidence=confidence), 1, sketch.total),
            (sketch.entropy(confidence=confidence), 0, math.log2(sketch.total) + 1e-12),
            (sketch.count(-1, confidence=confidence), 0, sketch.total),
            *((band, 0, sketch.total) for band in sketch.histogram(EDGES, confidence=confidence)),
        ]
        for answer, least, most in ranges:
            assert least <= answer.low <= answer.value <= answer.high <= most
            assert math.copysign(1, answer.low) == 1


def test_more_confidence_widens_an_interval():
    sketch = sketched(shuffled(zipf(0.7)), 0)
    narrow, wide = (sketch.distinct(confidence=confidence) for confidence in (0.5, 0.99))
    assert wide.low < narrow.low < narrow.value == wide.value < narrow.high < wide.high


def test_queries_change_nothing():
    counts = zipf(0.7)
    sketch = sketched(shuffled(counts), 0)
    before = sketch.to_bytes()
    assert list(answers_and_truths(sketch, counts)) == list(answers_and_truths(sketch, counts))
    assert len(sketch.top(5)) == 5
    assert sketch.to_bytes() == before


def test_entropy_refuses_a_change_that_is_too_light_to_hold():
    before, after = sketched(np.arange(50_000), 0), sketched(np.arange(3, 50_003), 0)
    with pytest.raises(ValueError, match="negative counts"):
        (after - before).entropy()


def test_entropy_answers_after_most_of_a_stream_is_deleted():
    keys = shuffled(zipf(0.9))
    for seed in range(8):
        sketch = sketched(keys, seed)
        sketch.update(keys[500:], np.full(len(keys) - 500, -1))
        assert 0 <= sketch.entropy().value <= math.log2(500)


def test_a_sum_beyond_a_float_is_refused():
    sketch = sketched([1, 1, 2, 3], 0)
    with pytest.raises(OverflowError, match=r"norm\(2000\)"):
        sketch.moment(2000)
    assert sketch.norm(2000).value == 2
    for k in (1e-4, 5e-324):
        with pytest.raises(OverflowError, match="moment"):
            sketch.norm(k)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("late", [1, 50])
def test_a_narrow_step_allows_for_the_noise_of_late_keys(late, sign):
    held = []
    for seed in SEEDS:
        sketch = sketched(np.arange(200_000), seed)
        sketch.update(np.arange(-late, 0), np.full(late, sign * 1000))
        answers = *sketch.histogram([1000, 1001]), sketch.gsum(lambda f: f == sign * 1000)
        held.append([covers(answer, late) for answer in answers])
    assert np.mean(held, axis=0).min() >= 0.8


@pytest.mark.parametrize("weight", [2**44 + 15, 10**16 + 12_345, 2**57 + 21])
def test_a_giant_count_leaves_the_light_keys_alone(weight):
    for seed in range(5):
        sketch = RecursiveSketch("128KiB", seed)
        sketch.add(-1, weight)
        sketch.update(np.arange(20_000))
        assert sketch.distinct().value == pytest.approx(20_001, abs=2)
        assert sketch.norm(math.inf).value == float(weight)


@pytest.mark.parametrize("seed", range(2))
def test_a_long_chain_of_merges_invents_no_heavy_key(seed):
    parts = np.arange(7_200_000).reshape(600, -1)
    merged = sum(sketched(part, seed, "256KiB") for part in parts)
    assert merged.top() == []
    assert merged.moment(3).value == pytest.approx(parts.size, rel=0.5)


@pytest.mark.parametrize(("mean", "keys"), [(29, 5000), (20, 2500), (60, 1500)])
def test_top_lists_no_key_at_twice_its_count(mean, keys):
    counts = band(keys, mean, 12_500)
    stream = bursts(counts)
    tops = (sketched(stream, seed).top(10) for seed in range(30))
    assert sum(any(n.value > 2 * counts[key] for key, n in top) for top in tops) <= 1


def test_top_does_not_take_two_keys_with_the_same_cells_for_one():
    """There are more heavy keys than slots, so some are admitted with a neighbour's count."""
    counts = plateau(1750, 200, 75_000)
    keys = np.random.default_rng(1).permutation(len(counts))
    for seed in range(100):
        sketch = RecursiveSketch("256KiB", seed)
        sketch.update(keys, counts[keys])
        assert all(count.value < 300 for _, count in sketch.top())


def test_top_allows_for_the_rivals_of_a_key():
    counts = plateau(300, 500)
    listed = [pair for seed in SEEDS for pair in sketched(in_order(counts), seed).top(3)]
    assert len(listed) == 3 * len(SEEDS)
    assert np.mean([covers(answer, 500) for _, answer in listed]) >= 0.9


def test_top_finds_a_key_that_was_light_beside_what_is_now_deleted():
    sketch = sketched(np.arange(100_000), 0)
    sketch.update(np.arange(-20, 0), np.full(20, 150))
    sketch.update(np.arange(100_000), np.full(100_000, -1))
    assert {key for key, _ in sketch.top(100)} == set(range(-20, 0))


def test_unit_bands_find_a_spike_that_noise_blurs():
    counts = plateau(400, 150)
    edges = np.arange(130, 172)
    truths = np.histogram(counts, edges)[0]
    runs = [sketched(in_order(counts), seed).histogram(edges) for seed in SEEDS]
    assert np.mean([list(map(covers, run, truths)) for run in runs], axis=0).min() >= 0.85
    assert np.mean([run[20].value for run in runs]) > 250  # the counts alone put 80 there


@pytest.mark.parametrize("events", [0, 500, 200_000])
def test_a_spectrum_is_the_histogram_of_unit_bands(events):
    sketch = sketched(shuffled(zipf(0.7))[:events], 0)
    frequencies, keys = sketch._spectrum()
    bands = np.array([band.value for band in sketch.histogram(range(1, 20_000))])
    assert frequencies.tolist() == (np.flatnonzero(bands) + 1).tolist()
    assert keys == pytest.approx(bands[frequencies - 1])
    assert frequencies @ keys == pytest.approx(events, rel=0.01)


@pytest.mark.parametrize(
    ("weights", "skew"), [([], 1), ([7, 7, 7], 1), ([3, 1], 1.25), ([3, -1], 1.25), ([2, 0], 1)]
)
def test_the_skew_of_a_small_stream_is_exact(weights, skew):
    sketch = RecursiveSketch()
    sketch.update(range(len(weights)), weights)
    assert (sketch.skew().value, sketch.skew().exact) == (skew, True)


@pytest.mark.parametrize("seed", range(6))
def test_distinct_keys_alone_are_settled_by_the_total(seed):
    sketch = sketched(np.arange(20_000), seed, "16KiB")
    assert sketch.skew().low == 1
    assert sketch.moment(3).value == pytest.approx(20_000, rel=1e-6)


def test_every_query_answers_once_all_is_deleted():
    sketch = sketched(np.arange(20_000), 0, "16KiB")
    sketch.update(np.arange(20_000), np.full(20_000, -1))
    answers = sketch.distinct(), sketch.moment(2), sketch.gsum(abs), *sketch.histogram([1, 9])
    assert all(answer.low == 0 for answer in answers)
    assert sketch.skew().low == 1
    assert sketch.top() == []


def test_a_kept_sample_is_dropped_by_any_change():
    first, second = (sketched(shuffled(zipf(0.7)), seed) for seed in (0, 1))
    changes = [
        lambda: first.add(-1, 10**6),
        lambda: first.update([-1], [-(10**6)]),
        lambda: first.merge(RecursiveSketch("16KiB")),
        lambda: second.distinct(),
        lambda: first.__init__() or first.add("one key", 2_300_000),  # as much weight as before
    ]
    for change in changes:
        first.moment(2)
        change()
        assert first.moment(2) == first.copy().moment(2)


def test_queries_in_a_row_share_a_sample_and_only_one_sketch_keeps_it():
    def samples():
        return sum(type(thing) is Sample for thing in gc.get_objects())

    sketches = [sketched(np.arange(9000), seed, "16KiB") for seed in range(3)]
    assert all(sketch._sample() is sketch._sample() for sketch in sketches)
    kept = samples()
    del sketches[:2]
    assert samples() == kept
    sketches.clear()
    assert samples() == kept - 1


@pytest.mark.parametrize(("keys", "count"), [(380, 32), (880, 200)])
def test_the_largest_of_many_equal_counts_is_not_their_noise(keys, count):
    stream = rounds(plateau(keys, count, 125_000))
    answers = [sketched(stream, seed).norm(math.inf) for seed in range(30)]
    assert np.mean([answer.low <= count <= answer.high for answer in answers]) >= 0.9
    assert np.median([answer.value for answer in answers]) <= 1.5 * count


def test_what_a_subtraction_leaves_of_heavy_keys_is_not_taken_for_keys():
    """Two keys with the same cells may be held with large counts that cancel."""
    stream = shuffled(band(500, 35, 50_000))
    kept = len(stream) // 20
    counts = np.unique(stream[:kept], return_counts=True)[1]
    rests = [sketched(stream, seed) - sketched(stream[kept:], seed) for seed in range(100)]
    assert all(abs(count.value) <= 2 * counts.max() for rest in rests for _, count in rest.top())
    assert np.mean([covers(rest.moment(3), (counts**3).sum()) for rest in rests]) >= 0.9


@pytest.mark.parametrize("k", [0, 1, 3, 40])
def test_a_trace_ends_at_the_moment(k):
    counts = zipf(0.7)
    sketch = sketched(shuffled(counts), 0)
    levels = sketch.trace(k)
    assert [level.j for level in levels] == list(range(sketch._state.depth, -1, -1))
    assert levels[-1].total == pytest.approx((counts.astype(float) ** k).sum(), rel=0.05)
    assert levels.value == pytest.approx(sketch.moment(k).value, rel=1e-11)
    assert list(levels.adjustments)[:2] == ["control: total", "control: F_2"]
    assert "bounds" not in levels.adjustments or k == 1
    assert sketched([7, 7, 8], 0).trace(k) == ((0, 2, 2.0**k + 1, 2.0**k + 1),)
