"""The errors of ranges of time, in 60 steps of a million events each.

The keys are skewed, with 600,000 distinct in a step, and they drift. Ranges of every length are
drawn at random.
"""

import sys
import time

import numpy as np

from benchmarks.shared.report import print_head, print_row
from benchmarks.shared.scoring import Trial, exact_figures, figures, score
from benchmarks.shared.streams import counts_of
from recsketch import WindowedSketch

MINUTES = 1
QUICK = "--events 20000 --memory 8MiB --ranges 5"

STEPS, KEYS = 60, 1 << 26


def keys_of(step: int, events: int) -> np.ndarray:
    ranks = np.random.default_rng(step).random(events) ** 0.5 * np.log(KEYS)
    return (np.exp(ranks).astype(np.int32) + step // 4) % KEYS


def main(events: int = 10**6, memory: str = "256MiB", seeds: int = 1, ranges: int = 40) -> None:
    sketches = [WindowedSketch("1min", None, memory, seed) for seed in range(seeds)]
    keys, seconds = [keys_of(step, events) for step in range(STEPS)], 0.0
    for step in range(STEPS):
        times = np.linspace(60 * step, 60 * (step + 1), events, endpoint=False)
        start = time.process_time()
        for windows in sketches:
            windows.update(times, keys[step])
        seconds += time.process_time() - start
    random = np.random.default_rng(0)
    trials: dict[str, list[Trial]] = {"F_0": [], "F_2": [], "entropy": []}
    for length in np.geomspace(1, STEPS, ranges).round().astype(int).tolist():
        first = int(random.integers(STEPS - length + 1))
        truths = exact_figures(counts_of(np.concatenate(keys[first : first + length])))
        for windows in sketches:
            answers = figures(windows.between(60 * first, 60 * (first + length)))
            for name, found in trials.items():
                found.append((answers[name], truths[name]))
    speed = f"{1e9 * seconds / (seeds * STEPS * events):.0f} ns an event"
    print(f"{sketches[0]!r}, {speed}", file=sys.stderr)
    print_head("figure", "RMS error, intervals that held", "largest error")
    for name, found in trials.items():
        largest = max(abs(answer.value / truth - 1) for answer, truth in found)
        print_row(name, score(found), f"{largest:.2%}")
