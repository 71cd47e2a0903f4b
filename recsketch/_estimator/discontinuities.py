"""Sums of discontinuous functions, such as the bands of a histogram.

Noise carries counts across an edge, and any number of keys may sit right beside it. So the interval
allows for every inexact count near an edge. Where that is much, the base alone does better: its
counts are exact, and its error falls with the memory whatever the function.
"""

from typing import NamedTuple

import numpy as np

from recsketch._estimator import constants
from recsketch._estimator.levels import Floats, Positions
from recsketch._estimator.membership import ramp, variances
from recsketch._estimator.sample import Sample
from recsketch._estimator.sums import NO_PROBES, Function, estimate_sum, reach
from recsketch.estimate import Estimate

_MOST_PROBES = 1 << 16


class Intervals(NamedTuple):
    values: Floats
    lows: Floats
    highs: Floats


def count_bands(sample: Sample, lows: Floats, highs: Floats, z: float) -> Intervals:
    """The number of keys with low <= |f| < high, for rising bands of whole numbers from 1."""
    magnitudes = np.abs(sample.counts)
    bands = lows.searchsorted(magnitudes, "right") - 1
    bands[(bands < 0) | (magnitudes >= highs[bands])] = len(lows)

    def by_band(weights: Floats, rows: slice | Positions = slice(None)) -> Floats:
        return np.bincount(bands[rows], weights, len(lows) + 1)[:-1].astype(np.float64, copy=False)

    if sample.exact:
        return Intervals(*[by_band(sample.keys)] * 3)

    regression, noisy = sample.regression, sample.noisy
    controls = regression.controls
    weighted = controls * regression.variances
    weighted[0] += regression.mirrored * sample.counts
    fits = np.array([by_band(row) for row in regression.fit])
    covariance = weighted @ controls.T
    covariance[0, 1] = covariance[1, 0]
    # The noise of the counts reaches a band through the ramp's slope and through the two gaps.
    noise, counts = noisy.errors.shifted_variances, noisy.counts
    effects = np.array([noisy.coefficients, 2 * counts * (noisy.coefficients - 1)])
    effects += noisy.slopes * controls[:, noisy.rows]
    covariance += noise * effects @ effects.T + np.diag([0, regression.energy_variance])
    shared = np.array([by_band(row) for row in weighted])
    shared += [by_band(noise * noisy.slopes * effect, noisy.rows) for effect in effects]
    variance = by_band(regression.variances + regression.mirrored)
    variance += by_band(noise * noisy.slopes**2, noisy.rows)
    variance += ((covariance @ fits - 2 * shared) * fits).sum(axis=0)
    variance = np.maximum(variance, 0, dtype=np.float64)
    values = by_band(sample.keys) + sample.gaps @ fits

    # One more sampled key would raise its own band, and lower the others through the total.
    rises, falls = (lows <= sample.blind).astype(np.float64), np.zeros(len(lows))
    light = slice(lows.searchsorted((1 + constants.RAMP_WIDTH) * sample.thresholds[0]))
    rises[light] += variances(ramp(lows[light], sample.thresholds))
    fitted = np.flatnonzero(fits.any(axis=0))
    unseen, multiples = sample.unseen(NO_PROBES, z)
    jumps = fits[:, fitted].T @ (np.array([unseen, unseen**2]) * multiples)
    falls[fitted] = jumps.max(axis=1, initial=0)
    intervals = Intervals(
        values, values - reach(variance, falls, z), values + reach(variance, rises, z)
    )

    windows = np.ceil(constants.WINDOW * noisy.deviations)
    starts, ends = magnitudes[noisy.rows] - windows, magnitudes[noisy.rows] + windows
    own = np.minimum(bands[noisy.rows], len(lows) - 1)
    may_leave = by_band(noisy.keys * ((starts < lows[own]) | (ends >= highs[own])), noisy.rows)
    near = _keys_below(starts, noisy.keys, highs) - _keys_below(ends, noisy.keys, lows)
    may_enter = np.maximum(near - by_band(noisy.keys, noisy.rows), 0)
    in_base = by_band(sample.in_base)
    base = _Base(in_base, in_base, 0, 1)
    intervals = _check_with_base(intervals, may_leave, may_enter, base, sample.base_depth, z)
    least, most = by_band(sample.known), sample.absolute_weight // lows
    return Intervals(*(np.minimum(np.maximum(column, least), most) for column in intervals))


def _keys_below(places: Floats, keys: Floats, limits: Floats) -> Floats:
    order = np.argsort(places)
    return np.append(0.0, np.cumsum(keys[order]))[places[order].searchsorted(limits)]


def estimate_any_sum(sample: Sample, g: Function, z: float) -> Estimate:
    """As `estimate_sum`, for a g that may have edges anywhere."""
    if sample.exact:
        return estimate_sum(sample, g, z)
    light = np.append(
        np.arange(1, min(sample.visible[0], _MOST_PROBES)),
        np.exp2(np.arange(0, np.log2(sample.visible[0]), 1 / 8)).round(),
    )
    smooth = estimate_sum(sample, g, z, light)
    heights, keys = _edge_heights(sample, g), sample.noisy.keys
    # At worst half of the keys near an edge are on its wrong side, give or take chance.
    blur = np.array((keys @ heights + z * np.sqrt(keys @ heights**2)) / 2)
    values = g(sample.counts)
    jump = max(np.abs(values).max(initial=0), heights.max(initial=0))
    base = _Base(sample.in_base @ values, sample.in_base @ values**2, jump, jump)
    intervals = Intervals(np.array(smooth.value), np.array(smooth.low), np.array(smooth.high))
    checked = _check_with_base(intervals, blur, blur, base, sample.base_depth, z)
    return Estimate(float(checked.values), float(checked.lows), float(checked.highs))


def _edge_heights(sample: Sample, g: Function) -> Floats:
    """For each noisy frequency, the summed height of the edges of g within its window.

    The fourth differences of a smooth g are next to nothing, and around an edge their magnitudes
    add up to 8 times its height.
    """
    counts, windows = (
        sample.counts[sample.noisy.rows],
        np.ceil(constants.WINDOW * sample.noisy.deviations),
    )
    half = int(min(windows.max(initial=1), max(4, _MOST_PROBES // (2 * len(counts) + 1))))
    spacings = np.ceil(windows / half)[:, None]
    offsets = np.arange(-half - 3, half + 4) * spacings
    magnitudes = np.abs(counts)[:, None] + offsets
    values = g((np.maximum(magnitudes, 1) * np.sign(counts)[:, None]).ravel())
    differences = np.abs(np.diff(values.reshape(magnitudes.shape), 4))
    wanted = (np.abs(offsets[:, 2:-2]) <= windows[:, None] + spacings) & (magnitudes[:, :-4] >= 1)
    heights: Floats = (differences * wanted).sum(axis=1) / 8
    return heights


class _Base(NamedTuple):
    """What the base alone says of g."""

    sums: Floats
    squares: Floats
    """Of g and of g², over its keys."""
    fall: float
    rise: float
    """The most that one more key could take from the sum, and add to it."""


def _check_with_base(
    intervals: Intervals, lowered: Floats, raised: Floats, base: _Base, base_depth: int, z: float
) -> Intervals:
    """Allow for a blur that may have to be `lowered` or `raised` this far, or trust the base."""
    lowered, raised = constants.BEYOND_WINDOWS * lowered, constants.BEYOND_WINDOWS * raised
    times = 2.0**base_depth
    sums, variance = times * base.sums, times * (times - 1) * base.squares

    def reaches(z: float) -> tuple[Floats, Floats]:
        return reach(variance, times * base.fall, z), reach(variance, times * base.rise, z)

    # The further beyond chance the two differ, the more of the way the value goes to the base's.
    gaps = sums - intervals.values
    leeway = np.where(gaps > 0, *reaches(constants.AGREEMENT))
    beyond = np.abs(gaps) > leeway
    moves = beyond * (gaps - leeway**2 / np.where(beyond, gaps, 1))
    values = intervals.values + np.clip(moves, -lowered, raised)
    below, above = reaches(z)
    base_is_better = below + above < lowered + raised
    return Intervals(
        values,
        np.where(base_is_better, np.minimum(sums - below, values), intervals.lows - lowered),
        np.where(base_is_better, np.maximum(sums + above, values), intervals.highs + raised),
    )
