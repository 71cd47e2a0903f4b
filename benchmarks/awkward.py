"""Streams and ways of sketching them that are meant to catch an estimator out."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from streams import in_order, load, needle_counts, shuffled, zipf_counts

from recsketch import RecursiveSketch


class Case(NamedTuple):
    sketch: Callable[[int, int], RecursiveSketch]
    """From a memory and a seed."""
    keys: np.ndarray
    counts: np.ndarray
    """The true frequency of each of the keys. None is 0."""


def one_pass(stream: np.ndarray, memory: int, seed: int) -> RecursiveSketch:
    sketch = RecursiveSketch(memory, seed)
    sketch.update(stream)
    return sketch


def in_shards(stream: np.ndarray, memory: int, seed: int, shards: int = 64) -> RecursiveSketch:
    """Merged in a binary tree."""
    if shards == 1:
        return one_pass(stream, memory, seed)
    first, second = np.array_split(stream, 2)
    return in_shards(first, memory, seed, shards // 2) + in_shards(
        second, memory, seed, shards // 2
    )


def plain(stream: np.ndarray, build: Callable[..., RecursiveSketch] = one_pass) -> Case:
    return Case(
        lambda memory, seed: build(stream, memory, seed), *np.unique(stream, return_counts=True)
    )


def in_turn(stream: np.ndarray, memory: int, seed: int, shards: int = 64) -> RecursiveSketch:
    """Merged one after another."""
    return sum(one_pass(shard, memory, seed) for shard in np.array_split(stream, shards))


def changed(before: np.ndarray, after: np.ndarray, by_deleting: bool = False) -> Case:
    def sketch(memory: int, seed: int) -> RecursiveSketch:
        result = one_pass(after, memory, seed)
        if not by_deleting:
            return result - one_pass(before, memory, seed)
        result.update(before, np.full(len(before), -1))
        return result

    keys, positions = np.unique(np.concatenate([after, before]), return_inverse=True)
    counts = np.bincount(positions, np.repeat([1, -1], [len(after), len(before)])).astype(int)
    return Case(sketch, keys[counts != 0], counts[counts != 0])


def round_robin(counts: np.ndarray) -> np.ndarray:
    keys = in_order(counts)
    turn = np.arange(len(keys)) - np.repeat(np.cumsum(counts) - counts, counts)
    return keys[np.argsort(turn, kind="stable")]


def bursts(counts: np.ndarray) -> np.ndarray:
    keys = in_order(counts)
    return (
        np.random.default_rng(2).permutation(keys[: len(keys) // 50 * 50].reshape(-1, 50)).ravel()
    )


def plateau(keys: int, frequency: int, singles: int = 2_000_000) -> np.ndarray:
    return np.append(np.ones(singles, int), np.full(keys, frequency))


def mostly_deleted(name: str, kept: int, by_deleting: bool) -> Case:
    stream = load(name)
    return changed(stream[kept:], stream, by_deleting)


CASES: dict[str, Callable[[], Case]] = {
    "zipf-0.7, heavy keys first": lambda: plain(in_order(zipf_counts(0.7))),
    "zipf-0.7, heavy keys last": lambda: plain(in_order(zipf_counts(0.7)[::-1])),
    "zipf-0.7, round-robin": lambda: plain(round_robin(zipf_counts(0.7))),
    "zipf-0.7, round-robin reversed": lambda: plain(round_robin(zipf_counts(0.7))[::-1].copy()),
    "zipf-0.7, bursts": lambda: plain(bursts(zipf_counts(0.7))),
    "zipf-0.4": lambda: plain(shuffled(zipf_counts(0.4))),
    "zipf-1.1, ids 2^40 apart": lambda: plain(load("zipf-1.1") << np.uint64(40)),
    "bigrams, sorted": lambda: plain(np.sort(load("bigrams"))),
    "40,000 keys": lambda: plain(shuffled(zipf_counts(0.5, 2_000_000, 40_000))),
    "100,000 keys at 40, round-robin": lambda: plain(round_robin(np.full(100_000, 40))),
    "5,000 keys at 60": lambda: plain(shuffled(plateau(5000, 60))),
    "5,000 keys at 150": lambda: plain(shuffled(plateau(5000, 150))),
    "5,000 keys at 150, last": lambda: plain(in_order(plateau(5000, 150))),
    "3,000 keys at 600": lambda: plain(shuffled(plateau(3000, 600))),
    "15,000 keys at 200": lambda: plain(shuffled(plateau(15_000, 200))),
    "1,000 keys at 80": lambda: plain(shuffled(plateau(1000, 80))),
    "30 keys at 30": lambda: plain(shuffled(plateau(30, 30))),
    "30 keys at 50, last": lambda: plain(in_order(plateau(30, 50))),
    "5 keys at 60": lambda: plain(shuffled(plateau(5, 60))),
    "a needle for F_4": lambda: plain(shuffled(needle_counts(k=4))),
    "zipf-0.7, 64 shards": lambda: plain(load("zipf-0.7"), in_shards),
    "bigrams, 64 shards in turn": lambda: plain(load("bigrams"), in_turn),
    "ecoli-21, 150 shards in turn": lambda: plain(load("ecoli-21"), partial(in_turn, shards=150)),
    "5,000 keys at 150, 64 shards": lambda: plain(shuffled(plateau(5000, 150)), in_shards),
    "one half of zipf-0.7 less the other": lambda: changed(*np.array_split(load("zipf-0.7"), 2)),
    "one half of bigrams less the other": lambda: changed(*np.array_split(load("bigrams"), 2)),
    "zipf-1.1, 99% subtracted": lambda: mostly_deleted("zipf-1.1", 50_000, False),
    "zipf-0.7, 90% deleted": lambda: mostly_deleted("zipf-0.7", 500_000, True),
    "bigrams, all but 2,000 deleted": lambda: mostly_deleted("bigrams", 2000, True),
}
