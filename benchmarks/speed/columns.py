"""F_3 of ordinary columns in memory, against exact counters on one thread.

The lead is the fastest rival's time over recsketch's, so below 1 an exact counter is faster. Each
tool gets the column in its own form, made beforehand. With groups, each finds F_3 of every group.
The flights are real, and have their own length. Set RECSKETCH_BACKEND to time another back end.
"""

import os
from collections.abc import Callable
from typing import Any

os.environ["POLARS_MAX_THREADS"] = "1"

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa

from benchmarks.shared.columns import Draws, flights, ids, text
from benchmarks.shared.report import choose, print_head, print_row
from benchmarks.shared.streams import counts_of
from benchmarks.shared.timing import Jobs, lead, print_range, third_moment
from benchmarks.speed._exact import by_duckdb, by_polars, by_pyarrow, over_groups
from recsketch import Estimate, GroupedSketch

MINUTES = 1
QUICK = "--rows 100000 --rounds 1"

# A column of keys, or a dict that also has their weights or groups.
COLUMNS: dict[str, Callable[[Draws], Any]] = {
    "statuses": lambda draw: draw.statuses(),
    "ages": lambda draw: draw.even(100).astype(np.uint8),
    "500-ids": lambda draw: ids(draw.even(500)),
    "30000-ids": lambda draw: ids(draw.even(30_000)),
    "100000-ids": lambda draw: ids(draw.even(100_000)),
    "dense-int32": lambda draw: draw.even(300_000).astype(np.int32),
    "skewed-ids": lambda draw: ids(draw.skewed(10**7)),
    "unique-ids": lambda draw: ids(np.arange(draw.rows)),
    "row-numbers": lambda draw: np.arange(draw.rows),
    "sorted-ids": lambda draw: draw.runs(4),
    "prices": lambda draw: draw.prices(),
    "days": lambda draw: draw.times(draw.even(3650), "D"),
    "sorted-seconds": lambda draw: draw.times(draw.runs(100), "s"),
    "countries": lambda draw: text("land-", draw.skewed(250)),
    "categories": lambda draw: text("shop-", draw.even(2000)).dictionary_encode(),
    "urls": lambda draw: text("https://example.org/articles/", draw.skewed(10**6)),
    "ids-with-nulls": lambda draw: draw.with_nulls(ids(draw.skewed(5000)), 0.3),
    "mostly-null-text": lambda draw: draw.with_nulls(text("coupon-", draw.even(1000)), 0.9),
    "few-then-many": lambda draw: ids(draw.halves(draw.even(50), draw.even(10**7))),
    "many-then-few": lambda draw: ids(draw.halves(draw.even(10**7), draw.even(50))),
    "sorted-then-shuffled": lambda draw: draw.halves(draw.runs(200), draw.even(draw.rows // 200)),
    "weighted-few": lambda draw: {"key": draw.skewed(300), "weight": 40 + draw.even(1460)},
    "weighted-many": lambda draw: {"key": ids(draw.skewed(10**7)), "weight": 40 + draw.even(1460)},
    "grouped-few": lambda draw: {"key": draw.statuses(), "group": draw.even(50)},
    "grouped-many": lambda draw: {"key": ids(draw.skewed(10**6)), "group": draw.skewed(1000)},
    "flights-carrier": lambda _: flights()["carrier"],
    "flights-tailnum": lambda _: flights()["tailnum"],
    "flights-dep_delay": lambda _: flights()["dep_delay"],
    "flights-time_hour": lambda _: flights()["time_hour"],
    "flights-weighted": lambda _: {"key": flights()["dest"], "weight": flights()["distance"]},
    "flights-grouped": lambda _: {"key": flights()["tailnum"], "group": flights()["carrier"]},
}


def sketched(key: Any, weight: Any = None, group: Any = None) -> Estimate:
    if group is None:
        return third_moment(key, weights=weight)
    grouped = GroupedSketch()
    grouped.update(group, key, weight)
    return over_groups(grouped)


def jobs_for(table: pa.Table) -> Jobs:
    columns = {name: table[name].combine_chunks() for name in table.column_names}
    roles = {name: name for name in columns}
    frame = pl.from_arrow(table)
    database = duckdb.connect(config={"threads": 1})
    database.from_arrow(table).create("rows")
    jobs: Jobs = {"recsketch": lambda: sketched(**columns)}
    if list(columns) == ["key"]:
        keys, series = columns["key"], columns["key"].to_pandas()
        if pa.types.is_primitive(keys.type) and not keys.null_count:
            array = keys.to_numpy()
            jobs["NumPy"] = lambda: (counts_of(array) ** 3.0).sum()
        jobs["pandas"] = lambda: (series.value_counts(sort=False).to_numpy() ** 3.0).sum()
    return jobs | {
        "pyarrow": lambda: by_pyarrow(table, **roles),
        "polars": lambda: by_polars(frame.lazy(), **roles),
        "DuckDB": lambda: by_duckdb(database, "rows", **roles),
    }


def main(columns: tuple[str, ...] = tuple(COLUMNS), rows: int = 5_000_000, rounds: int = 5) -> None:
    pa.set_cpu_count(1)
    leads = {}
    for name, make in choose(COLUMNS, columns).items():
        made = make(Draws(rows))
        table = pa.table(made if isinstance(made, dict) else {"key": made})
        leads[name] = lead(name, jobs_for(table), rounds, 1e-9 * len(table))
    print_range(leads)
    print_head("column", "ns a row", "lead")
    for name, one in leads.items():
        print_row(name, f"{one.ours:.1f}", f"{one} {one.rival}")
