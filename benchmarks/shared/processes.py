"""Times whole processes, start-up included, and takes their peak memory."""

import json
import os
import shlex
import statistics
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.shared.report import SCRATCH
from recsketch import Estimate

RECSKETCH = [sys.executable, "-m", "recsketch"]
LAUNCHER = [sys.executable, Path(__file__).with_name("launcher.py")]

Command = list[str | Path]


class Run(NamedTuple):
    seconds: float
    peak_mb: float
    output: str

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.peak_mb:,.0f} MB"

    @property
    def report(self) -> Any:
        """What recsketch printed for `--json`."""
        return json.loads(self.output)

    @property
    def distinct(self) -> Estimate:
        return Estimate(*(self.report["distinct"][end] for end in ("value", "low", "high")))


def scan(*arguments: str | Path) -> Command:
    return [*RECSKETCH, "scan", *arguments, "--json"]


def duckdb(query: str, threads: int) -> Command:
    """Prints the first value of the query's answer."""
    settings = f"SET threads = {threads}; SET enable_progress_bar = false; "
    settings += f"SET temp_directory = '{SCRATCH / 'spill'}'; "
    program = f"import duckdb; print(duckdb.sql({settings + query!r}).fetchall()[0][0])"
    return [sys.executable, "-c", program]


def run(command: Command, cores: int) -> Run:
    # pip compiles bytecode when it installs. Without any, each process would compile NumPy again.
    environment = os.environ | {"PYTHONPYCACHEPREFIX": str(SCRATCH / "bytecode"), "LC_ALL": "C"}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    done = subprocess.run([*LAUNCHER, str(cores), *command], capture_output=True, env=environment)
    if done.returncode:
        sys.exit(f"{done.stderr.decode(errors='replace')}failed: {shlex.join(map(str, command))}")
    output, _, costs = done.stdout.decode().rstrip().rpartition("\n")
    seconds, peak = map(float, costs.split())
    return Run(seconds, peak / 1e6, output)


def take_turns(commands: list[Command], cores: int, rounds: int) -> list[Run]:
    """For each command, the median time and the median peak.

    The first round may compile bytecode, so it takes three for a fair figure.
    """
    turns = [[run(command, cores) for command in commands] for _ in range(rounds)]
    return [
        Run(
            statistics.median(one.seconds for one in runs),
            statistics.median(one.peak_mb for one in runs),
            runs[0].output,
        )
        for runs in zip(*turns, strict=True)
    ]
