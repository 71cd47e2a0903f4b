from libc.stdint cimport uint64_t


cdef class Labels:
    cdef readonly bytearray records

    cpdef append(self, uint64_t code, bytes label)
