"""The inner product of two streams' frequencies, which is the size of their join.

It is the recursion on the product of a key's two counts. A key is in a core if it is heavy in
either stream, and the base is that of the shallower sketch. Where the other stream does not know
the key's count, its cells estimate it.
"""

import numpy as np
from numpy.typing import NDArray

from recsketch import _readout
from recsketch._core import State
from recsketch._cores import Floats, Levels, Shares, ramp
from recsketch._slots import CELLS, Slots, doubts
from recsketch._sums import clamped, exactly, hidden_keys, reach
from recsketch.estimate import Estimate

Codes = NDArray[np.uint64]


class _Side:
    def __init__(self, state: State) -> None:
        self.state, self.levels = state, Levels(state)
        self.heavy = self.levels.slots_above(1)

    def read(self, codes: Codes) -> tuple[Floats, Floats, Floats]:
        """Each key's count, its noise, and the count again if it can be trusted, or else 0."""
        state, levels = self.state, self.levels
        held = levels.held
        counts = state.counts_of(codes).astype(np.float64)
        noise = np.zeros(len(codes))
        if not levels.depth:
            return counts, noise, counts

        # A light key is held for its noise as often as not. Back in the cells it has no bias.
        trusted = doubts(held.marks) == 0
        trusted[self.heavy] = True
        returned = held.take(np.flatnonzero(~trusted))
        cells = _readout.cells(state).astype(np.float64).ravel()
        _, plus, minus = _readout.addresses(state, returned.codes)
        np.add.at(cells, plus, returned.counts)
        np.subtract.at(cells, minus, returned.counts)
        bucket_noise = np.sqrt((cells.reshape(-1, CELLS) ** 2).sum(axis=1) / (2 * (CELLS - 1)))

        slots, plus, minus = _readout.addresses(state, codes)
        in_level = plus >= 0
        is_held = in_level & (slots >= 0)
        is_held[is_held] = trusted[slots[is_held]]
        noise[is_held] = levels.count_noise(slots[is_held])
        in_cells = in_level & ~is_held
        known = np.where(in_cells, 0.0, counts)
        counts[in_cells] = (cells[plus[in_cells]] - cells[minus[in_cells]]) / 2
        noise[in_cells] = bucket_noise[plus[in_cells] // CELLS]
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
    shares = Shares(
        np.maximum(ramp(a_known, a_limits), ramp(b_known, b_limits)),
        np.minimum(_readout.depths_of(first, codes), depth),
    )
    value = shares.fold(a * b)
    weights = shares.coefficients()
    # Two keys that share a cell can each disturb the other, which at most doubles the variance.
    noise = 2 * float(weights**2 @ ((a * b_noise) ** 2 + (b * a_noise) ** 2))
    if not first.gross or not second.gross or not (depth or noise):
        return exactly(value)
    variance = noise + float((weights * shares.variances()) @ (a * b) ** 2)
    (a_hidden, multiples), (b_hidden, _) = hidden_keys(a_limits), hidden_keys(b_limits)
    jump = float((a_hidden * b_hidden * multiples).max(initial=0))
    # Held counts run low by up to half their noise, and that does not average out.
    drift = float(weights @ (np.abs(a_known) * b_noise * (b_known != 0))) / 2
    drift += float(weights @ (np.abs(b_known) * a_noise * (a_known != 0))) / 2
    above = reach(variance, jump, z) + drift
    signed = first.deletions or second.deletions
    below = above if signed else reach(variance, 0, z)
    most = float(first.gross * second.gross)
    return clamped(Estimate(value, value - below, value + above), -most if signed else 0, most)
