"""The least memory that keeps F_k within ε in 2 runs of 3 on the needle streams, as n grows.

It measures `--contenders` at `--distinct`, and takes the other results from space.json. `--report`
measures nothing. `--save` replaces that file and the manual's picture.

A size passes if two thirds of the seeds are within ε on each of the four streams. Sizes are tried
in steps of about √2, and with so few seeds a figure may be a step off.
"""

import itertools
import json
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import recsketch
from benchmarks.baselines.hierarchy import hierarchical_moment
from benchmarks.baselines.layers import layered_moment
from benchmarks.baselines.sampling import BYTES_PER_SAMPLE, SamplingEstimator
from benchmarks.paper._needles import NeedleStream
from benchmarks.paper._space_plot import draw
from benchmarks.shared.report import ROOT, choose, destination
from recsketch.paper import RecursiveFk

MINUTES = 30
QUICK = "--distinct 10000 --moments 3"

RESULTS, PLOT = "benchmarks/paper/space.json", "docs/images/space.png"

EPSILON = 0.25
# Runs on each stream, for each n.
RUNS = {10_000: 30, 30_000: 30, 100_000: 30, 300_000: 15, 1_000_000: 15, 10_000_000: 9}
STREAMS = ((4, "last"), (4, "spread"), (1, "last"), (1, "first"))
EXACT_BYTES_PER_KEY = 16
SMALLEST_SKETCH = 16 * 1024


class Run(NamedTuple):
    estimate: float
    nbytes: int


class Contender(NamedTuple):
    run: Callable[[NeedleStream, int, int], Run]
    """Takes a stream, a step and a seed. Step 0 is the smallest size, and each is √2 larger."""
    first_step: int
    """Where to start looking at the smallest n."""


def count_exactly(stream: NeedleStream, step: int, seed: int) -> Run:
    return Run(stream.moment, EXACT_BYTES_PER_KEY * stream.distinct)


@lru_cache(len(STREAMS))
def sampler(stream: NeedleStream) -> SamplingEstimator:
    return SamplingEstimator(stream.keys)


def sample(stream: NeedleStream, step: int, seed: int) -> Run:
    samples = round(2 ** (step / 2))
    return Run(sampler(stream).moment(stream.k, samples, seed), BYTES_PER_SAMPLE * samples)


@lru_cache(1024)
def recurse(stream: NeedleStream, step: int, seed: int, nesting: int) -> dict[str, Run]:
    """RecursiveFk, and for A_0 also the two earlier estimators, which read the same pass."""
    epsilon = 0.99 * 2 ** (-step / 6)  # The size grows as about epsilon^-3, so by √2 a step.
    sketch = RecursiveFk(stream.k, epsilon, distinct=stream.distinct, depth=nesting, seed=seed)
    sketch.update(stream.keys)
    estimates = {"recursion": sketch.estimate().value}
    if nesting == 0:
        estimates["layers"] = layered_moment(sketch, stream.k, seed)
        estimates["hierarchy"] = hierarchical_moment(sketch, stream.k)
    return {name: Run(estimate, sketch.nbytes) for name, estimate in estimates.items()}


def sketch_practically(stream: NeedleStream, step: int, seed: int) -> Run:
    sketch = recsketch.RecursiveSketch(round(SMALLEST_SKETCH * 2 ** (step / 2)), seed)
    sketch.update(stream.keys)
    return Run(sketch.moment(stream.k).value, sketch.nbytes)


CONTENDERS = {
    "exact": Contender(count_exactly, 0),
    "sampling": Contender(sample, 20),
    "layers": Contender(lambda *run: recurse(*run, 0)["layers"], 4),
    "hierarchy": Contender(lambda *run: recurse(*run, 0)["hierarchy"], 6),
    "depth=0": Contender(lambda *run: recurse(*run, 0)["recursion"], 6),
    "depth=1": Contender(lambda *run: recurse(*run, 1)["recursion"], 6),
    "depth=2": Contender(lambda *run: recurse(*run, 2)["recursion"], 6),
    "RecursiveSketch": Contender(sketch_practically, 0),
}


def bytes_if_passes(contender: Contender, streams: list[NeedleStream], step: int) -> int | None:
    """The most bytes any run held, or None. A stream that fails moves to the front of the list."""
    nbytes = 0
    for stream in streams:
        runs, hits, misses = RUNS[stream.n], 0, 0
        while 3 * hits < 2 * runs:
            run = contender.run(stream, step, runs * STREAMS.index(stream.shape) + hits + misses)
            nbytes = max(nbytes, run.nbytes)
            if abs(run.estimate - stream.moment) <= EPSILON * stream.moment:
                hits += 1
            elif 3 * (misses := misses + 1) > runs:
                streams.sort(key=lambda other, failed=stream: other is not failed)
                return None
    return nbytes


def least_size(contender: Contender, streams: list[NeedleStream], step: int) -> dict[str, int]:
    """Walk from `step` to one that passes just above one that fails.

    A failure costs a few runs and a pass dozens, so this is cheaper than bisection.
    """
    nbytes = bytes_if_passes(contender, streams, step)
    if nbytes is None:
        while nbytes is None:
            step += 1
            nbytes = bytes_if_passes(contender, streams, step)
    else:
        while step > 0 and (smaller := bytes_if_passes(contender, streams, step - 1)):
            step, nbytes = step - 1, smaller
    return {"step": step, "bytes": nbytes}


def write_results(results: list[dict], path: Path) -> None:
    rows = sorted(results, key=lambda row: (row["contender"], row["k"], row["n"]))
    path.write_text("[\n" + ",\n".join(map(json.dumps, rows)) + "\n]\n", newline="")


def main(
    contenders: tuple[str, ...] = tuple(CONTENDERS),
    distinct: tuple[int, ...] = tuple(RUNS),
    moments: tuple[int, ...] = (3, 4),
    report: bool = False,
    save: bool = False,
) -> None:
    results, path = json.loads((ROOT / RESULTS).read_text()), destination(RESULTS, save)
    for n, k in () if report else itertools.product(distinct, moments):
        recurse.cache_clear()  # Its keys would keep the last streams in memory.
        streams = [NeedleStream(n, k, *shape) for shape in STREAMS]
        for name, contender in choose(CONTENDERS, contenders).items():
            point = {"contender": name, "k": k, "n": n}
            results = [row for row in results if not row.items() >= point.items()]
            results.append(point | least_size(contender, streams, contender.first_step))
            write_results(results, path)
    draw(results, EPSILON, destination(PLOT, save))
