"""F_3 of the reference streams as uint64 arrays, against exact counters.

The method is that of speed.columns. Set RECSKETCH_BACKEND to time another back end.
"""

import pyarrow as pa

from benchmarks.shared.streams import EVENTS, SCATTER, TIMED, load
from benchmarks.speed.columns import compare

MINUTES = 2
QUICK = "--streams zipf-1.1 needle --events 200000 --rounds 1"


def main(streams: tuple[str, ...] = TIMED, events: int = EVENTS, rounds: int = 5) -> None:
    compare(((name, pa.table({"key": load(name, events) * SCATTER})) for name in streams), rounds)
