# Bitmaps of bytes, and the positions of their bits.

from libc.stdint cimport uint8_t, uint64_t


cdef extern from "simd/bytes.h" nogil:
    uint64_t bits_of "rs_bits_of" (const uint8_t* data, uint8_t byte)

cdef extern from "simd/positions.h" nogil:
    size_t list_positions "rs_list_positions" (const uint64_t* bitmap, size_t count, uint8_t* out)


cdef enum:
    STRIDE = 64  # the bytes that `bits_of` reads
