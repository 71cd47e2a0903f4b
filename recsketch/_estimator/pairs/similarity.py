"""The measures of how alike two streams are, each from sums over the keys."""

import math
from functools import partial

import numpy as np

from recsketch._estimator.levels import Floats
from recsketch._estimator.pairs.cores import PairFunction
from recsketch._estimator.pairs.sums import Pair
from recsketch._estimator.shrinkage import products
from recsketch._estimator.sums import clamped, exactly
from recsketch.estimate import Estimate


def _in_both(a: Floats, b: Floats) -> Floats:
    return np.where((a != 0) & (b != 0), 1.0, 0.0)


def _in_first_only(a: Floats, b: Floats) -> Floats:
    return np.where((a != 0) & (b == 0), 1.0, 0.0)


def _in_second_only(a: Floats, b: Floats) -> Floats:
    return _in_first_only(b, a)


def overlaps(pair: Pair, z: float) -> tuple[Estimate, Estimate, Estimate, Estimate]:
    """The numbers of keys in both streams, in the first only, in the second only; then Jaccard."""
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
    union = max(sum(estimate.value for estimate in keys), 1)
    ratio = keys[0].value / union
    residual = sums[0].plus(-ratio, sums[0].plus(1, sums[1]).plus(1, sums[2]))
    return keys[0], keys[1], keys[2], _fraction(ratio, pair.estimate(residual, z), union)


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
    def overlap(p: Floats, q: Floats) -> Floats:
        tiny = np.finfo(np.float64).tiny  # a share of 0 then adds 0, not NaN
        bits: Floats = p * np.log2(1 + q / (p + tiny)) + q * np.log2(1 + p / (q + tiny))
        return bits / 2

    return _distance(pair, overlap, z)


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
