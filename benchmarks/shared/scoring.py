"""The exact answers, and how far estimates are from them."""

import itertools
import math
import sys
from collections.abc import Iterable

import numpy as np

from benchmarks.shared.report import percent
from recsketch import Estimate, RecursiveSketch

Trial = tuple[Estimate, float]
"""An answer and the truth."""

ROUNDING = 1e-10
# A 95% interval misses now and then, but not by this many times its own reach.
WRONG_REACH = 4


def exact_figures(counts: np.ndarray) -> dict[str, float]:
    counts = counts[counts > 0].astype(float)
    shares = counts / counts.sum()
    return {
        "F_0": len(counts),
        "F_2": counts @ counts,
        "F_3": (counts**3).sum(),
        "entropy": -shares @ np.log2(shares),
    }


def figures(sketch: RecursiveSketch) -> dict[str, Estimate]:
    return {f"F_{k}": sketch.moment(k) for k in (0, 2, 3)} | {"entropy": sketch.entropy()}


def holds(answer: Estimate, truth: float) -> bool:
    slack = ROUNDING * max(abs(truth), 1)
    return answer.low - slack <= truth <= answer.high + slack


def held(trials: Iterable[Trial]) -> float:
    return float(np.mean([holds(*trial) for trial in trials]))


def score(trials: list[Trial]) -> str:
    """The root mean square of the relative error, and the share of intervals that held."""
    errors = [answer.value / truth - 1 for answer, truth in trials]
    return f"{percent(np.sqrt(np.mean(np.square(errors))))} ({held(trials):.0%})"


def check(what: str, answer: Estimate | float, truth: float) -> None:
    """Fail the benchmark on a wrong answer. A plain number must be exact."""
    reach = 0.0
    if isinstance(answer, Estimate):
        reach = max(answer.high - answer.value, answer.value - answer.low)
    if not abs(float(answer) - truth) <= WRONG_REACH * reach + ROUNDING * abs(truth):
        sys.exit(f"wrong answer for {what}: {answer}, where the truth is {truth:,}")


def plausible_misses(runs: int, delta: float) -> int:
    """A promise that fails with chance `delta` has more misses than this once in 1,000 studies."""
    chances = (math.comb(runs, i) * delta**i * (1 - delta) ** (runs - i) for i in range(runs + 1))
    return next(i for i, total in enumerate(itertools.accumulate(chances)) if total >= 0.999)
