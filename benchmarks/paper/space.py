"""The memory that keeps F_k within 25% in 2 runs of 3 on the needle streams, as n grows.

Each run has a seed of its own. A miss raises the next run's size by √2, and two hits lower it by as
much, so the runs gather where two in three hit. A logistic regression over all of them then gives
the size for the hardest stream. A search for the first size that passes would turn on a few runs.

It measures `--contenders` at `--distinct`, and takes the other results from space.json. `--report`
measures nothing. `--save` also replaces that file and the manual's picture.
"""

import itertools
import json
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from statistics import mean
from typing import NamedTuple

import recsketch
from benchmarks.baselines.hierarchy import hierarchical_moment
from benchmarks.baselines.layers import layered_moment
from benchmarks.baselines.sampling import BYTES_PER_SAMPLE, SamplingEstimator
from benchmarks.paper._needles import NeedleStream
from benchmarks.paper._space_fit import fit
from benchmarks.paper._space_plot import draw, print_table
from benchmarks.shared.report import ROOT, choose, destination
from recsketch.paper import RecursiveFk

MINUTES = 10
QUICK = "--distinct 10000 --moments 3 --effort 0.1"

RESULTS, PLOT = "benchmarks/paper/space.json", "docs/images/space.png"

EPSILON = 0.25
RUNS = {10**4: 100, 10**5: 100, 10**6: 40, 10**7: 10}  # on each stream
MOST_KEYS = {3: 10**7, 4: 10**6}  # by k; beyond these, enough runs take too long
STREAMS = ((4, "last"), (4, "spread"), (1, "last"), (1, "first"))  # needles, and their place
SMALLEST_SKETCH = 16 * 1024


class Run(NamedTuple):
    estimate: float
    nbytes: int


class Contender(NamedTuple):
    run: Callable[[NeedleStream, int, int], Run]
    """Takes a stream, a step and a seed. Each step is √2 larger, and 0 is a guess at the answer."""
    effort: int = 1
    """A fast one gets so many times the runs."""


sampler = cache(lambda stream: SamplingEstimator(stream.keys))


def sample(stream: NeedleStream, step: int, seed: int) -> Run:
    samples = round(10 * stream.n ** (1 - 1 / stream.k) * 2 ** (step / 2))
    return Run(sampler(stream).moment(stream.k, samples, seed), BYTES_PER_SAMPLE * samples)


@cache
def recurse(stream: NeedleStream, step: int, seed: int, nesting: int) -> dict[str, Run]:
    """RecursiveFk, and for A_0 also the two earlier estimators, which read the same pass."""
    epsilon = min(0.99, 0.5 * 2 ** (-step / 6))  # The size grows as about epsilon^-3.
    sketch = RecursiveFk(stream.k, epsilon, distinct=stream.distinct, depth=nesting, seed=seed)
    sketch.update(stream.keys)
    estimates = {"recursion": sketch.estimate().value}
    if nesting == 0:
        estimates["layers"] = layered_moment(sketch, stream.k, seed)
        estimates["hierarchy"] = hierarchical_moment(sketch, stream.k)
    return {name: Run(estimate, sketch.nbytes) for name, estimate in estimates.items()}


def sketch_practically(stream: NeedleStream, step: int, seed: int) -> Run:
    memory = round(1600 * stream.n ** (1 - 2 / stream.k) * 2 ** (step / 2))
    sketch = recsketch.RecursiveSketch(max(SMALLEST_SKETCH, memory), seed)
    sketch.update(stream.keys)
    return Run(sketch.moment(stream.k).value, sketch.nbytes)


CONTENDERS = {
    "sampling": Contender(sample, 4),
    "layers": Contender(lambda *run: recurse(*run, 0)["layers"]),
    "hierarchy": Contender(lambda *run: recurse(*run, 0)["hierarchy"]),
    "depth=0": Contender(lambda *run: recurse(*run, 0)["recursion"]),
    "depth=1": Contender(lambda *run: recurse(*run, 1)["recursion"]),
    "depth=2": Contender(lambda *run: recurse(*run, 2)["recursion"]),
    "RecursiveSketch": Contender(sketch_practically, 8),
}


def staircase(contender: Contender, stream: NeedleStream, runs: int) -> list[list[int]]:
    """The bytes, runs and hits of each size that was tried."""
    by_step: dict[int, list[tuple[int, bool]]] = {}
    half_steps = 1
    for _ in range(runs):
        step = half_steps // 2
        tried = by_step.setdefault(step, [])
        seed = zlib.crc32(f"{stream.n} {stream.k} {stream} {step} {len(tried)}".encode())
        estimate, nbytes = contender.run(stream, step, seed)
        hit = abs(estimate - stream.moment) <= EPSILON * stream.moment
        tried.append((nbytes, hit))
        half_steps += -1 if hit else 2
    columns = (zip(*tried, strict=True) for tried in by_step.values())
    return sorted([round(mean(sizes)), len(hits), sum(hits)] for sizes, hits in columns)


def write_results(results: list[dict], path: Path) -> None:
    rows = sorted(results, key=lambda row: (row["contender"], row["k"], row["n"], row["stream"]))
    path.write_text("[\n" + ",\n".join(map(json.dumps, rows)) + "\n]\n", newline="")


def main(
    contenders: tuple[str, ...] = tuple(CONTENDERS),
    distinct: tuple[int, ...] = tuple(RUNS),
    moments: tuple[int, ...] = (3, 4),
    effort: float = 1.0,
    report: bool = False,
    save: bool = False,
) -> None:
    results, path = json.loads((ROOT / RESULTS).read_text()), destination(RESULTS, save)
    for n, k, shape in () if report else itertools.product(distinct, moments, STREAMS):
        if n > MOST_KEYS.get(k, n):
            continue
        stream, runs = NeedleStream(n, k, *shape), effort * RUNS.get(n, min(RUNS.values()))
        for name, contender in choose(CONTENDERS, contenders).items():
            point = {"contender": name, "k": k, "n": n, "stream": str(stream)}
            sizes = staircase(contender, stream, max(1, round(runs * contender.effort)))
            results = [row for row in results if not row.items() >= point.items()]
            results.append(point | {"sizes": sizes})
            write_results(results, path)
        recurse.cache_clear()  # Their keys would keep the stream in memory.
        sampler.cache_clear()
    curves = {
        k: {
            name: fit([row for row in results if (row["contender"], row["k"]) == (name, k)])
            for name in CONTENDERS
        }
        for k in sorted({row["k"] for row in results})
    }
    print_table(curves)
    draw(curves, EPSILON, destination(PLOT, save))
