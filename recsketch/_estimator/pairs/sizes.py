"""The size of a join: the sum over the keys of the product of their frequencies."""

import math
from collections.abc import Collection, Sequence

from recsketch._core import State
from recsketch._estimator.pairs.keys import PairKeys
from recsketch._estimator.pairs.products import Product
from recsketch._estimator.pairs.shrinkage import products
from recsketch._estimator.pairs.sums import Pair
from recsketch._estimator.queries import norm
from recsketch._estimator.sample import Sample
from recsketch._estimator.sums import clamped, exactly
from recsketch.estimate import Estimate


def join_size(
    states: Sequence[State], keys: PairKeys, z: float, unique: Collection[int] = ()
) -> Estimate:
    """The caller holds the states. `unique` has the places of those whose counts are 0 or 1."""
    size, known = _estimate(keys, z)
    if size.exact:
        return size
    most = float(math.prod(state.absolute_weight for state in states))
    # Hölder's inequality. The norms' upper ends must all hold, so each gets a deviation more.
    most = min(most, math.prod(norm(Sample(state), len(states), z + 1).high for state in states))
    signed = any(state.deletions for state in states)
    if unique:
        rest = [state for place, state in enumerate(states) if place not in unique]
        if len(rest) < 2:
            most = min(most, *(state.absolute_weight for state in rest or states))
        elif not signed:
            most = min(most, join_size(rest, PairKeys(*rest), z + 1).high)
    least = -most if signed else known
    # An estimate that lies wholly beyond a bound does not make the size known.
    low = min(size.low, most - (size.value - size.low)) if size.low >= most else size.low
    high = least + (size.high - size.value) if size.high <= least else size.high
    return clamped(Estimate(size.value, low, high), least, max(least, most))


def _estimate(keys: PairKeys, z: float) -> tuple[Estimate, float]:
    """The size, and the part of it that is certain."""
    if len(keys.sides) > 2 or keys.recounted:
        product = Product(keys)
        return product.estimate(z), product.known
    # For two sketches the errors of the readings are known more closely.
    pair = Pair(keys)
    certain = ~pair.noise.any(axis=0)
    known = float((pair.sizes * pair.counts[0] * pair.counts[1])[certain].sum())
    for side, counts in zip(pair.sides, pair.counts, strict=True):
        if not len(side.thresholds) and not counts[~certain].any():
            return exactly(known), known
    raw, shrunk = products(pair)
    return pair.estimate(raw, z, shrunk), known
