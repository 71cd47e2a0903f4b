"""Shrinks the noisy readings of a join towards what the sampled keys show (empirical Bayes).

A key that is heavy in one stream is multiplied by its reading in the other, whose noise is often
many times the count. The keys of the base have both counts exactly, so those that the first stream
has make a prior for that count. Heavy keys may be unlike light ones, so keys are put in strata by
their count in the first stream, and each stratum's prior starts from that of the one below.
"""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from recsketch._estimator import constants
from recsketch._estimator.levels import Floats, Integers
from recsketch._estimator.pairs.keys import Side
from recsketch._estimator.pairs.sums import Pair, Sum

# A prior has this many bins to each side of 0, even in the logarithm over the top six octaves.
_BINS = 15


class Entries(Protocol):
    """A `Pair`, or the like for more streams."""

    sides: tuple[Side, ...]
    depth: int
    depths: Integers
    sizes: Floats
    coefficients: Floats
    counts: Floats
    noise: Floats
    held: NDArray[np.bool_]


def products(pair: Pair) -> tuple[Sum, Sum]:
    """The sum of a·b from the readings as they are, and from the shrunk readings."""
    raw = pair.sum(np.multiply)
    of_noise = float((raw.shifts[~pair.held] ** 2).sum()) if pair.depth else 0
    if of_noise <= (constants.PRIOR_ERROR * raw.value / 10) ** 2:
        return raw, raw  # they would move by a hundredth at most
    shrunk = pair.sum(np.multiply, posterior_counts(pair))
    of_prior = (constants.PRIOR_ERROR * shrunk.value) ** 2
    return raw, shrunk.plus(of_prior / (of_prior + of_noise), raw.plus(-1, shrunk))


def posterior_counts(pair: Entries) -> Floats:
    """`pair.counts`, with each reading replaced by its posterior mean."""
    counts = pair.counts.copy()
    for read, side in enumerate(pair.sides):
        if len(side.thresholds) and pair.noise[read].any():
            _shrink(pair, read, counts[read])
    return counts


def _shrink(pair: Entries, read: int, shrunk: Floats) -> None:
    light, noise = pair.counts[read], pair.noise[read]
    others = np.delete(pair.counts * pair.held, read, 0)
    heavy = others[np.abs(others).argmax(axis=0), np.arange(len(light))]
    thresholds = pair.sides[read].thresholds
    is_light = np.abs(light) < np.maximum(
        thresholds.take(pair.depths, mode="clip"), constants.OUTLIER * noise
    )
    noisy = np.flatnonzero(~pair.held[read] & is_light & (noise > 0) & (pair.coefficients > 0))
    # By the chain rule, each stream's prior is for keys that the streams before it have.
    in_base = (pair.depths == pair.depth) & (heavy != 0) & others[:read].all(axis=0)
    sampled = np.flatnonzero(in_base & (np.abs(light) < thresholds[0]))
    if not len(noisy) or not len(sampled):
        return
    noisy_strata, sampled_strata = _strata(heavy[noisy]), _strata(heavy[sampled])

    # One more key, spread over all light counts, keeps a small sample from ruling any out.
    anything = thresholds[0] * np.append(0, np.exp2(-np.arange(7)))
    anything = np.append(anything, -anything) if pair.sides[read].deletions else anything
    prior = _histogram(anything, np.ones(len(anything)), thresholds[0]) / len(anything)
    prior += _histogram(light[sampled], pair.sizes[sampled], thresholds[0])
    change = 0.0
    for stratum in np.unique(np.append(noisy_strata, sampled_strata)):
        alike, rows = sampled[sampled_strata == stratum], noisy[noisy_strata == stratum]
        sample = _histogram(light[alike], pair.sizes[alike], thresholds[0])
        change = max(change, _change(prior, sample))
        prior = prior / (1 + change * prior[0].sum()) + sample
        if len(rows):
            factors = pair.coefficients[rows] * heavy[rows]
            shrunk[rows] = _posterior(prior, light[rows], noise[rows], factors)


def _strata(counts: Floats) -> Floats:
    strata: Floats = np.floor(np.log2(np.abs(counts)) / constants.OCTAVES_PER_STRATUM)
    return strata


def _histogram(counts: Floats, sizes: Floats, largest: float) -> Floats:
    """Two rows: the number of keys in each bin, and the sum of their counts."""
    places = np.arcsinh(64 * counts / largest) / np.arcsinh(64)
    bins = np.rint(_BINS * (1 + places)).astype(np.intp)
    return np.array([np.bincount(bins, w, 2 * _BINS + 1) for w in (sizes, sizes * counts)])


def _change(prior: Floats, sample: Floats) -> float:
    """The square of the distance from the prior's mean to the sample's, in the keys' own variance.

    The part that chance may explain is left out. A prior that is off by c is worth no more
    than 1 / c sampled keys.
    """
    (old, old_sum), (new, new_sum) = prior.sum(axis=1), sample.sum(axis=1)
    sizes, sums = (prior + sample)[:, prior[0] + sample[0] > 0]
    variance = (sums**2 / sizes).sum() / sizes.sum() - (sums.sum() / sizes.sum()) ** 2
    if not new or variance <= 0:
        return 0.0
    return float(
        (new_sum / new - old_sum / old) ** 2 / variance - constants.UNLIKE**2 * (1 / old + 1 / new)
    )


def _posterior(prior: Floats, readings: Floats, noise: Floats, factors: Floats) -> Floats:
    """The counts of one stratum, of which the join has the sum times `factors`."""
    sizes, sums = prior[:, prior[0] > 0]
    counts = sums / sizes
    misfits = ((readings - counts[:, None]) / noise) ** 2
    odds = (1 + misfits / constants.DEGREES) ** (-(constants.DEGREES + 1) / 2)
    evidence = sizes @ odds
    means = sums @ odds / evidence
    deviations = np.sqrt(np.maximum((sums * counts) @ odds / evidence - means**2, 0))

    # Noise averages out over many keys and an error of the prior does not. So the result moves
    # back to the readings by the prior's share of the two variances.
    of_noise = ((factors * noise) ** 2).sum()
    of_prior = (factors @ deviations) ** 2 / sizes.sum()
    gap = factors @ (readings - means)
    of_prior += max(0, gap**2 - constants.OVERRULE**2 * (of_noise + of_prior))
    shrunk: Floats = means + (readings - means) * of_prior / (of_prior + of_noise)
    return shrunk
