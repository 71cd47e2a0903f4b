"""How often the 95% intervals of every query hold on awkward streams.

The streams grow with the memory. `--streams` takes parts of their names. Each cell is the root mean
square of the relative error, and the share of intervals that held. `--brief` prints only some.
"""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from benchmarks.shared import scoring
from benchmarks.shared.awkward import Case, cases
from benchmarks.shared.report import print_head, print_row
from recsketch import Estimate, RecursiveSketch

MINUTES = 2
QUICK = "--memory 32KiB --seeds 1"

EDGES = [1, 2, 4, 8, 16, 32, 64, 128, 256, 512, math.inf]
UNIT_EDGES = range(1, 301)
FUNCTIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "smooth g": lambda f: np.log1p(np.abs(f)),
    "g with a step": lambda f: np.abs(f) * (np.abs(f) > 35),
}
QUERIES = (
    *("F_0", "F_2", "F_3", "F_4", "entropy", "skew", "largest"),
    *(*FUNCTIONS, "bands", "unit bands", "count", "top"),
)
BRIEF_QUERIES = ("F_0", "F_2", "F_3", "entropy", "largest", "count")
BRIEF_STREAMS = (
    *("zipf-0.7, heavy last", "zipf-0.7, 95% deleted", "band at 35, rounds"),
    *("band at 35, 95% subtracted", "plateau at 32, rounds", "30 keys at 25, random"),
)
Trial = tuple[str, Estimate, float]  # a query, its answer and the truth


def trials(case: Case, sketches: Iterable[RecursiveSketch]) -> Iterator[Trial]:
    sizes = np.abs(case.counts).astype(float)
    moments = {k: float((sizes**k).sum()) for k in (0, 2, 3, 4)}
    entropy = math.log2(sizes.sum()) - sizes @ np.log2(sizes) / sizes.sum()
    sums = {name: g(sizes).sum() for name, g in FUNCTIONS.items()}
    bands = {
        name: (edges, np.diff(np.sort(sizes).searchsorted(edges)))
        for name, edges in (("bands", EDGES), ("unit bands", UNIT_EDGES))
    }
    asked = np.random.default_rng(0).choice(len(sizes), 50, p=sizes**2 / moments[2])
    for sketch in sketches:
        for k, truth in moments.items():
            yield f"F_{k}", sketch.moment(k), truth
        if case.counts.min() > 0:
            yield "entropy", sketch.entropy(), entropy
        yield "skew", sketch.skew(), moments[0] * moments[2] / sizes.sum() ** 2
        yield "largest", sketch.norm(math.inf), sizes.max()
        for name, g in FUNCTIONS.items():
            yield name, sketch.gsum(g), sums[name]
        for name, (edges, truths) in bands.items():
            for answer, truth in zip(sketch.histogram(edges), truths, strict=True):
                if truth or answer.value:
                    yield name, answer, truth
        for i in asked:
            yield "count", sketch.count(case.keys[i]), case.counts[i]
        for key, answer in sketch.top(20):
            i = min(case.keys.searchsorted(case.keys.dtype.type(key)), len(sizes) - 1)
            yield "top", answer, case.counts[i] if case.keys[i] == key else 0


def held(group: list[Trial]) -> float:
    return scoring.held(trial[1:] for trial in group)


def cell(group: list[Trial]) -> str:
    if not group:
        return "-"
    errors, truths = np.array([(answer.value - truth, truth) for _, answer, truth in group]).T
    error = 100 * np.linalg.norm(errors) / max(np.linalg.norm(truths), 1)
    return f"{error:.{1 if error < 10 else 0}f}% ({held(group):.0%})"


def report(results: Iterable[tuple[str, list[Trial]]], brief: bool) -> None:
    queries = BRIEF_QUERIES if brief else QUERIES
    print_head("stream", *queries)
    shares: dict[str, list[float]] = {query: [] for query in queries}
    for name, found in results:
        groups = [[trial for trial in found if trial[0] == query] for query in queries]
        if name in BRIEF_STREAMS or not brief:
            print_row(name, *map(cell, groups))
        for query, group in zip(queries, groups, strict=True):
            shares[query] += [held(group)] if group else []
    for title, choose in (("mean", np.mean), ("least", np.min)):
        cells = (f"{choose(each):.0%}" if each else "-" for each in shares.values())
        print_row(f"{title} share held", *cells)


def main(
    streams: tuple[str, ...] = ("",), memory: str = "256KiB", seeds: int = 20, brief: bool = False
) -> None:
    size = RecursiveSketch(memory).memory

    def run(number: int, case: Case) -> list[Trial]:
        # Streams that shared seeds would share their good and bad luck.
        return list(trials(case, (case.sketch(size, number * seeds + i) for i in range(seeds))))

    results = (
        (name, run(number, make()))
        for number, (name, make) in enumerate(cases(size / 2**20))
        if any(part in name for part in streams)
    )
    report(results, brief)
