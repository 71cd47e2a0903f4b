"""Lets the queries of an unchanged sketch share one sample.

A sample may be as large as its sketch, so it has no room under the cap. It is scratch memory that
outlives its query, and only the sketch that was queried last may keep it.
"""

import weakref
from contextlib import suppress
from typing import NamedTuple

from recsketch._core import Holder, State
from recsketch._estimator.sample import Sample

_MOST_ENTRIES = 1 << 15


class _Kept(NamedTuple):
    state: State
    absolute_weight: int
    """Every update that changes a count raises it."""
    sample: Sample


class Sampled(Holder):
    __slots__ = ("__weakref__", "_kept")
    _kept: _Kept | None

    def _sample(self) -> Sample:
        with self._state as state:
            kept: _Kept | None = getattr(self, "_kept", None)
            if kept and kept.state is state and kept.absolute_weight == state.absolute_weight:
                return kept.sample
            forget()
            sample = Sample(state)
            if len(sample.counts) <= _MOST_ENTRIES:
                self._kept = _Kept(state, state.absolute_weight, sample)
                _keepers.append(weakref.ref(self))
            return sample


_keepers: list[weakref.ref[Sampled]] = []
"""Who must let go of a sample before the next is made. Several threads may each add one."""


def forget() -> None:
    """Free the kept samples."""
    with suppress(IndexError):
        while True:
            if (keeper := _keepers.pop()()) is not None:
                keeper._kept = None
