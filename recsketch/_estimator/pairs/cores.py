"""The weights w_j that the cores give to keys with a count in each of two streams.

A weight may be any guess at g(a, b) that does not depend on the key's depth, since the deeper
levels correct it.

- A key that is heavy in both streams has the weight g(a, b).
- For a key that is heavy in one, the other count is a noisy reading of the cells. The weight is a
  straight line in that reading, so that its noise adds no bias.

From the depth of a stream's own base on, each of its keys counts as heavy.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from recsketch._estimator.levels import Floats, Integers, Positions
from recsketch._estimator.membership import ramp
from recsketch._estimator.pairs.keys import Side

PairFunction = Callable[[Floats, Floats], Floats]


def membership_of(side: Side, levels: Integers, counts: Floats) -> Floats:
    """m_j in one stream, for keys at these rising levels."""
    membership: Floats = (counts != 0).astype(np.float64)
    end = levels.searchsorted(len(side.thresholds))
    membership[:end] = ramp(counts[:end] / side.thresholds[levels[:end]], np.ones(1))[0]
    return membership


class _Lines(NamedTuple):
    """The keys that have a larger membership in one stream, while the other stream is read."""

    rows: Positions
    membership: Floats
    heavy_counts: Floats
    thresholds: Floats


class PairCores:
    """`presence` has the chance that each stream has a key of the other."""

    def __init__(
        self,
        sides: tuple[Side, ...],
        levels: Integers,
        counts: Floats,
        membership: Floats,
        presence: Floats,
    ) -> None:
        self._size, self._presence = len(levels), presence
        both = np.minimum(*membership)
        rows = np.flatnonzero(both)
        self._both = rows, both[rows], counts.take(rows, axis=1)
        self.lines = []
        for read, side in enumerate(sides):
            rows = np.flatnonzero(membership[1 - read] > both)
            # In its base a stream is known to lack these keys, and with τ = 1 the line starts at g.
            thresholds = np.append(side.thresholds, 1).take(levels[rows], mode="clip")
            extra = membership[1 - read, rows] - both[rows]
            self.lines.append(_Lines(rows, extra, counts[1 - read, rows], thresholds))

    def weights(self, g: PairFunction, readings: Floats) -> tuple[Floats, list[Floats]]:
        """w_j, and for each stream its slopes in the readings of `lines`."""
        weights, slopes = np.zeros(self._size), []
        rows, membership, counts = self._both
        weights[rows] = membership * g(*counts)
        for read, (rows, membership, heavy, end) in enumerate(self.lines):
            lights = np.zeros(len(rows)), np.ones(len(rows)), end
            absent, once, at_end = (g(heavy, x) if read else g(x, heavy) for x in lights)
            # Noise costs in proportion to the slope, so the line takes the flatter of g's chords
            # from 0 to 1 and from 0 to τ. Where g is steeper at first, the line starts higher by
            # the chance that the key is there at all. For a linear g it is g itself.
            first, chord = once - absent, (at_end - absent) / end
            is_concave = np.abs(first) > np.abs(chord)
            leap = is_concave * self._presence[read] * (first - chord)
            slopes.append(membership * np.where(is_concave, chord - leap / end, first))
            weights[rows] += membership * (absent + leap) + slopes[read] * readings[read, rows]
        return weights, slopes
