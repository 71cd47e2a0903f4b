"""Estimates the sum of g(a, b) over the keys, where a and b are a key's counts in two streams.

Sketches of one seed sample the same keys, so the recursion applies. Its base is that of the deeper
sketch, where both counts are exact. docs/guide/two-streams.md has the method.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from recsketch._estimator import constants
from recsketch._estimator.heavy import widened
from recsketch._estimator.levels import Floats, Integers, Positions
from recsketch._estimator.pairs.cores import PairCores, PairFunction, membership_of
from recsketch._estimator.pairs.keys import PairKeys
from recsketch._estimator.sums import exactly, reach
from recsketch._state.slots import CELLS, MOST_LEVELS
from recsketch.estimate import Estimate
from recsketch.recursion import Core, recursive_sum

# A sum of counts in floats is good to about this share of it.
_ROUNDING = 2.0**-50
# Two counts of less than half of this fit in one float.
_PACKED = 2.0**26
_NONE = np.zeros(0)


class Sum(NamedTuple):
    """The estimate of a sum, and all that its interval needs. Each field is linear in g."""

    value: float
    rises: Floats = _NONE
    """For each entry at each level below the first: w_j - w_(j-1)."""
    rise_weights: Floats = _NONE
    """The sampling covariance of two sums is each one's rises times the other's rise weights."""
    shifts: Floats = _NONE
    """For each stream and entry: how far the sum moves if that count is a deviation higher."""
    errors: Floats = _NONE
    """The same for each other source of error."""
    jumps: Floats = _NONE
    """How far one more key in the sample would move the sum, for some pairs of counts."""
    unseen: Floats = _NONE
    """What the largest key that the levels may have missed would add."""

    def plus(self, factor: float, other: Sum) -> Sum:
        fields: zip[tuple[Any, Any]] = zip(self, other, strict=True)
        return Sum._make(mine + factor * theirs for mine, theirs in fields)


class _Varied(NamedTuple):
    """One stream's inexact held counts at their levels, a deviation lower and higher in turn."""

    places: Positions
    counts: Floats
    cores: PairCores


class Pair:
    """All that a sum over the keys needs of two streams.

    Keys of the base that have the same two counts make one entry. Entries are in order of falling
    depth, so the entries of each substream D_j come first.
    """

    def __init__(self, keys: PairKeys) -> None:
        self.sides, self.depth = keys.sides, keys.depth
        self.counts, self.noise, self.held = keys.counts, keys.noise, keys.held
        self.sizes = np.ones(len(keys.codes))
        if not self.depth:
            return
        self._group(keys)
        present, sampled = self.counts != 0, self.sizes * (self.depths == self.depth)
        self._presence = (sampled @ present.all(axis=0) + 0.5) / (present[::-1] @ sampled + 1)

        # The recursion meets each entry at every level down to its depth, the base being the last.
        ends = np.searchsorted(-self.depths, -np.arange(self.depth + 1), "right")
        self._entries = np.concatenate([np.arange(end) for end in ends])
        self._starts = np.append(0, np.cumsum(ends))
        levels = np.repeat(np.arange(self.depth + 1), ends)
        self._stands_for = self._at_levels(self.sizes / (1 - self._losses))
        self._survives = self._at_levels(self.depths) > levels
        self._multiples = np.exp2(levels)
        self._factors = np.where(self._survives, -self._multiples, self._multiples)
        self._readings = self._at_levels(self.counts)
        membership = self._membership(levels, self._at_levels(self.counts * self.held))
        self._cores = PairCores(self.sides, levels, self._readings, membership, self._presence)
        self.coefficients = self._by_entry(np.maximum(*membership))
        """W: how many times the recursion counts each entry. Its mean over the depths is 1."""
        self._inexact = [self._varied(i, levels, membership) for i in (0, 1)]

    def sum(self, g: PairFunction, guesses: Floats | None = None) -> Sum:
        """g(0, 0) must be 0. `guesses` replace the readings in `counts`, and have no noise."""
        if not self.depth:
            return Sum(float(g(*self.counts).sum()))
        readings = self._readings if guesses is None else self._at_levels(guesses)
        weights, slopes = self._cores.weights(g, readings)
        *cores, base = self._by_level(weights * self._stands_for)
        survivors = self._by_level(self._survives)
        value = recursive_sum(float(base.sum()), list(map(Core, cores, survivors)))

        shifts, errors = self._noise(g, weights, slopes) if guesses is None else self._no_noise
        errors = np.append(errors, self._errors_of_losses(weights))
        rises, rise_weights = self._rises(weights)
        jumps, unseen = self._jumps(g), g(*self._blind)
        return Sum(value, rises, rise_weights, shifts, errors, jumps, unseen)

    def estimate(
        self, raw: Sum, z: float, guessed: Sum | None = None, *, debias: bool = True
    ) -> Estimate:
        """The value is that of `guessed`, if given, but the interval does not rely on guesses.

        It is that of the counts as they were read, stretched if need be to hold the value.
        With `debias`, a bias that shows in the two totals is taken out of this sum too.
        """
        if not self.depth:
            return exactly(raw.value)
        # The totals are known, so the part of g that is in proportion to a count needs no sample.
        totals, inverse = self._errors_of_totals
        fitted = (guessed or raw)._replace(errors=debias * (guessed or raw).errors)
        slopes = inverse @ [self._covariance(fitted, total) for total in totals]
        rest = raw.plus(-slopes[0], totals[0]).plus(-slopes[1], totals[1])
        value = rest.value + ((guessed or raw).value - raw.value)

        variance = max(self._covariance(rest, rest), 0) + float(slopes**2 @ self._rounding)
        z = widened(z)  # a few readings may make most of the error
        jumps = np.append(rest.jumps, [self._typical_jump(rest, variance), 0])
        low = rest.value - reach(variance, -jumps.min(), z) + rest.unseen.min()
        high = rest.value + reach(variance, jumps.max(), z) + rest.unseen.max()
        return Estimate(float(value), float(min(low, value)), float(max(high, value)))

    # Entries and levels

    def _group(self, keys: PairKeys) -> None:
        a, b = keys.counts
        is_plain = (keys.depths == self.depth) & (np.maximum(np.abs(a), np.abs(b)) < _PACKED / 2)
        packed, sizes = np.unique((a * _PACKED + b)[is_plain], return_counts=True)
        a = np.rint(packed / _PACKED)
        counts = np.array([a, packed - a * _PACKED])
        rest = np.flatnonzero(~is_plain)
        rest = rest[np.argsort(-keys.depths[rest].astype(np.int8), kind="stable")]
        self.counts = np.hstack([counts, keys.counts.take(rest, axis=1)])
        self.noise = np.hstack([np.zeros(counts.shape), keys.noise.take(rest, axis=1)])
        self.held = np.hstack([np.ones(counts.shape, bool), keys.held.take(rest, axis=1)])
        self.sizes = np.append(sizes, np.ones(len(rest)))
        self.depths = np.append(np.full(len(sizes), self.depth), keys.depths[rest])
        self._losses = np.append(np.zeros(len(sizes)), keys.losses[rest])

    def _membership(self, levels: Integers, counts: Floats) -> Floats:
        return np.array([membership_of(self.sides[i], levels, counts[i]) for i in (0, 1)])

    def _at_levels(self, columns: NDArray[Any]) -> NDArray[Any]:
        return columns.take(self._entries, axis=-1)

    def _by_level(self, column: NDArray[Any]) -> list[NDArray[Any]]:
        return [column[self._starts[j] : self._starts[j + 1]] for j in range(self.depth + 1)]

    def _by_entry(self, weights: Floats, rows: Positions | slice = slice(None)) -> Floats:
        """What these weights add to Y_0 for each entry."""
        sums = np.bincount(self._entries[rows], self._factors[rows] * weights, len(self.sizes))
        return sums.astype(np.float64, copy=False)

    # Variance

    def _varied(self, i: int, levels: Integers, membership: Floats) -> _Varied:
        is_inexact = self._at_levels(self.held[i] & (self.noise[i] > 0))
        places = np.flatnonzero(is_inexact).repeat(2)
        counts, membership = self._readings.take(places, axis=1), membership.take(places, axis=1)
        deviations = np.copysign(self.noise[i, self._entries[places]], counts[i])
        deviations[::2] *= -1
        counts[i] += deviations
        membership[i] = membership_of(self.sides[i], levels[places], counts[i])
        cores = PairCores(self.sides, levels[places], counts, membership, self._presence)
        return _Varied(places[::2], counts, cores)

    def _noise(
        self, g: PairFunction, weights: Floats, slopes: list[Floats]
    ) -> tuple[Floats, Floats]:
        """The shifts of a sum, and its other errors that come from noise."""
        shifts, collisions, drifts, bias = [], [], [], 0.0
        for i, (places, counts, cores) in enumerate(self._inexact):
            down, up = cores.weights(g, counts)[0].reshape(-1, 2).T
            of_held = self._by_entry((up - down) / 2, places)
            factors = self._by_entry(slopes[i], self._cores.lines[i].rows) * ~self.held[i]
            shifts.append(of_held + factors * self.noise[i])
            collisions.append(self._collisions(i, factors))
            drifts.append(constants.DRIFT * of_held.sum() / np.sqrt(2))
            bias += float(self._factors[places] @ ((up + down) / 2 - weights[places]))
        # Inexact counts may all be off one way: half of that variance is each stream's own, and
        # half is common. Where g or the ramp is curved, even noise without a bias adds one.
        return np.array(shifts), np.concatenate([*collisions, drifts, [sum(drifts), bias]])

    @property
    def _no_noise(self) -> tuple[Floats, Floats]:
        """What `_noise` gives, in zeros."""
        sources = sum(len(side.buckets) for side in self.sides) + 4
        return np.zeros(self.counts.shape), np.zeros(sources)

    def _rises(self, weights: Floats) -> tuple[Floats, Floats]:
        """A key adds the sum of 2^j (w_j - w_(j-1)) down to its depth.

        Its rises at levels i <= j then have the covariance 2^i - 1, and one key in 2^j shows both.
        """
        by_level, above = self._by_level(weights), np.zeros(len(self.sizes))
        rises, rise_weights = [], []
        for j in range(1, self.depth + 1):
            end = len(by_level[j])
            rises.append(by_level[j] - by_level[j - 1][:end])
            own = (2.0**j - 1) * rises[-1]
            rise_weights.append(2.0**j * self.sizes[:end] * (above[:end] + own / 2))
            above = above[:end] + own
        return np.concatenate(rises), np.concatenate(rise_weights)

    def _collisions(self, read: int, factors: Floats) -> Floats:
        """Two keys that are both read and share a cell disturb each other, and the errors add.

        For streams that are alike this doubles the variance from noise. Each level has its own.
        """
        buckets = self.sides[read].buckets
        levels = np.minimum(self.depths, MOST_LEVELS - 1)
        sums = np.bincount(levels, factors * self.counts[read], len(buckets))[: len(buckets)]
        return sums / np.sqrt((CELLS - 1) * buckets)

    def _errors_of_losses(self, weights: Floats) -> Floats:
        """Each key is lost or not by itself, and the chance of that is rough for all alike."""
        rows = np.flatnonzero(self._losses)
        if not len(rows):
            return _NONE
        losses = self._losses[rows]
        terms = self._by_entry(weights)[rows] / (1 - losses)
        return np.append(terms * np.sqrt(losses), constants.LOSS_ERROR * terms @ losses)

    def _covariance(self, x: Sum, y: Sum) -> float:
        # The rises are noisy, so they already hold all but one W-th of the variance from noise.
        noise = (x.shifts * y.shifts / np.maximum(self.coefficients, 1)).sum()
        sampling = x.rises @ y.rise_weights + y.rises @ x.rise_weights
        return float(sampling + noise + x.errors @ y.errors)

    @cached_property
    def _errors_of_totals(self) -> tuple[list[Sum], Floats]:
        """The estimates of the two totals less the truth, and the inverse of their covariance."""
        totals = self.sum(lambda a, b: a), self.sum(lambda a, b: b)
        errors = [
            total._replace(value=total.value - side.total)
            for total, side in zip(totals, self.sides, strict=True)
        ]
        covariance = np.array([[self._covariance(x, y) for x in errors] for y in errors])
        covariance += np.diag(self._rounding)
        scales = np.sqrt(np.maximum(covariance.diagonal(), 1))
        scales = np.outer(scales, scales)
        return errors, np.linalg.pinv(covariance / scales, 1e-9) / scales

    @cached_property
    def _rounding(self) -> Floats:
        return np.array([(_ROUNDING * side.absolute_weight) ** 2 for side in self.sides])

    # Keys that the sample lacks

    def _typical_jump(self, rest: Sum, variance: float) -> float:
        """How far one sampled key moves the sum, signed, from the third cumulant."""
        below_first = slice(self._starts[1], None)
        jumps = rest.rises * self._multiples[below_first]
        squares = jumps * jumps * self._stands_for[below_first]
        return float(squares @ jumps / max(squares.sum(), variance)) if variance else 0.0

    @cached_property
    def _probes(self) -> tuple[Floats, PairCores, Floats]:
        """Pairs of counts that a key outside the sample may have, and how often it would count."""
        choices = []
        for side, counts in zip(self.sides, self.counts * self.held, strict=True):
            tried = np.zeros((self.depth, 4))
            tried[:, 1], tried[:, 2] = 1, np.abs(counts).max(initial=0)
            tried[: len(side.visible), 3] = np.floor(constants.HIDDEN * side.visible)
            tried = np.minimum(tried, side.absolute_weight)
            choices.append(np.hstack([tried, -tried]) if side.deletions else tried)
        grid = np.array(np.broadcast_arrays(choices[0][:, :, None], choices[1][:, None, :]))
        counts, levels = grid.reshape(2, -1), np.repeat(np.arange(self.depth), grid[0, 0].size)
        # A key on the ramp has been seen, so the sample speaks for it.
        membership = np.ceil(self._membership(levels, counts))
        cores = PairCores(self.sides, levels, counts, membership, self._presence)
        return counts, cores, np.exp2(levels + 1)

    def _jumps(self, g: PairFunction) -> Floats:
        counts, cores, multiples = self._probes
        return (g(*counts) - cores.weights(g, counts)[0]) * multiples

    @cached_property
    def _blind(self) -> Floats:
        choices = (side.blind * np.arange(-side.deletions, 2) for side in self.sides)
        return np.array(np.meshgrid(*choices)).reshape(2, -1)
