from libc.stdint cimport uint8_t


ctypedef struct Label:
    # The bytes of a key are its tag and then its payload.
    uint8_t tag
    const uint8_t* payload
    size_t size


cdef class Labeller:
    cdef int view(self, size_t position, Label* label) except -1


cdef Labeller as_labeller(object label_at)
