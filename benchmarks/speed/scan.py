"""The time and peak memory of `recsketch scan` as a file grows, against exact counting.

A fifth of the keys are distinct, and the files take about 50 bytes a row in the temporary folder.
Times are those of whole processes, with the file in the page cache. On the smallest size, text
also runs against `sort | uniq -c` in the C locale, which is sort's fastest. That needs `sh`.
"""

import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

from benchmarks.shared.columns import text
from benchmarks.shared.machine import tool
from benchmarks.shared.processes import Command, duckdb, scan, take_turns
from benchmarks.shared.report import print_head, print_row
from benchmarks.shared.scoring import check

MINUTES = 2
QUICK = "--lengths 1e5 --rounds 1"

CHUNK_ROWS = 1_000_000
SCANS = {
    "text": ["keys.txt"],
    "CSV": ["table.csv", "--column", "name"],
    "Parquet": ["table.parquet", "--column", "name"],
}


def write_files(folder: Path, rows: int) -> None:
    """Every key comes once in turn; the other four fifths of the rows are skewed draws."""
    random = np.random.default_rng(0)
    schema = pa.schema([("id", pa.int64()), ("name", pa.string())])
    bare = csv.WriteOptions(include_header=False, quoting_style="none")
    with (
        parquet.ParquetWriter(folder / "table.parquet", schema) as typed,
        open(folder / "table.csv", "wb") as delimited,
        open(folder / "keys.txt", "wb") as lines,
    ):
        delimited.write(b"id,name\n")
        for start in range(0, rows, CHUNK_ROWS):
            stop = min(start + CHUNK_ROWS, rows)
            fresh = np.arange(start // 5, stop // 5)
            drawn = random.random(stop - start - len(fresh)) ** 3 * (rows // 5)
            ranks = random.permutation(np.concatenate([fresh, drawn.astype(np.int64)]))
            ids = ranks * 2_654_435_761 % 2**32  # one to one: the factor is odd
            names = text("user-", ids)
            table = pa.table([ids, names], schema=schema)
            typed.write_table(table)
            csv.write_csv(table, delimited, bare)
            csv.write_csv(table.select(["name"]), lines, bare)


def rivals(path: Path, column: str, cores: int, with_sort: bool) -> dict[str, Command]:
    """Each prints the number of distinct keys."""
    if column:
        counts = f"SELECT count(*) n FROM '{path}' GROUP BY {column}"
        return {"DuckDB": duckdb(f"SELECT count(*), sum(n * n) FROM ({counts})", cores)}
    if with_sort:
        pipe = 'sort -T "$1" "$0" | uniq -c | wc -l'
        return {"`sort` and `uniq -c`": [tool("sh"), "-c", pipe, path, path.parent]}
    return {}


def main(lengths: tuple[float, ...] = (5e6, 5e7), cores: int = 2, rounds: int = 3) -> None:
    print_head("file", "rows", "recsketch", "rival")
    for rows in map(int, lengths):
        with tempfile.TemporaryDirectory() as folder:
            write_files(Path(folder), rows)
            for name, (file, *flags) in SCANS.items():
                path = Path(folder, file)
                others = rivals(path, "".join(flags[1:]), cores, rows == min(lengths))
                ours, *exact = take_turns([scan(path, *flags), *others.values()], cores, rounds)
                check(f"the rows of {name}", ours.report["total"], rows)
                check(f"the keys of {name}", ours.distinct, rows // 5)
                cell = ""
                for rival, theirs in zip(others, exact, strict=True):
                    check(f"the keys of {name} from {rival}", int(theirs.output), rows // 5)
                    cell = f"{rival}: {theirs} ({theirs.seconds / ours.seconds:.1f}×)"
                print_row(name, f"{rows:,}", ours, cell)
