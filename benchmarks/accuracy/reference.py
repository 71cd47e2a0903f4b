"""The errors on the reference streams, and how often the 95% intervals hold.

Each cell is the root mean square of the relative error, and the share of intervals that held.
With `--merged`, 64 shards are merged in a tree.
"""

from benchmarks.shared.awkward import in_shards, one_pass
from benchmarks.shared.report import print_head, print_row
from benchmarks.shared.scoring import exact_figures, figures, score
from benchmarks.shared.streams import EVENTS, STREAMS, counts_of, load

MINUTES = 1
QUICK = "--streams zipf-1.1 uniform needle-last --events 300000 --memory 64KiB --seeds 3"


def main(
    streams: tuple[str, ...] = tuple(STREAMS),
    events: int = EVENTS,
    merged: bool = False,
    memory: str = "1MiB",
    seeds: int = 30,
    first_seed: int = 0,
) -> None:
    print_head("stream", "F_0", "F_2", "F_3", "entropy")
    build = in_shards if merged else one_pass
    for name in streams:
        keys = load(name, events)
        runs = [figures(build(keys, memory, first_seed + run)) for run in range(seeds)]
        truths = exact_figures(counts_of(keys)).items()
        print_row(
            name, *(score([(run[figure], truth) for run in runs]) for figure, truth in truths)
        )
