"""Lines up the keys that two states know, with what each state says of their counts."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from recsketch._core import State
from recsketch._estimator.levels import Floats, Integers, Levels
from recsketch._state import readout
from recsketch._state.slots import Slots, admission_errors

_NONE = np.zeros(0)


@contextmanager
def holding(*states: State) -> Iterator[None]:
    """Every thread takes the locks in the same order, so none can deadlock."""
    with ExitStack() as locks:
        for state in sorted(states, key=id):
            locks.enter_context(state)
        yield


class Side(NamedTuple):
    """One of the two streams. The last four are from `Levels`, and empty for an exact stream."""

    total: int
    absolute_weight: int
    deletions: bool
    thresholds: Floats = _NONE
    visible: Floats = _NONE
    buckets: Floats = _NONE
    blind: float = 0


class PairKeys:
    """The keys of both bases, and those that are heavy in either stream.

    The caller holds both states while this is made. It shares no memory with them.
    """

    def __init__(self, first: State, second: State) -> None:
        readers = _Reader(first), _Reader(second)
        self.sides = readers[0].side, readers[1].side
        keys = readers[0].keys.followed_by(readers[1].keys)
        order = np.argsort(keys.codes)
        is_new = np.ones(len(order), bool)
        is_new[1:] = keys.codes[order[1:]] != keys.codes[order[:-1]]
        starts = np.flatnonzero(is_new)
        self.codes, _, self.flags = keys.take(order[starts])
        losses = np.append(readers[0].losses, readers[1].losses)
        self.losses: Floats = (
            np.minimum.reduceat(losses[order], starts) if losses.any() else losses[: len(starts)]
        )
        """The chance that a key like this one is not here, because its buckets were too full."""
        self.depth = max(first.depth, second.depth)
        """φ: from this depth on, both counts of a key are exact."""
        self.depths: Integers = np.minimum(readout.depths_of(first, self.codes), self.depth)
        counts, noise, held = zip(*(reader.read(self.codes) for reader in readers), strict=True)
        self.counts: Floats = np.array(counts)
        """A row for each stream, as in `noise` and `held`."""
        self.noise: Floats = np.array(noise)
        """The standard deviation of each count."""
        self.held: NDArray[np.bool_] = np.array(held)
        """False where the count is a reading of the cells."""


class _Reader:
    def __init__(self, state: State) -> None:
        self.state, self.keys = state, Slots(*readout.base_keys(state))
        self.side = Side(state.total, state.absolute_weight, state.deletions)
        self.losses = np.zeros(len(self.keys.codes))
        self.levels = levels = Levels(state) if state.depth else None
        if levels:
            self.heavy = levels.slots_above(1)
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
