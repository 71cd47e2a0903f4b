"""F_3 by exact counters. Like recsketch, they leave out missing keys.

`key`, `weight` and `group` name columns. Each group has its own F_3, and the answer is their sum.
"""

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc

from recsketch import Estimate, GroupedSketch


def over_groups(grouped: GroupedSketch) -> Estimate:
    table = grouped.table(moments=(3,))
    return Estimate(*(float(np.sum(table[f"F_3{end}"])) for end in ("", "_low", "_high")))


def by_pyarrow(table: pa.Table, key: str, weight: str = "", group: str = "") -> float:
    if not weight and not group:
        counted = pc.value_counts(table[key])
        counts = counted.field("counts").filter(counted.field("values").is_valid())
        return (counts.to_numpy() ** 3.0).sum()
    totals = table.group_by([group, key] if group else key)
    totals = totals.aggregate([(weight, "sum") if weight else ([], "count_all")])
    totals = totals.filter(totals[key].is_valid())
    cubes = totals[f"{weight}_sum" if weight else "count_all"].to_numpy() ** 3.0
    if group:
        by_group = pa.table({"group": totals[group], "cube": cubes}).group_by("group")
        cubes = by_group.aggregate([("cube", "sum")])["cube_sum"].to_numpy()
    return cubes.sum()


def by_polars(frame: pl.LazyFrame, key: str, weight: str = "", group: str = "") -> float:
    totals = frame.group_by([group, key] if group else key)
    totals = totals.agg(n=pl.col(weight).sum() if weight else pl.len()).drop_nulls(key)
    moment = (pl.col("n").cast(pl.Float64) ** 3).sum()
    return (
        (totals.group_by(group).agg(moment) if group else totals.select(moment))
        .collect()["n"]
        .sum()
    )


def by_duckdb(
    database: duckdb.DuckDBPyConnection, table: str, key: str, weight: str = "", group: str = ""
) -> float:
    total = f'sum("{weight}")' if weight else "count(*)"
    totals = (
        f"""SELECT {f'"{group}"' if group else 0} AS g, "{key}" AS k, {total} AS n FROM {table}"""
    )
    moments = f"SELECT sum(n::DOUBLE ** 3) AS m FROM ({totals} GROUP BY ALL) WHERE k IS NOT NULL"
    return database.sql(f"SELECT sum(m) FROM ({moments} GROUP BY g)").fetchall()[0][0]
