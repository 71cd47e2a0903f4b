"""What a report says, whatever it is shown as. Every interval is at 95%."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from recsketch._arguments import order_name
from recsketch._report.answers import Comparison, Sketch, Windows
from recsketch._report.spectrum import Genome
from recsketch.estimate import Estimate
from recsketch.recursion import Trace

USUAL_ORDERS = (2.0, 3.0)
_MOST_STEPS_COMPARED = 2000
MEASURES = (
    *("shared", "only_first", "only_second", "containment"),
    *("jaccard", "cosine", "total_variation", "jensen_shannon", "drift"),
)


class Counted(NamedTuple):
    """What was counted, as printable text. A saved sketch knows none of it but its file."""

    sources: tuple[tuple[str, str], ...] = ()
    """Each with its role: "source", or "before" and "after"."""
    key: str = ""
    weight: str = ""
    by: str = ""
    unit: str = ""
    """What adds 1 to a count where there is no weight, in the plural: "rows", "packets"."""
    decimals: int = 0
    """Those of the weight, which is counted in whole numbers."""

    @property
    def facts(self) -> list[tuple[str, str]]:
        facts = [*self.sources, ("key", self.key), ("weight", self.weighed), ("by", self.by)]
        return [(name, text) for name, text in facts if text]

    @property
    def weighed(self) -> str:
        """The weight with its unit."""
        unit = f", in units of {10**-self.decimals:.{self.decimals}f}"
        return self.weight + (unit if self.decimals else "")

    @property
    def quantity(self) -> str:
        """The name for a key's frequency."""
        return self.weight or "count"


class TopKey(NamedTuple):
    key: object
    frequency: Estimate
    share: float
    """Of the sum of the magnitudes of all counts."""


class Likeness(NamedTuple):
    """How two distributions differ, whatever their volumes."""

    measures: dict[str, Estimate]
    top: list[tuple[object, Estimate]]
    """Keys, and how far their shares moved."""

    @classmethod
    def of(cls, comparison: Comparison, top: int) -> "Likeness":
        return cls({name: getattr(comparison, name) for name in MEASURES}, comparison.top(top))


class Change(NamedTuple):
    """What only the report of `diff` has."""

    before: int
    after: int
    moved: Estimate
    """The gains and the losses added up without their signs."""
    likeness: Likeness | None
    """None if a side has negative counts."""


@dataclass
class Report:
    """A figure is None if it cannot be given, and a note then says why."""

    total: int
    missing: int
    distinct: Estimate
    entropy: Estimate | None = None
    skew: Estimate | None = None
    moments: dict[str, Estimate | None] = field(default_factory=dict)
    top: list[TopKey] = field(default_factory=list)
    most_keys: int = 0
    """How many top keys were asked for."""
    change: Change | None = None
    genome: Genome | None = None
    traces: dict[str, Trace] = field(default_factory=dict)
    """How the recursion came to each moment, if that was asked for."""
    notes: list[str] = field(default_factory=list)


NEGATIVE_COUNTS = (
    "Some counts are negative, so there is no entropy, and the skew, the moments and the shares "
    "are of absolute values."
)


def stream_report(sketch: Sketch, orders: Sequence[float] = USUAL_ORDERS, top: int = 10) -> Report:
    report = Report(sketch.total, sketch.missing, sketch.distinct(), skew=sketch.skew())
    try:
        report.entropy = sketch.entropy()
    except ValueError:
        report.notes.append(NEGATIVE_COUNTS)
    return _completed(report, sketch, orders, top)


def change_report(
    before: Sketch,
    after: Sketch,
    difference: Sketch,
    orders: Sequence[float] = USUAL_ORDERS,
    top: int = 10,
) -> Report:
    report = Report(difference.total, after.missing - before.missing, difference.distinct())
    try:
        likeness = Likeness.of(before.compare(after), top)
    except ValueError:
        likeness = None
        report.notes.append("Some counts are negative, so the keys have no shares to compare.")
    report.change = Change(before.total, after.total, difference.moment(1), likeness)
    return _completed(report, difference, orders, top)


def _completed(report: Report, sketch: Sketch, orders: Sequence[float], top: int) -> Report:
    for order in orders:
        name = order_name(order)
        try:
            report.moments[name] = sketch.moment(order)
        except OverflowError:
            report.moments[name] = None
            report.notes.append(
                f"F_{name} is too large for a float. F_{name}^(1/{name}) is {sketch.norm(order)}."
            )
    report.most_keys = top
    is_positive = report.entropy is not None
    report.top = top_keys(sketch, top, mass=sketch.total if is_positive else None) if top else []
    return report


def top_keys(
    sketch: Sketch, n: int, confidence: float = 0.95, mass: float | None = None
) -> list[TopKey]:
    """`mass` is the sum of the magnitudes of all counts, if the caller knows it."""
    mass = sketch.moment(1).value if mass is None else mass
    return [
        TopKey(key, count, abs(count.value) / max(mass, abs(count.value), 1))
        for key, count in sketch.top(n, confidence=confidence)
    ]


def largest_changes(windows: Windows) -> Sequence[Any]:
    """A few items of `WindowedSketch.changes`, unless the steps are too many to compare quickly."""
    try:
        changes = windows.changes(3) if len(windows) <= _MOST_STEPS_COMPARED else []
    except ValueError:  # Negative counts have no shares.
        return []
    return [change for change in changes if change.comparison.drift.low > 0]
