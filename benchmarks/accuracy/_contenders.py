"""The sketches that accuracy.per_byte compares.

Each takes a stream in arrival order and the most seeds to try, and yields a `Trial` for each size.
"""

import ctypes
import sys
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from benchmarks.baselines.stable import stable_moment
from benchmarks.baselines.univmon import HashedKeys, Shape, UnivMon
from benchmarks.shared.streams import counts_of
from recsketch import RecursiveSketch

SIZES = [64 << 10, 256 << 10, 1 << 20, 4 << 20, 16 << 20]
STABLE_ORDERS = (0.5, 1.5)


class Trial(NamedTuple):
    nbytes: int
    runs: list[dict[str, float]]
    """The statistics that the sketch answers, once for each seed."""


def recursive_sketch(keys: np.ndarray, seeds: int) -> Iterator[Trial]:
    """Charged its whole `memory`, also where it uses less."""

    def run(memory: int, seed: int) -> dict[str, float]:
        sketch = RecursiveSketch(memory, seed)
        sketch.update(keys)
        moments = {f"F{k}": sketch.moment(k).value for k in (0, *STABLE_ORDERS, 2, 3)}
        return {**moments, "entropy": sketch.entropy().value}

    for memory in SIZES:
        yield Trial(memory, [run(memory, seed) for seed in range(seeds)])


def textbook_univmon(keys: np.ndarray, seeds: int) -> Iterator[Trial]:
    """Five trials for each size, since no one shape suits every statistic and stream.

    F_0 wants large heaps, moments of skewed streams many rows, and those of flat ones wide rows.
    """
    counts = counts_of(keys)
    shapes = Shape(1, 0.8), Shape(3, 0.03), Shape(3, 0.2), Shape(5, 0.1), Shape(9, 0.3)
    trials = {(memory, shape): Trial(memory, []) for memory in SIZES for shape in shapes}
    for seed in range(min(seeds, 5)):
        hashed = HashedKeys(counts, seed)
        for (memory, shape), trial in trials.items():
            trial.runs.append(UnivMon(hashed, memory, shape).statistics())
    yield from trials.values()


def sketch_oxide_univmon(keys: np.ndarray, seeds: int) -> Iterator[Trial]:
    """One run for each size, as it has no seed and takes a Python call for each event.

    It gets the fewest layers it allows: more cost memory, leave F_2 as it is, and do not mend
    its entropy.
    """
    from sketch_oxide import UnivMon as OxideUnivMon

    events = keys.tolist()
    for epsilon in (0.06, 0.015, 0.004):
        before = _allocated_bytes()
        sketch = OxideUnivMon(8, epsilon, 0.05)
        for key in events:
            sketch.update(key, 1.0)
        nbytes = _allocated_bytes() - before
        yield Trial(
            nbytes, [{"F2": sketch.estimate_l2() ** 2, "entropy": sketch.estimate_entropy()}]
        )
        del sketch


def datasketches_hll(keys: np.ndarray, seeds: int) -> Iterator[Trial]:
    """HLL_4, up to its largest size. It has no seed, so each run renames the keys."""
    from datasketches import hll_sketch, tgt_hll_type

    # A repeat leaves an HLL as it is, so first arrivals give the same state as the whole stream.
    arrivals = keys[np.sort(np.unique(keys, return_index=True)[1])].view(np.int64)
    runs: dict[int, list[dict[str, float]]] = {17: [], 19: [], 21: []}
    nbytes = {}
    for seed in range(seeds):
        renamed = (arrivals ^ np.random.default_rng(seed).integers(1 << 62)).tolist()
        for log_registers, answers in runs.items():
            sketch = hll_sketch(log_registers, tgt_hll_type.HLL_4)
            for key in renamed:
                sketch.update(key)
            answers.append({"F0": sketch.get_estimate()})
            nbytes[log_registers] = sketch.get_updatable_serialization_bytes()
    for log_registers, answers in runs.items():
        yield Trial(nbytes[log_registers], answers)


def ams(keys: np.ndarray, seeds: int) -> Iterator[Trial]:
    """The specialist for F_2: all the memory in one row of signed 32-bit counters."""
    counts = counts_of(keys)

    def run(memory: int, seed: int) -> dict[str, float]:
        random = np.random.default_rng(seed)
        cells = random.integers(memory // 4, size=len(counts))
        counters = np.bincount(cells, counts * (2 * random.integers(2, size=len(counts)) - 1))
        return {"F2": float(np.sum(counters**2))}

    for memory in SIZES:
        yield Trial(memory, [run(memory, seed) for seed in range(seeds)])


def stable(keys: np.ndarray, seeds: int) -> Iterator[Trial]:
    """The specialist for 0 < k < 2: all the memory in 32-bit counters."""
    counts = counts_of(keys)
    # Its error does not depend on the stream, so each stream gets other draws.
    draws = range(len(counts), len(counts) + seeds)
    for memory in SIZES:
        yield Trial(
            memory,
            [{f"F{k}": stable_moment(counts, k, memory, s) for k in STABLE_ORDERS} for s in draws],
        )


class _MallocInfo(ctypes.Structure):
    _fields_ = [("counts", ctypes.c_size_t * 10)]


def _allocated_bytes() -> int:
    """What glibc has handed out. sketch-oxide's own figure is a formula, not a measurement."""
    if sys.platform != "linux" or not hasattr(ctypes.CDLL(None), "mallinfo2"):
        sys.exit("measuring sketch-oxide needs glibc; leave it out of --contenders")
    mallinfo = ctypes.CDLL(None).mallinfo2
    mallinfo.restype = _MallocInfo
    counts = mallinfo().counts
    mapped, in_heap = counts[4], counts[7]
    return mapped + in_heap


CONTENDERS = {
    "recsketch": recursive_sketch,
    "univmon": textbook_univmon,
    "sketch-oxide": sketch_oxide_univmon,
    "hll": datasketches_hll,
    "ams": ams,
    "stable": stable,
}
