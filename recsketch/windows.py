"""WindowedSketch: a sketch for each step of time, all within one cap."""

from __future__ import annotations

import heapq
import warnings
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from os import PathLike
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from recsketch import _arguments
from recsketch._errors import RefusalError, option
from recsketch._estimator.levels import Integers
from recsketch._groups import budget, readout
from recsketch._groups.clock import Clock
from recsketch._groups.rows import Section
from recsketch._groups.single import add_event
from recsketch._groups.store import Store
from recsketch._keys import NATURAL
from recsketch._keys.columns import Cells, Column
from recsketch._sketch_map import SketchMap
from recsketch._storage.framing import WINDOWS_MAGIC
from recsketch._time import instants as times
from recsketch._time.events import EventTimes, outside_note
from recsketch._time.instants import MICROSECOND
from recsketch.comparison import Comparison
from recsketch.estimate import Estimate
from recsketch.sketch import RecursiveSketch

__all__ = ["Change", "WindowedSketch"]


class Change(NamedTuple):
    """How a step differs from the one before it: an item of `WindowedSketch.changes`.

    Attributes
    ----------
    start, previous : datetime
        When the step starts, and when the one before it does.
    comparison : Comparison
        The earlier step's sketch compared with the later one's.
    keys : list of (key, Estimate)
        The ten keys whose share moved most, each with its gain or loss of share.

    Examples
    --------
    >>> orders = WindowedSketch("1h")
    >>> orders.update([0, 0, 3600, 3600], ["tea", "soup", "tea", "ice"], [6, 4, 5, 5])
    >>> (change,) = orders.changes()
    >>> change.start.hour, change.keys[0]
    (1, ('ice', <Estimate 0.5 (exact)>))
    """

    start: datetime
    previous: datetime
    comparison: Comparison
    keys: list[tuple[Any, Estimate]]


def _size_of_change(change: tuple[datetime, datetime, Comparison]) -> tuple[float, float]:
    """First by the drift that chance cannot explain, as that of a short step is very uncertain."""
    return change[2].drift.low, change[2].drift.value


def _names(steps: Integers) -> Column:
    """The store knows a step by its number in two's complement."""
    codes = np.ascontiguousarray(steps).view(np.uint64)
    return Column(
        len(codes),
        lambda rows: Cells(codes[rows], NATURAL, None),
        words=lambda rows: (codes[rows], None),
    )


class WindowedSketch(SketchMap[datetime]):
    """A mapping from the start of each step of time to the `RecursiveSketch` of its keys.

    Steps start at multiples of `every` since 1970 in UTC. Only those that had events exist, and
    they are in order of time. They share the cap as the groups of a `GroupedSketch` do.

    Parameters
    ----------
    every : timedelta or str
        The length of a step, such as "5min" or "1d".
    keep : timedelta or str, optional
        How much history to keep, counted back from the end of the current step. Older steps are
        dropped. A minority of events far ahead of the others does not change which is current.
    memory : int or str
        The cap on all steps together.
    seed : int
        Sketches combine only if they have the same seed.
    clock : callable, optional
        Such as `time.time`. It then tells which step is current, in place of the events. Copies and
        sums keep it. Saved bytes and pickles do not, so `load` and `from_bytes` take it too.

    Examples
    --------
    >>> traffic = WindowedSketch("1min")
    >>> traffic.update([0, 30, 70, 125, 130], ["a", "b", "a", "c", "c"])
    >>> traffic.between(0, 120).distinct()
    <Estimate 2 (exact)>
    >>> traffic.last("1min").top(1)
    [('c', <Estimate 2 (exact)>)]
    """

    _MAGIC, _ROW = WINDOWS_MAGIC, "start"
    _clock: Clock

    def __init__(
        self,
        every: timedelta | np.timedelta64 | str,
        keep: timedelta | np.timedelta64 | str | None = None,
        memory: int | str = "256MiB",
        seed: int = 0,
        *,
        clock: Callable[[], Any] | None = None,
    ) -> None:
        step = times.duration_of(every, "every")
        history = 0 if keep is None else times.duration_of(keep, "keep")
        if 0 < history < step:
            raise ValueError(f"keep must be at least one step of {every}, not {keep}")
        store = Store(_arguments.memory_bytes(memory), _arguments.seed_number(seed))
        super().__init__(store, Clock(step, history))
        self._following(clock)

    def _following(self, clock: Callable[[], Any] | None) -> Self:
        if clock is not None and not callable(clock):
            raise TypeError(f"clock must be a function such as time.time, not {clock!r}")
        self._clock.source = clock
        return self

    @classmethod
    def from_bytes(
        cls, data: bytes | bytearray | memoryview, *, clock: Callable[[], Any] | None = None
    ) -> Self:
        """As `RecursiveSketch.from_bytes`, with a `clock` as for a new sketch."""
        return super().from_bytes(data)._following(clock)

    @classmethod
    def load(cls, path: str | PathLike[str], *, clock: Callable[[], Any] | None = None) -> Self:
        """As `RecursiveSketch.load`, with a `clock` as for a new sketch."""
        return super().load(path)._following(clock)

    def update(self, times: Any, keys: Any, weights: Any = None) -> None:
        """Add each key to the sketch of its event's step. Events may come in any order.

        After an error nothing has changed, unless a column can be read only once: then the error
        says how many events went in.

        Parameters
        ----------
        times : array, column or iterable
            Timestamps or dates of any library, seconds since 1970, or text as `scan` reads it. A
            time without a zone is in UTC. An event whose time is missing is counted in `untimed`,
            and so, with a warning, is one outside the years 1 to 9999.
        keys : array, column, table or iterable
            One for each event, as for `RecursiveSketch.update`.
        weights : array, column or iterable of int, optional
            How often each key counts. Negative ones delete.
        """
        events = EventTimes(times, self._store.coder)

        def place(section: Section) -> Section:
            clock = self._clock
            found = events.read(section.names, section.position, are_first=clock.now is None)
            clock.to_steps(found)
            kept = clock.advance(found)
            return section._replace(names=_names(found), chosen=None if kept.all() else kept)

        self._update(self._reader("times", events.values, keys, weights), place)
        for note in events.notes():
            warnings.warn(note, stacklevel=2)

    def add(self, time: Any, key: Any, weight: int = 1) -> None:
        """Add one event. For whole columns `update` is far faster.

        Parameters
        ----------
        time, key : object
            As in `update`.
        weight : int
            How often the key counts. A negative one deletes.

        Examples
        --------
        >>> import time
        >>> visits = WindowedSketch("1min", keep="1h", clock=time.time)
        >>> visits.add(time.time(), "ann")
        >>> visits.last("5min").distinct()
        <Estimate 1 (exact)>
        """
        with self._lock:
            is_outside = add_event(self._store, self._clock, time, key, weight)
        if is_outside:
            warnings.warn(outside_note(1), stacklevel=2)

    def _add_steps(
        self, found: Integers, keys: Any, weights: Any, chosen: NDArray[np.intp]
    ) -> None:
        """Add the `chosen` rows to the steps with these numbers. The clock does not move."""
        is_chosen = np.zeros(len(found), np.bool_)
        is_chosen[chosen] = True

        def place(section: Section) -> Section:
            rows = slice(section.position, section.position + section.keys.length)
            self._clock.saw(int(found[chosen].min()))
            return section._replace(names=_names(found[rows]), chosen=is_chosen[rows])

        if len(chosen):
            self._update(self._reader("times", found, keys, weights), place)

    def _move_to(self, step: int) -> None:
        """Make this step current, ahead or back, and drop those that are then too old."""
        with self._lock:
            self._clock.move_to(step)
            budget.commit(self._store, self._clock)

    def _steps(self) -> Integers:
        """The step of each group of the store."""
        return readout.name_codes(self._store)[0].view(np.int64)

    def _merged_clock(self, other: Self) -> Clock:
        if self.every != other.every:
            raise RefusalError(
                f"steps of {times.duration_text(self._clock.every)} and of "
                f"{times.duration_text(other._clock.every)} cannot be merged; make both with one "
                + option("every")
            )
        return self._clock.plus(other._clock)

    def _number_of(self, name: object) -> int:
        try:
            step, offset = divmod(times.instant_of(name, "a start"), self._clock.every)
        except (TypeError, ValueError):
            return -1
        return -1 if offset or abs(step) >> 63 else self._store.find(step % 2**64, NATURAL)

    def _listing(self) -> tuple[Integers, list[datetime]]:
        found = self._steps()
        numbers = found.argsort().astype(np.int64)
        return numbers, list(map(times.as_datetime, (found[numbers] * self._clock.every).tolist()))

    def between(self, start: Any, end: Any) -> RecursiveSketch:
        """The sketch of the events from `start` up to, but not including, `end`.

        Parameters
        ----------
        start, end : timestamp, number, str or None
            Times as `update` takes them, each where a step starts. None leaves that side open.
            A range that reaches back to steps that were dropped gives a warning.

        Raises
        ------
        ValueError
            If a bound lies inside a step. The error names the nearest bounds.
        """
        first, stop = self._bound(start, "start"), self._bound(end, "end")
        if first is not None and stop is not None and first > stop:
            raise ValueError(f"start must not be after end, but {start} is after {end}")
        return self._range(first, stop)

    def last(self, duration: timedelta | np.timedelta64 | str) -> RecursiveSketch:
        """The sketch of the latest steps, up to the end of the current one.

        The `clock` tells which step is current or, if there is none, the bulk of recent events.

        Parameters
        ----------
        duration : timedelta or str
            A whole number of steps.
        """
        every = self._clock.every
        count, rest = divmod(times.duration_of(duration, "duration"), every)
        if rest:
            nearest = (times.duration_text(n * every) for n in (count, count + 1) if n)
            raise ValueError(
                f"the last {duration} would start inside a step of {times.duration_text(every)}: "
                f"use {' or '.join(nearest)}"
            )
        with self._lock:
            now = self._clock.current(self._steps())
            return self._range(now + 1 - count, now + 1)

    def _bound(self, time: object, name: str) -> int | None:
        if time is None:
            return None
        every = self._clock.every
        step, offset = divmod(times.instant_of(time, name), every)
        if offset:
            raise ValueError(
                f"{name} lies inside a step of {times.duration_text(every)}: the nearest bounds "
                f"are {times.time_text(step * every)} and {times.time_text((step + 1) * every)}"
                + ("" if np.asarray(time).dtype.kind not in "iuf" else self._in_seconds(step))
            )
        return min(max(step, -(2**62)), 2**62)

    def _in_seconds(self, step: int) -> str:
        low, high = (f"{n * self._clock.every / 10**6:.16g}" for n in (step, step + 1))
        return f", or {low} and {high} in seconds"

    def _range(self, first: int | None, stop: int | None) -> RecursiveSketch:
        with self._lock:
            found, clock = self._steps(), self._clock
            order = found.argsort()
            low = 0 if first is None else found[order].searchsorted(first)
            high = len(found) if stop is None else found[order].searchsorted(stop)
            state = readout.state_of(self._store, order[low:high].tolist())
            oldest = clock.oldest
            lacking = first is not None and clock.has_dropped(first, stop)
        if oldest is not None and lacking:
            warnings.warn(
                f"the steps before {times.time_text(oldest * clock.every)} were dropped, so this "
                "range lacks them; pass a longer `keep`",
                stacklevel=3,
            )
        return RecursiveSketch._of(state)

    def changes(self, n: int = 5, *, confidence: float = 0.95) -> list[Change]:
        """The steps whose mix of keys differs most from that of the step before.

        They are ranked by `Comparison.drift`, so neither a change of volume nor the luck of a step
        with few events counts. Steps without keys are passed over, and so is a step of one key with
        no step on either side, which is what a wrong timestamp leaves.

        Parameters
        ----------
        n : int
            The most steps to give.
        confidence : float
            That of the intervals.

        Raises
        ------
        ValueError
            If a step has negative counts.
        """
        n, z = _arguments.at_least(n, "n", 0), _arguments.z_score(confidence)
        with self._lock:
            found = heapq.nlargest(n, self._comparisons(z), _size_of_change)
        return [Change(*change, change[2].top()) for change in found]

    def _comparisons(self, z: float) -> Iterator[tuple[datetime, datetime, Comparison]]:
        numbers, starts = self._listing()
        found = self._steps()[numbers]
        adjacent = np.diff(found) == 1
        has_neighbour = np.r_[False, adjacent] | np.r_[adjacent, False]
        before = None
        for place, (number, start) in enumerate(zip(numbers.tolist(), starts, strict=True)):
            state = readout.state_of(self._store, (number,))
            sketch = RecursiveSketch._of(state)
            if not state.absolute_weight or (
                not has_neighbour[place] and sketch.distinct().value == 1
            ):
                continue
            if before:
                try:
                    yield start, before[0], Comparison._of(before[1], state, z)
                except ValueError:
                    raise ValueError(
                        f"changes needs distributions, and the step at {start.isoformat()} or the "
                        "one before it has negative counts"
                    ) from None
            before = start, state

    @property
    def every(self) -> timedelta:
        """The length of a step."""
        return self._clock.every * MICROSECOND

    @property
    def keep(self) -> timedelta | None:
        """How much history is kept, or None for all."""
        return self._clock.keep * MICROSECOND or None

    @property
    def late(self) -> int:
        """How many events were skipped because their step had already been dropped."""
        with self._lock:
            return self._clock.late

    @property
    def untimed(self) -> int:
        """How many events were skipped because their time was missing or out of range."""
        with self._lock:
            return self._clock.untimed

    def __repr__(self) -> str:
        return (
            f"<WindowedSketch every={times.duration_text(self._clock.every)}, steps={len(self):,}, "
            f"{self.nbytes:,} of {self.memory:,} bytes, seed={self.seed}>"
        )
