"""The errors of groups that outgrew their memory, and how often their intervals hold.

A cell is the root mean square of the relative error, and the share of 95% intervals that held,
over the groups that are not exact.
"""

from collections.abc import Callable

import numpy as np

from benchmarks.shared.report import print_head, print_row
from benchmarks.shared.scoring import Trial, exact_figures, score
from recsketch import Estimate, GroupedSketch

MINUTES = 1
QUICK = "--rows 400000 --memory 4MiB --seeds 1"

FIGURES = ("distinct", "F_2", "F_3", "entropy", "skew")
GROUPS, BATCH = 200, 100_000
KEYS: dict[str, Callable[[np.random.Generator, int], np.ndarray]] = {
    "Zipf 1.1": lambda random, rows: random.zipf(1.1, rows) % 2**30,
    "uniform": lambda random, rows: random.integers(0, 50_000, rows),
    "all distinct": lambda random, rows: random.permutation(rows),
}


def truths_of(counts: np.ndarray) -> dict[str, float]:
    truths = exact_figures(counts)
    distinct = truths.pop("F_0")
    return truths | {"distinct": distinct, "skew": distinct * truths["F_2"] / counts.sum() ** 2}


def main(
    rows: int = 4_000_000, memory: tuple[str, ...] = ("4MiB", "16MiB"), seeds: int = 3
) -> None:
    print_head("keys", "memory", "folded groups", *FIGURES)
    for name, draw in KEYS.items():
        random = np.random.default_rng(0)
        groups, keys = (GROUPS ** random.random(rows)).astype(int), draw(random, rows)
        pairs, counts = np.unique(groups << 32 | keys, return_counts=True)
        names, starts = np.unique(pairs >> 32, return_index=True)
        truths = dict(zip(names, map(truths_of, np.split(counts, starts[1:])), strict=True))
        for size in memory:
            trials: dict[str, list[Trial]] = {figure: [] for figure in FIGURES}
            for seed in range(seeds):
                grouped = GroupedSketch(size, seed)
                for start in range(0, rows, BATCH):
                    grouped.update(groups[start : start + BATCH], keys[start : start + BATCH])
                table = grouped.table(moments=(2, 3))
                for row in np.flatnonzero(table["distinct_low"] < table["distinct_high"]):
                    for figure, truth in truths[table["group"][row]].items():
                        ends = (table[figure + end][row] for end in ("", "_low", "_high"))
                        trials[figure].append((Estimate(*ends), truth))
            if folded := len(trials["distinct"]) // seeds:
                print_row(name, size, folded, *map(score, trials.values()))
