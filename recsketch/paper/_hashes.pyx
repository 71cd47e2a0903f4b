"""Seeds, the halving hashes H_j, and sets of codes."""

import numpy as np

from libc.stdint cimport int64_t, uint8_t, uint64_t

from recsketch._kernels.hash.field cimport draw_word

ROW_LIMIT = MOST_ROWS


def child_seed(uint64_t seed, uint64_t index):
    """The seed of part number `index` of whatever has `seed`."""
    return draw_word(seed, CHILD_DRAWS + index)


def user_hashes(int backend, uint64_t seed, const uint64_t[::1] codes):
    """A hash of each code that no algorithm of this package uses."""
    hashes = np.empty(len(codes), np.uint64)
    cdef uint64_t[::1] out = hashes
    if len(codes):
        with nogil:
            hash_block(backend, seed, USER_HASH, &codes[0], codes.shape[0], &out[0])
    return hashes


def survivors(int backend, uint64_t seed, const uint64_t[::1] codes):
    """The positions of the codes on which the seed's zero-one hash is 1."""
    positions = np.empty(len(codes), np.intp)
    cdef Py_ssize_t[::1] out = positions
    cdef uint64_t hashes[BLOCK]
    cdef Py_ssize_t start = 0, found = 0, n, i
    with nogil:
        while start < codes.shape[0]:
            n = min(<Py_ssize_t>BLOCK, codes.shape[0] - start)
            hash_block(backend, seed, HALVING_HASH, &codes[start], n, hashes)
            for i in range(n):
                out[found] = start + i
                found += hashes[i] & 1
            start += n
    return positions[:found]


cdef inline bint insert(
    uint64_t* slots, uint8_t* taken, int bits, uint64_t code
) noexcept nogil:
    """Add a code to an open table of 2^bits slots, one at least free. True if it is new."""
    cdef size_t slot = draw_word(code, 0) >> (64 - bits)
    while taken[slot]:
        if slots[slot] == code:
            return False
        slot = (slot + 1) & ((<size_t>1 << bits) - 1)
    slots[slot] = code
    taken[slot] = True
    return True


def first_unknown(const uint64_t[::1] known, const uint64_t[::1] codes):
    """The position at which each code that is not in `known` first occurs."""
    cdef int bits = int(2 * (len(known) + len(codes)) + 1).bit_length()
    cdef uint64_t[::1] slots = np.empty(<size_t>1 << bits, np.uint64)
    cdef uint8_t[::1] taken = np.zeros(<size_t>1 << bits, np.uint8)
    positions = np.empty(len(codes), np.intp)
    cdef Py_ssize_t[::1] out = positions
    cdef Py_ssize_t found = 0, i
    with nogil:
        for i in range(known.shape[0]):
            insert(&slots[0], &taken[0], bits, known[i])
        for i in range(codes.shape[0]):
            out[found] = i
            found += insert(&slots[0], &taken[0], bits, codes[i])
    return positions[:found]


def weigh(const int64_t[::1] weights):
    """The exact sum of the weights' magnitudes, and whether any weight is negative."""
    # Summing the halves of each word apart cannot wrap below 2^32 weights.
    cdef uint64_t low = 0, high = 0, signs = 0, word, magnitude
    cdef Py_ssize_t i
    with nogil:
        for i in range(weights.shape[0]):
            word = <uint64_t>weights[i]
            magnitude = (word ^ (0 - (word >> 63))) + (word >> 63)
            low += magnitude & 0xFFFFFFFFULL
            high += magnitude >> 32
            signs |= word
    return (int(high) << 32) + int(low), signs >> 63 == 1
