"""Estimates the sum of g(frequency) over the keys, with its interval."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from recsketch._estimator.levels import Floats
from recsketch._estimator.sample import Sample
from recsketch.estimate import Estimate

Function = Callable[[Floats], Floats]
Numbers = TypeVar("Numbers", float, Floats)

NO_PROBES = np.zeros(0)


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


def reach(variance: Numbers, jump: Numbers | float, z: float) -> Numbers:
    """How far an interval goes to one side, if the sum moves in steps of `jump`.

    This is the score interval of a Poisson count: a sum that came out too low has also too low a
    variance, and one of no keys at all has none.
    """
    half: Any = z * jump / 2
    distance: Numbers = z * (half + (variance + half * half) ** 0.5)
    return distance


def estimate_sum(sample: Sample, g: Function, z: float, probes: Floats = NO_PROBES) -> Estimate:
    """g is tried at whole frequencies other than 0. `probes` are light ones that it may favour."""
    if sample.exact:
        return exactly((sample.keys * g(sample.counts)).sum())
    noisy, errors, regression = sample.noisy, sample.noisy.errors, sample.regression
    unseen, multiples = sample.unseen(probes, z)
    steps = np.maximum(np.minimum(np.rint(noisy.deviations), np.abs(noisy.counts) - 1), 1)
    tried = g(np.concatenate([sample.counts, unseen, noisy.counts + steps, noisy.counts - steps]))
    size, end = len(sample.counts), len(sample.counts) + len(unseen)
    values, at_unseen, (up, down) = tried[:size], tried[size:end], tried[end:].reshape(2, -1)

    fit = regression.fit @ values
    a, b = fit.tolist()
    slopes = (up - down) / (2 * steps)
    curvatures = (up + down - 2 * values[noisy.rows]) / steps**2
    value = float(
        sample.keys @ values
        + noisy.coefficients @ (errors.shifts * slopes + errors.squares * curvatures / 2)
        + noisy.slopes @ (errors.squares * slopes)
        + fit @ sample.gaps
    )

    rests = values - fit @ regression.controls
    sampling = regression.variances * rests**2
    # How far the value moves with an inexact count: through g, the two gaps and the ramp.
    effects = (
        noisy.coefficients * (slopes - a)
        - (noisy.coefficients - 1) * 2 * b * noisy.counts
        + noisy.slopes * rests[noisy.rows]
    )
    variance = float(
        sampling.sum()
        + a * a
        + b * b * (1 + regression.energy_variance)
        + regression.mirrored @ (values - a * sample.counts) ** 2
        + errors.shifted_variances @ effects**2
        + (errors.drifts @ effects) ** 2
    )

    jumps = (at_unseen - (a + b * unseen) * unseen) * multiples
    # The typical step of the sum, signed, from its third cumulant.
    typical = float(sampling @ (rests * sample.key_variances)) / variance if variance else 0.0
    low = value - reach(variance, -min(float(jumps.min()), typical, 0), z)
    high = value + reach(variance, max(float(jumps.max()), typical, 0), z)
    return Estimate(value, low, high)
