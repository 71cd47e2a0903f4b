"""From hits and misses at many sizes to the size that is enough, with its uncertainty."""

import math
from typing import NamedTuple

import numpy as np

PROMISE = 2 / 3
Z = 1.96
# A weak prior, so that a few runs which all hit, or all miss, still give a finite fit.
RIDGE = 0.01


class Curve(NamedTuple):
    distinct: np.ndarray
    nbytes: np.ndarray
    factors: np.ndarray
    """The 95% interval of each size reaches this many times above and below it."""
    slope: float
    margin: float
    """Half of the slope's 95% interval."""


def logistic_regression(
    terms: np.ndarray, runs: np.ndarray, hits: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients and their covariance, by Newton's method."""
    fitted, prior = np.zeros(terms.shape[1]), RIDGE * np.eye(terms.shape[1])
    for _ in range(30):
        chances = 1 / (1 + np.exp(-terms @ fitted))
        covariance = np.linalg.inv(terms.T * runs * chances * (1 - chances) @ terms + prior)
        fitted += covariance @ (terms.T @ (hits - runs * chances) - prior @ fitted)
    return fitted, covariance


def fit(results: list[dict]) -> Curve:
    """The bytes at which the hardest stream is within ε in 2 runs of 3, for each n.

    The log-odds of a hit are a term for n, a line in log n for the stream, and a multiple of log
    bytes. So which stream is the hardest may change with n.
    """
    rows = [(row["n"], row["stream"], *size) for row in results for size in row["sizes"]]
    n, streams, nbytes, runs, hits = map(np.array, zip(*rows, strict=True))
    distinct, names = np.unique(n), np.unique(streams)

    def terms(n: np.ndarray, streams: np.ndarray) -> np.ndarray:
        by_stream, growth = streams[:, None] == names, np.log(n) - np.log(distinct).mean()
        return np.column_stack([n[:, None] == distinct, by_stream, by_stream * growth[:, None]])

    by_n = n[:, None] == distinct
    centres = np.log(nbytes) * runs @ by_n / (runs @ by_n)
    tried = np.column_stack([terms(n, streams), np.log(nbytes) - by_n @ centres])
    fitted, covariance = logistic_regression(tried, runs, hits)

    choices = (terms(np.full(len(names), keys), names) for keys in distinct)
    wanted = np.array([choice[(choice @ fitted[:-1]).argmin()] for choice in choices])
    shifts = (math.log(PROMISE / (1 - PROMISE)) - wanted @ fitted[:-1]) / fitted[-1]
    gradients = np.column_stack([wanted, shifts]) / fitted[-1]
    spread, logs = gradients @ covariance @ gradients.T, centres + shifts

    line, precision = np.vander(np.log(distinct), 2), np.linalg.inv(spread)
    of_line = np.linalg.inv(line.T @ precision @ line)
    coefficients = of_line @ line.T @ precision @ logs
    rests = logs - line @ coefficients
    # Where the points bend away from a line by more than their noise, the slope is less certain.
    misfit = max(1.0, rests @ precision @ rests / max(1, len(distinct) - 2))
    factors = np.exp(Z * np.sqrt(np.diag(spread)))
    return Curve(
        distinct, np.exp(logs), factors, coefficients[0], Z * math.sqrt(of_line[0, 0] * misfit)
    )
