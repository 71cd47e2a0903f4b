"""Indyk and Woodruff's layers, read from the very substreams and Count-Sketches of A_0.

Keys are grouped into layers of like frequency, with randomly shifted edges. A layer is measured in
the first substream that shows all of it, and scaled up by that substream's sampling rate. To be
fair to the method it gets one pass, A_0's measured sizes and exact base, and each key's own
estimate in place of its layer's edge. So the two differ in nothing but the estimator.
"""

import math

import numpy as np

from recsketch.paper import CountSketchOracle, RecursiveFk

LAYER_RATIO = 1.1


def layered_moment(a0: RecursiveFk, k: float, seed: int) -> float:
    """F_k from a RecursiveFk of `depth=0` and one copy, without its recursion."""
    (substreams,) = a0._copies
    shift = np.random.default_rng(seed).random()
    total, top = 0.0, math.inf
    for level, oracle in enumerate([*substreams.oracles, substreams.base]):
        shown = 0 if oracle is substreams.base else shown_above(oracle)
        bottom = min(top, _edge_above(shown, shift) ** k)
        weights = oracle.cover().weights
        total += 2**level * weights[(bottom <= weights) & (weights < top)].sum()
        top = bottom
    return float(total)


def shown_above(oracle: CountSketchOracle) -> float:
    """The count above which a key is in the oracle's cover, and seldom there by noise."""
    # Counts are whole, so without the 1 a single collision would lift a key over it.
    return max(oracle._threshold(), oracle._admission_threshold) + 1


def _edge_above(frequency: float, shift: float) -> float:
    if frequency < 1:
        return frequency
    return LAYER_RATIO ** (math.floor(math.log(frequency, LAYER_RATIO) - shift) + 1 + shift)
