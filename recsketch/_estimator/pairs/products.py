"""The sum of f_1·…·f_k over the keys of any number of streams, and its largest terms.

A key's membership of the core Q_j is the largest that any stream gives it. Its counts are those
that the sketches show, or exact ones from a second pass.
"""

import numpy as np

from recsketch._estimator import constants
from recsketch._estimator.heavy import luckiest, widened
from recsketch._estimator.levels import Floats, Positions
from recsketch._estimator.membership import ramp, variances
from recsketch._estimator.pairs.keys import PairKeys
from recsketch._estimator.pairs.shrinkage import posterior_counts
from recsketch._estimator.sums import exactly, reach
from recsketch.estimate import Estimate
from recsketch.recursion import Core, recursive_sum


class Product:
    """Arrays have a column for each key, and those of counts a row for each stream."""

    def __init__(self, keys: PairKeys) -> None:
        self.sides, self.depth, self.depths = keys.sides, keys.depth, keys.depths
        self.counts, self.noise, self.held = keys.counts, keys.noise, keys.held
        self.sizes, self._losses = np.ones(len(keys.codes)), keys.losses

        membership = np.zeros((self.depth, len(keys.codes)))
        for side, counts in zip(self.sides, self.counts * self.held, strict=True):
            levels = len(side.thresholds)
            heavy = np.flatnonzero(np.abs(counts) > side.thresholds.min(initial=np.inf))
            membership[:levels, heavy] = np.maximum(
                membership[:levels, heavy], ramp(counts[heavy], side.thresholds)
            )
            membership[levels:, counts != 0] = 1
        cores = [
            Core((member * (self.depths >= j))[:, None], (self.depths > j)[:, None])
            for j, member in enumerate(membership)
        ]
        self.coefficients = recursive_sum(1.0 * (self.depths == self.depth), cores)
        """W: how many times the recursion counts each key."""
        # One key in 2^j is seen, if j is the first level in whose core it has a part.
        first = (membership == 0).sum(axis=0)
        self._variances = variances(membership) * np.exp2(first) * (self.depths >= first)

        self._guesses = posterior_counts(self)
        self.terms: Floats = self._guesses.prod(axis=0)
        is_absent = ((self.counts == 0) & (self.noise == 0)).any(axis=0)
        self._is_certain = is_absent | ~self.noise.any(axis=0)
        self.known = float(self.terms[self._is_certain].sum())
        is_whole = any(not len(side.thresholds) for side in self.sides)
        self.exact = is_whole and bool(self._is_certain.all())
        by_chance = luckiest(max(side.memory for side in self.sides))
        self._clear = self.held & (np.abs(self.counts) > by_chance * self.noise)
        self._largest = np.abs(self.counts * self._clear).max(axis=1, initial=1)
        blind = [max(side.blind, side.thresholds.max(initial=1)) for side in self.sides]
        self._blind = float(np.minimum(blind, self._largest).prod())
        """What one key may add that is light in every stream."""

    def estimate(self, z: float) -> Estimate:
        if self.exact:
            return exactly(self.known)
        times = self.coefficients / (1 - self._losses)
        # The totals are known, so the part of a term that is in proportion to an exact count needs
        # no sample. Each total is taken to be uncertain by one event, which keeps the fit finite.
        controls = self.counts * (not self.noise.any())
        weighted = controls * self._variances
        inverse = np.linalg.pinv(weighted @ controls.T + np.eye(len(controls)), 1e-12)
        slopes = inverse @ weighted @ self.terms
        rests = self.terms - slopes @ controls
        value = float(times @ rests + slopes @ [side.total for side in self.sides])

        leverage = ((inverse @ weighted) * controls).sum(axis=0)
        sampling = (
            self._variances * (rests / (1 - np.minimum(leverage, constants.MOST_LEVERAGE))) ** 2
        )
        lost = times * rests * self._losses
        of_noise, bias = self._noise(times)
        variance = float(
            sampling.sum()
            + lost @ (times * rests)
            + (constants.LOSS_ERROR * lost.sum()) ** 2
            + of_noise
        )
        typical = float(sampling @ (rests * np.abs(times))) / variance if variance else 0.0
        jumps = np.append(self._jumps(slopes), [typical, 0])
        # The interval is that of the counts as they were read, so it holds where a prior is wrong.
        raw = value + float(times @ (self.counts.prod(axis=0) - self.terms))
        z, signed = widened(z), any(side.deletions for side in self.sides)
        low = raw - reach(variance, -jumps.min(), z) - bias - signed * self._blind
        high = raw + reach(variance, jumps.max(), z) + bias + self._blind
        return Estimate(value, float(min(low, value)), float(max(high, value)))

    def _noise(self, times: Floats) -> tuple[float, float]:
        """The variance that noise adds, and a bound on its bias.

        Streams of one seed share their collisions, so a product of two errors need not average 0.
        """
        sizes = np.maximum(np.abs(self.counts), np.abs(self._guesses))
        others = np.array([np.delete(sizes, i, 0).prod(axis=0) for i in range(len(sizes))])
        shifts = others * self.noise
        crossed = (sizes + self.noise).prod(axis=0) - sizes.prod(axis=0) - shifts.sum(axis=0)
        crossed *= (self.noise > 0).sum(axis=0) > 1
        drift = constants.DRIFT * times @ (shifts * self.held).sum(axis=0)
        variance = times**2 @ (shifts.sum(axis=0) + crossed) ** 2 + drift**2
        return float(variance), float(np.abs(times) @ crossed)

    def _jumps(self, slopes: Floats) -> Floats:
        """How far one more sampled key would move the sum, if it is in one stream or in all."""
        present = (self.counts != 0) & (self.depths == self.depth)
        usual = np.abs(self.counts * present).sum(axis=1) / np.maximum(present.sum(axis=1), 1)
        usual = np.maximum(usual, 1)
        # Every key of the join is in the shallowest base from its depth on.
        depth = min(len(side.thresholds) for side in self.sides)
        jumps = []
        for i, side in enumerate(self.sides):
            counts = np.clip(constants.HIDDEN * side.visible, 1, self._largest[i])
            multiples = np.exp2(1.0 + np.arange(len(counts)))
            in_all = (counts - usual[i]) * (usual.prod() / usual[i] - slopes[i])
            in_all += usual.prod() - slopes @ usual
            jumps += [-slopes[i] * counts * multiples, (in_all * multiples)[:depth]]
        return np.concatenate(jumps)

    def largest(self, z: float, most: Floats) -> tuple[Positions, Floats]:
        """The keys whose terms stand out, largest first, and their rows value, low and high.

        `most` is the largest count that each stream can have.
        """
        is_estimating = np.array([len(side.thresholds) > 0 for side in self.sides])
        stands_out = self._is_certain | self._clear[is_estimating].any(axis=0)
        rows = np.flatnonzero(stands_out & (np.abs(self.terms) > (not self.exact) * self._blind))
        values, lows, highs = np.ones((3, len(rows)))
        for i, side in enumerate(self.sides):
            counts, margins = self.counts[i, rows], np.ceil(widened(z) * self.noise[i, rows])
            guesses, least = self._guesses[i, rows], -most[i] * side.deletions
            guesses, counts = np.clip([guesses, counts], least, most[i])
            ends = np.minimum(counts - margins, guesses), np.maximum(counts + margins, guesses)
            corners = np.clip(ends, least, most[i])[:, None] * np.array([lows, highs])
            values, lows, highs = values * guesses, corners.min((0, 1)), corners.max((0, 1))
        order = np.argsort(-np.abs(values), kind="stable")
        return rows[order], np.array([values, lows, highs])[:, order] + 0.0
