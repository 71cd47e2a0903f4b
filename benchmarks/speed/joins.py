"""`recsketch join` on Parquet files against DuckDB's exact count, as whole processes.

The large sides have `--rows` rows over a fifth as many possible keys. DuckDB joins a dimension
directly, and counts each other side by key first, which is far faster than making the rows.
"""

import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from benchmarks.shared import processes
from benchmarks.shared.report import percent, print_head, print_row
from benchmarks.shared.scoring import check
from benchmarks.shared.streams import SCATTER
from recsketch import Estimate

MINUTES = 4
QUICK = "--rows 2e5 --rounds 1"

PIECE = 1_000_000
JOINS = {
    "facts, half a dimension": ("skewed", "half"),
    "facts, small dimension": ("skewed", "small"),
    "skewed, unrelated": ("skewed", "unrelated"),
    "skewed, flat, half a dimension": ("skewed", "flat", "half"),
}
DIMENSIONS = {"half": 0.5, "small": 0.001}


def write(path: Path, name: str, rows: int, random: np.random.Generator) -> None:
    keys = rows // 5
    with parquet.ParquetWriter(path, pa.schema({"key": pa.int64()})) as file:
        for start in range(0, keys if name in DIMENSIONS else rows, PIECE):
            if name in DIMENSIONS:
                ranks = np.arange(start, min(start + PIECE, keys))
                ranks = ranks[random.random(len(ranks)) < DIMENSIONS[name]]
            else:  # A power of the keys' number follows Zipf's law with exponent 1.
                draws = random.random(min(PIECE, rows - start))
                ranks = (keys * draws if name == "flat" else keys**draws).astype(np.int64)
                ranks = ranks * 7919 % keys if name == "unrelated" else ranks
            file.write(pa.table({"key": (ranks.astype(np.uint64) * SCATTER).view(np.int64)}))


def exact_query(paths: list[Path]) -> str:
    if len(paths) == 2 and paths[1].stem in DIMENSIONS:
        return f"SELECT count(*) FROM '{paths[0]}' JOIN '{paths[1]}' USING (key)"
    first, *others = (
        f"(SELECT key, count(*) AS n{i} FROM '{path}' GROUP BY key)" for i, path in enumerate(paths)
    )
    product = " * ".join(f"n{i}" for i in range(len(paths)))
    return f"SELECT sum({product}) FROM {first}" + "".join(f" JOIN {x} USING (key)" for x in others)


def main(rows: tuple[float, ...] = (1e7, 1e8), cores: int = 2, rounds: int = 3) -> None:
    print_head("join", "rows", "error", "half the interval", "recsketch", "DuckDB")
    for size in map(int, rows):
        random = np.random.default_rng(0)
        with tempfile.TemporaryDirectory() as folder:
            files = {name: Path(folder, f"{name}.parquet") for j in JOINS.values() for name in j}
            for name, path in files.items():
                write(path, name, size, random)
            for title, names in JOINS.items():
                paths = [files[name] for name in names]
                commands = [
                    [*processes.RECSKETCH, "join", *paths, "--on", "key", "--json"],
                    processes.duckdb(exact_query(paths), cores),
                ]
                ours, theirs = processes.take_turns(commands, cores, rounds)
                answer = Estimate(*(ours.report["rows"][end] for end in ("value", "low", "high")))
                truth = int(theirs.output)
                check(title, answer, truth)
                errors = abs(answer.value / truth - 1), (answer.high - answer.low) / 2 / truth
                print_row(title, f"{size:,}", *map(percent, errors), ours, theirs)
