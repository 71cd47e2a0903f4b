"""Turns a state into the cores Q_j and the base that the recursion takes.

A key of D_j is in Q_j with a share m_j that rises from 0 at the threshold τ_j to 1 at 2τ_j, so
that noise in a count near the threshold adds little bias. docs/accuracy.md has the method.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from recsketch import _readout
from recsketch._core import State
from recsketch._slots import MOST_DOUBT, SLOTS, Slots, doubts
from recsketch.recursion import Core, recursive_sum

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# A count above this fraction of its threshold is seldom noise. It widens intervals, no more.
SUSPECT = 0.7


class Levels:
    """The thresholds of a state's levels, and the keys that they hold."""

    def __init__(self, state: State) -> None:
        self.depth = state.depth
        self.deletions = state.deletions
        self.held = Slots(*_readout.held_slots(state))
        bars, self.bucket_noise, self.reach = _readout.bucket_profile(state)
        sizes, floors = _readout.level_sizes(state), _readout.floors(state)
        self.bucket_level = np.repeat(np.arange(len(sizes)), sizes)
        thresholds = np.empty(self.depth)
        self.noise = np.empty(len(sizes))
        first = 0
        for level, size in enumerate(sizes):
            rank = size * 9 // 10
            bar = np.partition(bars[first : first + size], rank)[rank]
            self.noise[level] = np.sqrt(np.mean(self.bucket_noise[first : first + size] ** 2))
            # The last level serves every depth from its own to the base.
            thresholds[level:] = max(bar + bar // 4 + 1, floors[level]) + 3 * self.noise[level]
            first += size
        # A key of depth j is in D_i for every i < j, so it must be visible wherever i counts it.
        self.thresholds = np.maximum.accumulate(thresholds[::-1])[::-1]
        """τ_j, by depth."""
        self.slot_level = np.repeat(self.bucket_level, SLOTS)

    def slots_above(self, fraction: float) -> NDArray[np.intp]:
        """The held keys whose counts pass this fraction of their level's threshold."""
        return np.flatnonzero(
            np.abs(self.held.counts) > fraction * self.thresholds[self.slot_level]
        )

    def holds_negative(self) -> bool:
        """Whether an exact count is below 0."""
        return bool(((self.held.counts < 0) & (doubts(self.held.marks) == 0)).any())

    def count_noise(self, slots: NDArray[np.intp]) -> Floats:
        """The standard deviation of these held keys' counts."""
        return noise_of_counts(
            doubts(self.held.marks[slots]), self.noise[self.slot_level[slots]], self.deletions
        )


def noise_of_counts(doubt: NDArray[Any], noise: Floats, deletions: bool) -> Floats:
    """A count keeps the error it had on admission, when the noise was under half the bar.

    Without deletions that noise was also no more than today's.
    """
    bar = np.exp2(doubt.astype(np.float64))
    if deletions:
        deviation = np.maximum(noise, bar / 2.5)
    else:
        deviation = np.where(doubt == MOST_DOUBT, noise, np.minimum(noise, bar / 2))
    return np.where(doubt == 0, 0.0, np.maximum(deviation, 0.5))


class Shares(NamedTuple):
    """Each key's share m_j of each core, in one row for each j, and its depth up to φ."""

    by_level: Floats
    depths: Integers

    def fold(self, values: Floats) -> float:
        """Y_0 for keys that have these values."""
        cores = []
        for j, share in enumerate(self.by_level):
            cores.append(Core(np.where(self.depths >= j, share * values, 0.0), self.depths > j))
        return recursive_sum(float(values[self.depths == len(cores)].sum()), cores)

    def coefficients(self) -> Floats:
        """W: how many times `fold` counts each key. Its mean over the depths is 1."""
        levels = np.arange(len(self.by_level))[:, None]
        steps = np.where(levels <= self.depths, np.exp2(levels) * self.by_level, 0.0)
        in_base = (self.depths == len(self.by_level)) * 2.0 ** len(self.by_level)
        coefficients: Floats = np.where(levels == self.depths, steps, -steps).sum(axis=0) + in_base
        return coefficients

    def variances(self) -> Floats:
        """V: the variance of W over the depths that the key might have had."""
        levels = np.arange(len(self.by_level))[:, None]
        variances: Floats = (np.exp2(levels) * (1 - self.by_level) ** 2).sum(axis=0)
        return variances


def ramp(counts: Floats, thresholds: Floats) -> Floats:
    """m_j for each threshold and count."""
    above = np.log2(np.maximum(np.abs(counts), 0.25)) - np.log2(thresholds)[:, None]
    shares: Floats = np.clip(above, 0.0, 1.0)
    return shares


class Sample:
    """All that a sum over the keys needs of a state. Keys of the base are grouped by count."""

    def __init__(self, state: State) -> None:
        with state:
            self.total, self.gross, self.deletions = state.total, state.gross, state.deletions
            self.levels = levels = Levels(state)
            base_counts = _readout.base_keys(state)[1]
        self.thresholds = levels.thresholds
        self.exact = levels.depth == 0
        counts, sizes = np.unique(base_counts, return_counts=True)
        slots = levels.slots_above(SUSPECT)
        held = levels.held.take(slots)
        self.counts = np.concatenate([counts, held.counts]).astype(np.float64)
        self.sizes: Floats = np.concatenate([sizes, np.ones(len(slots))])
        """How many keys each entry stands for."""
        self.noise = np.concatenate([np.zeros(len(counts)), levels.count_noise(slots)])
        self.depths = np.concatenate(
            [np.full(len(counts), levels.depth), _readout.depths_of(state, held.codes)]
        )
        self.shares = Shares(ramp(self.counts, self.thresholds), self.depths)
        self.coefficients = self.shares.coefficients()

    @property
    def blind(self) -> float:
        """A key up to this frequency may be in the stream unseen."""
        return 0.0 if self.exact else min(float(self.thresholds[0]), self.gross)
