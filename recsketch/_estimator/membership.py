"""Each key's membership of each core, and what the recursion makes of it.

A key of D_j has a membership m_j of the core Q_j that rises smoothly from 0 at the threshold τ_j to
1 some way above it. Arrays have a row for each depth and a column for each frequency.
"""

import numpy as np

from recsketch._estimator import constants
from recsketch._estimator.levels import Floats
from recsketch.recursion import Core

_SURVIVES = np.array([False, True])


def _progress(counts: Floats, thresholds: Floats) -> Floats:
    progress: Floats = (np.abs(counts) / thresholds[:, None] - 1) / constants.RAMP_WIDTH
    return np.minimum(np.maximum(progress, 0.0), 1.0)


def ramp(counts: Floats, thresholds: Floats) -> Floats:
    """m_j for each threshold and count."""
    x = _progress(counts, thresholds)
    return x * x * (3 - 2 * x)


def ramp_slopes(counts: Floats, thresholds: Floats) -> Floats:
    """The derivative of m_j in the count."""
    x, scales = _progress(counts, thresholds), constants.RAMP_WIDTH * thresholds[:, None]
    slopes: Floats = 6 * x * (1 - x) / scales * np.sign(counts)
    return slopes


def cores_of(membership: Floats, keys: Floats, in_base: Floats) -> list[Core]:
    """With a sum for each frequency, from how many keys have it at each depth and in the base."""
    cores, deeper = [], in_base
    for member, here in zip(membership[::-1], keys[::-1], strict=True):
        cores.append(Core((member * np.array([here, deeper])).T, _SURVIVES))
        deeper = deeper + here
    return cores[::-1]


def coefficients(membership: Floats) -> Floats:
    """W: how often the recursion counts a key of each depth below φ. Its mean over all is 1."""
    depths = np.arange(len(membership))
    times: Floats = (np.eye(len(depths)) - (depths < depths[:, None])) * 2.0**depths @ membership
    return times


def variances(membership: Floats) -> Floats:
    """V: the variance of W over the depths that a key might have had."""
    spread: Floats = np.exp2(np.arange(len(membership))) @ (1 - membership) ** 2
    return spread
