"""The algorithms of Braverman and Ostrovsky's "Recursive Sketching for Frequency Moments".

They are here to be studied and extended. For everyday use, `recsketch.RecursiveSketch` is smaller
and faster.

Proved: `RecursiveSum` over an exact base is unbiased, and it is as accurate as Lemma 3.8 says if
its oracles meet that lemma's terms. `CountSketch` has its variance bound, and `AMS` its ε and δ.

Measured: the sizes that `RecursiveFk` and `for_cover` pick. They grow with n, k and ε as in the
paper, but their constants are far below those of the proofs. So their ε and δ rest on experiments,
which docs/method/paper.md describes.
"""

from recsketch.paper.ams import AMS, AMSOracle
from recsketch.paper.bounds import SpaceBounds, space_bounds
from recsketch.paper.count_sketch import CountSketch, CountSketchOracle
from recsketch.paper.cover import Cover, Oracle, is_cover
from recsketch.paper.exact import ExactOracle, TooManyKeysError
from recsketch.paper.explicit import alpha_core, halving_estimate, random_halves, recursive_estimate
from recsketch.paper.keys import Keys
from recsketch.paper.recursive_fk import RecursiveFk
from recsketch.paper.recursive_sum import Estimator, RecursiveSum

__all__ = [
    "AMS",
    "AMSOracle",
    "CountSketch",
    "CountSketchOracle",
    "Cover",
    "Estimator",
    "ExactOracle",
    "Keys",
    "Oracle",
    "RecursiveFk",
    "RecursiveSum",
    "SpaceBounds",
    "TooManyKeysError",
    "alpha_core",
    "halving_estimate",
    "is_cover",
    "random_halves",
    "recursive_estimate",
    "space_bounds",
]
