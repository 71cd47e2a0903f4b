# The byte of flags that a counted key has. A vacant slot has 0.

from libc.stdint cimport uint8_t

from recsketch._kernels.hash.codes cimport HASHED


cdef enum:
    KIND_BITS = 0x03
    ERROR_BITS = 0x7C  # see admission_error_of in held.pxd
    ERROR_SHIFT = 2
    LABELLED = 0x80    # the key has a label, or needs none


cdef inline uint8_t first_flags(int kind) noexcept nogil:
    return <uint8_t>(kind if kind == HASHED else kind | LABELLED)
