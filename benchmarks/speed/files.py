"""F_3 of ordinary files, and their profiles, against exact counters on all cores.

The lead is the fastest rival's time over recsketch's, so below 1 an exact counter is faster. Every
tool runs in this process with its defaults, reads only the columns that it needs, and finds the
file in the page cache. A profile runs against DuckDB's SUMMARIZE. The flights are real, and have
their own length. JSON Lines has half as many rows as the other formats.
"""

import tempfile
from collections.abc import Callable
from pathlib import Path

import duckdb
import polars as pl
import pyarrow as pa
from pyarrow import csv, json, parquet

import recsketch
from benchmarks.shared.columns import Draws, flights, ids, text
from benchmarks.shared.report import choose, print_head, print_row
from benchmarks.shared.timing import Jobs, lead, print_range
from benchmarks.speed._exact import by_duckdb, by_polars, by_pyarrow, over_groups

MINUTES = 3
QUICK = "--tables orders --rows 20000 --rounds 1"


def orders(draw: Draws) -> pa.Table:
    columns = {
        "order": draw.runs(3),
        "time": draw.times(draw.runs(100), "s"),
        "customer": text("c", draw.even(draw.rows // 4)),
        "product": text("SKU-", draw.skewed(10**6)),
        "status": draw.statuses(),
        "city": draw.with_nulls(text("Springfield, ", draw.skewed(400)), 0.2),  # quoted in CSV
        "device": ids(draw.halves(draw.even(50), draw.even(10**7))),  # few, then many
        "items": 1 + draw.even(9),
    }
    return pa.table(columns)


# A table, and the columns that each job reads. No columns stand for a profile.
TABLES: dict[str, tuple[Callable[[Draws], pa.Table], list[dict[str, str]]]] = {
    "orders": (
        orders,
        [
            *({"key": key} for key in ("order", "time", "customer", "status", "city", "device")),
            {"key": "product", "weight": "items"},
            {"key": "product", "group": "status"},
            {},
        ],
    ),
    "flights": (lambda _: flights(), [{"key": "carrier"}, {"key": "tailnum"}, {}]),
}


def read_csv(path: str, columns: list[str]) -> pa.Table:
    options = csv.ConvertOptions(include_columns=columns, strings_can_be_null=True)
    return csv.read_csv(path, convert_options=options)


def read_json(path: str, columns: list[str]) -> pa.Table:
    """pyarrow skips the other fields only if it is told the types of these."""
    with json.open_json(path) as start:
        schema = pa.schema(map(start.schema.field, columns))
    options = json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="ignore")
    return json.read_json(path, parse_options=options)


# How pyarrow and polars read each.
FORMATS = {
    "parquet": (lambda path, columns: parquet.read_table(path, columns=columns), pl.scan_parquet),
    "csv": (read_csv, pl.scan_csv),
    "csv.gz": (read_csv, pl.scan_csv),
    "jsonl": (read_json, pl.scan_ndjson),
}


def sketched(path: str, key: str, weight: str | None = None, group: str = "") -> recsketch.Estimate:
    if group:
        return over_groups(recsketch.scan(path, key, weight, by=group))
    return recsketch.scan(path, key, weight).moment(3)


def jobs_for(database: duckdb.DuckDBPyConnection, path: str, roles: dict[str, str]) -> Jobs:
    if not roles:
        summary = f"SELECT max(count) FROM (SUMMARIZE '{path}')"
        return {
            "recsketch": lambda: max(sketch.total for sketch in recsketch.profile(path).values()),
            "DuckDB": lambda: database.sql(summary).fetchall()[0][0],
        }
    read, scan = FORMATS[Path(path).name.partition(".")[2]]
    return {
        "recsketch": lambda: sketched(path, **roles),
        "pyarrow": lambda: by_pyarrow(read(path, list(roles.values())), **roles),
        "polars": lambda: by_polars(scan(path), **roles),
        "DuckDB": lambda: by_duckdb(database, f"'{path}'", **roles),
    }


def main(
    tables: tuple[str, ...] = tuple(TABLES),
    formats: tuple[str, ...] = tuple(FORMATS),
    rows: int = 3_000_000,
    rounds: int = 3,
) -> None:
    chosen, suffixes = choose(TABLES, tables), choose(FORMATS, formats)
    database = duckdb.connect()
    database.sql("SET enable_progress_bar = false")
    leads: dict[str, dict] = {}
    for name, (make, jobs) in chosen.items():
        table = make(Draws(rows))
        for suffix in suffixes:
            with tempfile.TemporaryDirectory() as folder:
                path = str(Path(folder, f"{name}.{suffix}"))
                database.register("rows", table[: rows // 2] if suffix == "jsonl" else table)
                database.sql(f"COPY rows TO '{path}'")
                for roles in jobs:
                    job = ", ".join(f"{role} {column}" for role, column in roles.items())
                    job = f"{name}: {job.removeprefix('key ') or 'profile'}"
                    found = lead(f"{job}, {suffix}", jobs_for(database, path, roles), rounds, 1e-3)
                    leads.setdefault(job, {})[suffix] = found
    print_range({f"{job}, {end}": one for job, row in leads.items() for end, one in row.items()})
    print_head("ms (lead)", *suffixes)
    for job, row in leads.items():
        print_row(job, *(f"{one.ours:,.0f} ({one})" for one in row.values()))
