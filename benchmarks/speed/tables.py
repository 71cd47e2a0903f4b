"""The time and peak memory of the command on CSV: against DuckDB, in parts, piped and wide.

Times are those of whole processes, with the file in the page cache. The pipe needs `sh`.
"""

import shlex
import sys
import tempfile
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

from benchmarks.shared import processes
from benchmarks.shared.machine import tool
from benchmarks.shared.processes import RECSKETCH, run, scan, take_turns
from benchmarks.shared.report import print_head, print_row
from benchmarks.shared.scoring import check

MINUTES = 3
QUICK = "--rows 80000 --columns 10 --rounds 1"

PARTS, PIPED_COPIES = 8, 10
WIDE_ROWS = 60_000  # enough distinct keys to fill each column's sketch
ORDERS = """
SELECT 'c' || (hash(n) % 1000 * (hash(n, 1) % 4000)) AS customer,
       'shop-' || floor(pow(5000, hash(n, 2) % 1000000 / 1e6))::INT AS shop,
       'SKU' || (400000 // (1 + hash(n, 3) % 400000)) AS product,
       hash(n, 4) % 50000 AS cents
FROM range({}) rows(n)
"""
RIVALS = {
    "scan": (
        ["--column", "customer"],
        "SELECT count(*), sum(n * n), sum(n * ln(n)) "
        "FROM (SELECT count(*) n FROM orders GROUP BY customer)",
    ),
    "profile": ([], "SUMMARIZE orders"),
}


def write_orders(path: Path, rows: int) -> Path:
    duckdb.sql("SET enable_progress_bar = false")
    duckdb.sql(f"COPY ({ORDERS.format(rows)}) TO '{path}'")
    return path


def against_duckdb(path: Path, rounds: int) -> None:
    for job, (flags, query) in RIVALS.items():
        rival = processes.duckdb(f"CREATE VIEW orders AS FROM '{path}'; {query}", threads=1)
        ours, exact = take_turns([[*RECSKETCH, job, path, *flags, "--json"], rival], 1, rounds)
        if job == "scan":
            check("the customers", ours.distinct, int(exact.output))
        lead = exact.seconds / ours.seconds
        print_row(f"`{job}`, on one core", ours, f"DuckDB: {exact} ({lead:.1f}×)")


def in_parts(part: Path, rounds: int) -> None:
    command = scan(*[part] * PARTS, "--column", "customer")
    one, two = take_turns([[*command, "--threads", threads] for threads in "12"], 2, rounds)
    if one.output != two.output:
        sys.exit("wrong answer: the result depends on the threads")
    print_row(f"`scan` of {PARTS} gzipped parts, with two threads", two, f"one thread: {one}")


def piped(path: Path, rows: int) -> None:
    for job, (flags, _) in RIVALS.items():
        copies, command = [str(path)] * PIPED_COPIES, [*RECSKETCH, job, *flags, "--json"]
        ours = run([tool("sh"), "-c", f"cat {shlex.join(copies)} | {shlex.join(command)}"], 2)
        total = ours.report.get("columns", {}).get("customer", ours.report)["total"]
        check("the rows of a pipe", total, PIPED_COPIES * rows)
        print_row(f"`{job}` of {total:,} rows from a pipe", ours, "")


def wide(folder: Path, columns: int) -> None:
    random = np.random.default_rng(0)
    table = pa.table({f"c{n}": random.integers(10**7, size=WIDE_ROWS) for n in range(columns)})
    for suffix, write in ("csv", csv.write_csv), ("parquet", parquet.write_table):
        write(table, folder / f"wide.{suffix}")
        ours = run([*RECSKETCH, "profile", folder / f"wide.{suffix}", "--json"], 2)
        caps = f"the sketches' caps: {columns * 2**20 / 1e6:,.0f} MB"
        print_row(f"`profile` of {columns:,} columns of .{suffix}", ours, caps)


def main(rows: int = 10_000_000, columns: int = 1000, rounds: int = 3) -> None:
    print_head("job", "recsketch", "beside")
    with tempfile.TemporaryDirectory() as folder:
        orders = write_orders(Path(folder, "orders.csv"), rows)
        against_duckdb(orders, rounds)
        in_parts(write_orders(Path(folder, "part.csv.gz"), rows // PARTS), rounds)
        piped(orders, rows)
        wide(Path(folder), columns)
