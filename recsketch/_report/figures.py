"""The figures of a report by name, each as text and with a few plain words on what it means."""

import math
from typing import NamedTuple

from recsketch._digits import Texts, estimate_texts
from recsketch._report.model import Counted, Likeness, Report
from recsketch.estimate import Estimate

# An interval is called wide when its width passes this share of the value.
_WIDE = 0.2

_MEASURES = {
    "shared": ("shared", "keys on both sides"),
    "only_first": ("only {first}", "keys that are gone"),
    "only_second": ("only {second}", "keys that are new"),
    "containment": ("containment", "part of the earlier keys that remain"),
    "jaccard": ("Jaccard", "shared keys over all keys"),
    "cosine": ("cosine", "1 if the heavy keys are alike"),
    "total_variation": ("total variation", "part of the mix that moved, 0 to 1"),
    "jensen_shannon": ("Jensen-Shannon", "divergence in bits, 0 to 1"),
    "drift": ("drift", "that divergence less what chance gives"),
}


class Figure(NamedTuple):
    name: str
    estimate: Estimate | None
    meaning: str
    whole: bool = False
    """It counts something, so decimals would mean nothing."""
    sign: str = "-"

    @property
    def texts(self) -> Texts:
        places, estimate = 0 if self.whole else None, self.estimate
        if estimate and estimate.exact and estimate.value % 1:
            places = places_for(estimate.value, digits=4)
        return texts(estimate, places, self.sign)


def texts(estimate: Estimate | None, places: int | None = None, sign: str = "-") -> Texts:
    if estimate is None:
        return Texts("none", "")
    return estimate_texts(estimate.value, estimate.low, estimate.high, estimate.exact, places, sign)


def places_for(number: float, digits: int) -> int:
    """The decimals that it takes to show so many significant digits."""
    return max(0, digits - 1 - int(f"{number:e}".partition("e")[2]))


def is_wide(estimate: Estimate | None) -> bool:
    return estimate is not None and relative_width(estimate) > _WIDE


def relative_width(estimate: Estimate) -> float:
    width = estimate.high - estimate.low
    return width / abs(estimate.value) if estimate.value else math.inf if width else 0


def report_figures(report: Report, counted: Counted) -> list[Figure]:
    unit = counted.unit or "items"
    total = f"sum of {counted.weighed}" if counted.weight else f"{unit} counted"
    if not (counted.weight or counted.unit):
        total = "sum of all counts"
    lacking = f"{unit} without a key" + (" or weight" if counted.weight else "")
    if change := report.change:
        return [
            _tally("total before", change.before, total),
            _tally("total after", change.after, total),
            _tally("net change", report.total, "after less before", "+"),
            _tally("missing", report.missing, f"change in {lacking}", "+"),
            Figure("keys changed", report.distinct, "keys that gained or lost", True),
            Figure("moved", change.moved, "gains and losses added up", True),
            *_moments(report, "change", {}),
        ]
    usual = {"0": "different keys", "2": "size of the self-join"}
    if counted.weight:
        del usual["2"]
    reads = []
    if genome := report.genome:
        reads = [
            Figure("peak coverage", genome.coverage, "mean count of a single-copy k-mer"),
            Figure("genome size", genome.size, "bases in one set of chromosomes", True),
        ]
    return [
        _tally("total", report.total, total),
        _tally("missing", report.missing, lacking),
        Figure("distinct", report.distinct, "different keys", True),
        Figure("entropy", report.entropy, _entropy_words(report.entropy)),
        Figure("skew", report.skew, "unevenness: 1 if all counts are equal"),
        *_moments(report, counted.quantity, usual),
        *reads,
    ]


def likeness_figures(likeness: Likeness, first: str, second: str) -> list[Figure]:
    figures = []
    for measure, estimate in likeness.measures.items():
        name, meaning = _MEASURES[measure]
        is_count = measure.startswith(("shared", "only"))
        figures.append(Figure(name.format(first=first, second=second), estimate, meaning, is_count))
    return figures


def _tally(name: str, number: int, meaning: str, sign: str = "-") -> Figure:
    return Figure(name, Estimate(number, number, number, True), meaning, True, sign)


def _moments(report: Report, quantity: str, usual: dict[str, str]) -> list[Figure]:
    return [
        Figure(
            f"F_{order}",
            moment,
            usual.get(order, f"sum of each key's {quantity}^{order}"),
            whole=order.isdecimal(),
        )
        for order, moment in report.moments.items()
    ]


def _entropy_words(entropy: Estimate | None) -> str:
    if entropy is None:
        return "some counts are negative"
    keys = 2**entropy.value
    if keys < 1.05:
        return "bits"
    return f"bits: like {float(f'{keys:.2g}'):,.12g} equally common keys"
