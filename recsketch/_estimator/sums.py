"""Estimates the sum of g(frequency) over the keys, with its interval.

docs/method/estimator.md derives each term, and the study `accuracy.terms` leaves each out in turn.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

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
    """How far an interval goes to one side, if the sum moves by `jump` at a time.

    This is the score interval of a Poisson count: a sum that came out too low has also too low a
    variance, and one of no keys at all has none.
    """
    half: Any = z * jump / 2
    distance: Numbers = z * (half + (variance + half * half) ** 0.5)
    return distance


class Terms(NamedTuple):
    """The parts of an estimate, by name."""

    value: dict[str, float]
    variance: dict[str, float]
    jumps: dict[str, Floats]
    """How far one more key in the sample might move the value."""


def estimate_sum(sample: Sample, g: Function, z: float, probes: Floats = NO_PROBES) -> Estimate:
    """g is tried at whole frequencies other than 0. `probes` are light ones that it may favour."""
    if sample.exact:
        return exactly((sample.keys * g(sample.counts)).sum())
    terms = terms_of(sample, g, z, probes)
    value, variance = sum(terms.value.values()), sum(terms.variance.values())
    jumps = np.concatenate([[0.0], *terms.jumps.values()])
    low = value - reach(variance, -float(jumps.min()), z)
    return Estimate(value, low, value + reach(variance, float(jumps.max()), z))


def terms_of(sample: Sample, g: Function, z: float, probes: Floats = NO_PROBES) -> Terms:
    noisy, errors, regression = sample.noisy, sample.noisy.errors, sample.regression
    unseen, multiples = sample.unseen(probes, z)
    spacings = np.maximum(np.minimum(np.rint(noisy.deviations), np.abs(noisy.counts) - 1), 1)
    tried = g(
        np.concatenate([sample.counts, unseen, noisy.counts + spacings, noisy.counts - spacings])
    )
    size, end = len(sample.counts), len(sample.counts) + len(unseen)
    values, at_unseen, (up, down) = tried[:size], tried[size:end], tried[end:].reshape(2, -1)

    fit = regression.fit @ values
    a, b = fit.tolist()
    slopes = (up - down) / (2 * spacings)
    curvatures = (up + down - 2 * values[noisy.rows]) / spacings**2
    value = {
        "recursion": float(sample.keys @ values),
        "shift": float(noisy.coefficients @ (errors.shifts * slopes)),
        "curvature": float(noisy.coefficients @ (errors.squares * curvatures) / 2),
        "ramp": float(noisy.slopes @ (errors.squares * slopes)),
        "control: total": a * float(sample.gaps[0]),
        "control: F_2": b * float(sample.gaps[1]),
    }

    rests = values - fit @ regression.controls
    sampling = regression.variances * rests**2
    # How far the value moves with an inexact count: through g, the two gaps and the ramp.
    effects = (
        noisy.coefficients * (slopes - a)
        - (noisy.coefficients - 1) * 2 * b * noisy.counts
        + noisy.slopes * rests[noisy.rows]
    )
    mirrored = regression.mirrored * sample.may_be_hidden(z)
    variance = {
        "sampling": float(sampling.sum()),
        "rounding": a * a + b * b,
        "cells": b * b * regression.energy_variance,
        "mirrored": float(mirrored @ (values - a * sample.counts) ** 2),
        "counts": float(errors.shifted_variances @ effects**2),
        "drift": float(errors.drifts @ effects) ** 2,
    }

    whole = sum(variance.values())
    # The typical jump of the sum, signed, from its third cumulant.
    typical = float(sampling @ (rests * sample.key_variances)) / whole if whole else 0.0
    jumps = {
        "typical": np.array([typical]),
        "unseen": (at_unseen - (a + b * unseen) * unseen) * multiples,
    }
    return Terms(value, variance, jumps)
