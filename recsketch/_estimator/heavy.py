"""The counts of single keys, and the heaviest keys."""

import math
from typing import Any

import numpy as np

from recsketch._core import State
from recsketch._estimator import constants
from recsketch._estimator.counts import VisibleKeys
from recsketch._estimator.levels import Floats, Levels, noise_of_counts
from recsketch._estimator.sums import clamped, exactly
from recsketch._keys import NO_KEY, KeyCoder, UnknownKey
from recsketch._state import readout
from recsketch._state.slots import KIND_BITS, LABELLED, Slots
from recsketch.estimate import Estimate


def luckiest(memory: int) -> float:
    """How many deviations the count of a key that won its slot by chance may reach.

    The largest of n Gaussian errors is near sqrt(2 ln n), and a sketch has a slot for each 50 bytes
    or so. The errors of counts have heavier tails than that.
    """
    return constants.TAIL_FACTOR * math.sqrt(2 * math.log(memory / 50))


def margin_among(rivals: Floats | int, z: float) -> Floats:
    """How many deviations too high a count may be that is the largest of this many close ones."""
    margins: Floats = np.sqrt(z * z + 2 * constants.TAIL_FACTOR**2 * np.log(np.maximum(rivals, 1)))
    return margins


def widened(z: float) -> float:
    """Student's correction."""
    return z * (1 + z / constants.STUDENT)


def count(state: State, key: object, z: float) -> Estimate:
    code, kind = state.coder.code(key)
    if kind == NO_KEY:
        return exactly(0)
    with state:
        value, admission_error, noise = readout.look_up(state, code)
        if admission_error is None:
            return _interval(state, value, max(noise, 0.5), z, z)
        noise = noise_of_counts(np.array(admission_error), np.array(noise), state.deletions).item()
        by_chance = luckiest(state.memory)
        return _interval(
            state, value, noise, z, z if abs(value) > by_chance * noise else max(z, by_chance)
        )


def _interval(state: State, value: int, noise: float, z: float, z_inward: float) -> Estimate:
    if noise == 0:
        return exactly(value)
    outward = math.ceil(widened(z) * noise)
    inward = max(outward, min(math.ceil(widened(z_inward) * noise), abs(value)))
    below, above = (inward, outward) if value > 0 else (outward, inward)
    estimate = Estimate(value, value - below, value + above)
    return clamped(
        estimate, -state.absolute_weight if state.deletions else 0, state.absolute_weight
    )


def top(state: State, n: int, z: float) -> list[tuple[Any, Estimate]]:
    with state:
        keys, noise = _ranked_keys(state)
        sizes, chosen = np.abs(keys.counts), np.arange(len(noise))
        if 0 < n < len(sizes):
            chosen = np.flatnonzero(sizes >= np.partition(sizes, -n)[-n])
        order = np.lexsort((keys.codes[chosen], keys.flags[chosen] < LABELLED, -sizes[chosen]))
        chosen = chosen[order[:n]]
        # Among keys of about one frequency, those with the most noise in their counts come first.
        inexact = np.sort(sizes[noise > 0])
        keys, noise, sizes = keys.take(chosen), noise[chosen], sizes[chosen]
        rivals = len(inexact) - inexact.searchsorted(sizes - luckiest(state.memory) * noise)
        margins = margin_among(rivals / np.arange(1, len(chosen) + 1), z)
        labels = state.labels.find(keys.codes)
        columns = (column.tolist() for column in (*keys, noise, margins))
        return [
            (
                key_of(state.coder, code, flags & KIND_BITS, labels.get(code)),
                _interval(state, value, deviation, z, margin),
            )
            for code, value, flags, deviation, margin in zip(*columns, strict=True)
        ]


def _ranked_keys(state: State) -> tuple[Slots, Floats]:
    """The keys that stand out from the noise, and the deviations of their counts."""
    base = Slots(*readout.base_keys(state))
    if not state.depth:
        return base, np.zeros(len(base.codes))
    levels = Levels(state)
    # Even an exact count has no rank if any number of unseen keys may be larger.
    base = base.take(np.flatnonzero(np.abs(base.counts) > levels.visible[0]))
    held, noise = levels.held.take(levels.seen), levels.count_noise(levels.seen)
    if state.deletions:  # the noise at admission may be long gone, and then the cells show it
        noise[noise > 0] = np.minimum(noise[noise > 0], VisibleKeys(state, levels).misfits)
    # The admission error follows a level's noise floor, and a bucket may have been twice as noisy.
    worst = np.clip(constants.NOISE_EXCESS * levels.cell_noise(levels.seen), noise, 2 * noise)
    least = np.maximum(
        levels.visible[0] + levels.absorbed(levels.seen), luckiest(state.memory) * worst
    )
    clear = np.flatnonzero(np.abs(held.counts) > least)
    return base.followed_by(held.take(clear)), np.append(np.zeros(len(base.codes)), noise[clear])


def key_of(coder: KeyCoder, code: int, kind: int, label: bytes | None) -> object:
    try:
        return coder.key(code, kind, label)
    except ValueError:  # no label, or one from a file that does not hash to its code
        return UnknownKey(code)
