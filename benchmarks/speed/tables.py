"""The time and peak memory of the command on tables: profiled, in parts, piped and wide.

Times are those of whole processes, with the file in the page cache. The pipe needs `sh`.
"""

import shlex
import sys
import tempfile
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
from pyarrow import csv

from benchmarks.shared import processes
from benchmarks.shared.machine import tool
from benchmarks.shared.processes import RECSKETCH, run, scan, take_turns
from benchmarks.shared.report import print_head, print_row
from benchmarks.shared.scoring import check

MINUTES = 1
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


def write_orders(path: Path, rows: int) -> Path:
    duckdb.sql("SET enable_progress_bar = false")
    duckdb.sql(f"COPY ({ORDERS.format(rows)}) TO '{path}'")
    return path


def profile(*arguments: str | Path) -> processes.Command:
    return [*RECSKETCH, "profile", *arguments, "--json"]


def against_duckdb(path: Path, rows: int, rounds: int) -> None:
    rival = processes.duckdb(f"SELECT max(count) FROM (SUMMARIZE '{path}')", threads=2)
    ours, exact = take_turns([profile(path), rival], 2, rounds)
    check("the rows", ours.report["columns"]["customer"]["total"], int(exact.output))
    beside = f"DuckDB's `SUMMARIZE`: {exact} ({exact.seconds / ours.seconds:.1f}×)"
    print_row(f"`profile` of {rows:,} rows of CSV", ours, beside)


def in_parts(part: Path, rounds: int) -> None:
    command = scan(*[part] * PARTS, "--column", "customer")
    one, two = take_turns([[*command, "--threads", threads] for threads in "12"], 2, rounds)
    if one.output != two.output:
        sys.exit("wrong answer: the result depends on the threads")
    print_row(f"`scan` of {PARTS} gzipped parts, with two threads", two, f"one thread: {one}")


def piped(path: Path, rows: int) -> None:
    pipe = f"cat {shlex.join([str(path)] * PIPED_COPIES)} | {shlex.join(profile())}"
    ours = run([tool("sh"), "-c", pipe], 2)
    total = ours.report["columns"]["customer"]["total"]
    check("the rows of a pipe", total, PIPED_COPIES * rows)
    print_row(f"`profile` of {total:,} rows from a pipe", ours, "")


def wide(path: Path, columns: int) -> None:
    random = np.random.default_rng(0)
    table = pa.table({f"c{n}": random.integers(10**7, size=WIDE_ROWS) for n in range(columns)})
    csv.write_csv(table, path)
    caps = f"the sketches' caps: {columns * 2**20 / 1e6:,.0f} MB"
    print_row(f"`profile` of {columns:,} columns", run(profile(path), 2), caps)


def main(rows: int = 10_000_000, columns: int = 1000, rounds: int = 3) -> None:
    print_head("job", "recsketch", "beside")
    with tempfile.TemporaryDirectory() as folder:
        orders = write_orders(Path(folder, "orders.csv"), rows)
        against_duckdb(orders, rows, rounds)
        in_parts(write_orders(Path(folder, "part.csv.gz"), rows // PARTS), rounds)
        piped(orders, rows)
        wide(Path(folder, "wide.csv"), columns)
