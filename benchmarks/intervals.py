"""Do the 95% intervals of every query hold on awkward streams?

    python benchmarks/intervals.py [--memory 1MiB] [--seeds 20] [part of a stream's name ...]

Each cell is the root mean square of the relative error, and the share of intervals that held.
"""

import argparse
import math
from collections.abc import Iterable, Iterator

import numpy as np
from awkward import CASES, Case

from recsketch import Estimate, RecursiveSketch

EDGES = [1, 2, 4, 8, 16, 32, 64, 128, 256, 512, math.inf]
QUERIES = ("F_0", "F_2", "F_3", "F_4", "entropy", "largest", "bands", "count", "top", "inner")
Trial = tuple[str, Estimate, float]  # a query, its answer and the truth


def trials(case: Case, sketches: Iterable[RecursiveSketch]) -> Iterator[Trial]:
    sizes = np.abs(case.counts).astype(float)
    moments = {k: float((sizes**k).sum()) for k in (0, 2, 3, 4)}
    entropy = math.log2(sizes.sum()) - sizes @ np.log2(sizes) / sizes.sum()
    bands = np.histogram(sizes, EDGES)[0]
    asked = np.random.default_rng(0).choice(len(sizes), 50, p=sizes / sizes.sum())
    for sketch in sketches:
        for k, truth in moments.items():
            yield f"F_{k}", sketch.moment(k), truth
        if case.counts.min() > 0:
            yield "entropy", sketch.entropy(), entropy
        yield "largest", sketch.norm(math.inf), sizes.max()
        for answer, truth in zip(sketch.histogram(EDGES), bands, strict=True):
            if truth or answer.value:
                yield "bands", answer, truth
        for i in asked:
            yield "count", sketch.count(case.keys[i]), case.counts[i]
        for key, answer in sketch.top(100):
            i = min(case.keys.searchsorted(case.keys.dtype.type(key)), len(sizes) - 1)
            yield "top", answer, case.counts[i] if case.keys[i] == key else 0
        yield "inner", sketch.inner(sketch), moments[2]


def held(group: list[Trial]) -> float:
    slack = 1e-12  # of rounding
    return float(
        np.mean([a.low - abs(t) * slack <= t <= a.high + abs(t) * slack for _, a, t in group])
    )


def cell(group: list[Trial]) -> str:
    if not group:
        return "-"
    errors, truths = np.array([(answer.value - truth, truth) for _, answer, truth in group]).T
    error = 100 * np.linalg.norm(errors) / max(np.linalg.norm(truths), 1)
    return f"{error:.{1 if error < 10 else 0}f}% ({held(group):.0%})"


def report(results: Iterable[tuple[str, list[Trial]]]) -> None:
    print("| stream |", " | ".join(QUERIES), "|\n" + "|---" * (len(QUERIES) + 1) + "|")
    shares: dict[str, list[float]] = {query: [] for query in QUERIES}
    for name, found in results:
        groups = [[trial for trial in found if trial[0] == query] for query in QUERIES]
        print(f"| {name} |", " | ".join(map(cell, groups)), "|", flush=True)
        for query, group in zip(QUERIES, groups, strict=True):
            shares[query] += [held(group)] if group else []
    for title, choose in (("mean", np.mean), ("least", np.min)):
        cells = (f"{choose(each):.0%}" if each else "-" for each in shares.values())
        print(f"| {title} share held |", " | ".join(cells), "|")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[""])
    parser.add_argument("--memory", default="1MiB")
    parser.add_argument("--seeds", type=int, default=20)
    options = parser.parse_args()
    print(options, end="\n\n")

    def run(case: Case) -> list[Trial]:
        return list(trials(case, (case.sketch(options.memory, s) for s in range(options.seeds))))

    chosen = (name for name in CASES if any(part in name for part in options.names))
    report((name, run(CASES[name]())) for name in chosen)


if __name__ == "__main__":
    main()
