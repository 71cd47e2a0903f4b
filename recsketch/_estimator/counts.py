"""The visible keys of the levels, with what the cells add to their counts."""

from typing import NamedTuple

import numpy as np

from recsketch._core import State
from recsketch._estimator import constants
from recsketch._estimator.levels import Floats, Integers, Levels, Positions
from recsketch._estimator.refit import refit
from recsketch._state import readout
from recsketch._state.slots import CELLS, MOST_LEVELS, admission_errors

_OCTAVES = 64


class Errors(NamedTuple):
    """For each count that began as an estimate.

    For a smooth u, u(count) + shift u'(count) + square u''(count) / 2 estimates u(frequency).
    """

    shifts: Floats
    squares: Floats
    count_variances: Floats
    shifted_variances: Floats
    drifts: Floats
    """The deviation of that part of a shifted count's error which other keys may share."""
    energies: Floats
    """What the part of the correction that was not made would add to the count's square."""
    mirrored: Floats
    """The chance that a key like this one is hidden by another that has its cells swapped."""


class VisibleKeys:
    """The keys in `levels.seen`. The caller holds the state while this is made."""

    def __init__(self, state: State, levels: Levels) -> None:
        held, slots = levels.held, levels.seen
        roles = (admission_errors(held.flags) > 0).view(np.uint8)
        hashes = readout.hashes_of(state, held.codes[roles.nonzero()])
        roles[slots] += 2
        thresholds = levels.thresholds[levels.bucket_level]
        readings, self.energy, self.energy_variance = refit(
            roles, held.counts, hashes, readout.cells(state), thresholds, constants.RAMP_WIDTH
        )
        """`energy` is F_2 of the levels' other keys."""
        # A key that noise lifted into sight takes that noise out of the cells, and up to about its
        # variance from their energy. All such errors have one sign.
        self.energy_variance += float((levels.cell_noise(slots[levels.inexact]) ** 2).sum()) ** 2
        self.counts: Integers = held.counts[slots].astype(np.int64)
        self.inexact = levels.inexact
        self.depths = levels.level_of(slots)
        if levels.base_depth > MOST_LEVELS:  # the last level has keys of several depths
            self.depths = readout.depths_of(state, held.codes[slots])
        # Of two keys with the same cells, the cells tell only the sum.
        kept = readings[4] * levels.deviations**2
        self.misfits: Floats = np.maximum(np.sqrt(readings[0] ** 2 + readings[1] + kept), 0.5)
        """For the inexact counts as they are held: about how far the cells let them be off."""
        self.errors = self._correct(levels, kept, *readings[:4])

    def _correct(
        self,
        levels: Levels,
        kept: Floats,
        fits: Floats,
        fit_variances: Floats,
        corrections: Floats,
        variances: Floats,
    ) -> Errors:
        """A held count is less noisy than a corrected one, but others may share its bias.

        So a correction has the weight that gives the least squared error to the sum of the keys
        that are at least about as large. It tends to 1 as they grow in number.
        """
        slots, counts = levels.seen[self.inexact], self.counts[self.inexact]
        level, signs = levels.level_of(slots), np.sign(counts)
        classes = level * _OCTAVES + np.frexp(counts)[1]
        priors = levels.deviations**2
        drifts = constants.DRIFT * levels.deviations
        peers = _from_octave_up(classes, drifts, len(levels.sizes)).sum(axis=0)
        shared = drifts * peers[classes % _OCTAVES - 1]
        # A key's own variance shows its overlaps, which must not decide its weight.
        typical = np.bincount(classes, variances)[classes] / np.bincount(classes)[classes]
        weights = shared / (shared + typical)

        # The error of a fitted count is symmetric, so it is the better point to expand u around.
        # A count that it takes out of sight stops just there, where it is in no core.
        least = np.maximum(levels.visible[level] // 1, 1)
        moves = np.maximum(signs * weights * fits, least - np.abs(counts))
        moves = signs * np.rint(moves).astype(np.int64)
        self.counts[self.inexact] = counts = counts + moves
        corrections = corrections - moves
        squares = corrections**2 - variances

        # Two keys with mirrored cells cancel in lockstep, and then the smaller one is never held.
        rivals = _from_octave_up(classes, None, len(levels.sizes)).ravel()[classes - 1] - 1
        return Errors(
            weights * corrections,
            weights * squares,
            _blend(priors, fit_variances + kept, weights) + (weights * fits - moves) ** 2,
            _blend(priors, variances + kept, weights),
            (1 - weights) * drifts * signs,
            (1 - weights) * (2 * counts * corrections + squares),
            rivals / (levels.sizes[level] * CELLS * (CELLS - 1)),
        )


def _from_octave_up(classes: Positions, weights: Floats | None, levels: int) -> Floats:
    """By level and octave of the count: the sum of the weights in that octave and those above."""
    table = np.bincount(classes, weights, levels * _OCTAVES).reshape(levels, _OCTAVES)
    return np.cumsum(table[:, ::-1], axis=1, dtype=np.float64)[:, ::-1]


def _blend(first: Floats, second: Floats, weights: Floats) -> Floats:
    """The variance of a weighted mean of two readings, if the worse has all the other's noise."""
    shared = np.minimum(first, second)
    return shared + (1 - weights) ** 2 * (first - shared) + weights**2 * (second - shared)
