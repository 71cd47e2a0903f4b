"""What a state's levels show: their noise, their thresholds, and the keys that stand out."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recsketch._core import State
from recsketch._estimator import constants
from recsketch._state import readout
from recsketch._state.slots import SLOTS, UNBOUNDED_ERROR, Slots, admission_errors

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Positions = NDArray[np.intp]

# The kernels' rule: a newcomer must pass 1 + 3.4 σ, and 1.25 times its bucket's minimum.
_FLOOR_DEVIATIONS = 3.4
_INCUMBENCY = 1.25


class Levels:
    """The caller holds the state while this is made."""

    def __init__(self, state: State) -> None:
        self.base_depth, self.deletions = state.depth, state.deletions
        self.held = Slots(*readout.held_slots(state))
        minima, self._bucket_noise, readings = readout.bucket_profile(state)
        sizes, floors = readout.level_sizes(state), readout.noise_floors(state).tolist()
        self.sizes = np.array(sizes)
        self.bucket_level: Positions = np.repeat(np.arange(len(sizes)), sizes)
        self.noise = np.sqrt(np.bincount(self.bucket_level, self._bucket_noise**2) / sizes)
        """σ_j, by level."""
        self._minima: list[Integers] = []
        visible = np.empty(self.base_depth)
        first = 0
        for level, (size, noise) in enumerate(zip(sizes, self.noise.tolist(), strict=True)):
            self._minima.append(np.sort(minima[first : first + size]))
            first += size
            # Noise lifts the luckiest of n keys by about sqrt(2 ln n) deviations.
            keys = state.memory / 32 * 2.0 ** (self.base_depth - level - 1)
            margin = max(constants.NOISE_MARGIN, math.sqrt(2 * math.log(keys)) - _FLOOR_DEVIATIONS)
            floor = max(floors[level], 1 + _FLOOR_DEVIATIONS * noise)
            minimum = self._minima[level][int(size * (1 - constants.FULL_BUCKETS))]
            # The last level serves every depth from its own to the base.
            visible[level:] = max(floor + margin * noise, _INCUMBENCY * minimum)
        self.visible = _falling(visible)
        """By depth: a count above this is seldom noise, and its key is seldom turned away."""
        self.seen: Positions = np.flatnonzero(
            np.abs(self.held.counts).reshape(-1, SLOTS) > self.visible[self.bucket_level, None]
        )
        """The slots whose counts are visible."""
        self.inexact: Positions = np.flatnonzero(admission_errors(self.held.flags[self.seen]))
        """The places in `seen` of the counts that began as estimates."""
        self.deviations = self.count_noise(self.seen[self.inexact])
        # The error of a sum shrinks with the number of its keys, and their bias does not. So the
        # more counts are as noisy as the cells, the further a core stays from the noise.
        homes = self.level_of(self.seen[self.inexact])
        inexactness = np.minimum(self.deviations / np.maximum(self.noise, 0.5)[homes], 1) ** 2
        crowds = np.bincount(homes, inexactness, len(sizes))
        crowds = crowds[np.minimum(np.arange(self.base_depth), len(sizes) - 1)]
        margins = constants.CROWD_MARGIN * np.log10(1 + crowds / constants.SMALL_CROWD)
        self.thresholds = _falling(self.visible * (1 + margins))
        """τ_j, by depth."""
        self.blind = float(max(self.visible.max(initial=0), readings.max(initial=0)))
        """A key up to this frequency may be in the stream unseen."""

    def level_of(self, slots: Positions) -> Positions:
        return self.bucket_level[slots // SLOTS]

    def heavy_slots(self) -> Positions:
        """The held keys whose counts pass their level's τ."""
        limits = self.thresholds[self.level_of(self.seen)]
        return self.seen[np.flatnonzero(np.abs(self.held.counts[self.seen]) > limits)]

    def count_noise(self, slots: Positions) -> Floats:
        """The standard deviation of these held keys' counts."""
        errors = admission_errors(self.held.flags[slots])
        return noise_of_counts(errors, self.cell_noise(slots), self.deletions)

    def cell_noise(self, slots: Positions) -> Floats:
        """A few large keys can make one bucket far noisier than its level."""
        return np.maximum(self.noise[self.level_of(slots)], self._bucket_noise[slots // SLOTS])

    def absorbed(self, slots: Positions) -> Floats:
        """How much of these held keys' counts may be that of one unheld key with the same cells.

        That leaves no trace in the cells. An unheld key is seldom much heavier than the bucket's
        minimum, now or on admission. The peak minimum would still count keys that were deleted.
        """
        errors = admission_errors(self.held.flags[slots]).astype(np.float64)
        minima = np.abs(self.held.counts.reshape(-1, SLOTS)[slots // SLOTS]).min(axis=1)
        return np.where(errors > 0, np.minimum(minima, np.exp2(errors)), 0.0)

    def chance_of_loss(self, slots: Positions) -> Floats:
        """`loss_at` for the keys of these rising slots."""
        ends = self.level_of(slots).searchsorted(np.arange(1, len(self.sizes)))
        parts = enumerate(np.split(self.held.counts[slots], ends))
        return np.concatenate([self.loss_at(level, counts) for level, counts in parts])

    def loss_at(self, depth: int, counts: NDArray[Any]) -> Floats:
        """How often a visible key of this depth and each count finds its bucket too full.

        A key loses to a minimum well above its count. Among nine or more keys of about the same
        count, about one in five is left out.
        """
        minima, chances = self._minima[min(depth, len(self.sizes) - 1)], np.zeros(len(counts))
        if _INCUMBENCY * minima[-1] > self.visible[depth]:
            counts = np.abs(counts)
            near = (counts > self.visible[depth]) & (counts <= _INCUMBENCY * minima[-1])
            close = len(minima) - minima.searchsorted(counts[near] / _INCUMBENCY)
            above = len(minima) - minima.searchsorted(counts[near] * math.sqrt(_INCUMBENCY))
            chances[near] = (close + 4 * above) / (5 * len(minima))
        return chances


def _falling(by_depth: Floats) -> Floats:
    """A key of depth j is in D_i for every i < j, so it must be seen wherever i counts it."""
    return np.maximum.accumulate(by_depth[::-1])[::-1]


def noise_of_counts(admission_error: NDArray[Any], noise: Floats, deletions: bool) -> Floats:
    """A count keeps the error it had on admission. `noise` is that of its cells today."""
    then = constants.ADMISSION_NOISE * np.exp2(admission_error.astype(np.float64))
    if deletions:
        deviation = np.maximum(noise, then)
    else:  # the noise has not fallen since
        then = np.where(admission_error == UNBOUNDED_ERROR, np.inf, then)
        deviation = np.minimum(constants.NOISE_EXCESS * noise, then)
    return np.where(admission_error == 0, 0.0, np.maximum(deviation, 0.5))


def proves_negative(state: State) -> bool:
    """Whether some frequency must be below 0. The caller holds the state."""
    if not state.deletions:
        return False
    base, held = Slots(*readout.base_keys(state)), Slots(*readout.held_slots(state))
    if (base.counts < 0).any() or ((held.counts < 0) & (admission_errors(held.flags) == 0)).any():
        return True
    # Each unit of frequency is in the base, or in two cells of the plain Count-Sketch.
    cells = readout.cells_with(state, np.flatnonzero(held.flags))
    return int(base.counts.sum()) + int(np.abs(cells).sum()) // 2 > state.total
