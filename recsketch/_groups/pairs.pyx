"""One word for a group and a key together, so that a Tally can add up the rows that repeat both."""

from libc.stdint cimport uint64_t

from recsketch._kernels.hash.field cimport draw_word
from recsketch._keys.buffers cimport data_of

import os

import numpy as np

# Two pairs share a word as seldom as two keys share a code, whoever picked them.
cdef uint64_t SECRET = int.from_bytes(os.urandom(8), "little")
cdef uint64_t NO_NAME = draw_word(SECRET, 0), NO_KEY = draw_word(SECRET, 1)
cdef uint64_t FIRST = draw_word(SECRET, 2) | 1, SECOND = draw_word(SECRET, 3) | 1


def pair_words(names, keys):
    """Each of the two is the Words of a column."""
    name_array, key_array = widened(*names, NO_NAME), widened(*keys, NO_KEY)
    cdef size_t i, count = len(name_array)
    cdef const uint64_t* name_words = <const uint64_t*>data_of(name_array, 8 * count)
    cdef const uint64_t* key_words = <const uint64_t*>data_of(key_array, 8 * count)
    pair_array = np.empty(count, np.uint64)
    cdef uint64_t* pairs = <uint64_t*>data_of(pair_array, 0)
    cdef uint64_t word
    for i in range(count):
        word = name_words[i] ^ SECRET
        word = (word ^ word >> 32) * FIRST
        word = (word ^ word >> 32) * SECOND
        pairs[i] = (word ^ word >> 32) + key_words[i]
    return pair_array


def widened(words, valid, uint64_t missing):
    words = words.view(np.uint64) if words.itemsize == 8 else words.astype(np.uint64)
    if valid is not None:
        words = np.where(valid, words, np.uint64(missing))
    return np.require(words, requirements="CA")
