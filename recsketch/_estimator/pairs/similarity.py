"""The measures of how alike two streams are, each from sums over the keys."""

import math
from dataclasses import astuple
from functools import partial

import numpy as np

from recsketch._estimator.levels import Floats
from recsketch._estimator.pairs.cores import PairFunction
from recsketch._estimator.pairs.shrinkage import products
from recsketch._estimator.pairs.sums import Pair
from recsketch._estimator.sums import clamped, exactly
from recsketch.estimate import Estimate

# A key with this many events in the shorter stream adds as much by chance as any larger one, to 1%.
_MANY = 64


def _in_both(a: Floats, b: Floats) -> Floats:
    return np.where((a != 0) & (b != 0), 1.0, 0.0)


def _in_first_only(a: Floats, b: Floats) -> Floats:
    return np.where((a != 0) & (b == 0), 1.0, 0.0)


def _in_second_only(a: Floats, b: Floats) -> Floats:
    return _in_first_only(b, a)


def overlaps(pair: Pair, z: float) -> list[Estimate]:
    """The keys in both streams, the first only and the second only; Jaccard; containment."""
    functions = _in_both, _in_first_only, _in_second_only
    sums = [pair.sum(g) for g in functions]
    keys = [pair.estimate(one, z) for one in sums]
    if pair.depth:
        certain = (pair.held | (pair.noise == 0)).all(axis=0)
        least = [float(pair.sizes @ (certain * g(*pair.counts))) for g in functions]
        a, b = (
            side.absolute_weight if len(side.thresholds) else float(pair.sizes @ (counts != 0))
            for side, counts in zip(pair.sides, pair.counts, strict=True)
        )
        most = min(a - least[1], b - least[2]), a - least[0], b - least[0]
        keys = [
            exactly(low) if low == high else clamped(estimate, low, high)
            for estimate, low, high in zip(keys, least, most, strict=True)
        ]
    in_first = sums[0].plus(1, sums[1])
    for whole, parts in (in_first.plus(1, sums[2]), keys[:3]), (in_first, keys[:2]):
        size = max(sum(estimate.value for estimate in parts), 1)
        ratio = keys[0].value / size
        if all(estimate.exact for estimate in parts):
            keys.append(exactly(ratio))
        else:
            keys.append(_fraction(ratio, pair.estimate(sums[0].plus(-ratio, whole), z), size))
    return keys


def cosine(pair: Pair, z: float) -> Estimate:
    # The biases of the three sums mostly cancel in their ratio, and better than estimates of them.
    estimate = partial(pair.estimate, debias=False)
    raw, shrunk = products(pair)
    squares = pair.sum(lambda a, b: a * a), pair.sum(lambda a, b: b * b)
    ab = estimate(raw, z, shrunk).value
    # Counts are whole, so the sum of their squares is no less than their total.
    aa, bb = (
        max(estimate(square, z).value, side.total)
        for square, side in zip(squares, pair.sides, strict=True)
    )
    raw, shrunk = (
        product.plus(-ab / aa / 2, squares[0]).plus(-ab / bb / 2, squares[1])
        for product in (raw, shrunk)
    )
    norms = math.sqrt(aa * bb)
    return _fraction(ab / norms, estimate(raw, z, shrunk), norms)


def total_variation(pair: Pair, z: float) -> Estimate:
    return _distance(pair, np.minimum, z)


def jensen_shannon(pair: Pair, z: float) -> Estimate:
    return _distance(pair, _overlap_in_bits, z)


def _overlap_in_bits(p: Floats, q: Floats) -> Floats:
    tiny = 1e-290  # a share of 0 then adds 0, not NaN
    bits: Floats = p * np.log2(1 + q / (p + tiny)) + q * np.log2(1 + p / (q + tiny))
    return bits / 2


def drift(pair: Pair, z: float) -> Estimate:
    """Jensen-Shannon less its mean under chance. The interval allows for its spread too."""
    first, second = (float(side.total) for side in pair.sides)
    lengths, *by_length = _by_chance(*sorted([first, second]))

    def excess(a: Floats, b: Floats) -> Floats:
        a, b = np.maximum(a, 0), np.maximum(b, 0)
        overlap = (a + b) / (first + second) - np.interp(a + b, lengths, by_length[0])
        return overlap - _overlap_in_bits(a / first, b / second)

    value, low, high, exact = astuple(pair.estimate(pair.sum(excess), z))
    keys = pair.sizes * np.maximum(pair.coefficients, 0) if pair.depth else pair.sizes
    events = np.maximum(pair.counts, 0).sum(axis=0)
    spread, covariance = (keys @ np.interp(events, lengths, row) for row in by_length[1:])
    # The two totals are given, which takes out all that is linear in the split.
    of_split = max(keys @ events, 1) * first * second / (first + second) ** 2
    variance = float(spread - covariance**2 / of_split)
    if exact and variance <= 1e-9 * spread:
        return exactly(max(round(value, 14), 0))
    chance = z * math.sqrt(max(variance, 0))
    below, above = math.hypot(value - low, chance), math.hypot(high - value, chance)
    return clamped(Estimate(value, value - below, max(value, 0) + above), 0, 1)


def _by_chance(short: float, long: float) -> tuple[Floats, Floats, Floats, Floats]:
    """What a key adds to Jensen-Shannon if its n events fall on the two streams at random.

    Gives rising n, and for each the mean, the variance, and the covariance with the count in the
    shorter stream. At the last n they have reached their limits, those of a multiple of χ².
    """
    chance = short / (short + long)
    lengths = np.append(0, np.unique(np.rint(1.02 ** np.arange(math.log(_MANY / chance, 1.02)))))
    n, x = lengths[:, None], np.arange(3.0 * _MANY)
    rest = np.maximum(n - x, 0)
    ratios = np.hstack([np.exp(n * math.log1p(-chance)), rest / (x + 1) * short / long])
    binomial = np.cumprod(ratios[:, :-1], axis=1)
    p, q = x / short, rest / long
    terms = (p + q) / 2 - _overlap_in_bits(p, q)
    means = (binomial * terms).sum(axis=1)
    terms -= means[:, None]
    return lengths, means, (binomial * terms**2).sum(axis=1), (binomial * terms) @ x


def _distance(pair: Pair, overlap: PairFunction, z: float) -> Estimate:
    """1 less the sum of `overlap` over the keys' two shares. A key of one stream adds nothing."""
    first, second = (float(side.total) for side in pair.sides)
    lost = pair.sum(lambda a, b: -overlap(np.maximum(a, 0) / first, np.maximum(b, 0) / second))
    estimate = pair.estimate(lost, z)
    return _fraction(1 + estimate.value, estimate, 1)


def _fraction(value: float, error: Estimate, scale: float) -> Estimate:
    """A value from 0 to 1 that errs as `error` / `scale` does: for a ratio, the delta method."""
    if error.exact:
        return exactly(round(value, 14))  # so that rounding leaves 0 and 1 as they are
    low, high = (value + (end - error.value) / scale for end in (error.low, error.high))
    return clamped(Estimate(value, low, high), 0, 1)
