from libc.stdint cimport int64_t, uint8_t

# What a text turned out to be, as in column.py.
cdef enum:
    BLANK, NAIVE, AWARE, NUMBER, NO_TIME


cdef int read_usual(const uint8_t* text, size_t size, int64_t* micros) noexcept nogil
