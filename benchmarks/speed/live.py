"""The peak memory of `scan --live --state`, and the size of its state, as the steps grow.

The events are JSON Lines, ten to a step, of keys that never recur. One line in 1,000 is bad, and
one event in 50 comes from a clock that is ten minutes fast.
"""

import tempfile
from pathlib import Path

from benchmarks.shared import processes
from benchmarks.shared.report import print_head, print_row
from benchmarks.shared.scoring import check

MINUTES = 8
QUICK = "--steps 100 200"

EVENTS_A_STEP = 10
START = 1_700_000_000


def write_events(path: Path, steps: int) -> None:
    with path.open("w") as file:
        for event in range(steps * EVENTS_A_STEP):
            second = START + event + 600 * (event % 50 == 49)
            file.write(
                f'{{"at": {second}, "user": "u{event}"}}\n' + "{cut\n" * (event % 1000 == 999)
            )


def main(steps: tuple[int, ...] = (10_000, 100_000)) -> None:
    print_head("steps", "peak, MB", "of the first", "state, kB")
    first = 0.0
    for count in steps:
        with tempfile.TemporaryDirectory() as folder:
            events, state = Path(folder, "events.jsonl"), Path(folder, "state")
            write_events(events, count)
            flags = "--column", "user", "--time", "at", "--every", f"{EVENTS_A_STEP}s", "--live"
            run = processes.run(processes.scan(events, *flags, "--state", state), cores=2)
            size = state.stat().st_size
        rows = run.output.splitlines()
        total = sum(run._replace(output=row).report["total"] for row in rows)
        check("the events in all rows", total, count * EVENTS_A_STEP)
        first = first or run.peak_mb
        print_row(
            f"{count:,}", f"{run.peak_mb:.0f}", f"{run.peak_mb / first:.2f}", f"{size / 1e3:,.0f}"
        )
