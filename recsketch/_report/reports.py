"""The reports of many groups, steps or columns, as arrays: there may be a million of them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from recsketch._report.answers import Groups, Sketch
from recsketch._report.model import Report, TopKey, order_name, stream_report
from recsketch.estimate import Estimate

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


@dataclass(frozen=True)
class Reports:
    """An array of estimates has the columns value, low, high and exact, and NaN for none."""

    names: Sequence[Any]
    total: Integers
    missing: Integers
    distinct: Floats
    entropy: Floats
    skew: Floats
    moments: dict[str, Floats]
    top_starts: Integers
    """The top keys of report i lie from `top_starts[i]` up to `top_starts[i + 1]`."""
    top_keys: Sequence[object]
    top_counts: Floats
    top_shares: Floats

    @classmethod
    def of_groups(cls, groups: Groups, orders: Sequence[float], top: int) -> Self:
        figures = groups._figures(orders, top)
        masses = np.repeat(figures.mass, np.diff(figures.top_starts))
        sizes = np.abs(figures.top_counts[:, 0])
        return cls(
            figures.names,
            figures.total,
            figures.missing,
            _with_exactness(figures.distinct),
            _with_exactness(figures.entropy),
            _with_exactness(figures.skew),
            dict(zip(map(order_name, orders), map(_with_exactness, figures.moments), strict=True)),
            figures.top_starts,
            figures.top_keys,
            _with_exactness(figures.top_counts),
            sizes / np.maximum(np.maximum(masses, sizes), 1),
        )

    @classmethod
    def of_sketches(cls, sketches: Mapping[Any, Sketch], orders: Sequence[float], top: int) -> Self:
        reports = [stream_report(sketch, orders, top) for sketch in sketches.values()]
        return cls.of_reports(list(sketches), reports)

    @classmethod
    def of_reports(cls, names: Sequence[Any], reports: Sequence[Report]) -> Self:
        orders = reports[0].moments if reports else ()
        top = [entry for report in reports for entry in report.top]
        return cls(
            names,
            np.array([report.total for report in reports], np.int64),
            np.array([report.missing for report in reports], np.int64),
            estimate_array(report.distinct for report in reports),
            estimate_array(report.entropy for report in reports),
            estimate_array(report.skew for report in reports),
            {name: estimate_array(report.moments[name] for report in reports) for name in orders},
            np.cumsum([0, *(len(report.top) for report in reports)], dtype=np.int64),
            [entry.key for entry in top],
            estimate_array(entry.frequency for entry in top),
            np.array([entry.share for entry in top], np.float64),
        )

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, place: int) -> Report:
        distinct = estimate_of(self.distinct[place])
        assert distinct is not None
        top = [
            TopKey(self.top_keys[at], count, float(self.top_shares[at]))
            for at in range(self.top_starts[place], self.top_starts[place + 1])
            if (count := estimate_of(self.top_counts[at]))
        ]
        return Report(
            int(self.total[place]),
            int(self.missing[place]),
            distinct,
            estimate_of(self.entropy[place]),
            estimate_of(self.skew[place]),
            {name: estimate_of(moment[place]) for name, moment in self.moments.items()},
            top,
        )

    def values(self, figure: str) -> Floats | Integers:
        """Of "total", "missing", "distinct", "entropy", "skew", "share" or a moment's "F_2"."""
        if figure == "share":
            has_top = np.diff(self.top_starts) > 0
            return np.where(has_top, np.append(self.top_shares, 0)[self.top_starts[:-1]], np.nan)
        is_moment = figure.startswith("F_")
        array: Floats = self.moments[figure[2:]] if is_moment else getattr(self, figure)
        return array[:, 0] if array.ndim == 2 else array

    def ranking(self, figure: str, reverse: bool = False) -> list[int]:
        """The places, by falling figure or by rising "name". Those without one come last."""
        if figure != "name":
            values = self.values(figure)
            return list(np.argsort(values if reverse else -values, kind="stable").tolist())
        named = [place for place, name in enumerate(self.names) if name is not None]
        try:
            named.sort(key=self.names.__getitem__, reverse=reverse)
        except TypeError:  # Names of several types have no order but that of their text.
            named.sort(key=lambda place: str(self.names[place]), reverse=reverse)
        return named + [place for place, name in enumerate(self.names) if name is None]

    def take(self, places: Sequence[int]) -> Self:
        chosen = np.array(places, np.int64)
        sizes = np.diff(self.top_starts)[chosen]
        starts = np.append(0, np.cumsum(sizes))
        top = np.repeat(self.top_starts[chosen] - starts[:-1], sizes) + np.arange(starts[-1])
        return type(self)(
            [self.names[place] for place in places],
            self.total[chosen],
            self.missing[chosen],
            self.distinct[chosen],
            self.entropy[chosen],
            self.skew[chosen],
            {name: moment[chosen] for name, moment in self.moments.items()},
            starts,
            list(map(self.top_keys.__getitem__, top.tolist())),
            self.top_counts[top],
            self.top_shares[top],
        )


def estimate_array(estimates: Iterable[Estimate | None]) -> Floats:
    rows = [(math.nan,) * 4 if e is None else (e.value, e.low, e.high, e.exact) for e in estimates]
    return np.array(rows, np.float64).reshape(-1, 4)


def estimate_of(row: Floats) -> Estimate | None:
    value, low, high, exact = row.tolist()
    return None if math.isnan(value) else Estimate(value, low, high, bool(exact))


def _with_exactness(bounds: Floats) -> Floats:
    return np.column_stack([bounds, bounds[:, 1] == bounds[:, 2]])
