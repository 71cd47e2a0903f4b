"""Estimates the sum of g(frequency) over the keys, with its interval."""

import math
from collections.abc import Callable

import numpy as np

from recsketch._cores import Sample
from recsketch._levels import Floats
from recsketch.estimate import Estimate

Function = Callable[[Floats], Floats]

# A key under this fraction of a level's threshold is lost among the noise that the level holds.
_HIDDEN = 0.5
# Held counts run low, by up to this many standard deviations: a light key takes some of the mass.
_LOW_BIAS = 0.25
# Noise lifts more keys over a threshold than it drops under it, as light keys outnumber heavy ones.
# If their number falls as f^-a, a key's term is too large by a(a + 1) / 2 times (σ / f)².
_CROWDING = 6  # a = 3


def exactly(value: float) -> Estimate:
    value = float(value) + 0.0  # never -0.0
    return Estimate(value, value, value, exact=True)


def clamped(estimate: Estimate, least: float, most: float = math.inf) -> Estimate:
    """Move the value and both ends into the range of what is possible."""
    if estimate.exact:
        return estimate
    value, low, high = (
        float(min(max(x, least), most)) + 0.0 for x in (estimate.value, estimate.low, estimate.high)
    )
    return Estimate(value, low, high)


def reach(variance: float, jump: float, z: float) -> float:
    """How far an interval goes to one side, if the sum moves in steps of `jump`.

    This is the score interval of a Poisson count: a sum that came out too low has also too low a
    variance, and one of no keys at all has none.
    """
    half = z * jump / 2
    return z * (half + math.sqrt(variance + half * half))


def hidden_keys(thresholds: Floats) -> tuple[Floats, Floats]:
    """For each level, a frequency that it cannot see, and how many such keys one stands for."""
    return np.maximum(1.0, np.floor(_HIDDEN * thresholds)), np.exp2(
        1.0 + np.arange(len(thresholds))
    )


def crowding(counts: Floats, noise: Floats) -> Floats:
    """The fraction by which the terms of these counts in a core may be too large."""
    fractions: Floats = _CROWDING * (noise / np.maximum(np.abs(counts), 1)) ** 2
    return fractions


def estimate_sum(
    sample: Sample, g: Function, z: float, *, smooth: bool = True, probes: Floats | None = None
) -> Estimate:
    """`g` may have steps unless `smooth`. `probes` are more frequencies to try unseen keys at."""
    counts, sizes = sample.counts, sample.sizes
    values = g(counts)
    if sample.exact:
        return exactly(sample.shares.fold(sizes * values))

    # The total is known, so the part of g that is in proportion to the frequency needs no sample.
    weights = sample.coefficients * sample.variances
    spread = float(weights @ counts**2)
    slope = float(weights @ (values * counts)) / spread if spread else 0.0

    def rest(frequencies: Floats) -> Floats:
        return g(frequencies) - slope * frequencies

    rests = values - slope * counts
    value = sample.shares.fold(sizes * rests) + slope * sample.total

    terms = sample.generous_coefficients * sample.variances * rests**2
    variance = float(terms.sum())
    # The typical step of the sum, signed, from its third cumulant.
    skew = float(terms @ (rests * sample.coefficients)) / variance if variance else 0.0
    below, above = _unseen_jumps(sample, rest, z, probes)
    noise, lowered, raised = _noise(sample, rest, smooth)
    low = value - reach(variance + noise, max(below, -skew), z) - lowered
    high = value + reach(variance + noise, max(above, skew), z) + raised
    return Estimate(value, low, high)


def _unseen_jumps(
    sample: Sample, rest: Function, z: float, probes: Floats | None
) -> tuple[float, float]:
    """The largest steps down and up that one more key in the sample could add."""
    thresholds = sample.thresholds
    hidden, multiples = hidden_keys(thresholds / _HIDDEN if sample.deletions else thresholds)
    light = np.append(1.0, [] if probes is None else probes)
    light = light[light <= thresholds[0]]
    # The last is one key just under τ_0: the n^(1-2/k) bound at work. `reach` multiplies by z².
    frequencies = np.concatenate([hidden, light, [math.floor(thresholds[0])]])
    multiples = np.concatenate(
        [multiples, np.exp2((light[:, None] <= thresholds).sum(axis=1)), [1 / max(z * z, 1e-9)]]
    )
    frequencies = np.minimum(frequencies, sample.gross)
    if sample.deletions:
        frequencies, multiples = np.append(frequencies, -frequencies), np.tile(multiples, 2)
    jumps = rest(frequencies) * multiples
    return max(0.0, -float(jumps.min())), max(0.0, float(jumps.max()))


def _noise(sample: Sample, rest: Function, smooth: bool) -> tuple[float, float, float]:
    """The variance from counts that began as estimates, and their bias down and up."""
    noisy = np.flatnonzero((sample.noise > 0) & (sample.coefficients > 0))
    if not len(noisy):
        return 0.0, 0.0, 0.0
    counts, weights, noise = sample.counts[noisy], sample.coefficients[noisy], sample.noise[noisy]
    # g is tried at whole frequencies only.
    step = np.ceil(noise if smooth else 2.5 * noise)
    sign, magnitudes = np.sign(counts), np.abs(counts)
    middle = rest(counts)
    up = weights * (rest(sign * (magnitudes + step)) - middle)
    down = weights * (rest(sign * np.maximum(magnitudes - step, 1)) - middle)
    slopes = (up - down) / 2 * noise / step
    sizes = sample.sizes[noisy]
    biases = [
        _LOW_BIAS * float(sizes @ slopes),
        -float(sizes @ (weights * middle * crowding(counts, noise))),
    ]
    if smooth:
        biases.append(-float(sizes @ ((up + down) / 2 * (noise / step) ** 2)))
    else:  # any number of keys may sit right at a step of g
        steps = 0.6 * float(sizes @ np.abs(up + down))
        biases += [steps, -steps]
    lowered, raised = (sum(max(0, side * bias) for bias in biases) for side in (-1, 1))
    return float(sizes @ slopes**2), lowered, raised
