"""The figures of many groups, steps or columns, as arrays: there may be a million of them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from types import NoneType
from typing import Any, Self

import numpy as np

from recsketch._arguments import order_name
from recsketch._core import State
from recsketch._estimator import heavy, queries
from recsketch._estimator.levels import Floats, Integers
from recsketch._estimator.sample import Sample
from recsketch.estimate import Estimate


@dataclass(frozen=True)
class Figures:
    """An array of estimates has the columns value, low, high and exact, and NaN for none."""

    names: list[Any]
    total: Integers
    missing: Integers
    estimates: dict[str, Floats]
    """By the name of the figure: "distinct", "entropy", "skew", and moments such as "F_2"."""
    mass: Floats
    """The sum of the magnitudes of the counts."""
    top_spans: Integers
    """Where each row's top keys start and end in the next two."""
    top_keys: list[Any]
    top_counts: Floats

    @classmethod
    def blank(cls, names: list[Any], orders: Sequence[float]) -> Self:
        rows = len(names)
        figures = "distinct", "entropy", "skew", *(f"F_{order_name(k)}" for k in orders)
        total, missing = np.zeros((2, rows), np.int64)
        estimates = {figure: np.ones((rows, 4)) for figure in figures}
        spans = np.zeros((rows, 2), np.int64)
        return cls(names, total, missing, estimates, np.zeros(rows), spans, [], np.zeros((0, 4)))

    def filled(self, states: Iterable[tuple[int, State]], top: int, z: float) -> Self:
        """With the answers of these states in their rows. It takes over the arrays."""
        orders = [float(figure[2:]) for figure in self.estimates if figure.startswith("F_")]
        counts = [self.top_counts]
        for row, state in states:
            with state:
                self.total[row], self.missing[row] = state.total, state.missing
                self.mass[row], answers = queries.figures(Sample(state), z, orders)
                found = heavy.top(state, top, z) if top else []
            for column, answer in zip(
                self.estimates.values(), estimate_array(answers), strict=True
            ):
                column[row] = answer
            self.top_spans[row] = len(self.top_keys), len(self.top_keys) + len(found)
            self.top_keys.extend(key for key, _ in found)
            counts.append(estimate_array(count for _, count in found))
        return replace(self, top_counts=np.concatenate(counts))

    def __len__(self) -> int:
        return len(self.names)

    def tops(self, most: int | None = None) -> tuple[Integers, list[Any], Floats, Floats]:
        """How many top keys each row has, and then all these keys, their counts and shares."""
        sizes = np.diff(self.top_spans).ravel().clip(0, most)
        places = np.repeat(self.top_spans[:, 0] - np.cumsum(sizes) + sizes, sizes)
        places += np.arange(len(places))
        counts = self.top_counts[places]
        magnitudes = np.abs(counts[:, 0])
        shares = magnitudes / np.maximum(np.maximum(np.repeat(self.mass, sizes), magnitudes), 1)
        return sizes, list(map(self.top_keys.__getitem__, places.tolist())), counts, shares

    def ranking(self, figure: str, reverse: bool = False) -> list[int]:
        """The rows, by falling figure or by rising "name". Those without one come last."""
        if figure == "name":
            named = [place for place, name in enumerate(self.names) if name is not None]
            try:
                named.sort(key=self.names.__getitem__, reverse=reverse)
            except TypeError:  # Names of several types have no order but that of their text.
                named.sort(key=lambda place: str(self.names[place]), reverse=reverse)
            return named + [place for place, name in enumerate(self.names) if name is None]
        if figure == "share":
            sizes, _, _, shares = self.tops(1)
            values = np.full(len(self), np.nan)
            values[sizes > 0] = shares
        else:
            is_estimate = figure in self.estimates
            values = self.estimates[figure][:, 0] if is_estimate else getattr(self, figure)
        return list(np.argsort(values if reverse else -values, kind="stable").tolist())

    def take(self, rows: Sequence[int]) -> Self:
        chosen = np.array(rows, np.int64)
        return replace(
            self,
            names=[self.names[row] for row in rows],
            total=self.total[chosen],
            missing=self.missing[chosen],
            estimates={figure: column[chosen] for figure, column in self.estimates.items()},
            mass=self.mass[chosen],
            top_spans=self.top_spans[chosen],
        )

    def columns(self, name_column: str) -> dict[str, Any]:
        """As pandas and Polars take them."""
        names = _name_column(self.names)
        columns = {name_column: names, "total": self.total, "missing": self.missing}
        for figure, estimates in self.estimates.items():
            for suffix, column in zip(("", "_low", "_high"), estimates.T, strict=False):
                columns[figure + suffix] = column.copy()
        if isinstance(names, np.ndarray) and isinstance(names[0], str | bytes):
            # Polars takes an array of objects that starts with text for all text.
            rows = np.argsort([isinstance(name, str | bytes) for name in names], kind="stable")
            return {name: column[rows] for name, column in columns.items()}
        return columns


def estimate_array(estimates: Iterable[Estimate | None]) -> Floats:
    rows = [(math.nan,) * 4 if e is None else (e.value, e.low, e.high, e.exact) for e in estimates]
    return np.array(rows, np.float64).reshape(-1, 4)


def estimate_of(row: Floats) -> Estimate | None:
    value, low, high, exact = row.tolist()
    return None if math.isnan(value) else Estimate(value, low, high, bool(exact))


def _name_column(names: list[Any]) -> Any:
    """A list, from which a library can infer a type, or else an array of objects."""
    types = set(map(type, names))
    if int in types and types - {int} <= {float, NoneType} and len(types) > 1:
        # pandas would round the integers of such a list to floats.
        if max(abs(name) for name in names if type(name) is int) > 2**53:
            return np.fromiter(names, object, len(names))
        return (
            [name if name is None else float(name) for name in names] if float in types else names
        )
    if types - {NoneType} == {tuple}:
        types = set(map(type, chain.from_iterable(filter(None, names))))
        if tuple in types:
            return np.fromiter(names, object, len(names))
    return names if len(types - {NoneType}) <= 1 else np.fromiter(names, object, len(names))
