"""Moments, norms, entropies and histograms, each as a sum over the keys."""

import math
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from recsketch._estimator.discontinuities import count_bands, estimate_any_sum
from recsketch._estimator.heavy import luckiest, margin_among, widened
from recsketch._estimator.levels import Floats, Integers
from recsketch._estimator.sample import Sample
from recsketch._estimator.sums import clamped, estimate_sum, exactly, terms_of
from recsketch.estimate import Estimate
from recsketch.recursion import Trace

# Variances square the values and cumulants cube them, which must stay below 2^1024.
_LARGEST_EXPONENT = 256


def _mapped(estimate: Estimate, function: Callable[[float], float]) -> Estimate:
    """The estimate of a rising or falling function of the same quantity."""
    low, high = sorted([function(estimate.low) + 0.0, function(estimate.high) + 0.0])
    return Estimate(min(max(function(estimate.value) + 0.0, low), high), low, high, estimate.exact)


def _exact_moment(sample: Sample, k: float) -> tuple[Estimate, float]:
    if k == 0 or not len(sample.counts):
        return exactly(sample.keys.sum()), 1.0
    if k == 1 and not sample.has_negative:
        return exactly(sample.total), 1.0
    magnitudes = np.abs(sample.counts) if sample.has_negative else sample.counts
    largest = float(max(magnitudes[0], magnitudes[-1]))
    if k * math.log2(largest) < _LARGEST_EXPONENT:
        return exactly((sample.keys * magnitudes**k).sum()), 1.0
    with np.errstate(under="ignore"):
        return exactly((sample.keys * (magnitudes / largest) ** k).sum()), largest


def _scaled_moment(sample: Sample, k: float, z: float) -> tuple[Estimate, float]:
    """The sum of (|f| / unit)^k, and that unit, which is 1 unless the sum might overflow."""
    if sample.exact:
        return _exact_moment(sample, k)
    largest = max(1.0, sample.blind, float(np.abs(sample.counts).max(initial=0)))
    largest += float(np.rint(sample.noisy.deviations.max(initial=0)))
    unit = 1.0 if k * math.log2(largest) < _LARGEST_EXPONENT else largest

    def power(frequencies: Floats) -> Floats:
        return np.minimum(np.abs(frequencies) / unit, largest / unit) ** k

    if k == 1 and not sample.deletions:
        return exactly(sample.total), 1.0
    with np.errstate(under="ignore", over="ignore"):
        estimate = estimate_sum(sample, power, z)
        least = float(sample.known @ power(sample.counts))
        # The other keys share the rest of the total, as one key or as keys seen once.
        rest = np.float64(abs(sample.total - float(sample.known @ sample.counts)))
        if rest:
            least += float(min(rest * np.float64(1 / unit) ** k, (rest / unit) ** k))
        absolute_weight = np.float64(sample.absolute_weight)
        most = float(
            max(absolute_weight * np.float64(1 / unit) ** k, (absolute_weight / unit) ** k)
        )
    return clamped(estimate, min(least, most), most), unit


def moment(sample: Sample, k: float, z: float) -> Estimate:
    scaled, unit = _scaled_moment(sample, k, z)
    if unit == 1:
        return scaled
    ends = _norm(sample, k, z, scaled, unit)
    try:
        if scaled.exact and math.isfinite(whole := scaled.value * unit**k):
            return exactly(whole)
        value, low = ends.value**k, ends.low**k
    except OverflowError:
        raise OverflowError(
            f"F_{k:g} is beyond the range of a float; norm({k:g}) gives its {k:g}th root"
        ) from None
    with np.errstate(over="ignore"):
        return Estimate(value, low, float(np.float64(ends.high) ** k), ends.exact)


def trace(sample: Sample, k: float, z: float) -> Trace:
    value = moment(sample, k, z).value
    levels = sample.trace(np.abs(sample.counts) ** k)
    if sample.exact:
        return levels
    # In this unit the variances, which a trace does not need, cannot overflow.
    unit = max(sample.blind, float(np.abs(sample.counts).max(initial=1)))
    terms = terms_of(sample, lambda f: np.minimum(np.abs(f) / unit, 2) ** k, z).value
    controls = {name: unit**k * terms.pop(name) for name in ("control: total", "control: F_2")}
    rests = {"noisy counts": unit**k * sum(terms.values()) - levels.value}
    rests["bounds"] = value - levels.value - sum(controls.values()) - rests["noisy counts"]
    shown = {name: amount for name, amount in rests.items() if abs(amount) > 1e-12 * value}
    return Trace(levels, controls | shown)


def norm(sample: Sample, k: float, z: float) -> Estimate:
    if k == math.inf:
        return largest_frequency(sample, z)
    try:
        return _norm(sample, k, z, *_scaled_moment(sample, k, z))
    except OverflowError:
        raise OverflowError(
            f"norm({k:g}) is beyond the range of a float; moment({k:g}) gives its {k:g}th power"
        ) from None


def _norm(sample: Sample, k: float, z: float, scaled: Estimate, unit: float) -> Estimate:
    root = _mapped(scaled, lambda x: unit * x ** min(1 / k, sys.float_info.max))
    if root.exact or unit == 1:
        return root
    # For a large k the sum is its largest term, whose error is far from Gaussian.
    peak = largest_frequency(sample, z)
    low, high = max(root.low, peak.low), max(root.high, peak.high)
    return clamped(Estimate(max(root.value, peak.value), low, high), low, sample.absolute_weight)


def largest_frequency(sample: Sample, z: float) -> Estimate:
    if sample.exact:
        return exactly(np.abs(sample.counts).max(initial=0))
    magnitudes, noisy = np.abs(sample.counts), sample.noisy
    certain = float(magnitudes[sample.known > 0].max(initial=1 if sample.total else 0))
    counts, noise = magnitudes[noisy.rows], noisy.deviations
    lift = luckiest(sample.memory) * noise
    clear = counts > lift
    # The largest of many close counts is the one with the most noise in it.
    rivals = max(int(noisy.sizes @ (counts + lift >= counts[clear].max(initial=certain))), 1)
    value = float((counts - math.sqrt(2 * math.log(rivals)) * noise)[clear].max(initial=certain))
    # A count that noise may have lifted into sight has all the unseen keys for rivals too.
    is_lifted = counts - lift < sample.visible[0]
    margins = np.maximum(widened(float(margin_among(rivals, z))) * noise, is_lifted * lift)
    low = float((counts - margins).max(initial=certain))
    high = float((counts + widened(z) * noise).max(initial=max(certain, sample.blind)))
    return clamped(Estimate(value, low, high), certain, sample.absolute_weight)


def is_distribution(sample: Sample) -> bool:
    """Whether no count is known to be negative."""
    if sample.exact or sample.has_negative or not sample.deletions:
        return not sample.has_negative
    # What deletions leave of a count's error can pass the threshold, but seldom twice over.
    counts, noise = sample.counts[sample.noisy.rows], sample.noisy.deviations
    return not (counts + luckiest(sample.memory) * noise < -2 * sample.blind).any()


def entropy(sample: Sample, base: float, order: float, z: float) -> Estimate:
    total = sample.total
    if not is_distribution(sample):
        raise ValueError(
            "entropy needs a distribution, and this sketch has negative counts; "
            "ask each stream for its own entropy"
        )
    if total == 0:
        return Estimate(0.0, 0.0, 0.0, sample.exact)

    def surprise(frequencies: Floats) -> Floats:
        magnitudes = np.minimum(np.abs(frequencies), total)
        # log1p keeps the digits of a key that is nearly the whole stream.
        nats: Floats = magnitudes / total * np.log1p((total - magnitudes) / magnitudes)
        return nats

    def from_norm(size: float) -> float:
        factor = 1.0 if order == math.inf else order / (order - 1)
        return factor * math.log(total / max(size, 1))

    if abs(order - 1) < 1e-7:  # nearer than this, rounding outweighs the difference
        if sample.exact:
            return exactly((sample.keys * surprise(sample.counts)).sum() / math.log(base))
        estimate = estimate_sum(sample, surprise, z)
    elif order < 1:
        estimate = _mapped(
            moment(sample, order, z),
            lambda sum_: math.log(max(sum_, 1) / total**order) / (1 - order),
        )
    else:
        estimate = _mapped(norm(sample, order, z), from_norm)
    estimate = clamped(estimate, 0, math.log(total))
    return _mapped(estimate, lambda nats: max(nats, 0.0) / math.log(base))


def skew(sample: Sample, z: float) -> Estimate:
    """F_0 F_2 / F_1², which is at least 1."""
    return _skew(sample, z, *(moment(sample, k, z) for k in (0, 1, 2)))


def _skew(sample: Sample, z: float, keys: Estimate, size: Estimate, squares: Estimate) -> Estimate:
    if min(keys.value, size.value, squares.value) <= 0:
        return Estimate(1.0, 1.0, max(1.0, keys.high), sample.exact)
    value = keys.value * squares.value / size.value**2
    if sample.exact:
        return exactly(max(value, 1.0))

    def influence(frequencies: Floats) -> Floats:
        """A key's share of the relative error. One sum of these allows for the covariances."""
        linear = np.abs(frequencies) if sample.deletions else frequencies
        return 1 / keys.value + frequencies**2 / squares.value - 2 * linear / size.value

    change = estimate_sum(sample, influence, z)
    # The errors cancel in an even stream, but each moment may still be off by one event.
    low = value * (1 + change.low - change.value - 1 / size.value)
    high = value * (1 + (change.high - change.value) / 2) ** 2  # most if both factors rise alike
    return clamped(Estimate(value, low, high), 1.0, max(1.0, keys.high))


def figures(
    sample: Sample, z: float, orders: Sequence[float]
) -> tuple[float, list[Estimate | None]]:
    """The sum of the counts' magnitudes; and F_0, the bits of entropy, the skew and each F_k."""
    moments = {}
    for k in {0, 1, 2, *orders}:
        with suppress(OverflowError):
            moments[k] = moment(sample, k, z)
    bits = entropy(sample, 2, 1, z) if is_distribution(sample) else None
    mass = moments[1].value if bits is None else sample.total
    skew = _skew(sample, z, moments[0], moments[1], moments[2])
    return mass, [moments[0], bits, skew, *map(moments.get, orders)]


def histogram(sample: Sample, edges: Floats, z: float) -> list[Estimate]:
    edges = np.maximum(np.ceil(edges), 1)
    bands = np.flatnonzero((edges[:-1] < edges[1:]) & (edges[:-1] <= sample.absolute_weight))
    answers = np.full(len(edges) - 1, exactly(0), object)
    if len(bands):
        ends = np.array(count_bands(sample, edges[bands], edges[bands + 1], z))
        # Most bands of a long histogram are empty, and a run of equal ones shares one object.
        is_new = np.append(True, (ends[:, 1:] != ends[:, :-1]).any(axis=0))
        made = (
            Estimate(value, low, high, sample.exact)
            for value, low, high in ends[:, is_new].T.tolist()
        )
        answers[bands] = np.fromiter(made, object)[np.cumsum(is_new) - 1]
    return list(answers)


def spectrum(sample: Sample) -> tuple[Integers, Floats]:
    """The frequencies that the sample holds, and the values of their bands of width 1."""
    frequencies = np.unique(np.abs(sample.counts))
    if not len(frequencies):
        return frequencies.astype(np.int64), frequencies
    ends = np.maximum(frequencies + 1, np.nextafter(frequencies, math.inf))
    keys = count_bands(sample, frequencies, ends, 0).values
    return frequencies[keys > 0].astype(np.int64), keys[keys > 0]


def gsum(sample: Sample, g: Callable[[Floats], Any], z: float) -> Estimate:
    if not callable(g):
        raise TypeError(f"g must be a function of an array of frequencies, not {type(g).__name__}")
    with np.errstate(all="ignore"):
        at_zero = float(_call(g, np.zeros(2))[0])
    if at_zero != 0 and not math.isnan(at_zero):  # f * log(f) is 0 in the limit
        raise ValueError(
            f"g(0) must be 0, since keys that never came are not known; it is {at_zero}"
        )
    extremes = [0.0, 0.0]

    def checked(frequencies: Floats) -> Floats:
        values = _call(g, frequencies) if len(frequencies) else frequencies
        if not np.isfinite(values).all():
            culprit = np.flatnonzero(~np.isfinite(values))[0]
            raise ValueError(
                f"g must be finite, but g({frequencies[culprit]:g}) is {values[culprit]}"
            )
        extremes[:] = values.min(initial=extremes[0]), values.max(initial=extremes[1])
        return values

    with np.errstate(over="ignore"):
        unit = float(np.abs(checked(sample.counts)).max(initial=0))
    unit = math.ldexp(1.0, math.frexp(unit)[1] - 1) if unit else 1.0  # a power of two is exact
    estimate = estimate_any_sum(sample, lambda f: checked(f) / unit, z)
    estimate = _mapped(estimate, lambda x: x * unit)
    if not math.isfinite(estimate.value):
        raise OverflowError("the sum of g is beyond the range of a float; scale g down")
    return clamped(estimate, -math.inf if extremes[0] else 0, math.inf if extremes[1] else 0)


def _call(g: Callable[[Floats], Any], frequencies: Floats) -> Floats:
    advice = "g must take a NumPy array of frequencies and return a real number for each"
    try:
        values = np.asarray(g(frequencies.copy()))
    except (TypeError, ValueError) as error:
        raise TypeError(f"{advice}, but it raised {error!r}; try numpy.vectorize(g)") from error
    if values.shape != frequencies.shape or values.dtype.kind not in "biuf":
        raise TypeError(f"{advice}, but it gave {values.dtype} of shape {values.shape}")
    return values.astype(np.float64)
