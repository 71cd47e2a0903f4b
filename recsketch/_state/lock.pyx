"""A re-entrant lock that survives a fork.

Only the forking thread lives on in the child. A lock that another thread held would stay held for
ever, so the child replaces it. A kernel that was running without the GIL would leave its table half
written, so a fork waits for such kernels, and those that start meanwhile keep the GIL.
"""

cimport cython
from libc.stdint cimport uint64_t

import os
import time
from _thread import RLock


cdef extern from "Python.h":
    void* PyThreadState_Get()
    uint64_t PyThreadState_GetID(void* thread)


cdef uint64_t forks = 0     # between the first process and this one
cdef uint64_t survivor = 0  # the thread that made the last of them
cdef int forks_waiting = 0, kernels_running = 0


cdef inline uint64_t this_thread() noexcept:
    """Unlike the system's identifier, this one is never given to a second thread."""
    return PyThreadState_GetID(PyThreadState_Get())


@cython.final
@cython.auto_pickle(False)
cdef class Lock:
    def __cinit__(self):
        self.mutex, self.forks_seen = RLock(), forks

    cdef bint acquire(self) except -1:
        """Says whether the lock was taken over from a thread that a fork left behind."""
        cdef bint abandoned = False
        if self.forks_seen != forks:
            self.forks_seen = forks
            abandoned = self.holds and self.owner != survivor
            if abandoned or not self.holds:  # a waiting thread gets the mutex before it counts
                self.mutex, self.holds = RLock(), 0
        self.mutex.acquire()
        self.holds += 1
        self.owner = this_thread()
        return abandoned

    cdef release(self):
        self.holds -= 1
        self.mutex.release()

    def __enter__(self):
        self.acquire()

    def __exit__(self, *_):
        self.release()


@cython.final
@cython.auto_pickle(False)
cdef class Holding:
    """Holds several states. It is compiled, since Ctrl-C in a Python frame could leave one held."""

    cdef list waiting, held

    def __cinit__(self, *states):
        self.waiting, self.held = sorted(states, key=id), []  # one order, so no threads deadlock

    def __enter__(self):
        try:
            for state in self.waiting:
                state.__enter__()
                self.held.append(state)
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *_):
        while self.held:
            self.held.pop().__exit__()


cdef bint begin_kernel() noexcept:
    """Whether a kernel that writes may release the GIL. If so, `end_kernel` must follow it."""
    global kernels_running
    kernels_running += not forks_waiting
    return not forks_waiting


cdef void end_kernel() noexcept:
    global kernels_running
    kernels_running -= 1


def _before_fork():
    global forks_waiting
    forks_waiting += 1
    while kernels_running:
        time.sleep(0.0002)


def _in_parent():
    global forks_waiting
    forks_waiting -= 1


def _in_child():
    global forks, forks_waiting, kernels_running, survivor
    forks += 1
    forks_waiting = kernels_running = 0
    survivor = this_thread()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_parent=_in_parent, after_in_child=_in_child)
