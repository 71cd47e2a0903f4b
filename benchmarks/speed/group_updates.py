"""Nanoseconds for each row of groups and of windows, beside pyarrow's exact group-by on one core.

The last two rows are single events, which have no rival.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa

from benchmarks.shared.columns import text
from benchmarks.shared.report import print_head, print_row
from benchmarks.shared.scoring import check
from benchmarks.shared.timing import median_seconds
from recsketch import GroupedSketch, WindowedSketch

MINUTES = 0.5
QUICK = "--rows 20000 --rounds 1"


def columns(rows: int) -> dict[str, Callable[[], tuple[Any, Any]]]:
    random = np.random.default_rng(0)
    times = (1_700_000_000_000 + np.arange(rows)).view("M8[ms]")

    def draw(values: int) -> np.ndarray:
        return random.integers(0, values, rows)

    def categories(values: int) -> pa.Array:
        return text("name-", draw(values)).dictionary_encode()

    return {
        "16 groups, 200 keys": lambda: (draw(16), draw(200)),
        "the same as categories": lambda: (categories(16), categories(200)),
        "the same as text": lambda: (text("site-", draw(16)), text("country-", draw(200))),
        "1,000 groups, 200 keys": lambda: (draw(1000), draw(200)),
        "100 groups, skewed keys": lambda: (draw(100), random.zipf(1.2, rows)),
        "minutes, 200 keys": lambda: (times, draw(200)),
        "minutes, skewed keys": lambda: (times, random.zipf(1.2, rows)),
    }


def times_of(names: Any, keys: Any, rounds: int) -> list[float]:
    timed = isinstance(names, np.ndarray) and names.dtype.kind == "M"

    def sketched() -> int:
        sketches = WindowedSketch("1min") if timed else GroupedSketch()
        sketches.update(names, keys)
        return len(sketches)

    def exact() -> pa.Table:
        table = pa.table({"name": names.view(np.int64) // 60_000 if timed else names, "key": keys})
        return table.group_by(["name", "key"], use_threads=False).aggregate([([], "count_all")])

    answers: dict[str, Any] = {}
    seconds = median_seconds({"recsketch": sketched, "pyarrow": exact}, rounds, answers)
    check("the number of groups", answers["recsketch"], len(answers["pyarrow"]["name"].unique()))
    return [1e9 * time / len(keys) for time in seconds.values()]


def add_each(sketches: GroupedSketch | WindowedSketch, names: list[Any], keys: list[str]) -> None:
    for name, key in zip(names, keys, strict=True):
        sketches.add(name, key)


def main(rows: int = 5_000_000, rounds: int = 3) -> None:
    print_head("rows", "recsketch, ns", "pyarrow, ns")
    for name, make in columns(rows).items():
        print_row(name, *(f"{time:.1f}" for time in times_of(*make(), rounds)))
    keys = text("user-", np.random.default_rng(0).zipf(1.2, rows // 20)).to_pylist()
    pages = [f"/page/{row % 50}" for row in range(len(keys))]
    times = (1.7e9 + np.arange(len(keys)) / 100).tolist()
    jobs = {
        "`GroupedSketch.add`": lambda: add_each(GroupedSketch(), pages, keys),
        "`WindowedSketch.add`": lambda: add_each(WindowedSketch("1min", "10min"), times, keys),
    }
    for name, seconds in median_seconds(jobs, rounds).items():
        print_row(name, f"{1e9 * seconds / len(keys):,.0f}", "")
