"""Streams and ways of sketching them that are meant to catch an estimator out."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.shared.streams import in_order, shuffled, zipf_counts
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


def weighted(counts: np.ndarray, parts: int = 1) -> Case:
    """Each key comes in `parts` rounds, with about an equal part of its count as the weight."""
    keys = np.random.default_rng(4).permutation(np.flatnonzero(counts))

    def sketch(memory: int, seed: int) -> RecursiveSketch:
        result = RecursiveSketch(memory, seed)
        for part in range(parts):
            result.update(keys, (counts[keys] + part) // parts)
        return result

    return Case(sketch, np.flatnonzero(counts), counts[counts != 0])


def rounds(counts: np.ndarray) -> np.ndarray:
    """Each round has every key that is not yet used up, once, as when hosts are polled."""
    names = np.random.default_rng(3).permutation(len(counts))
    keys = in_order(counts[names])
    return names[keys[np.argsort(np.arange(len(keys)) - keys.searchsorted(keys), kind="stable")]]


def bursts(counts: np.ndarray) -> np.ndarray:
    """Each key's events come together."""
    keys = np.random.default_rng(2).permutation(len(counts))
    return np.repeat(keys, counts[keys])


def heavy_last(counts: np.ndarray) -> np.ndarray:
    keys = np.argsort(counts, kind="stable")
    return np.repeat(keys, counts[keys])


def mostly_deleted(stream: np.ndarray, kept: float, by_deleting: bool = True) -> Case:
    return changed(stream[int(kept * len(stream)) :], stream, by_deleting)


def recurring(light: int, turns: int, heavy: np.ndarray) -> Case:
    """A long stream in few updates: `light` keys go round `turns` times, between the heavy ones."""
    pieces = np.array_split(np.arange(len(heavy), len(heavy) + light), 40)

    def sketch(memory: int, seed: int) -> RecursiveSketch:
        result = RecursiveSketch(memory, seed)
        for piece in pieces * turns:
            result.update(piece)
            result.update(np.arange(len(heavy)), heavy)
        return result

    counts = np.append(heavy * len(pieces) * turns, np.full(light, turns))
    return Case(sketch, np.flatnonzero(counts), counts[counts != 0])


ORDERS: dict[str, Callable[[np.ndarray], Case]] = {
    "random": lambda counts: plain(shuffled(counts)),
    "rounds": lambda counts: plain(rounds(counts)),
    "rounds reversed": lambda counts: plain(rounds(counts)[::-1].copy()),
    "bursts": lambda counts: plain(bursts(counts)),
    "heavy first": lambda counts: plain(heavy_last(counts)[::-1].copy()),
    "heavy last": lambda counts: plain(heavy_last(counts)),
    "weights": weighted,
    "weights in 4 parts": partial(weighted, parts=4),
    "16 shards": lambda counts: plain(shuffled(counts), partial(in_shards, shards=16)),
    "16 shards in turn": lambda counts: plain(rounds(counts), partial(in_turn, shards=16)),
    "half deleted": lambda counts: mostly_deleted(shuffled(counts), 0.5),
    "95% deleted": lambda counts: mostly_deleted(bursts(counts), 0.05),
    "95% subtracted": lambda counts: mostly_deleted(shuffled(counts), 0.05, by_deleting=False),
    "one half less the other": lambda counts: changed(*np.array_split(shuffled(counts), 2)),
}


def above_singles(singles: float, counts: np.ndarray) -> np.ndarray:
    return np.append(np.ones(int(singles), int), counts[counts > 0])


def cases(scale: float) -> Iterator[tuple[str, Callable[[], Case]]]:
    """The numbers of keys are those for 1 MiB, times `scale`.

    So a bias that does not fall with the memory shows as lost coverage at a larger size.
    """
    random = np.random.default_rng(0)

    def many(keys: int) -> int:
        return max(1, int(keys * scale))

    def band(mean: int, keys: int, singles: int = 400_000) -> np.ndarray:
        return above_singles(many(singles), random.poisson(mean, many(keys)))

    def plateau(frequency: int, keys: int) -> np.ndarray:
        return above_singles(many(10**6), np.full(keys, frequency))

    few, all_orders = ("random", "rounds", "heavy last"), tuple(ORDERS)
    laws = [
        ("zipf-0.7", zipf_counts(0.7, many(1_500_000), many(300_000)), all_orders),
        ("band at 35", band(35, 4000), all_orders),
        *((f"band at {mean}", band(mean, 3000), few) for mean in (8, 14, 22, 50, 75, 120, 200)),
        ("zipf-1.1", zipf_counts(1.1, many(2_000_000), many(10**6)), ("random", "bursts")),
        ("just past exact", zipf_counts(0.5, many(10**6), many(40_000)), few),
        ("k-mers of reads", band(25, 40_000, 100_000), ("random", "bursts", "weights")),
        ("all keys at 12", np.full(many(100_000), 12), ("rounds",)),
        *((f"plateau at {f}", plateau(f, many(3000)), few) for f in (32, 64, 256)),
        *((f"30 keys at {f}", plateau(f, 30), few[::2]) for f in (15, 25, 40)),
        ("crowded plateau", plateau(200, many(7000)), few),
        (
            "sizes in bytes",
            random.lognormal(7, 2, many(300_000)).astype(int),
            ("weights in 4 parts",),
        ),
    ]
    for law, counts, orders in laws:
        for order in orders:
            yield f"{law}, {order}", partial(ORDERS[order], counts)
    heavy = zipf_counts(0.7, many(50_000), many(10_000))
    yield "long, light keys recur", partial(recurring, many(4_000_000), 3, heavy)
