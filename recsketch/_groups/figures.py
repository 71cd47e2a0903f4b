"""The figures of all groups at once: the exact ones from their logs, and then the others."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from recsketch._estimator.figures import Figures
from recsketch._estimator.levels import Integers
from recsketch._groups import readout
from recsketch._groups.store import Store


def figures_of(
    store: Store, numbers: Integers, names: list[Any], orders: Sequence[float], top: int, z: float
) -> Figures:
    """For the groups with these numbers and names."""
    counts, sums, top_sizes, keys, frequencies = readout.exact_figures(
        store, numbers, np.array([2.0, *dict.fromkeys(orders)]), min(top, 2**32)
    )
    figures = Figures.blank(names, orders)
    figures.total[:], figures.missing[:], distinct, figures.mass[:] = counts.T
    sums[np.isinf(sums)] = math.nan
    entropy, second_moment, *moments = sums.T
    skew = np.maximum(distinct * second_moment / np.maximum(figures.mass, 1.0) ** 2, 1)
    values = distinct, entropy, skew, *moments
    for column, value in zip(figures.estimates.values(), values, strict=True):
        column[:, :3] = value[:, None]
    figures.top_spans[:] = np.cumsum(top_sizes)[:, None]
    figures.top_spans[:, 0] -= top_sizes
    top_counts = np.ones((len(keys), 4))
    top_counts[:, :3] = np.array(frequencies, np.float64)[:, None]
    rows = np.flatnonzero(np.isin(numbers, list(store.states))).tolist()
    states = ((row, readout.state_of(store, (numbers.item(row),))) for row in rows)
    return replace(figures, top_keys=keys, top_counts=top_counts).filled(states, top, z)
