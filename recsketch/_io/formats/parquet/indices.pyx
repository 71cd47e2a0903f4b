"""Joins the indices of several dictionaries, in one pass that lets other threads run."""

from libc.stdint cimport uint32_t, uint64_t

from recsketch._keys.buffers cimport data_of

import numpy as np


def joined_indices(list parts, list sizes):
    """Arrays of uint32 as one, for their dictionaries of these sizes end to end.

    None if an index lies outside its own dictionary, as it would pass for one of the next.
    """
    cdef size_t i, j, count = len(parts)
    table_array = np.array([(0, len(part), size) for part, size in zip(parts, sizes)], np.uint64)
    cdef uint64_t[:, ::1] table = table_array
    for i in range(count):
        table[i, 0] = <size_t>data_of(parts[i], 4 * table[i, 1])
    result = np.empty(sum(map(len, parts)), np.uint32)
    cdef uint32_t* out = <uint32_t*>data_of(result, 0)
    cdef const uint32_t* own
    cdef uint32_t size, shift = 0, outside = 0
    cdef size_t length
    with nogil:
        for i in range(count):
            own, length, size = <uint32_t*><size_t>table[i, 0], table[i, 1], <uint32_t>table[i, 2]
            for j in range(length):
                outside |= own[j] >= size
                out[j] = own[j] + shift
            out, shift = out + length, shift + size
    return None if outside else result
