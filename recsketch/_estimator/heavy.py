"""The counts of single keys, and the heaviest keys."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recsketch._core import State
from recsketch._estimator import constants
from recsketch._estimator.counts import VisibleKeys
from recsketch._estimator.levels import Floats, Levels, noise_of_counts
from recsketch._estimator.lookup import look_up
from recsketch._estimator.sums import Numbers, exactly
from recsketch._keys import NO_KEY, KeyCoder, UnknownKey
from recsketch._keys.containers.choice import open_container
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


def widened(z: Numbers) -> Numbers:
    """Student's correction."""
    return z * (1 + z / constants.STUDENT)


def count(state: State, key: object, z: float) -> Estimate:
    code, kind = state.coder.code(key)
    if kind == NO_KEY:
        return exactly(0)
    with state:
        return estimates(_counts(state, np.array([code], np.uint64), z))[0]


def counts(state: State, keys: object, z: float) -> tuple[Floats, bytes]:
    """The rows value, low and high, with 0 for a missing key; and the label of some key, if any."""
    parts, label = [np.zeros((3, 0))], b""
    for cells in open_container(keys, state.coder, "keys").chunks():
        is_key = np.broadcast_to(cells.kinds != NO_KEY, len(cells.codes))
        label = label or cells.any_label(int(is_key.argmax()), state.coder)
        with state:
            parts.append(np.where(is_key, _counts(state, np.ascontiguousarray(cells.codes), z), 0))
    return np.hstack(parts), label


def _counts(state: State, codes: NDArray[np.uint64], z: float) -> Floats:
    values, errors, noise, hidden = look_up(state, codes)
    if not errors.any():
        return np.array([values] * 3)
    is_held, by_chance = errors >= 0, luckiest(state.memory)
    noise = np.where(
        is_held, noise_of_counts(errors, noise, state.deletions), np.maximum(noise, 0.5)
    )
    is_lucky = is_held & (np.abs(values) <= by_chance * noise)
    return _intervals(state, values, noise, hidden, z, np.where(is_lucky, max(z, by_chance), z))


def _intervals(
    state: State, values: Floats, noise: Floats, hidden: Floats, z: float, z_inward: Floats
) -> Floats:
    """The rows value, low and high. Only a count without noise has an interval of no width."""
    least = -state.absolute_weight if state.deletions else 0
    # A reading beyond what is possible shows a noisy neighbour, and not that the count is known.
    values = np.minimum(np.maximum(values, least), state.absolute_weight)
    usual = np.ceil(widened(z) * noise)
    inward = np.maximum(usual, np.minimum(np.ceil(widened(z_inward) * noise), np.abs(values)))
    outward = np.maximum(usual, np.ceil(hidden))
    if state.deletions:  # the hidden events may be of either sign
        inward = np.maximum(inward, outward)
    lows = np.maximum(values - np.where(values >= 0, inward, outward), least)
    highs = np.minimum(values + np.where(values >= 0, outward, inward), state.absolute_weight)
    return np.array([values + 0.0, lows + 0.0, highs + 0.0])  # never -0.0


def estimates(intervals: Floats) -> list[Estimate]:
    return [Estimate(value, low, high, low == high) for value, low, high in intervals.T.tolist()]


def top(state: State, n: int, z: float) -> list[tuple[Any, Estimate]]:
    with state:
        keys, noise, _ = _ranked_keys(state)
        sizes, chosen = np.abs(keys.counts), np.arange(len(noise))
        if 0 < n < len(sizes):
            chosen = np.flatnonzero(sizes >= np.partition(sizes, -n)[-n])
        order = np.lexsort((keys.codes[chosen], keys.flags[chosen] < LABELLED, -sizes[chosen]))
        chosen = chosen[order[:n]]
        inexact = np.sort(sizes[noise > 0])
        keys, noise, sizes = keys.take(chosen), noise[chosen], sizes[chosen]
        if noise.any():
            # Among keys of about one frequency, those with the most noise come first.
            rivals = len(inexact) - inexact.searchsorted(sizes - luckiest(state.memory) * noise)
            margins = margin_among(rivals / np.arange(1, len(chosen) + 1), z)
            values, _, _, hidden = look_up(state, keys.codes)
            found = estimates(_intervals(state, values, noise, hidden, z, margins))
        else:
            found = list(map(exactly, keys.counts.tolist()))
        labels = state.labels.find(keys.codes)
    return [
        (key_of(state.coder, code, flags & KIND_BITS, labels.get(code)), estimate)
        for code, flags, estimate in zip(
            keys.codes.tolist(), keys.flags.tolist(), found, strict=True
        )
    ]


def hidden_below(state: State) -> float:
    with state:
        return _ranked_keys(state)[2]


def _ranked_keys(state: State) -> tuple[Slots, Floats, float]:
    """The keys that stand out from the noise, their deviations, and a count above all others."""
    base = Slots(*readout.base_keys(state))
    if not state.depth:
        return base, np.zeros(len(base.codes)), 0.0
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
    is_clear = np.abs(held.counts) > least
    left_out = (np.abs(held.counts) + constants.WINDOW * noise)[~is_clear]
    most = left_out.max(initial=levels.blind + constants.WINDOW * levels.noise.max())
    clear = np.flatnonzero(is_clear)
    return (
        base.followed_by(held.take(clear)),
        np.append(np.zeros(len(base.codes)), noise[clear]),
        float(min(math.floor(most), state.absolute_weight) + 1),
    )


def key_of(coder: KeyCoder, code: int, kind: int, label: bytes | None) -> object:
    try:
        return coder.key(code, kind, label)
    except ValueError:  # no label, or one from a file that does not hash to its code
        return UnknownKey(code)
