"""Ends the steps of a WindowedSketch one by one, as the events of a stream pass them."""

from collections import deque
from collections.abc import Iterator
from datetime import datetime
from typing import Any

import numpy as np

from recsketch._errors import option
from recsketch._io.request import Chunk
from recsketch._scan.arrivals import Notes
from recsketch._time.instants import FIRST_TIME, LAST_TIME, as_datetime, time_text

_SECOND = 10**6
# Events that come at random leave a gap this many times the mean once in 150.
_USUAL_GAPS = 5
_RECENT_EVENTS = 31
_RECENT_GAPS = 100
_LATE = "late, after the end of their step; a longer " + option("lateness") + " waits for them"


class Watermark:
    """How far the bulk of the events has come. Times are in microseconds.

    An event near the mark moves it at once. Distant ones move it only when they have outnumbered
    the near ones by as many as the stream brings in that distance, or in one step if that is less.
    """

    def __init__(self, every: int, lateness: int) -> None:
        self._every, self._lateness = every, lateness
        self._now: int | None = None
        self._step: int | None = None
        self._events = self._rate = 0
        """The near events of this step, and of the one before."""
        self._lead = 0
        self._distant: deque[int] = deque(maxlen=_RECENT_EVENTS)
        self._wary = False
        """The mark has had to go back, so some clock is wrong, and only usual gaps are near."""

    def advance(self, times: list[int]) -> Iterator[tuple[int, int]]:
        """At each change of the first step that has not ended: the events so far, and the step."""
        for count, time in enumerate(times, 1):
            now = self._now
            if now is None or time == now or self._is_near(time - now):
                self._events += 1
                if self._lead:
                    self._lead -= 1
                    if len(self._distant) > self._lead:
                        self._distant.popleft()
                if now is not None and time <= now:
                    continue
                self._now = time
            elif not self._is_outvoted(now, time):
                continue
            assert self._now is not None
            if (step := (self._now - self._lateness) // self._every) != self._step:
                self._step, self._rate, self._events = step, self._events, 0
                yield count, step

    def _usual_gap(self) -> int:
        mean = self._every // max(self._events, self._rate, 1)
        return min(self._every, max(_SECOND, _USUAL_GAPS * mean))

    def _is_near(self, ahead: int) -> bool:
        if ahead < 0:
            return -ahead <= self._lateness or -ahead <= self._lateness + self._usual_gap()
        return ahead <= (self._usual_gap() if self._wary else self._every + self._lateness)

    def _is_outvoted(self, now: int, time: int) -> bool:
        """Take a distant event, and move the mark if they have become too many."""
        self._lead += 1
        self._distant.append(time)
        rate = max(self._events, self._rate, 1)
        # A scattered minority makes runs whose length grows with the logarithm of the rate.
        if self._lead <= 2 * rate.bit_length():
            return False
        recent = sorted(self._distant)
        mark = recent[(len(recent) - 1) // 2]
        if self._lead * self._every < rate * min(abs(mark - now), self._every):
            return False
        for later in recent:
            if mark < later <= mark + self._usual_gap():
                mark = later
        self._wary |= mark < now
        self._now, self._lead = mark, 0
        self._distant.clear()
        return True


class LiveSteps:
    """The current step of `windows` is kept at the first that has not ended, and so is saved."""

    def __init__(self, windows: Any, lateness: int, notes: Notes) -> None:
        self._windows, self._notes = windows, notes
        self._every: int = windows._clock.every
        self._watermark = Watermark(self._every, lateness)
        self._open: int | None = windows._clock.now
        """An event before this step is late."""
        self._gaps: deque[range] = deque(maxlen=_RECENT_GAPS)
        """Steps that were passed without a row."""
        self._unchanged: set[int] = set()
        """Steps that are open again, but have had no event since their row."""

    def last_ended(self) -> Any:
        """The sketch of that step, or None."""
        steps = self._windows._steps()
        ended = steps[steps < self._open] if self._open is not None else ()
        return self._windows[self._start(max(ended))] if len(ended) else None

    def add(self, chunk: Chunk) -> Iterator[datetime]:
        """Yields the start of each step that ends, while its sketch is still there."""
        times = chunk.times.astype("M8[us]").view(np.int64)
        timed = np.flatnonzero((times >= FIRST_TIME + self._every) & (times <= LAST_TIME))
        self._windows._clock.untimed += len(times) - len(timed)
        self._notes.left_out(len(times) - len(timed), "event", "no time")
        steps, done = times // self._every, 0
        for count, step in self._watermark.advance(times[timed].tolist()):
            self._reopen(step)
            self._count(chunk, steps, timed[done:count])
            done = count
            yield from self.end(step)
            if self._open is not None:
                self._windows._move_to(self._open)
        self._count(chunk, steps, timed[done:])

    def end(self, stop: int | None = None) -> Iterator[datetime]:
        """The open steps before `stop`. Without it all are given, and stay open for a restart."""
        for step in np.sort(self._windows._steps()).tolist():
            if (self._open is None or step >= self._open) and (stop is None or step < stop):
                if step not in self._unchanged:
                    yield self._start(step)
                if stop is not None:
                    if gap := range(-(2**62) if self._open is None else self._open, step):
                        self._gaps.append(gap)
                    self._open = step + 1

    def _reopen(self, step: int) -> None:
        """A fast clock that was alone for a while must not make all the others late."""
        if self._open is None or step + 1 >= self._open:
            return
        if gap := next((gap for gap in self._gaps if step + 1 in gap), None):
            kept = self._windows._steps().tolist()
            self._unchanged = {one for one in kept if one < self._open or one in self._unchanged}
            self._open = max(step, gap.start)
            self._windows._move_to(self._open)
            self._gaps.clear()
            self._notes.remark(
                f"most events have gone back in time, to about {time_text(step * self._every)}, "
                "so the steps from there on are open again"
            )

    def _count(self, chunk: Chunk, steps: Any, rows: Any) -> None:
        if self._open is not None:
            late = steps[rows] < self._open
            self._windows._clock.late += (count := int(np.count_nonzero(late)))
            self._notes.left_out(count, "event", _LATE)
            rows = rows[~late]
        if self._unchanged:
            self._unchanged.difference_update(np.unique(steps[rows]).tolist())
        if len(rows):
            self._windows._add_steps(steps, *chunk.keys.values(), chunk.weights, rows)

    def _start(self, step: int) -> datetime:
        return as_datetime(int(step) * self._every)
