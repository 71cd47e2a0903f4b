"""The inner product of two streams' frequencies, which is the size of their join."""

from recsketch._core import State
from recsketch._estimator.pairs.keys import PairKeys
from recsketch._estimator.pairs.sums import Pair
from recsketch._estimator.shrinkage import products
from recsketch._estimator.sums import clamped, exactly
from recsketch.estimate import Estimate


def inner(first: State, second: State, z: float) -> Estimate:
    """The caller holds both states."""
    pair = Pair(PairKeys(first, second))
    certain = ~pair.noise.any(axis=0)
    known = float((pair.sizes * pair.counts[0] * pair.counts[1])[certain].sum())
    for side, counts in zip(pair.sides, pair.counts, strict=True):
        if not len(side.thresholds) and not counts[~certain].any():
            return exactly(known)
    most = float(pair.sides[0].absolute_weight * pair.sides[1].absolute_weight)
    least = -most if any(side.deletions for side in pair.sides) else known
    raw, shrunk = products(pair)
    return clamped(pair.estimate(raw, z, shrunk), least, most)
