cimport cython
from libc.stdint cimport int64_t, uint64_t

from recsketch._kernels.table.sketch cimport Sketch
from recsketch._kernels.update.run cimport Run
from recsketch._keys.coder cimport KeyCoder
from recsketch._state.labels cimport Labels
from recsketch._state.lock cimport Lock


@cython.final
cdef class State:
    cdef Sketch sketch
    cdef readonly uint64_t seed
    cdef readonly KeyCoder coder
    cdef readonly Labels labels
    cdef public object missing
    cdef Lock lock

    cdef State blank(self)
    cdef prepare(self, const Run* run, int64_t weight)
    cdef take_run(self, Run* run, bint release_gil)
    cdef fit_labels(self)
    cdef State rebuilt(self, uint64_t memory, State other, int sign)
    cdef take_totals(self, State other, int sign)
