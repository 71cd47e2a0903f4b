"""Hierarchical sampling from sketches, of Bhuvanagiri, Ganguly, Kesh and Saha, on A_0's own parts.

Level j has one group of keys: those from its threshold T_j up to the threshold of the level above.
A key belongs to the first level that shows it, and counts 2^j times. A key that falls short of T_j
by no more than the error of a count is on the margin, and moves to the next level's group if that
level samples it. As with the layers, the substreams, Count-Sketches and exact base are A_0's, so
the two differ in nothing but the estimator.
"""

import numpy as np

from benchmarks.baselines.layers import shown_above
from recsketch.paper import RecursiveFk
from recsketch.paper._halving import survives


def hierarchical_moment(a0: RecursiveFk, k: float) -> float:
    """F_k from a RecursiveFk of `depth=0` and one copy, without its recursion."""
    (substreams,) = a0._copies
    total, placed = 0.0, np.zeros(0, np.uint64)
    for level, oracle in enumerate(substreams.oracles):
        cover, error = oracle.cover(), oracle._threshold()
        least = shown_above(oracle)
        shown = (cover.weights > least**k) & ~np.isin(cover.keys.codes, placed)
        codes, weights = cover.keys.codes[shown], cover.weights[shown]
        on_margin = weights < (least + error) ** k
        times = np.where(on_margin, 2 * survives(substreams._seed, level, codes), 1)
        total += 2**level * times @ weights
        placed = np.append(placed, codes)
    base = substreams.base.cover()
    rest = base.weights[~np.isin(base.keys.codes, placed)].sum()
    return float(total + 2 ** len(substreams.oracles) * rest)
