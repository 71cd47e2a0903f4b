"""The errors of `join` and `compare` on pairs of streams, and how often their intervals hold.

Joins stand beside Fast-AGMS. `--compare` gives the measures of `compare` instead, and `--memory`
takes one size or one for each side. `--feed` is shuffled, sorted, rounds, weights, merged or
deleted, and applies to the sketches. `--names` takes parts of the pairs' names.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from benchmarks.shared.report import choose, print_head, print_row
from benchmarks.shared.scoring import holds
from benchmarks.shared.streams import shuffled
from recsketch import Estimate, RecursiveSketch, join

MINUTES = 2
QUICK = "--keys 20000 --memory 32KiB --seeds 2"

Counts = NDArray[np.int64]
EVENTS_PER_KEY = 5
MEASURES = ("shared", "only_first", "jaccard", "cosine", "total_variation", "jensen_shannon")
FEEDS = ("shuffled", "sorted", "rounds", "weights", "merged", "deleted")
AGMS_COUNTER_BYTES = 4


def pairs(keys: int) -> Iterator[tuple[str, Counts, Counts]]:
    """Each key's count in both streams."""
    random, ranks = np.random.default_rng(0), np.arange(keys)

    def zipf(exponent: float) -> Counts:
        shares = (1.0 + ranks) ** -exponent
        return random.multinomial(EVENTS_PER_KEY * keys, shares / shares.sum())

    def table(has_key: NDArray[np.bool_]) -> Counts:
        return has_key.astype(np.int64)

    skewed, mild, flat, none = zipf(1.1), zipf(0.7), zipf(0), np.zeros(keys // 2, np.int64)
    drifted, moved = zipf(1.1), random.random(keys) < 0.3
    drifted[moved] = random.permutation(drifted[moved])
    yield "skewed, same law", skewed, zipf(1.1)
    yield "skewed, 30% of keys moved", skewed, drifted
    yield "mildly skewed, same law", mild, zipf(0.7)
    yield "flat, half shared", np.append(flat, none), np.append(none, zipf(0))
    yield "flat, 1% shared", flat * (ranks < keys * 0.505), zipf(0) * (ranks >= keys * 0.495)
    yield "skewed, flat", skewed, flat
    yield "skewed, unrelated", skewed, random.permutation(zipf(1.1))
    yield "facts, whole dimension", skewed, table(ranks >= 0)
    yield "facts, half a dimension", skewed, table(random.random(keys) < 0.5)
    yield "facts, small dimension", mild, table(random.random(keys) < 0.001)
    yield "facts, only the heavy", skewed, table(ranks < keys // 10)
    yield "facts, all but the heavy", skewed, table(ranks >= 1000)
    polled = np.where(ranks % 60, 1, random.poisson(25, keys))
    yield "polled hosts", polled, np.where(ranks % 60, ranks % 2, random.poisson(40, keys))


def truths(a: Counts, b: Counts) -> dict[str, float]:
    p, q = a / a.sum(), b / b.sum()

    def entropy(shares: NDArray[np.float64]) -> float:
        return -(shares[shares > 0] * np.log2(shares[shares > 0])).sum()

    return {
        "join": float(a @ b),
        "shared": np.sum((a > 0) & (b > 0)),
        "only_first": np.sum((a > 0) & (b == 0)),
        "jaccard": np.sum((a > 0) & (b > 0)) / np.sum((a > 0) | (b > 0)),
        "cosine": p @ q / np.sqrt((p @ p) * (q @ q)),
        "total_variation": np.abs(p - q).sum() / 2,
        "jensen_shannon": entropy((p + q) / 2) - (entropy(p) + entropy(q)) / 2,
    }


def sketches(counts: Counts, memory: str, seeds: range, feed: str) -> list[RecursiveSketch]:
    keys, weights = np.repeat(np.arange(len(counts)), counts), None
    if feed == "sorted":
        keys = keys[::-1].copy()  # the heavy keys come last
    elif feed == "rounds":
        turns = np.arange(len(keys)) - np.repeat(np.cumsum(counts) - counts, counts)
        keys = keys[np.argsort(turns, kind="stable")]
    elif feed == "weights":
        keys = np.random.default_rng(1).permutation(np.flatnonzero(counts))
        weights = counts[keys]
    else:
        keys = np.random.default_rng(1).permutation(keys)
    made = [RecursiveSketch(memory, seed) for seed in seeds]
    for sketch in made:
        if feed == "merged":
            for shard in np.array_split(keys, 16):
                part = RecursiveSketch(memory, sketch.seed)
                part.update(shard)
                sketch.merge(part)
        else:
            sketch.update(keys, weights)
        if feed == "deleted":
            extra = np.arange(len(counts)) * 2
            sketch.update(extra)
            sketch.update(extra, np.full(len(extra), -1))
    return made


def fast_agms(a: Counts, b: Counts, memory: int, seed: int) -> float:
    """One row of signed counters for each stream, which has the least variance for its size."""
    random = np.random.default_rng(seed)
    cells = random.integers(memory // AGMS_COUNTER_BYTES, size=len(a))
    signs = 2 * random.integers(2, size=len(a)) - 1
    return float(np.bincount(cells, signs * a) @ np.bincount(cells, signs * b))


def rms(values: list[float], truth: float) -> float:
    return float(np.sqrt(np.mean((np.array(values) - truth) ** 2)))


def held(estimates: list[Estimate], truth: float) -> str:
    return f"{np.mean([holds(estimate, truth) for estimate in estimates]):.0%}"


def percent(error: float, truth: float) -> str:
    share = 100 * error / max(truth, 1)
    return "<0.01%" if share < 0.01 else f"{float(f'{share:.2g}'):,g}%"


def join_cells(a: Counts, b: Counts, sides: list[tuple[RecursiveSketch, ...]]) -> list[str]:
    truth, cells = float(a @ b), []
    tables = [({"key": shuffled(counts)}, "key") for counts in (a, b)]
    twice = [join(*tables, memory=x.memory, seed=x.seed).rows for x, _ in sides]
    for joins in twice, [x.inner(y) for x, y in sides]:
        half_width = float(np.median([(each.high - each.low) / 2 for each in joins]))
        error = percent(rms([each.value for each in joins], truth), truth)
        cells += [f"{error} ({held(joins, truth)})", f"±{percent(half_width, truth)}"]
    rival = [fast_agms(a, b, min(x.memory, y.memory), x.seed) for x, y in sides]
    return [*cells, percent(rms(rival, truth), truth)]


def compare_cells(a: Counts, b: Counts, sides: list[tuple[RecursiveSketch, ...]]) -> list[str]:
    truth, comparisons, cells = truths(a, b), [x.compare(y) for x, y in sides], []
    for measure in MEASURES:
        estimates = [getattr(comparison, measure) for comparison in comparisons]
        error = rms([estimate.value for estimate in estimates], truth[measure])
        text = "<0.0001" if error < 1e-4 else f"{error:.4f}"
        if measure in ("shared", "only_first"):
            text = percent(error, truth[measure]) if truth[measure] else f"{error:,.0f} keys"
        cells.append(f"{text} ({held(estimates, truth[measure])})")
    return cells


def main(
    compare: bool = False,
    memory: tuple[str, ...] = ("1MiB",),
    keys: int = 1_000_000,
    seeds: int = 20,
    feed: str = "shuffled",
    names: tuple[str, ...] = ("",),
) -> None:
    choose(dict.fromkeys(FEEDS), [feed])
    ways = "two passes", "interval", "sketches", "interval", "Fast-AGMS"
    print_head("pair", *(MEASURES if compare else ways))
    cells = compare_cells if compare else join_cells
    for name, a, b in pairs(keys):
        if not any(part in name for part in names):
            continue
        first = sketches(a, memory[0], range(seeds), feed)
        second = sketches(b, memory[-1], range(seeds), feed)
        print_row(name, *cells(a, b, list(zip(first, second, strict=True))))
