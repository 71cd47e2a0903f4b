"""Reads a state once, and runs the recursion for every frequency at once."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from recsketch._core import State
from recsketch._estimator import constants
from recsketch._estimator.counts import Errors, VisibleKeys
from recsketch._estimator.levels import Floats, Integers, Levels, Positions, proves_negative
from recsketch._estimator.membership import coefficients, cores_of, ramp, ramp_slopes, variances
from recsketch._estimator.regression import Regression
from recsketch._state import readout
from recsketch.recursion import Core, Trace, recursive_sum, trace_sum


class Noisy(NamedTuple):
    """The inexact counts, in classes of one frequency and one depth."""

    rows: Positions
    counts: Floats
    sizes: Integers
    keys: Floats
    """How many keys the class has, and how many it stands for."""
    membership: Floats
    """m_j in the core of its own depth."""
    coefficients: Floats
    slopes: Floats
    """W, and its derivative in the frequency."""
    deviations: Floats
    """Of one count."""
    errors: Errors
    """Each is the sum over the class."""


class Sample:
    """All that a sum over the keys needs of a state. It has one row for each frequency.

    An exact sample has only the totals, `counts` and `keys`.
    """

    def __init__(self, state: State) -> None:
        with state:
            self.total, self.absolute_weight = state.total, state.absolute_weight
            self.memory, self.deletions = state.memory, state.deletions
            self.exact = state.depth == 0
            base, sizes = readout.base_counts(state)
            if self.exact:
                self.counts: Floats = base.astype(np.float64)
                self.keys: Floats = sizes.astype(np.float64)
                """The estimated number of keys of each frequency."""
                self.has_negative = self.deletions and bool((base[:1] < 0).any())
                return
            levels = Levels(state)
            seen = VisibleKeys(state, levels)
            self.has_negative = proves_negative(state)
        self.base_depth, self.blind = levels.base_depth, min(levels.blind, self.absolute_weight)
        self.visible, self.thresholds = levels.visible, levels.thresholds

        values, rows = _distinct(np.append(seen.counts, base))
        rows, base_rows = rows[: len(seen.counts)], rows[len(seen.counts) :]
        self.counts = values.astype(np.float64)
        self.in_base = self._by_row(base_rows, sizes)
        self._found = self.in_base + self._by_row(rows)
        self.known = self._found - self._by_row(rows[seen.inexact])
        """How many keys have each frequency for certain."""

        spread = self._recur(levels, seen.depths, rows)
        self.noisy = noisy = self._classes(seen, rows[seen.inexact])
        errors, times = noisy.errors, noisy.coefficients
        mirrored = self._by_row(noisy.rows, _variances_of_loss(times * errors.mirrored, times))
        self._chances_hidden = self._by_row(noisy.rows, errors.mirrored)
        self.regression = Regression(
            self.counts, spread, mirrored, self._found, seen.energy_variance
        )
        self.gaps = self._gaps(seen, self.total - int(base @ sizes) - int(seen.counts.sum()))
        """The total and the cells' F_2, each less the recursion's estimate of it."""

    def _by_row(self, rows: Positions, weights: NDArray[Any] | None = None) -> Floats:
        return np.bincount(rows, weights, len(self.counts)).astype(np.float64, copy=False)

    def _recur(self, levels: Levels, depths: Positions, rows: Positions) -> Floats:
        """Set `keys` from the base and the visible keys. Returns the variance of each."""
        # The lighter frequencies are in no core, so each level just doubles their keys.
        times = 2.0**self.base_depth
        self.keys, self.key_variances = times * self.in_base, np.full(len(self.counts), times - 1)
        is_heavy = np.abs(self.counts) > self.visible[-1]
        counts, columns = self.counts[is_heavy], np.cumsum(is_heavy) - 1
        membership = ramp(counts, self.thresholds)
        losses = np.array([levels.loss_at(depth, counts) for depth in range(self.base_depth)])
        places = (depths * len(counts) + columns[rows])[is_heavy[rows]]
        table = np.bincount(places, minlength=membership.size)
        keys = table.reshape(membership.shape) / (1 - losses)
        self._cores, self._is_heavy = cores_of(membership, keys, self.in_base[is_heavy]), is_heavy
        self.keys[is_heavy] = recursive_sum(self.in_base[is_heavy], self._cores)
        self.key_variances[is_heavy] = variances(membership)
        spread: Floats = self._found * self.multiples(self.counts) * self.key_variances
        if losses.any():
            counted = coefficients(membership)
            spread[is_heavy] += _variances_of_loss(counted * keys * losses, counted).sum(axis=0)
        return spread

    def trace(self, values: Floats) -> Trace:
        """The recursion for the one sum whose keys have these values, by frequency."""
        if self.exact:
            return trace_sum(float(self.keys @ values), [], [int(self.keys.sum())])
        cores = [Core(values[self._is_heavy] @ keys, survives) for keys, survives in self._cores]
        sizes = [round(core.weights.sum()) for core in self._cores]
        return trace_sum(float(self.in_base @ values), cores, [*sizes, int(self.in_base.sum())])

    def _classes(self, seen: VisibleKeys, rows: Positions) -> Noisy:
        classes, members = _distinct(rows * self.base_depth + seen.depths[seen.inexact])
        rows, depths = np.divmod(classes, self.base_depth)
        sizes, counts = np.bincount(members), self.counts[rows]
        errors = Errors._make(np.bincount(members, column) for column in seen.errors)
        membership, own = ramp(counts, self.thresholds), (depths, np.arange(len(rows)))
        times = coefficients(membership)[own]
        return Noisy(
            rows,
            counts,
            sizes,
            np.maximum(times * sizes, 0),
            membership[own],
            times,
            coefficients(ramp_slopes(counts, self.thresholds))[own],
            np.maximum(np.sqrt(errors.count_variances / sizes), 0.5),
            errors,
        )

    def _gaps(self, seen: VisibleKeys, unseen_total: int) -> Floats:
        """The keys that count once cancel out before any float sees them.

        Beside a count of 2^58, a float would lose the light keys.
        """
        noisy, errors, excess = self.noisy, self.noisy.errors, self.keys - self._found
        shifts = (noisy.coefficients - 1) * errors.shifts + noisy.slopes * errors.squares
        total = unseen_total - excess @ self.counts - (shifts + errors.shifts).sum()
        energy = seen.energy + (1 - noisy.membership) @ errors.energies - excess @ self.counts**2
        energy -= 2 * shifts @ noisy.counts + (noisy.coefficients - 1) @ errors.squares
        return np.array([total, energy])

    def unseen(self, probes: Floats, z: float) -> tuple[Floats, Floats]:
        """Frequencies that the sample may have missed, and how many keys each would stand for.

        These are a count of 1, one well under each level's visible counts, and the `probes`.
        """
        hidden = np.maximum(np.floor(constants.HIDDEN * self.visible), 1)
        counts = np.concatenate([[1.0], probes, hidden, [self.blind // 1]])
        multiples = self.multiples(counts)
        multiples[-1 - self.base_depth : -1] = np.exp2(1.0 + np.arange(self.base_depth))
        # The last is one key that no level can see: the n^(1-2/k) bound at work. An interval
        # reaches z² times as far as one key of the sample would move it.
        multiples[-1] = 1 / max(z * z, 1e-9)
        counts = np.minimum(counts, self.absolute_weight)
        if self.deletions:
            return np.append(counts, -counts), np.append(multiples, multiples)
        return counts, multiples

    def may_be_hidden(self, z: float) -> NDArray[np.bool_]:
        """The frequencies for which an interval must allow that such a key is hidden.

        The heaviest keys would decide its width, though all of them together are hidden far less
        often than it may miss.
        """
        order = np.argsort(-np.abs(self.counts))
        chances = np.empty(len(order))
        chances[order] = np.cumsum(self._chances_hidden[order])
        return chances > constants.RARE_SHARE * math.erfc(z / math.sqrt(2))

    def multiples(self, counts: Floats) -> Floats:
        """One key in this many is deep enough to be seen with such a count."""
        depths: Positions = self.base_depth - self.visible[::-1].searchsorted(np.abs(counts))
        multiples: Floats = np.exp2(depths)
        return multiples


def _distinct(numbers: Integers) -> tuple[Integers, Positions]:
    """As np.unique with return_inverse, but with no sort if the numbers lie close together."""
    least = int(numbers.min(initial=0))
    if int(numbers.max(initial=0)) - least > 4 * len(numbers):
        return np.unique(numbers, return_inverse=True)
    numbers = numbers - least
    present = np.bincount(numbers) > 0
    return np.flatnonzero(present) + least, (np.cumsum(present) - 1)[numbers]


def _variances_of_loss(lost: Floats, times: Floats) -> Floats:
    """Keys go missing in about pairs, and their expected number has an error that all share."""
    lost = np.abs(lost)
    spread: Floats = lost * (2 * np.abs(times) + constants.LOSS_ERROR**2 * float(lost.sum()))
    return spread
