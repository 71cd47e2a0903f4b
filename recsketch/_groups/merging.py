"""Stores added together, in time that is linear in all of them."""

from __future__ import annotations

from typing import NamedTuple

from recsketch._groups import budget
from recsketch._groups.clock import Clock
from recsketch._groups.store import Store
from recsketch._keys import WEIGHT_LIMIT

# The index of a merged store may take this much more for each group than its parts' did.
_INDEX_GROWTH = 16


def merge(store: Store, other: Store, clock: Clock | None) -> Store:
    """Add all of the other's rows or none. The smaller cap holds, and takes a new store."""
    if other is store or other.memory < store.memory:
        store = store.copy(other.memory)
    try:
        store.absorb(other)
        budget.commit(store, clock)
    except BaseException:
        store.roll_back()
        raise
    return store


class Terms(NamedTuple):
    """A sum whose last terms are yet to be added. Its stores never change, so sums share them.

    Each + of `sum` must leave its left side whole, and copying that every time is quadratic. So
    terms wait until they are as large as the rest, or until adding them might fail.
    """

    base: Store
    nbytes: int
    weight: int
    last: tuple[Terms, Store, Clock | None] | None = None

    @classmethod
    def of(cls, base: Store) -> Terms:
        return cls(base, _room_for(base), base.absolute_weight)

    def plus(self, other: Store, clock: Clock | None) -> Terms:
        base = self.base
        nbytes, weight = self.nbytes + _room_for(other), self.weight + other.absolute_weight
        fits = nbytes <= base.memory <= other.memory and weight <= WEIGHT_LIMIT
        if fits and nbytes <= 2 * base.nbytes:
            return Terms(base, nbytes, weight, (self, other.copy(), clock))
        return Terms.of(merge(self.added(), other, clock))

    def added(self) -> Store:
        waiting, terms = [], self
        while terms.last:
            waiting.append(terms.last)
            terms = terms.last[0]
        store = self.base.copy()
        for _, other, clock in reversed(waiting):
            merge(store, other, clock)
        return store


def _room_for(store: Store) -> int:
    return store.nbytes + _INDEX_GROWTH * len(store)
