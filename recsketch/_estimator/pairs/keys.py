"""Lines up the keys that several states know, with what each state says of their counts."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from recsketch._core import State
from recsketch._estimator.levels import Floats, Integers, Levels
from recsketch._estimator.lookup import look_up
from recsketch._state import readout
from recsketch._state.slots import Slots, admission_errors

_NONE = np.zeros(0)


class Side(NamedTuple):
    """One of the streams. The last four are from `Levels`, and empty for an exact stream."""

    memory: int
    total: int
    absolute_weight: int
    deletions: bool
    thresholds: Floats = _NONE
    visible: Floats = _NONE
    buckets: Floats = _NONE
    blind: float = 0


class PairKeys:
    """The keys of every base, and those that are heavy in any stream, or all that are held.

    The caller holds the states while this is made. It shares no memory with them.
    """

    def __init__(self, *states: State, everything: bool = False) -> None:
        readers = [_Reader(state, everything) for state in states]
        self.sides = tuple(reader.side for reader in readers)
        self._levels, self.recounted = [reader.levels for reader in readers], False
        keys = reduce(Slots.followed_by, (reader.keys for reader in readers))
        order = np.argsort(keys.codes)
        is_new = np.ones(len(order), bool)
        is_new[1:] = keys.codes[order[1:]] != keys.codes[order[:-1]]
        starts = np.flatnonzero(is_new)
        self.codes, _, self.flags = keys.take(order[starts])
        losses = np.concatenate([reader.losses for reader in readers])
        self.losses: Floats = (
            np.minimum.reduceat(losses[order], starts) if losses.any() else losses[: len(starts)]
        )
        """The chance that a key like this one is not here, because its buckets were too full."""
        self.depth = max(state.depth for state in states)
        """φ: from this depth on, all counts of a key are exact."""
        self.depths: Integers = np.minimum(readout.depths_of(states[0], self.codes), self.depth)
        counts, noise, held = zip(*(reader.read(self.codes) for reader in readers), strict=True)
        self.counts: Floats = np.array(counts)
        """A row for each stream, as in `noise` and `held`."""
        self.noise: Floats = np.array(noise)
        """The standard deviation of each count."""
        self.held: NDArray[np.bool_] = np.array(held)
        """False where the count is a reading of the cells."""

    def recount(self, exact: Sequence[State]) -> None:
        """Take the counts from states that have them exactly for these keys."""
        self.counts = np.array([look_up(state, self.codes)[0] for state in exact])
        self.noise, self.held = np.zeros(self.counts.shape), np.ones(self.counts.shape, bool)
        self.recounted = True
        # A key is lost only if every stream in which it is heavy loses it.
        losses = np.where(self.counts != 0, 0.0, 1.0)
        for levels, counts, chances in zip(self._levels, self.counts, losses, strict=True):
            for depth, threshold in enumerate(levels.thresholds if levels else ()):
                assert levels
                rows = np.flatnonzero(self.depths == depth)
                is_heavy = np.abs(counts[rows]) > threshold
                chances[rows] = np.where(is_heavy, levels.loss_at(depth, counts[rows]), 1)
        self.losses = losses.min(axis=0) % 1


class _Reader:
    def __init__(self, state: State, everything: bool) -> None:
        self.state, self.keys = state, Slots(*readout.base_keys(state))
        self.side = Side(state.memory, state.total, state.absolute_weight, state.deletions)
        self.losses = np.zeros(len(self.keys.codes))
        self.levels = levels = Levels(state) if state.depth else None
        if levels:
            self.heavy = np.flatnonzero(levels.held.flags) if everything else levels.heavy_slots()
            self.keys = self.keys.followed_by(levels.held.take(self.heavy))
            self.losses = np.append(self.losses, levels.chance_of_loss(self.heavy))
            self.side = self.side._replace(
                thresholds=levels.thresholds,
                visible=levels.visible,
                buckets=levels.sizes,
                blind=min(levels.blind, state.absolute_weight),
            )

    def read(self, codes: NDArray[np.uint64]) -> tuple[Floats, Floats, NDArray[np.bool_]]:
        state, levels = self.state, self.levels
        slots, whole, plus, minus = readout.addresses(state, codes)
        counts, noise, held = whole.astype(np.float64), np.zeros(len(codes)), plus < 0
        if levels is None:
            return counts, noise, held

        # Whether a key under τ is held depends on its noise. Back in the cells it has no bias.
        trusted = admission_errors(levels.held.flags) == 0
        trusted[self.heavy] = True
        rows = np.flatnonzero((plus >= 0) & (slots >= 0))
        rows = rows[trusted[slots[rows]]]
        held[rows], noise[rows] = True, levels.count_noise(slots[rows])
        rows = np.flatnonzero(~held)
        counts[rows], noise[rows] = readout.read_cells(
            state, trusted.view(np.uint8), plus[rows], minus[rows]
        )
        return counts, noise, held
