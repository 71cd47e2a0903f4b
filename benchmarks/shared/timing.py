"""Times jobs in turns, so that a noisy machine slows them all alike."""

import statistics
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from benchmarks.shared.report import print_head, print_row
from benchmarks.shared.scoring import check
from recsketch import Estimate, RecursiveSketch

Jobs = dict[str, Callable[[], Any]]


def median_seconds(jobs: Jobs, rounds: int, answers: dict | None = None) -> dict[str, float]:
    """What each job returns goes into `answers`, if that is given."""
    seconds: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(rounds):
        for name, job in jobs.items():
            start = time.perf_counter()
            answer = job()
            seconds[name].append(time.perf_counter() - start)
            if answers is not None:
                answers[name] = answer
    return {name: statistics.median(runs) for name, runs in seconds.items()}


def race(what: str, jobs: Jobs, rounds: int) -> dict[str, float]:
    """The median seconds of jobs that all answer one question. The last one is exact."""
    answers: dict[str, Any] = {}
    seconds = median_seconds(jobs, rounds, answers)
    *_, truth = answers.values()
    for name, answer in answers.items():
        check(f"{what} from {name}", answer, float(truth))
    return seconds


def third_moment(keys: object, memory: int = 1 << 20, weights: object = None) -> Estimate:
    """The main job: from nothing to F_3."""
    sketch = RecursiveSketch(memory)
    sketch.update(keys, weights)
    return sketch.moment(3)


class Lead(NamedTuple):
    """The times of recsketch and of the fastest of its rivals."""

    ours: float
    theirs: float
    rival: str

    @property
    def ratio(self) -> float:
        return self.theirs / self.ours

    def __str__(self) -> str:
        return f"{self.ratio:.{2 if self.ratio < 1.2 else 1}f}×"


def lead(what: str, jobs: Jobs, rounds: int, unit: float) -> Lead:
    """Times are multiples of `unit` seconds. Those of all the tools go to standard error."""
    times = {tool: seconds / unit for tool, seconds in race(what, jobs, rounds).items()}
    print(f"  {what}:", *(f"{tool} {spent:.1f}" for tool, spent in times.items()), file=sys.stderr)
    ours, rival = times.pop("recsketch"), min(times, key=times.__getitem__)
    return Lead(ours, times[rival], rival)


def print_range(leads: dict[str, Lead]) -> None:
    worst, best = (pick(leads, key=lambda name: leads[name].ratio) for pick in (min, max))
    mean = statistics.geometric_mean(one.ratio for one in leads.values())
    print_head("worst lead", "geometric mean", "best")
    print_row(f"{leads[worst]} ({worst})", f"{mean:.1f}×", f"{leads[best]} ({best})")
    print()
