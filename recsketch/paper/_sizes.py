"""How large things are: the paper's growth in n, k and ε, with measured constants.

The constants of the proofs would take more counters than a stream has keys.
`python benchmarks paper.accuracy` checks the ones here.
"""

import math
from typing import NamedTuple

from recsketch.paper._halving import MOST_LEVELS
from recsketch.paper._hashes import ROW_LIMIT

MOST_KEYS = 1 << 64

# With `rows_for` rows, hardly any key's median is off by more than this many standard
# deviations of one counter.
ERROR_BOUND = 2.5

# How often one copy of the recursion may err, as in Lemma 3.8.
COPY_FAILURE = 0.2

_WIDTH = 0.22  # times k² / ε² · α^(-2/k) · n^(1-2/k)
_WIDTH_PER_MAJOR = 48  # times 1 / α
_BASE_KEYS = 16  # times 1 / ε²
# Lemma 3.8 has α = ε² / φ³. Measurement shows that α = ε² is enough up to this many keys, so φ is
# taken relative to its value there.
_REFERENCE_KEYS = 1 << 20


class Layout(NamedTuple):
    """One recursion of RecursiveFk."""

    levels: int
    rows: int
    width: float
    """Not yet rounded, and infinite if a float cannot hold it."""
    keys_below: int
    """A bound on the keys that get through all levels."""


def layout(k: float, epsilon: float, distinct: int, nesting: int) -> Layout:
    if nesting == 0:
        halvings = math.log2(distinct / _BASE_KEYS) + 2 * math.log2(epsilon)
        levels = min(max(0, math.ceil(halvings)), MOST_LEVELS)
    else:
        levels = round(iterated_log(distinct, nesting + 1))
    growth = iterated_log(distinct, nesting + 1) / iterated_log(_REFERENCE_KEYS, nesting + 1)
    alpha = epsilon**2 / max(1.0, growth) ** 3
    width = math.inf
    if alpha > 0:
        ratio = max(k, 2) / epsilon
        width = _WIDTH * ratio * ratio * _dilution(k, alpha, distinct) + _WIDTH_PER_MAJOR / alpha
    # The number of keys that reach the base has a variance below its mean. An exact base fails
    # outright when it overflows, so it gets more standard deviations of slack.
    expected = distinct / 2**levels
    slack = (12 if nesting == 0 else 3) * (math.sqrt(expected) + 1)
    rows = rows_for(distinct, 1 / (100 * max(1, levels)))
    return Layout(levels, rows, width, min(distinct, math.ceil(expected + slack)))


def cover_width(k: float, alpha: float, epsilon: float, distinct: int) -> float:
    """Enough that a major key, though underestimated, clears the oracle's threshold."""
    deviations = ERROR_BOUND * (2 + errors_in_count(k, epsilon))
    return deviations * deviations * _dilution(k, alpha, distinct) + _WIDTH_PER_MAJOR / alpha


def errors_in_count(k: float, epsilon: float) -> float:
    """How many times its error a count must be, for its k-th power to be within 1 ± ε."""
    step = math.expm1(math.log1p(epsilon) / max(k, 1))
    return 1 / step if step else math.inf


def rows_for(distinct: int, delta: float) -> int:
    """An odd O(log(n / δ)), for a union bound over all keys."""
    return min(max(5, int((math.log(distinct) - math.log(delta)) / 3) | 1), ROW_LIMIT)


def keys_to_keep(width: int) -> int:
    """How many heavy keys an oracle notes: those that one row tells apart."""
    return -(-width // 8)


def copies_for(delta: float, failure: float) -> int:
    """The fewest copies, each wrong with chance `failure`, whose median errs within `delta`."""
    copies = 1
    while _log_majority_wrong(copies, failure) > math.log(delta):
        copies += 2
    return copies


def iterated_log(n: float, times: int) -> float:
    """g_t(n) in base 2, and never below 1."""
    for _ in range(times):
        if n <= 2:
            return 1.0
        n = math.log2(n)
    return float(n)


def _dilution(k: float, alpha: float, distinct: int) -> float:
    """Fact 5.1: F_2 of the rest over the square of a major key's count. Below 2, k acts as 2."""
    exponent = 2 / max(k, 2)
    return math.pow(1 / alpha, exponent) * math.pow(distinct, 1 - exponent)


def _log_majority_wrong(copies: int, failure: float) -> float:
    least, odds = copies // 2 + 1, failure / (1 - failure)
    term = total = 1.0
    for wrong in range(least, copies):
        term *= odds * (copies - wrong) / (wrong + 1)
        total += term
    first = math.log(math.comb(copies, least)) + least * math.log(odds)
    return first + copies * math.log1p(-failure) + math.log(total)
