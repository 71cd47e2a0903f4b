"""Times jobs in turns, so that a noisy machine slows them all alike."""

import statistics
import time
from collections.abc import Callable
from typing import Any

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


class Leads:
    """Prints a row for each race: the times, and the fastest rival's over recsketch's."""

    def __init__(self, title: str, rivals: tuple[str, ...], rounds: int) -> None:
        self.tools, self.rounds = ("recsketch", *rivals), rounds
        self.leads: dict[str, float] = {}
        print_head(title, *self.tools, "lead")

    def race(self, name: str, jobs: Jobs, unit: float) -> None:
        """Times are shown as multiples of `unit` seconds."""
        seconds = race(name, jobs, self.rounds)
        cells = [f"{seconds[tool] / unit:,.1f}" if tool in jobs else "" for tool in self.tools]
        ours = seconds.pop("recsketch")
        self.leads[name] = min(seconds.values()) / ours
        print_row(name, *cells, f"{self.leads[name]:.2f}×")

    def print_summary(self) -> None:
        worst, best = (pick(self.leads, key=self.leads.get) for pick in (min, max))
        print()
        print_head("worst", "geometric mean", "best")
        print_row(
            f"{self.leads[worst]:.2f}× ({worst})",
            f"{statistics.geometric_mean(self.leads.values()):.2f}×",
            f"{self.leads[best]:.2f}× ({best})",
        )
