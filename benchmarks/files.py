"""Does `recsketch scan` take flat memory and linear time, and beat exact counting of a file?

    python benchmarks/files.py [--rows 10000000 100000000]

Makes files in a temporary folder (about 50 bytes a row) in which a fifth of the keys are distinct.
Every time is that of a whole process, start-up included, with the file in the page cache and
Python's bytecode compiled. Rivals take turns and the medians are compared. A scan reads on one
thread and counts on another, so DuckDB gets two threads; on the first size, both are also confined
to one core. Needs Linux, pyarrow and DuckDB. Exits with 1 if a target is missed.
"""

import argparse
import json
import multiprocessing
import os
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

MEMORY_TARGET_MB = 300
SORT_TARGET = 10
# From the first size to the last: how far the peak and the time a row may grow.
MEMORY_GROWTH = 1.25
TIME_GROWTH = 1.25

CHUNK_ROWS = 1_000_000
SCANS = {
    "text": ["keys.txt"],
    "CSV": ["table.csv", "--column", "name"],
    "Parquet, integers": ["table.parquet", "--column", "id"],
    "Parquet, text": ["table.parquet", "--column", "name"],
}
DUCKDB = """
import sys, duckdb
path, column, threads = sys.argv[1:]
database = duckdb.connect(config={"threads": threads, "temp_directory": path + ".spill"})
database.execute("SET enable_progress_bar = false")
print(*database.execute(
    f"SELECT count(*), sum(n * n) FROM (SELECT count(*) n FROM read_parquet(?) GROUP BY {column})",
    [path],
).fetchall()[0])
"""


class Run(NamedTuple):
    seconds: float
    peak_mb: float
    output: str


def write_files(folder: Path, rows: int) -> None:
    """Every key comes once in turn; the other four fifths of the rows are skewed draws."""
    import numpy as np
    import pyarrow as pa
    import pyarrow.compute as pc
    from pyarrow import csv, parquet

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
            ids = pa.array(ranks * 2_654_435_761 % 2**32)  # one to one: the factor is odd
            names = pc.binary_join_element_wise("user-", ids.cast(pa.string()), "")
            table = pa.table([ids, names], schema=schema)
            typed.write_table(table)
            csv.write_csv(table, delimited, bare)
            csv.write_csv(table.select(["name"]), lines, bare)


def run(command: list[str], cores: int) -> Run:
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    start = time.perf_counter()
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, preexec_fn=lambda: os.sched_setaffinity(0, allowed)
    ) as child:
        output = child.stdout.read().decode()
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        sys.exit(f"failed: {shlex.join(command)}")
    return Run(time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6, output)


def compile_bytecode(folder: Path) -> None:
    """pip does this when it installs. Without it, each process would compile NumPy again."""
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    os.environ["PYTHONPYCACHEPREFIX"] = str(folder / "bytecode")
    readers = [
        f"recsketch._io.formats.{name}" for name in ("text", "delimited.reader", "parquet.reader")
    ]
    run([sys.executable, "-c", f"import duckdb, runpy, recsketch.cli, {', '.join(readers)}"], 1)


def take_turns(commands: list[list[str]], cores: int, repeats: int) -> list[Run]:
    """For each command, the median time and the highest peak."""
    rounds = [[run(command, cores) for command in commands] for _ in range(repeats)]
    return [
        Run(
            statistics.median(one.seconds for one in runs),
            max(one.peak_mb for one in runs),
            runs[0].output,
        )
        for runs in zip(*rounds, strict=True)
    ]


def rivals(folder: Path, name: str, cores: int, with_sort: bool) -> dict[str, list[str]]:
    file, *flags = SCANS[name]
    path = str(folder / file)
    if file.endswith(".parquet"):
        return {"DuckDB": [sys.executable, "-c", DUCKDB, path, flags[-1], str(cores)]}
    if name == "text" and with_sort:
        pipe = f"sort -T {shlex.quote(str(folder))} {shlex.quote(path)} | uniq -c > /dev/null"
        # The C locale is sort's fastest.
        return {"sort | uniq -c": ["env", "LC_ALL=C", "sh", "-c", pipe]}
    return {}


def measure(
    folder: Path, rows: int, cores: int, repeats: int, with_sort: bool, misses: list[str]
) -> dict[str, Run]:
    print(f"\n{rows:,} rows, {cores} core{'s' * (cores > 1)}, median of {repeats}")
    print(f"{'':18}{'seconds':>8}{'peak MB':>9}{'F_0 error':>11}  rival")
    scans = {}
    for name, (file, *flags) in SCANS.items():
        command = [sys.executable, "-m", "recsketch", "scan", str(folder / file), *flags, "--json"]
        others = rivals(folder, name, cores, with_sort)
        scan, *exact = take_turns([command, *others.values()], cores, repeats)
        report = json.loads(scan.output)
        if report["total"] != rows:
            misses.append(f"{name}: counted {report['total']:,} of {rows:,} rows")
        if scan.peak_mb >= MEMORY_TARGET_MB:
            misses.append(f"{name}: a peak of {scan.peak_mb:.0f} MB at {rows:,} rows")
        error = report["distinct"]["value"] / (rows // 5) - 1
        line = f"{name:18}{scan.seconds:8.2f}{scan.peak_mb:9.0f}{error:+11.2%}"
        for rival, result in zip(others, exact, strict=True):
            ratio = result.seconds / scan.seconds
            line += f"  {rival}: {result.seconds:.2f} s, {result.peak_mb:,.0f} MB, {ratio:.1f}x"
            if ratio <= (1 if rival == "DuckDB" else SORT_TARGET):
                misses.append(f"{name}: {ratio:.1f}x {rival} at {rows:,} rows on {cores} cores")
        print(line, flush=True)
        scans[name] = scan
    return scans


def compare_sizes(scans: dict[int, dict[str, Run]], misses: list[str]) -> None:
    least, most = min(scans), max(scans)
    print(f"\nfrom {least:,} to {most:,} rows")
    for name in SCANS:
        small, large = scans[least][name], scans[most][name]
        memory = large.peak_mb / small.peak_mb
        per_row = large.seconds / most / (small.seconds / least)
        print(f"{name:18}peak memory {memory:.2f}x, time a row {per_row:.2f}x")
        if memory > MEMORY_GROWTH or per_row > TIME_GROWTH:
            misses.append(f"{name}: memory is not flat or time is not linear")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, nargs="+", default=[10_000_000, 100_000_000])
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    cores = min(2, len(os.sched_getaffinity(0)))
    scans: dict[int, dict[str, Run]] = {}
    misses: list[str] = []
    for rows in sorted(options.rows):
        with tempfile.TemporaryDirectory() as name:
            folder, first = Path(name), not scans
            # A child's peak starts from its parent's size, so this process must stay small.
            writer = multiprocessing.Process(target=write_files, args=(folder, rows))
            writer.start()
            writer.join()
            if writer.exitcode:
                return 1
            compile_bytecode(folder)
            os.sync()
            scans[rows] = measure(folder, rows, cores, options.repeats, first, misses)
            if first and cores > 1:
                measure(folder, rows, 1, options.repeats, False, misses)
    if len(scans) > 1:
        compare_sizes(scans, misses)
    print("", *(f"MISSED {miss}" for miss in misses or ()), sep="\n")
    print(f"{len(misses)} missed" if misses else "every target met")
    return bool(misses)


if __name__ == "__main__":
    sys.exit(main())
