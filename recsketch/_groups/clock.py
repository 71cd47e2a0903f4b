"""Which step of a WindowedSketch is current, and so which are too old."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from recsketch._groups import steps
from recsketch._time.instants import DAY


@dataclass
class Clock:
    """What a WindowedSketch knows about time, apart from its steps. Durations are microseconds."""

    every: int
    keep: int
    """0 if no step is ever dropped."""
    late: int = 0
    untimed: int = 0
    events: int = 0
    """How many came, up to the number from which more make no difference."""
    now: int | None = None
    """The latest step that is not taken for a mistake."""
    first: int | None = None
    """The earliest step that an event was for, even if it is gone."""
    ahead: list[int] = field(default_factory=list)
    """A heap of the steps of events far ahead of `now`."""
    since_ahead: int = 0
    """How many other events have come since the last of those."""

    @property
    def kept_steps(self) -> int:
        return -(-self.keep // self.every)

    @property
    def oldest(self) -> int | None:
        """Steps before this one are dropped."""
        return self.now - self.kept_steps + 1 if self.keep and self.now is not None else None

    @property
    def reach(self) -> int:
        """How many steps ahead one event can move the clock."""
        return max(1, self.kept_steps // 2) if self.keep else max(100, DAY // self.every)

    def has_dropped(self, first: int, stop: int | None) -> bool:
        """Whether this range of steps may have had events that are gone."""
        if self.oldest is None or self.first is None:
            return False
        return max(first, self.first) < (self.oldest if stop is None else min(self.oldest, stop))

    def copy(self) -> "Clock":
        return replace(self, ahead=list(self.ahead))

    def advance(self, event_steps: NDArray[np.int64]) -> NDArray[np.bool_]:
        """Take events in their order of arrival, and mark those that are too old."""
        if len(event_steps):
            earliest = int(event_steps.min())
            self.first = earliest if self.first is None else min(self.first, earliest)
        late = steps.advance(self, event_steps)
        self.late += int(np.count_nonzero(late))
        return late

    def plus(self, other: "Clock") -> "Clock":
        """The later time and the shorter `keep` hold."""
        both = (self, other)
        merged = Clock(
            self.every,
            min((clock.keep for clock in both if clock.keep), default=0),
            self.late + other.late,
            self.untimed + other.untimed,
            min(self.events + other.events, 2**62),
            max((clock.now for clock in both if clock.now is not None), default=None),
            min((clock.first for clock in both if clock.first is not None), default=None),
        )
        if merged.now is None and len(self.ahead + other.ahead) < 2:
            merged.ahead = self.ahead + other.ahead
            return merged
        # Each side may have had a wrong time, so events that were ahead make no quorum here.
        for step in sorted({*self.ahead, *other.ahead}):
            if merged.now is None or step <= merged.now + merged.reach:
                merged.now = step if merged.now is None else max(merged.now, step)
            else:
                merged.ahead.append(step)
        return merged
