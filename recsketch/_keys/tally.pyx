"""Adds up the repeats in a column, so that a sketch takes each key once with a weight.

A tally reads words: numbers of up to 64 bits that are equal only where the keys are. It counts
them in a small hash table or, if they lie close together, in a histogram. When that is full it is
drained: each word leaves as the row that first had it, with the sum of its weights. Where words
repeat too seldom for this to pay, the tally rests, and rows pass as they are.

The pieces come in the order of their first rows, so they depend on the rows alone and not on the
hash. Weights of both signs are never summed: their order decides whether a sketch stays exact.
"""

cimport cython
from libc.stdint cimport (
    INT64_MAX, INT64_MIN, int8_t, int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
)

from recsketch._kernels.hash.field cimport Loop, draw_word, prefetch, unlikely
from recsketch._kernels.table.memory cimport Memory, give_back, reserve
from recsketch._keys.buffers cimport data_of

import os

import numpy as np

cdef enum:
    BLOCK = 256
    GROUP = 4  # rows whose addresses are loaded together; see staged.pxd
    FEWEST_ENTRIES = 1 << 10
    MOST_ENTRIES = 1 << 15
    SHORTEST = 8 * FEWEST_ENTRIES  # rows that are worth a tally
    LEAST_REPEATS = 3  # rows for each entry. An entry costs about as much as two rows untallied
    MOST_SLOTS = 1 << 17  # this and the next take 2 MiB
    WIDEST_HISTOGRAM = 1 << 18
    FEW_WORDS = 256  # a histogram of fewer has GROUP copies, or equal neighbours would wait
    OUTLIERS = 1 << 10  # a histogram has this many counters for single words outside its range
    # No sum wraps, since these two make 2^62. Ctrl-C is seen between drains.
    MOST_ROWS = 1 << 23
    WEIGHT_BITS = 39
    FIRST_REST = 1 << 17  # rows. Each further rest in a row is four times as long

FEWEST_ROWS = SHORTEST

# Secret and odd, so that nobody can pick words that crowd the table.
cdef uint64_t SECRET = int.from_bytes(os.urandom(8), "little")
cdef uint64_t SCATTER = draw_word(SECRET, 0) | 1, RESCATTER = draw_word(SECRET, 1) | 1


ctypedef struct Rows:
    const char* words
    int width  # bytes of a word, negated if it has a sign
    const uint8_t* valid    # NULL if all are
    const int64_t* weights  # NULL for 1 each


ctypedef struct Block:
    # A row that is not valid has the word of one that is, and the weight 0.
    const uint64_t* words
    const int64_t* weights
    size_t count
    uint64_t own_words[BLOCK]
    int64_t own_weights[BLOCK]


ctypedef struct Entry:
    uint32_t counter, row


ctypedef struct Counts:
    # In a hash table each counter follows its word, and a vacant one follows 0. So the first is
    # kept for the word 0. A histogram starts with one that stays 0, and those of its outliers.
    int64_t* counters
    Entry* entries
    size_t used, limit, outliers
    size_t rows, missing  # since the last drain
    bint histogram, negative
    size_t size  # the words that a hash table has room for, or that a histogram spans
    int shift
    uint64_t low, stride  # a histogram's first word, and the distance between its copies, or 0


ctypedef fused word_t:
    int8_t
    int16_t
    int32_t
    uint8_t
    uint16_t
    uint32_t


cdef inline void widen(const word_t* words, size_t count, uint64_t* wide) noexcept nogil:
    cdef size_t i
    for i in range(count):
        wide[i] = <uint64_t><int64_t>words[i]


cdef void read_block(Rows rows, size_t start, size_t count, Block* block) noexcept nogil:
    cdef size_t i, size = max(rows.width, -rows.width)
    cdef const char* words = rows.words + start * size
    for i in range(0, count * size, 64):
        prefetch(words + i + 2 * BLOCK * size)
    block.count, block.words = count, block.own_words
    block.weights = rows.weights + start if rows.weights != NULL else NULL
    if size == 8:
        block.words = <const uint64_t*>words
    elif rows.width == -1:
        widen(<const int8_t*>words, count, block.own_words)
    elif rows.width == -2:
        widen(<const int16_t*>words, count, block.own_words)
    elif rows.width == -4:
        widen(<const int32_t*>words, count, block.own_words)
    elif size == 1:
        widen(<const uint8_t*>words, count, block.own_words)
    elif size == 2:
        widen(<const uint16_t*>words, count, block.own_words)
    else:
        widen(<const uint32_t*>words, count, block.own_words)
    if rows.valid != NULL:
        mask_block(block, rows.valid + start)


cdef void mask_block(Block* block, const uint8_t* valid) noexcept nogil:
    """Without a branch for each row, which would often be mispredicted."""
    cdef const uint64_t* words = block.words
    cdef const int64_t* weights = block.weights
    cdef size_t i = 0, count = block.count
    while i < count - 1 and not valid[i]:
        i += 1
    cdef uint64_t filler = words[i]
    for i in range(count):
        block.own_words[i] = filler ^ (words[i] ^ filler) & (0 - <uint64_t>(valid[i] != 0))
    for i in range(count):
        block.own_weights[i] = valid[i] != 0
    for i in range(count if weights != NULL else 0):
        block.own_weights[i] = weights[i] & -block.own_weights[i]
    block.words, block.weights = block.own_words, block.own_weights


cdef bint can_sum(const Block* block, bint negative) noexcept nogil:
    cdef uint64_t bits = 0, sign = 0 - <uint64_t>negative
    cdef size_t i
    for i in range(block.count if block.weights != NULL else 0):
        bits |= (<uint64_t>block.weights[i] ^ sign) - sign
    return bits >> WEIGHT_BITS == 0


cdef inline size_t counter_of(
    const Counts* counts, uint64_t word, size_t copy, bint histogram
) noexcept nogil:
    """Where to look first."""
    if histogram:
        word -= counts.low
        return 0 if unlikely(word >= counts.size) else word + copy * counts.stride + 1 + OUTLIERS
    word *= SCATTER
    return ((word ^ word >> 32) * RESCATTER >> counts.shift) * 2 + 1


cdef inline bint add_row(
    Counts* counts, uint64_t word, int64_t weight, size_t row, bint histogram
) noexcept nogil:
    """Says whether there was room."""
    cdef int64_t* counters = counts.counters
    cdef size_t counter = counter_of(counts, word, (row - counts.rows) % GROUP, histogram)
    if weight == 0:
        return True
    if histogram:
        if counter == 0:
            if counts.outliers == OUTLIERS:
                return False
            counter = counts.outliers = counts.outliers + 1
    else:
        while word and (counter == 1 or counters[counter - 1] not in (0, <int64_t>word)):
            counter = counter + 2 & 2 * counts.size - 1
    if counters[counter] == 0:
        if counts.used == counts.limit:
            return False
        counts.entries[counts.used] = Entry(<uint32_t>counter, <uint32_t>row)
        counts.used += 1
        if not histogram:
            counters[counter - 1] = <int64_t>word
    counters[counter] += weight
    return True


cdef inline size_t add_block_as(
    Counts* counts, const Block* block, bint histogram, bint weighted
) noexcept nogil:
    """Returns how many rows had room. Each call gives constants, and gets a loop of its own."""
    cdef Counts fixed = counts[0]  # so that the stores below cannot alias it
    cdef const uint64_t* words = block.words
    cdef const int64_t* weights = block.weights
    cdef size_t i, j, whole = block.count // GROUP * GROUP
    cdef size_t at[GROUP]
    cdef int64_t weight
    for i in range(0, whole, 4):  # GROUP, which Cython does not take as a step
        for j in range(GROUP):
            at[j] = counter_of(&fixed, words[i + j], j, histogram)
        for j in range(GROUP):
            weight = weights[i + j] if weighted else 1
            if not unlikely(
                fixed.counters[at[j]] == 0
                or not histogram and <uint64_t>fixed.counters[at[j] - 1] != words[i + j]
            ):
                fixed.counters[at[j]] += weight
            elif not add_row(counts, words[i + j], weight, fixed.rows + i + j, histogram):
                return i + j
    for i in range(whole, block.count):
        if not add_row(counts, words[i], weights[i] if weighted else 1, fixed.rows + i, histogram):
            return i
    return block.count


cdef Loop add_block(Counts* counts, const Block* block, size_t* done) noexcept nogil:
    if counts.histogram and block.weights == NULL:
        done[0] = add_block_as(counts, block, True, False)
    elif counts.histogram:
        done[0] = add_block_as(counts, block, True, True)
    elif block.weights == NULL:
        done[0] = add_block_as(counts, block, False, False)
    else:
        done[0] = add_block_as(counts, block, False, True)


cdef size_t add_rows(Counts* counts, Rows rows, size_t start, size_t stop) noexcept nogil:
    """Returns the first row that must wait for a drain, or `stop`."""
    cdef Block block
    cdef size_t i, done
    stop = min(stop, start + MOST_ROWS - counts.rows)
    while start < stop:
        read_block(rows, start, min(stop - start, <size_t>BLOCK), &block)
        if not counts.used:
            counts.negative = not can_sum(&block, False)
        if not can_sum(&block, counts.negative):
            break
        add_block(counts, &block, &done)
        for i in range(start, start + done if rows.valid != NULL else 0):
            counts.missing += rows.valid[i] == 0
        counts.rows += done
        start += done
        if done < block.count:
            break
    return start


cdef bint plan_histogram(Counts* counts, Rows rows, size_t start, size_t stop, size_t left) noexcept:
    """Centre one on the first words. Says whether the `left` rows would fill it many times."""
    cdef Block block
    cdef int64_t low = INT64_MAX, high = INT64_MIN
    cdef size_t i
    read_block(rows, start, min(stop - start, <size_t>BLOCK), &block)
    for i in range(block.count):
        low, high = min(low, <int64_t>block.words[i]), max(high, <int64_t>block.words[i])
    cdef uint64_t span = <uint64_t>high - <uint64_t>low
    if span > min(left // (2 * LEAST_REPEATS), <size_t>WIDEST_HISTOGRAM * 7 // 8):
        return False
    counts.size = min(2 * span + 4 * FEW_WORDS, <size_t>WIDEST_HISTOGRAM)
    counts.stride = counts.size if span < FEW_WORDS else 0
    counts.low = <uint64_t>low - (counts.size - span) // 2
    return True


@cython.final
@cython.auto_pickle(False)
cdef class Tally:
    """Takes one column after another, each in order and in any parts."""

    cdef Counts counts
    cdef Memory memory  # all zeros after a drain
    cdef size_t nbytes
    cdef size_t length, drained  # `drained` rows have left, summed or as they were
    cdef size_t room, rest, next_rest
    cdef bint may_be_dense

    def __cinit__(self):
        self.room, self.next_rest, self.may_be_dense = FEWEST_ENTRIES, FIRST_REST, True

    def __dealloc__(self):
        give_back(&self.memory)

    def begin(self, size_t length):
        """The next column has this many rows."""
        self.length, self.drained = length, 0

    def add(self, words, valid, weights):
        """Take the next rows, and yield the pieces that are ready. The last rows bring them all.

        A piece has rows of the column, their weights, and how many rows it stands for and how
        many of these were not valid. Its rows are positions, or a slice that was left as it was.
        """
        cdef size_t stop, done = 0, count = len(words), first = self.drained + self.counts.rows
        cdef Rows rows = Rows(NULL, words.itemsize, NULL, NULL)
        rows.words = <const char*>data_of(words, count * rows.width)
        rows.width *= -1 if words.dtype.kind == "i" else 1
        if valid is not None:
            rows.valid = <const uint8_t*>data_of(valid, count)
        if weights is not None:
            rows.weights = <const int64_t*>data_of(weights, 8 * count)
        while done < count:
            if self.rest or not self.counts.rows and self.length - self.drained < SHORTEST:
                stop = min(count, done + self.rest) if self.rest else count
                self.rest -= min(self.rest, stop - done)
                self.drained += stop - done
                part = None if weights is None else weights[done:stop]
                yield slice(first + done, first + stop), part, stop - done, 0
                done = stop
                continue
            if not self.counts.rows:
                self.open(rows, done, count)
            with nogil:
                done = add_rows(&self.counts, rows, done, count)
            if done < count or first + count == self.length:
                self.plan()
                if self.counts.rows:
                    yield self.drain()

    cdef open(self, Rows rows, size_t start, size_t stop):
        cdef Counts* counts = &self.counts
        cdef size_t counters, wanted, left = self.length - self.drained
        counts.histogram = self.may_be_dense and plan_histogram(counts, rows, start, stop, left)
        if counts.histogram:
            counts.limit = counters = 1 + OUTLIERS + counts.size + (GROUP - 1) * counts.stride
        else:
            # A word that is not in its first slot costs a mispredicted branch, so few must be.
            wanted = min(max(left // 16, 4 * self.room), 16 * self.room, <size_t>MOST_SLOTS)
            counts.limit, counts.size, counts.shift = self.room, 1, 64
            while counts.size < wanted:
                counts.size, counts.shift = 2 * counts.size, counts.shift - 1
            counters = 2 * counts.size
        wanted = 8 * counters + sizeof(Entry) * counts.limit
        if wanted > self.nbytes:
            give_back(&self.memory)
            counts.counters, self.nbytes = <int64_t*>reserve(&self.memory, wanted), wanted
            if counts.counters == NULL:
                self.nbytes = 0
                raise MemoryError
        counts.entries = <Entry*>(counts.counters + counters)

    cdef void plan(self) noexcept:
        """Judge by the rows since the last drain whether to go on, with more room, or to rest."""
        cdef size_t used = self.counts.used, rows = self.counts.rows
        cdef size_t most = min((self.length - self.drained) // 8, <size_t>MOST_ENTRIES)
        cdef bint paid = rows >= max(LEAST_REPEATS * used, <size_t>FEWEST_ENTRIES)
        # The share of repeats grows at most in proportion to the room.
        cdef bint may_pay = used == self.room < most and 2 * (rows - used) * most >= used * rows // 2
        if self.counts.histogram:
            self.may_be_dense = paid and rows > 32 * self.counts.outliers
        elif paid or may_pay:
            if 32 * used > rows and self.room < most:
                self.room = min(4 * self.room, most)
        else:
            self.rest, self.next_rest = self.next_rest, min(4 * self.next_rest, <size_t>MOST_ROWS)
            self.room, self.may_be_dense = FEWEST_ENTRIES, True
        if paid and rows >= 2 * SHORTEST:
            self.next_rest = FIRST_REST

    cdef tuple drain(self):
        cdef Counts* counts = &self.counts
        position_array, sum_array = np.empty(counts.used, np.int64), np.empty(counts.used, np.int64)
        cdef int64_t* positions = <int64_t*>data_of(position_array, 0)
        cdef int64_t* sums = <int64_t*>data_of(sum_array, 0)
        cdef size_t i, counter
        for i in range(counts.used):
            counter, positions[i] = counts.entries[i].counter, self.drained + counts.entries[i].row
            sums[i], counts.entries[i] = counts.counters[counter], Entry(0, 0)
            counts.counters[counter] = counts.counters[counter - (not counts.histogram)] = 0
        piece = position_array, sum_array, counts.rows, counts.missing
        self.drained += counts.rows
        counts.used = counts.outliers = counts.rows = counts.missing = 0
        return piece
