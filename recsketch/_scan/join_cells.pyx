"""The two things that a join does to each key: read its text as a number, and look for it."""

cimport cython
from libc.stdint cimport UINT64_MAX, int64_t, uint8_t, uint64_t

from recsketch._kernels.hash.codes cimport HASHED, NATURAL, NEGATIVE, negative_mask, signed_code
from recsketch._keys.codes.labellers cimport Label, Labeller, as_labeller
from recsketch._keys.coder cimport KeyCoder
from recsketch._keys.polynomial cimport TEXT

import numpy as np

cdef enum:
    PLUS = 43
    MINUS = 45
    POINT = 46
    ZERO = 48

cdef uint64_t SCATTER = 0x9E3779B97F4A7C15ULL


def text_to_integers(KeyCoder coder not None, uint64_t[::1] codes, uint8_t[::1] kinds, label_at):
    """Give text such as 7, -007 or 7.0 the code and the kind of its integer, in place."""
    cdef Labeller labeller = as_labeller(label_at)
    cdef uint64_t size, mask = negative_mask(coder.poly.seed)
    cdef Label label
    cdef Py_ssize_t i
    for i in range(len(codes)):
        if kinds[i] != HASHED:
            continue
        labeller.view(i, &label)
        if label.tag != TEXT or not parse(label.payload, label.payload + label.size, &size):
            continue
        if label.payload[0] != MINUS or not size:
            codes[i], kinds[i] = size, NATURAL
        elif size <= <uint64_t>1 << 63:
            codes[i], kinds[i] = signed_code(<int64_t>(0 - size), mask), NEGATIVE


cdef inline bint parse(const uint8_t* at, const uint8_t* end, uint64_t* size) noexcept:
    at += at < end and (at[0] == PLUS or at[0] == MINUS)
    cdef const uint8_t* first = at
    size[0] = 0
    while at < end and <uint8_t>(at[0] - ZERO) < 10:
        if size[0] >= UINT64_MAX // 10 and size[0] > (UINT64_MAX - (at[0] - ZERO)) // 10:
            return False
        size[0] = 10 * size[0] + (at[0] - ZERO)
        at += 1
    if at == first:
        return False
    if at < end and at[0] == POINT:
        at += 1
        while at < end and at[0] == ZERO:
            at += 1
    return at == end


@cython.final
cdef class CodeSet:
    """Codes in a table with linear probing. Most look-ups end at a byte for a vacant slot."""

    cdef object listed
    cdef uint64_t[::1] slots
    cdef uint8_t[::1] taken
    cdef int shift

    def __cinit__(self, listed):
        cdef const uint64_t[::1] codes = listed
        cdef int bits = (8 * len(listed) + 1).bit_length()
        cdef size_t i, slot
        self.listed, self.shift = listed, 64 - bits
        self.slots = np.zeros(<size_t>1 << bits, np.uint64)
        self.taken = np.zeros(<size_t>1 << bits, np.uint8)
        for i in range(len(codes)):
            slot = self.find(codes[i])
            self.slots[slot], self.taken[slot] = codes[i], True

    def __reduce__(self):
        return CodeSet, (self.listed,)

    cdef inline size_t find(self, uint64_t code) noexcept nogil:
        cdef size_t slot = (code ^ code >> 32) * SCATTER >> self.shift
        while self.taken[slot] and self.slots[slot] != code:
            slot = (slot + 1) & (UINT64_MAX >> self.shift)
        return slot

    def has(self, const uint64_t[::1] codes):
        result = np.empty(len(codes), np.uint8)
        cdef uint8_t[::1] found = result
        cdef Py_ssize_t i
        with nogil:
            for i in range(len(codes)):
                found[i] = self.taken[self.find(codes[i])]
        return result.view(np.bool_)
