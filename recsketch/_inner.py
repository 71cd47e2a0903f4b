"""The inner product of two streams' frequencies, which is the size of their join.

It is the recursion on the product of a key's two counts. A key is in a core if it is heavy in
either stream, and the base is that of the shallower sketch. Where the other stream does not know
the key's count, its cells estimate it.
"""

import math

import numpy as np
from numpy.typing import NDArray

from recsketch import _readout
from recsketch._core import State
from recsketch._cores import Shares, ramp
from recsketch._levels import Floats, Levels
from recsketch._slots import CELLS, Slots, doubts
from recsketch._sums import clamped, crowding, exactly, hidden_keys, reach
from recsketch.estimate import Estimate

Codes = NDArray[np.uint64]


class _Side:
    def __init__(self, state: State) -> None:
        self.state, self.levels = state, Levels(state)
        self.heavy = self.levels.slots_above(1)

    def read(self, codes: Codes) -> tuple[Floats, Floats, Floats]:
        """Each key's count, its noise, and the count again if it can be trusted, or else 0."""
        state, levels = self.state, self.levels
        slots, exact_counts, plus, minus = _readout.addresses(state, codes)
        counts, noise = exact_counts.astype(np.float64), np.zeros(len(codes))
        if not levels.depth:
            return counts, noise, counts

        # A light key is held for its noise as often as not. Back in the cells it has no bias.
        trusted = doubts(levels.held.marks) == 0
        trusted[self.heavy] = True
        lines = _readout.cells_with(state, np.flatnonzero(~trusted)).astype(np.float64)
        bucket_noise = np.sqrt(np.einsum("ij,ij->i", lines, lines) / (2 * (CELLS - 1)))

        in_level = np.flatnonzero(plus >= 0)
        is_held = (slots[in_level] >= 0) & trusted[slots[in_level]]
        held, loose = in_level[is_held], in_level[~is_held]
        noise[held] = levels.count_noise(slots[held])
        noise[loose] = bucket_noise[plus[loose] // CELLS]
        known = counts.copy()
        known[loose] = 0
        counts[loose] = (lines.flat[plus[loose]] - lines.flat[minus[loose]]) / 2
        return counts, noise, known


def inner(first: State, second: State, z: float) -> Estimate:
    """The caller holds both states."""
    sides = sorted([_Side(first), _Side(second)], key=lambda side: side.levels.depth)
    depth = sides[0].levels.depth
    heavy = [side.levels.held.codes[side.heavy] for side in sides]
    codes = np.sort(np.concatenate([Slots(*_readout.base_keys(sides[0].state)).codes, *heavy]))
    codes = codes[np.append(True, codes[1:] != codes[:-1])[: len(codes)]]
    (a, a_noise, a_known), (b, b_noise, b_known) = (side.read(codes) for side in sides)
    a_limits, b_limits = (side.levels.thresholds[:depth] for side in sides)
    # The keys that no core has are all in the base, and go through the recursion as one.
    in_core = np.abs(a_known) > a_limits.min(initial=np.inf)
    in_core |= np.abs(b_known) > b_limits.min(initial=np.inf)
    cored, light = np.flatnonzero(in_core), 1.0 - in_core

    def pooled(values: Floats) -> Floats:
        return np.append(values[cored], (values * light).sum())

    shares = Shares(
        np.maximum(
            ramp(np.append(a_known[cored], 0), a_limits),
            ramp(np.append(b_known[cored], 0), b_limits),
        ),
        np.append(np.minimum(_readout.depths_of(first, codes[cored]), depth), depth),
    )
    value = shares.fold(pooled(a * b))
    weights = shares.coefficients()
    # Two keys that share a cell can each disturb the other, which at most doubles the variance.
    noise = 2 * float(weights**2 @ pooled((a * b_noise) ** 2 + (b * a_noise) ** 2))
    if not first.gross or not second.gross or not (depth or noise):
        return exactly(value)
    variance = noise + float((weights * shares.variances()) @ pooled((a * b) ** 2))
    (a_hidden, multiples), (b_hidden, _) = hidden_keys(a_limits), hidden_keys(b_limits)
    jump = float((a_hidden * b_hidden * multiples).max(initial=0))
    # Held counts run low by up to half their noise, and that does not average out.
    lows = np.abs(a_known) * b_noise * (b_known != 0) + np.abs(b_known) * a_noise * (a_known != 0)
    drift = float(weights @ pooled(lows)) / 2
    # The ghosts of the two streams may be the same keys.
    drift += 1.5 * math.prod(float(np.linalg.norm(side.levels.ghosts)) for side in sides)
    above = reach(variance, jump, z) + drift
    lifted = crowding(a_known, a_noise * (a_known != 0)) + crowding(
        b_known, b_noise * (b_known != 0)
    )
    excess = float(weights[:-1] @ np.abs(a * b * lifted)[cored])
    signed = first.deletions or second.deletions
    below = (above if signed else reach(variance, 0, z)) + excess
    above = below if signed else above
    most = float(first.gross * second.gross)
    return clamped(Estimate(value, value - below, value + above), -most if signed else 0, most)
