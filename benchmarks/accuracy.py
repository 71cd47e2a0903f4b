"""How large is the error on the reference streams, and how often do the 95% intervals hold?

    python benchmarks/accuracy.py [--merged] [--memory 1MiB] [--seeds 30] [--first-seed 0]

Each cell is the root mean square of the relative error, and the share of intervals that held.
"""

import argparse

import numpy as np
from awkward import in_shards, one_pass
from streams import STREAMS, exact, load

from recsketch import Estimate


def summary(answers: tuple[Estimate, ...], truth: float) -> str:
    value, low, high = np.array([(a.value, a.low, a.high) for a in answers]).T / truth - 1
    error = 100 * np.sqrt(np.mean(value**2))
    held = np.mean((low <= 1e-12) & (high >= -1e-12))
    return f"{'<0.001' if error < 0.001 else f'{error:.2g}'}% ({held:.0%})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--merged", action="store_true", help="64 shards, merged in a tree")
    parser.add_argument("--memory", default="1MiB")
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    print(options, "\n\n| stream | F_0 | F_2 | F_3 | entropy |\n|---|---|---|---|---|")
    build = in_shards if options.merged else one_pass
    for name in STREAMS:
        keys, answers = load(name), []
        for seed in range(options.first_seed, options.first_seed + options.seeds):
            sketch = build(keys, options.memory, seed)
            answers.append(
                [sketch.distinct(), sketch.moment(2), sketch.moment(3), sketch.entropy()]
            )
        cells = map(summary, zip(*answers, strict=True), exact(keys).values())
        print(f"| {name} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
