"""The counts of single keys, and the heaviest keys."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from recsketch import _naming, _readout
from recsketch._core import State
from recsketch._keys import NO_KEY
from recsketch._levels import Levels, luck_of_counts, noise_of_counts
from recsketch._slots import KIND_BITS, NAMED, Slots, doubts
from recsketch._sums import clamped, exactly
from recsketch.estimate import Estimate


@dataclass(frozen=True, slots=True, repr=False)
class UnknownKey:
    """Stands in `top` for a key whose label the sketch did not keep. It equals no real key."""

    code: int
    """The key's 64-bit hash, which is the same in every sketch of one seed."""

    def __repr__(self) -> str:
        return f"<unknown key {self.code:016x}>"


def count(state: State, key: object, z: float) -> Estimate:
    code, kind = state.coder.code(key)
    if kind == NO_KEY:
        return exactly(0)
    with state:
        value, doubt, noise = _readout.look_up(state, code)
        if doubt is None:
            return _interval(state, value, max(noise, 0.5), 0, z)
        deviation = noise_of_counts(np.array(doubt), np.array(noise), state.deletions)
        luck = luck_of_counts(np.array(value), np.array(doubt), deviation)
        return _interval(state, value, deviation.item(), luck.item(), z)


def _interval(state: State, value: int, noise: float, luck: float, z: float) -> Estimate:
    if noise == 0:
        return exactly(value)
    # The noise is read from 32 cells, and its tails are heavier than a Gaussian's.
    outward = math.ceil(z * (1 + z / 12) * noise)
    inward = max(outward, min(outward + math.ceil(luck), abs(value)))
    below, above = (inward, outward) if value > 0 else (outward, inward)
    estimate = Estimate(value, value - below, value + above)
    return clamped(estimate, -state.gross if state.deletions else 0, state.gross)


def top(state: State, n: int, z: float) -> list[tuple[Any, Estimate]]:
    with state:
        levels, base = Levels(state), Slots(*_readout.base_keys(state))
        slots = levels.slots_above(1)
        keys = base.followed_by(levels.held.take(slots))
        noise = np.concatenate([np.zeros(len(base.codes)), levels.count_noise(slots)])
        # Under τ_0 even an exact count has no rank: any number of unseen keys may be larger.
        sizes = np.abs(keys.counts)
        ranked = sizes > (levels.thresholds[0] if levels.depth else 0)
        luck = luck_of_counts(keys.counts, doubts(keys.marks), noise)
        chosen = np.flatnonzero(ranked & (sizes > luck + 2 * noise))
        if 0 < n < len(chosen):
            chosen = chosen[sizes[chosen] >= np.partition(sizes[chosen], -n)[-n]]
        order = np.lexsort((keys.codes[chosen], keys.marks[chosen] < NAMED, -sizes[chosen]))
        chosen = chosen[order[:n]]
        keys, noise, luck = keys.take(chosen), noise[chosen], luck[chosen]
        labels = _naming.labels_of(state, keys.codes)
        columns = (column.tolist() for column in (*keys, noise, luck))
        return [
            (
                _key(state, code, mark & KIND_BITS, labels.get(code)),
                _interval(state, value, deviation, chance, z),
            )
            for code, value, mark, deviation, chance in zip(*columns, strict=True)
        ]


def _key(state: State, code: int, kind: int, label: bytes | None) -> object:
    try:
        return state.coder.key(code, kind, label)
    except ValueError:  # no label, or one from a file that does not hash to its code
        return UnknownKey(code)
