cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from recsketch._groups.directory cimport Directory, Group
from recsketch._groups.compaction cimport NetCounts
from recsketch._groups.records cimport Record
from recsketch._keys.coder cimport KeyCoder

cdef enum:
    FIXED_BYTES = 1024  # the structs and Python objects of any store


ctypedef struct Undo:
    # A group as it was at the last commit.
    uint32_t number, used, capacity
    uint8_t flags


@cython.final
cdef class Store:
    cdef Directory directory
    cdef readonly uint64_t memory, seed
    cdef public uint64_t quota
    cdef readonly KeyCoder coder
    cdef readonly dict states
    cdef size_t state_bytes
    cdef readonly uint64_t absolute_weight
    cdef int64_t swept[2]  # the current and the oldest step when old ones were last dropped
    # What a rollback needs.
    cdef readonly uint64_t commits
    cdef Undo* journal
    cdef size_t journal_count, journal_capacity, committed_groups
    cdef uint64_t committed_weight
    cdef tuple before_merge

    cdef size_t size(self) noexcept
    cdef int add_row(self, name, Record* identity, key, weight) except -1
    cdef int add_weight(self, uint64_t absolute_weight) except -1
    cdef int touch(self, Group* group) except -1
    cdef uint8_t* extend(self, Group* group, size_t size) except NULL
    cdef size_t add_log(self, const uint8_t* log, size_t size) except? 0
    cdef set_state(self, size_t number, state)
    cdef fold(self)
    cdef forget_journal(self)


cdef size_t charge(state) except? 0
cdef pour(NetCounts* net, state)
cdef uint64_t absolute_weight_of(const Group* group) noexcept
