"""The keys whose share differs most between two streams."""

from typing import Any, TypedDict

import numpy as np
from numpy.typing import NDArray

from recsketch._core import State
from recsketch._estimator.heavy import key_of, luckiest, widened
from recsketch._estimator.levels import Floats
from recsketch._estimator.pairs.keys import PairKeys
from recsketch._estimator.sums import clamped, exactly
from recsketch._keys import KeyCoder
from recsketch._state.labels import Labels
from recsketch._state.slots import KIND_BITS
from recsketch.estimate import Estimate


class Movers(TypedDict):
    """Plain data, so that it outlives the states and its pickle names nothing private."""

    seed: int
    labels: bytes
    codes: NDArray[np.uint64]
    kinds: NDArray[np.uint8]
    changes: Floats
    margins: Floats


def find(keys: PairKeys, first: State, second: State, z: float) -> Movers:
    """The caller holds both states."""
    totals = np.array([[max(side.total, 1)] for side in keys.sides], np.float64)
    shares = np.maximum(keys.counts, 0) / totals
    changes, deviations = shares[1] - shares[0], np.hypot(*(keys.noise / totals))
    # A smaller change has no rank: any number of keys that neither sketch holds may have more.
    unseen = max(side.thresholds.max(initial=0) / max(side.total, 1) for side in keys.sides)
    by_chance = luckiest(max(first.memory, second.memory))
    moved = np.flatnonzero(np.abs(changes) > np.maximum(unseen, by_chance * deviations))
    return Movers(
        seed=first.seed,
        labels=bytes(first.labels.records + second.labels.records),
        codes=keys.codes[moved],
        kinds=keys.flags[moved] & np.uint8(KIND_BITS),
        changes=changes[moved],
        margins=widened(z) * deviations[moved],
    )


def top(movers: Movers, n: int) -> list[tuple[Any, Estimate]]:
    labels, coder = Labels(movers["labels"]), KeyCoder(movers["seed"])
    codes, _, sizes = labels.index()
    nameless = ~np.isin(movers["codes"], codes[sizes > 0])
    chosen = np.lexsort((nameless, -np.abs(movers["changes"])))[:n]
    found = labels.find(movers["codes"][chosen])
    columns = movers["codes"], movers["kinds"], movers["changes"], movers["margins"]
    return [
        (key_of(coder, code, kind, found.get(code)), _interval(change, margin))
        for code, kind, change, margin in zip(*(c[chosen].tolist() for c in columns), strict=True)
    ]


def _interval(change: float, margin: float) -> Estimate:
    if not margin:
        return exactly(change)
    return clamped(Estimate(change, change - margin, change + margin), -1, 1)
