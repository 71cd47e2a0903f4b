"""The bytes and nanoseconds for each group of a few keys, as the groups grow in number."""

import numpy as np

from benchmarks.shared.columns import text
from benchmarks.shared.report import print_head, print_row
from benchmarks.shared.scoring import check
from benchmarks.shared.timing import median_seconds
from recsketch import GroupedSketch

MINUTES = 0.2
QUICK = "--groups 20000 --rounds 1"


def costs(count: int, rounds: int) -> list[float]:
    """For each group of five rows: its bytes, and the nanoseconds of each job."""
    random = np.random.default_rng(0)
    groups = text("customer-", random.permutation(5 * count) % count)
    keys = text("/product/", random.integers(0, 100_000, 5 * count))
    grouped = GroupedSketch()
    grouped.update(groups, keys)
    check("the number of groups", len(grouped), count)
    saved = grouped.to_bytes()
    jobs = {
        "update": lambda: GroupedSketch().update(groups, keys),
        "table": grouped.table,
        "save": grouped.to_bytes,
        "load": lambda: GroupedSketch.from_bytes(saved),
    }
    seconds = median_seconds(jobs, rounds)
    return [grouped.nbytes / count, *(1e9 * time / count for time in seconds.values())]


def main(groups: tuple[int, ...] = (100_000, 1_000_000), rounds: int = 3) -> None:
    print_head("groups", "bytes", "update, ns", "table, ns", "to_bytes, ns", "from_bytes, ns")
    for count in groups:
        print_row(f"{count:,}", *(f"{cost:,.0f}" for cost in costs(count, rounds)))
