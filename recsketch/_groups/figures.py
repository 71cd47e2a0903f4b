"""The figures of all groups at once, as arrays, and as columns that pandas and Polars take."""

import math
from collections.abc import Sequence
from itertools import chain
from types import NoneType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from recsketch._core import State
from recsketch._estimator import heavy, queries
from recsketch._estimator.sample import Sample
from recsketch._groups import readout
from recsketch._groups.store import Store
from recsketch.estimate import Estimate

Integers = NDArray[np.int64]
Estimates = NDArray[np.float64]
"""A row of value, low and high for each estimate. NaN where there is none."""


class Figures(NamedTuple):
    """Each field but the last three has an item for each group."""

    names: list[Any]
    total: Integers
    missing: Integers
    memory: Integers
    exact: NDArray[np.bool_]
    distinct: Estimates
    entropy: Estimates
    skew: Estimates
    moments: list[Estimates]
    """One array for each order."""
    mass: NDArray[np.float64]
    """The sum of the magnitudes of the counts."""
    top_starts: Integers
    """Where each group's keys start in the next two, and at last where they all end."""
    top_keys: list[Any]
    top_counts: Estimates


def figures_of(
    store: Store, numbers: Integers, names: list[Any], orders: Sequence[float], top: int, z: float
) -> Figures:
    """For the groups with these numbers and names."""
    counts, sums, top_sizes, keys, frequencies = readout.exact_figures(
        store, numbers, np.array([2.0, *orders]), min(top, 2**32)
    )
    total, missing, distinct, mass = (column.copy() for column in counts.T)
    sums[np.isinf(sums)] = math.nan
    entropy, second_moment, *moments = sums.T
    skew = np.maximum(distinct * second_moment / np.maximum(mass, 1.0) ** 2, 1)
    figures = Figures(
        names,
        total,
        missing,
        np.full(len(numbers), store.memory, np.int64),
        np.ones(len(numbers), np.bool_),
        _exact(distinct),
        _exact(entropy),
        _exact(skew),
        [_exact(moment) for moment in moments],
        mass.astype(np.float64),
        np.zeros(len(numbers) + 1, np.int64),
        [],
        _exact(frequencies),
    )
    # The top keys of the groups that have a State go in between the others'.
    ends = np.cumsum(top_sizes).tolist() if store.states else []
    pieces, done = [], 0
    for row in np.flatnonzero(np.isin(numbers, list(store.states))).tolist():
        state = readout.state_of(store, (numbers.item(row),))
        _fill_row(figures, row, state, orders, z)
        found = heavy.top(state, top, z) if top else []
        figures.top_keys.extend(keys[done : ends[row]] + [key for key, _ in found])
        pieces.append(figures.top_counts[done : ends[row]])
        pieces.append(np.array([_ends(count) for _, count in found]).reshape(-1, 3))
        top_sizes[row], done = len(found), ends[row]
    figures.top_keys.extend(keys[done:])
    np.cumsum(top_sizes, out=figures.top_starts[1:])
    return figures._replace(top_counts=np.concatenate([*pieces, figures.top_counts[done:]]))


def _exact(values: Any) -> Estimates:
    return np.repeat(np.asarray(values, np.float64)[:, None], 3, axis=1)


def _ends(estimate: Estimate | None) -> tuple[float, float, float]:
    if estimate is None:
        return math.nan, math.nan, math.nan
    return estimate.value, estimate.low, estimate.high


def _fill_row(figures: Figures, row: int, state: State, orders: Sequence[float], z: float) -> None:
    sample = Sample(state)
    distinct, entropy, skew, (mass,) = queries.figures(sample, z, (1,))
    figures.total[row], figures.missing[row] = state.total, state.missing
    figures.memory[row], figures.exact[row] = state.memory, state.depth == 0
    figures.distinct[row], figures.entropy[row] = _ends(distinct), _ends(entropy)
    figures.skew[row], figures.mass[row] = _ends(skew), mass.value
    for column, order in zip(figures.moments, orders, strict=True):
        try:
            column[row] = _ends(queries.moment(sample, order, z))
        except OverflowError:
            column[row] = math.nan


def columns_of(figures: Figures, name_column: str, orders: Sequence[float]) -> dict[str, Any]:
    names = _name_column(figures.names)
    columns = {name_column: names, "total": figures.total, "missing": figures.missing}
    estimates = {"distinct": figures.distinct, "entropy": figures.entropy, "skew": figures.skew}
    for order, moment in zip(orders, figures.moments, strict=True):
        estimates[f"F_{repr(order).removesuffix('.0')}"] = moment
    for name, estimate in estimates.items():
        for suffix, column in zip(("", "_low", "_high"), estimate.T, strict=True):
            columns[name + suffix] = column.copy()
    if isinstance(names, np.ndarray) and isinstance(names[0], str | bytes):
        # Polars takes an array of objects that starts with text for all text.
        rows = np.argsort([isinstance(name, str | bytes) for name in names], kind="stable")
        return {name: column[rows] for name, column in columns.items()}
    return columns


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
