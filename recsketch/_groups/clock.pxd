cimport cython
from libc.stdint cimport int64_t


ctypedef struct Hands:
    # In the order of docs/reference/groups-format.md. The first nine are steps, or NO_STEP.
    int64_t now, oldest, first
    int64_t since     # the earliest step that no gap parts from `now`
    int64_t origin    # `now` before the jump for which events are owed, or before it went back
    int64_t previous, earlier  # of the two events before
    int64_t target    # the earliest of the events in `lead`
    int64_t rival     # of the events in `behind`
    int64_t lead      # events far ahead, less those on time
    int64_t behind    # events before `since`, less those on time
    int64_t doubt     # events in the step before `now`, less those in `now`
    int64_t recent, recent_before  # events since the clock last moved, and in the step before
    int64_t held      # about how many events the kept steps have
    int64_t owed      # events that must yet come before a jump may drop steps
    int64_t events    # all so far, up to MEMORY
    int64_t stride    # about how far the last moves went, or 0 if none went ahead
    int64_t spread    # the lower quartile of the distance from an event to the nearer of those two


@cython.final
cdef class Clock:
    cdef readonly int64_t every, keep, kept_steps
    cdef public object late, untimed, source
    cdef Hands hands

    cdef int64_t step_of(self, int64_t time) noexcept
    cdef bint observe(self, int64_t step) noexcept
    cdef void vote(self, int64_t step) noexcept
    cdef void vote_ahead(self, int64_t step) noexcept
    cdef void vote_behind(self, int64_t step) noexcept
    cdef void vote_on_time(self, int64_t step) noexcept
    cdef int64_t reach(self) noexcept
    cdef int64_t move(self, int64_t step) noexcept
    cdef void forget(self) noexcept
    cpdef move_to(self, int64_t step)
    cpdef follow_source(self)
