"""Fits the constants of the estimator, on streams that no other study uses.

Each constant is scaled in turn, and a cell has three figures over all streams, sizes and moments:

- The interval score, relative to today's: an interval's width, plus 40 times the distance by which
  it misses. Honest 95% intervals minimise it. This is the geometric mean.
- The share of intervals that held, in the worst tenth of the cases.
- The bias, in half-widths, in the worst tenth of the cases at the larger size. It tells how the
  intervals will fare with still more memory, which the score does not.

A constant should move if that lowers the score by 3% and leaves the other two no worse.
For TAIL_FACTOR a cell is the share of sketches whose `top` lists noise, on the worst stream. It
should be the least that keeps this within 5%.
"""

from collections.abc import Iterator
from unittest import mock

import numpy as np

from benchmarks.shared.awkward import ORDERS, Case, above_singles
from benchmarks.shared.report import choose, print_head, print_row
from recsketch import RecursiveSketch
from recsketch._estimator import constants

MINUTES = 3
QUICK = "--names DRIFT TAIL_FACTOR --kib 64 --seeds 2"

SCORED = (
    *("NOISE_MARGIN", "CROWD_MARGIN", "RAMP_WIDTH", "FULL_BUCKETS", "ADMISSION_NOISE"),
    *("NOISE_EXCESS", "DRIFT", "LOSS_ERROR", "HIDDEN"),
)
FACTORS = (0.6, 1, 1.5)
MOMENTS = (0, 0.5, 2, 3)
Sketched = tuple[Case, list[RecursiveSketch]]


def streams(scale: float) -> Iterator[Case]:
    random = np.random.default_rng(11)
    singles, heavy = 250_000 * scale, int(2200 * scale)
    for low, high in (10, 30), (25, 60), (50, 100), (150, 200):
        counts = above_singles(singles, random.integers(low, high, heavy))
        yield from (ORDERS[order](counts) for order in ("rounds", "weights"))
    pareto = np.minimum(random.pareto(1.6, int(singles)) + 1, 5000).astype(int)
    yield from (ORDERS[order](pareto) for order in ("random", "rounds", "half deleted"))
    two_bands = np.append(random.poisson(9, 4 * heavy), random.poisson(45, heavy // 4))
    yield from (ORDERS[order](above_singles(singles, two_bands)) for order in ("random", "bursts"))
    for times in (8, 25):
        crowded = above_singles(singles / 2, random.binomial(90, 0.4, times * heavy))
        yield ORDERS["weights"](crowded)
    for repeats in (15, 60):
        rare = above_singles(2 * singles, random.integers(8, 50, repeats))
        yield from (ORDERS[order](rare) for order in ("random", "heavy last"))


def sketched(seeds_by_kib: dict[int, int]) -> list[Sketched]:
    studies = []
    for kib, seeds in seeds_by_kib.items():
        for case in streams(kib / 1024):
            first = 10**6 + 100 * len(studies)
            studies.append((case, [case.sketch(kib << 10, first + i) for i in range(seeds)]))
    return studies


def score(studies: list[Sketched]) -> tuple[float, float, float]:
    scores, shares, biases = [], [], []
    largest = max(sketches[0].memory for _, sketches in studies)
    for case, sketches in studies:
        truths = [(case.counts.astype(float) ** k).sum() for k in MOMENTS]
        # A copy has kept nothing that was worked out with other constants.
        answers = [list(map(sketch.copy().moment, MOMENTS)) for sketch in sketches]
        ends = [[(answer.value, answer.low, answer.high) for answer in row] for row in answers]
        value, low, high = np.moveaxis(ends, 2, 0) - truths
        misses = np.maximum(low, 0) + np.maximum(-high, 0)
        scores += list((high - low + 40 * misses).mean(axis=0))
        shares += list((misses == 0).mean(axis=0))
        if sketches[0].memory == largest:
            biases += list(2 * np.abs(value.mean(axis=0)) / (high - low).mean(axis=0))
    return (
        float(np.exp(np.log(scores).mean())),
        float(np.sort(shares)[: len(shares) // 10].mean()),
        float(np.sort(biases)[-len(biases) // 10 :].mean()),
    )


def share_with_noise(studies: list[Sketched]) -> float:
    def lists_noise(case: Case, sketch: RecursiveSketch) -> bool:
        keys, counts = np.array([(key, c.value) for key, c in sketch.top(100)]).reshape(-1, 2).T
        places = np.minimum(case.keys.searchsorted(keys), len(case.keys) - 1)
        return bool((counts > 2 * case.counts[places] * (case.keys[places] == keys)).any())

    return max(
        float(np.mean([lists_noise(case, s.copy()) for s in each])) for case, each in studies
    )


def main(
    names: tuple[str, ...] = (*SCORED, "TAIL_FACTOR"),
    kib: tuple[int, ...] = (96, 1024),
    seeds: tuple[int, ...] = (30, 16),
) -> None:
    values = choose({name: getattr(constants, name) for name in (*SCORED, "TAIL_FACTOR")}, names)
    studies = sketched(dict(zip(kib, seeds, strict=True)))
    today = score(studies)
    print_head("constant", *(f"times {factor}" for factor in FACTORS))
    for name, value in values.items():
        cells = []
        for factor in FACTORS:
            with mock.patch.object(constants, name, factor * value):
                if name in SCORED:
                    mean, held, bias = today if factor == 1 else score(studies)
                    cells.append(f"{mean / today[0]:.2f}, {held:.0%}, {bias:.2f}")
                else:
                    cells.append(f"{share_with_noise(studies):.0%}")
        print_row(f"{name} = {value}", *cells)
