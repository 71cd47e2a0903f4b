"""Which step of a WindowedSketch is current, and which are too old.

Without a source of time the events vote, one at a time, so batches make no difference. An event
close to the one before moves the clock on at once. Over a gap the clock jumps when the events
beyond it lead the others by as many as a step has. Such a jump drops no steps until it has brought
as many events as they hold, and until then a few events from before the gap take it back.
"""

cimport cython
from libc.stdint cimport INT64_MIN, int64_t, uint8_t
from libc.stdlib cimport llabs
from libc.string cimport memcpy, memset

from recsketch._keys.buffers cimport data_of
from recsketch._time.values cimport FIRST_TIME, LAST_TIME, OUTSIDE, time_of

import numpy as np

cdef int64_t NO_STEP = INT64_MIN
cdef int64_t LONGEST_SPREAD = 1LL << 36, MOST_EVENTS = 1LL << 60  # so that no product overflows

cdef enum:
    FEW = 32  # this many events in a row, or the lack of them, are hardly chance
    DISORDER = 2 * FEW + 1  # in place of a doubt, once events have come for still earlier steps
    LONGEST_LONE_JUMP = 1440  # steps
    HISTORY = 100  # steps that stand for `keep` where there is none
    MEMORY = 1 << 20  # events that the spread rests on. It counts in steps divided by this
    SPREADS = 12  # of a shuffled stream, this many span most of it
    STEP_FIELDS = 9

HANDS_BYTES = sizeof(Hands)


cdef inline int64_t events_per_step(const Hands* hands) noexcept:
    return max(hands.recent, hands.recent_before, 1)


cdef inline bint is_at_rest(const Hands* hands) noexcept:
    """Whether more events of the current step would change nothing but the counts."""
    return hands.now == hands.previous == hands.earlier and hands.events > 2 and not (
        hands.spread | hands.lead | hands.behind | hands.doubt | hands.owed
    )


cdef inline object step_or_none(int64_t step):
    return None if step == NO_STEP else step


@cython.final
@cython.auto_pickle(False)
cdef class Clock:
    """Durations are microseconds, and a `keep` of 0 drops nothing. `source` gives the time."""

    def __cinit__(self, int64_t every, int64_t keep):
        self.every, self.keep, self.kept_steps = every, keep, (keep + every - 1) // every
        self.late = self.untimed = 0
        for i in range(STEP_FIELDS):
            (<int64_t*>&self.hands)[i] = NO_STEP

    @property
    def now(self):
        return step_or_none(self.hands.now)

    @property
    def oldest(self):
        """Steps before this one are dropped."""
        return step_or_none(self.hands.oldest)

    def current(self, steps):
        """The step in which `last` ends, given an array of those that exist."""
        cdef Hands* hands = &self.hands
        if self.source is not None:
            return source_step(self)
        if hands.now == NO_STEP:
            return 0
        if not hands.stride and max(hands.previous, hands.earlier) < hands.since:
            return max(hands.now, hands.origin)  # it went back because the newest came first
        if hands.spread < MEMORY:
            return hands.now - (FEW <= hands.doubt < DISORDER)  # a minority may be a step early
        # Among events in no order, the latest may have come before their spread was known.
        reach = self.reach() + (LONGEST_LONE_JUMP if hands.events < 4 * FEW else 0)
        return int(steps[steps <= hands.now + reach].max(initial=hands.now))

    def has_dropped(self, first, stop):
        """Whether this range of steps may have had events that are gone."""
        end = self.hands.oldest if stop is None else min(<object>self.hands.oldest, stop)
        return self.hands.first != NO_STEP and max(first, <object>self.hands.first) < end

    cdef int64_t step_of(self, int64_t time) noexcept:
        """A time that is missing or OUTSIDE stays so."""
        if time <= OUTSIDE:
            return time
        cdef int64_t step = time // self.every - (time % self.every < 0)
        return step if step * self.every >= FIRST_TIME else OUTSIDE

    def to_steps(self, time_array):
        """Replace each time of an array of int64 by its step."""
        cdef size_t i, count = len(time_array)
        cdef int64_t* times = <int64_t*>data_of(time_array, 8 * count)
        cdef int64_t start = 0, step = 0
        for i in range(count):
            if times[i] > OUTSIDE:
                if not start <= times[i] < start + self.every:  # most share a step with the last
                    step = self.step_of(times[i])
                    start = step * self.every if step > OUTSIDE else LAST_TIME + 1
                times[i] = step

    def advance(self, step_array):
        """Take events in their order of arrival. Marks those that have a step that is kept."""
        cdef size_t j, i = 0, checked = 0, late = 0, untimed = 0, count = len(step_array)
        cdef const int64_t* steps = <const int64_t*>data_of(step_array, 8 * count)
        kept_array = np.zeros(count, np.bool_)
        cdef uint8_t* kept = <uint8_t*>data_of(kept_array, 0)
        cdef int64_t oldest
        self.follow_source()
        while i < count:
            if steps[i] <= OUTSIDE:
                untimed, i = untimed + 1, i + 1
                continue
            oldest = self.hands.oldest
            kept[i] = self.observe(steps[i])
            late += not kept[i]
            if self.hands.oldest < oldest:  # The events that took the clock back were not late.
                for j in range(checked, i):
                    if not kept[j] and steps[j] >= max(self.hands.oldest, OUTSIDE + 1):
                        kept[j], late = True, late - 1
                checked = i
            i = j = i + 1
            if is_at_rest(&self.hands) and steps[j - 1] == self.hands.now:  # as most of the time
                while i < count and steps[i] == steps[j - 1]:
                    i += 1
                memset(kept + j, True, i - j)
                self.hands.recent += i - j
                self.hands.held += i - j
                self.hands.events = min(self.hands.events + <int64_t>(i - j), <int64_t>MEMORY)
        self.late += late
        self.untimed += untimed
        return kept_array & (step_array >= self.hands.oldest) if self.keep else kept_array

    cdef bint observe(self, int64_t step) noexcept:
        """Says whether the event's step is kept."""
        cdef Hands* hands = &self.hands
        if hands.first == NO_STEP or step < hands.first:
            hands.first = step
        if hands.now == NO_STEP:
            hands.now = hands.since = hands.previous = hands.earlier = step
            hands.recent = hands.held = hands.events = 1
        elif self.source is None:
            self.vote(step)
        elif hands.oldest <= step <= hands.now:  # for a vote, should it be loaded without a source
            self.vote_on_time(step)
        return step >= hands.oldest

    cdef void vote(self, int64_t step) noexcept:
        cdef Hands* hands = &self.hands
        cdef int64_t distance = min(llabs(step - hands.previous), llabs(step - hands.earlier))
        hands.events += hands.events < MEMORY
        if step > hands.now:
            self.vote_ahead(step)
        elif step < hands.since and hands.since - step > self.reach():
            self.vote_behind(step)
        else:
            self.vote_on_time(step)
        if hands.events > 2 or step == hands.now:  # of two events, either may be the wrong one
            self.forget()
        hands.previous, hands.earlier = step, hands.previous
        # One move up for three down finds the lower quartile, which a minority cannot raise.
        if min(distance, LONGEST_SPREAD) * MEMORY > hands.spread:
            hands.spread += (4 * hands.spread + MEMORY) // hands.events
        elif hands.spread:
            hands.spread -= min(
                hands.spread, 3 * (4 * hands.spread + MEMORY) // (hands.events + 12)
            )

    cdef int64_t reach(self) noexcept:
        """The longest distance that is no gap. It is more where events are rare or in no order."""
        cdef int64_t lull = FEW // events_per_step(&self.hands)
        if self.keep:
            lull = min(lull, self.kept_steps // 2)
        lull = max(lull, 3 * self.hands.stride // 2, 1)
        return lull + SPREADS * self.hands.spread // MEMORY

    cdef void vote_on_time(self, int64_t step) noexcept:
        cdef Hands* hands = &self.hands
        hands.since = min(hands.since, step)
        hands.recent += 1
        hands.held += step >= hands.oldest
        hands.lead -= hands.lead > 0
        # In its first steps the clock is with the greater number, which `held` counts.
        hands.behind -= hands.behind > 0 and (hands.owed > 0 or hands.now - hands.since >= 2)
        hands.owed -= hands.owed > 0
        if step < hands.now - 1 or hands.doubt == DISORDER:
            hands.doubt = DISORDER
        else:
            hands.doubt = min(max(hands.doubt + (1 if step < hands.now else -1), 0), 2 * FEW)

    cdef void vote_ahead(self, int64_t step) noexcept:
        cdef Hands* hands = &self.hands
        # Counted from the event before, so that wrong times cannot lead the clock on step by step.
        if step - min(hands.now, hands.previous) <= self.reach():
            self.move(step)
            self.vote_on_time(step)
            return
        if not hands.lead or hands.target <= hands.now:
            hands.lead, hands.target = 0, step
        hands.target = min(hands.target, step)
        hands.lead += 1
        if hands.lead < events_per_step(hands):
            return
        if hands.lead == 1 and step - hands.now > LONGEST_LONE_JUMP:
            return
        hands.origin = hands.origin if hands.owed else hands.now
        hands.owed += max(self.move(hands.target) - hands.lead, 0)
        hands.held += hands.lead
        hands.since, hands.recent_before = hands.now, min(hands.recent_before, <int64_t>FEW)
        hands.recent, hands.lead, hands.behind = 1, 0, 0
        if step > hands.now:
            self.vote_ahead(step)

    cdef void vote_behind(self, int64_t step) noexcept:
        """Old events in no order, or newest first, must not take the clock back.

        So they count together only if they move on in time: from where the clock has just jumped,
        or while it has hardly started. Otherwise one step of them must outweigh all that is kept.
        """
        cdef Hands* hands = &self.hands
        cdef int64_t usual = events_per_step(hands)
        cdef bint returns = hands.owed and step + self.reach() >= hands.origin
        cdef bint is_new = (
            hands.now - hands.since < 2 and hands.events <= 2 * (hands.held + hands.behind + 1)
        )
        cdef bint moves_on = hands.behind and 0 < step - hands.rival <= self.reach()
        cdef bint outweighs = moves_on and hands.behind > max(hands.held, 4 * usual)
        if hands.behind and step == hands.rival or moves_on and (is_new or returns):
            hands.behind, hands.rival = hands.behind + 1, step
        elif hands.behind <= 1:
            hands.behind, hands.rival = 1, step
        elif not outweighs:
            hands.behind -= 1
            return
        if returns and hands.behind > min(usual, <int64_t>FEW):
            hands.held += hands.owed
        elif outweighs or is_new and hands.behind > hands.held:
            hands.held, hands.origin = hands.behind, max(hands.origin, hands.now)
        else:
            return
        self.move_to(step)
        hands.stride = 0

    cdef int64_t move(self, int64_t step) noexcept:
        """Move ahead, and return about how many events that leaves outside `keep`."""
        cdef Hands* hands = &self.hands
        cdef int64_t steps = self.kept_steps or HISTORY
        cdef int64_t left = <int64_t>(<double>hands.held * min(step - hands.now, steps) / steps)
        # One long gap is no rule, so the stride can only double.
        hands.stride = min(step - hands.now, 2 * hands.stride + 1, LONGEST_SPREAD)
        hands.held -= min(left, hands.held)
        hands.now, hands.recent_before, hands.recent, hands.doubt = step, hands.recent, 0, 0
        return left

    cdef void forget(self) noexcept:
        if self.keep and not self.hands.owed:
            self.hands.oldest = max(self.hands.oldest, self.hands.now - self.kept_steps + 1)

    cpdef move_to(self, int64_t step):
        """Make this step current, ahead or back, and end any vote."""
        cdef Hands* hands = &self.hands
        if hands.now != NO_STEP and step > hands.now:
            self.move(step)
        elif step != hands.now:
            hands.since = step
        hands.now = hands.previous = hands.earlier = step
        hands.lead = hands.behind = hands.doubt = hands.owed = 0
        if step < hands.oldest:
            hands.oldest = NO_STEP
        self.forget()

    cpdef follow_source(self):
        if self.source is not None:
            self.move_to(source_step(self))

    def saw(self, int64_t step):
        """Note the step of an event that had no vote."""
        self.hands.first = step if self.hands.first == NO_STEP else min(self.hands.first, step)

    def copy(self):
        cdef Clock twin = Clock(self.every, self.keep)
        twin.late, twin.untimed, twin.source = self.late, self.untimed, self.source
        twin.hands = self.hands
        return twin

    def plus(self, Clock other not None):
        """The shorter `keep` holds, and the later time unless it is a minority's beyond a gap."""
        cdef Clock merged = Clock(self.every, min(self.keep or other.keep, other.keep or self.keep))
        cdef Hands* hands = &merged.hands
        cdef Hands early = self.hands, later = other.hands
        if early.now > later.now:
            early, later = later, early
        merged.late, merged.untimed = self.late + other.late, self.untimed + other.untimed
        merged.source = other.source if self.source is None else self.source
        merged.hands = early
        cdef bint has_gap = early.now != NO_STEP and later.since - early.now > merged.reach()
        cdef bint is_minority = (
            later.held < early.held and 2 * events_per_step(&later) < events_per_step(&early)
        )
        cdef int64_t left
        if early.now == NO_STEP:
            merged.hands = later
        elif not (has_gap and is_minority):
            left = merged.move(later.now)
            if has_gap:
                later.owed = min(max(later.owed, early.owed + left - later.held), MOST_EVENTS)
                later.oldest, later.origin = early.oldest, early.now
            else:
                later.since = min(early.since, later.since)
                later.oldest = max(early.oldest, later.oldest)
            later.held = min(later.held + hands.held, MOST_EVENTS)
            merged.hands = later
        for first in self.hands.first, other.hands.first:
            if first != NO_STEP:
                merged.saw(first)
        if hands.now != NO_STEP and (hands.events > 1 or early.now != NO_STEP):
            merged.forget()
        merged.follow_source()
        return merged

    def resume(self, int64_t now, int64_t first, int64_t events, int64_t steps):
        """Go on from what version 1 of the format holds."""
        cdef Hands* hands = &self.hands
        hands.first, hands.since = first, min(first, now)
        hands.now = hands.previous = hands.earlier = now
        hands.events = hands.held = min(events, <int64_t>MEMORY)
        hands.recent = hands.held // max(steps, 1)
        if events > 1:
            self.forget()

    def dump(self):
        return (<const char*>&self.hands)[:sizeof(Hands)]

    def restore(self, const uint8_t[::1] saved):
        """Take HANDS_BYTES that `dump` gave. Trusts nothing."""
        cdef Hands* hands = &self.hands
        cdef int64_t* fields = <int64_t*>hands
        cdef size_t i
        memcpy(hands, &saved[0], min(sizeof(Hands), <size_t>len(saved)))
        cdef int64_t lowest = FIRST_TIME // self.every - self.kept_steps
        cdef bint sound = (
            (hands.now == NO_STEP) == (hands.since == NO_STEP) == (hands.previous == NO_STEP)
            and hands.oldest <= (hands.now if self.keep else NO_STEP)
            and hands.since <= hands.now
            and hands.spread <= 4 * LONGEST_SPREAD * MEMORY
            and hands.events <= MEMORY
        )
        for i in range(sizeof(Hands) // 8):
            if i >= STEP_FIELDS:
                sound &= 0 <= fields[i] <= 4 * MOST_EVENTS
                fields[i] = min(fields[i], MOST_EVENTS)
            elif fields[i] != NO_STEP:
                sound &= lowest <= fields[i] <= LAST_TIME // self.every
        if not sound:
            raise ValueError("its clock is out of range")


cdef int64_t source_step(Clock clock) except? -1:
    time = clock.source()
    cdef int64_t step = clock.step_of(time_of(time, "the clock's time"))
    if step <= OUTSIDE:
        raise ValueError(f"the clock must give a timestamp or seconds since 1970, not {time!r}")
    return step
