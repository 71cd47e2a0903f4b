"""Adds up the repeats in a column, so that a sketch takes each key once with a weight.

A tally reads words: numbers of up to 64 bits that are equal only where the keys are. It counts
them in a small hash table or, if they lie close together, in a histogram. When that is full it is
drained: each word leaves as the row that first had it, with the sum of its weights. Where words
repeat too seldom for this to pay, the tally rests, and rows pass as they are.

Words leave in the order of their first rows, so the pieces depend on the rows and not on the
hash. Weights of both signs are never summed: their order decides whether a sketch stays exact.
"""

cimport cython
from libc.math cimport sqrt
from libc.stdint cimport int64_t, uint8_t, uint16_t, uint64_t
from libc.string cimport memset

from recsketch._kernels.table.memory cimport Memory, give_back, reserve
from recsketch._keys.buffers cimport data_of
from recsketch._keys.counters cimport (
    BLOCK, COPIED, COPIES, MOST_OUTLIERS, Counts, Entry, Layout, Outlier, Rows, add_rows, sum_of
)

import os

import numpy as np

from recsketch._backend import has_avx2

cdef enum:
    FEWEST_ENTRIES = 1 << 10
    MOST_ENTRIES = (1 << 16) - 1  # a slot names its entry in 16 bits
    SHORTEST = 8 * FEWEST_ENTRIES  # rows that are worth a tally
    # Rows for each entry. A tally saves about half of a row's time, and an entry costs that of six.
    LEAST_REPEATS = 12
    TRIAL_ODDS = 32  # rows for each entry that may be spent on finding out
    MOST_SLOTS = 1 << 18
    WIDEST_HISTOGRAM = 1 << 18
    OUTLIER_ODDS = 16  # a histogram pays while one row in this many lies outside its range
    PIECE_ROWS = 1 << 15
    FIRST_REST = 1 << 17  # rows. Each further rest in a row is four times as long
    LONGEST_REST = 1 << 23

FEWEST_ROWS = SHORTEST

# So that nobody can pick words that crowd the table.
cdef uint64_t SECRET = int.from_bytes(os.urandom(8), "little") | 0x0101010101010101


cdef bint plan_histogram(Layout* layout, words, size_t left) except -1:
    """Centre one on the bulk of these words, if the `left` rows would fill it many times."""
    cdef size_t tail = len(words) // OUTLIER_ODDS
    if not len(words):
        return False
    words = np.sort(words)
    low, high = int(words[tail]), int(words[len(words) - 1 - tail])
    cdef uint64_t bulk = high - low
    if bulk > min(2 * left // LEAST_REPEATS, <size_t>WIDEST_HISTOGRAM * 3 // 4):
        return False
    layout.size = min(min(8 * bulk, left // 2) + 4 * COPIED, <size_t>WIDEST_HISTOGRAM)
    low -= (layout.size - bulk) // 2
    low = max(low, 0) if words[0] >= 0 else low
    layout.low = <uint64_t>(low % 2**64)
    middle = int(words[len(words) // 2]) - low
    layout.copied = min(max(middle - COPIED // 2, 0), layout.size - COPIED)
    return True


cdef bint may_pay(const Counts* counts, size_t room) noexcept:
    """Whether a full hash table would pay with this much room, at best.

    The share of rows that bring a new word falls at most in a straight line as the table fills.
    Shares are in parts of 2^20, and `chance` allows for two deviations of their difference.
    """
    cdef int64_t half = counts.used // 2, first_rows = counts.entries[half].row
    cdef int64_t early = (half << 20) // first_rows
    cdef int64_t late = (half << 20) // (<int64_t>counts.rows - first_rows)
    cdef int64_t chance = 2 * <int64_t>sqrt(counts.rows - counts.used) * late // half
    return (early - late + chance) * (<int64_t>room - 3 * half // 2) >= (
        late - (1 << 20) // LEAST_REPEATS
    ) * half


@cython.final
@cython.auto_pickle(False)
cdef class Tally:
    """Takes one column after another, each in order and in any parts."""

    cdef Counts counts
    cdef Memory memory  # all zeros after a drain
    cdef size_t nbytes
    cdef size_t length, span, drained  # `drained` rows have left, summed or as they were
    cdef size_t room, rest, next_rest
    cdef bint may_be_dense

    def __cinit__(self):
        self.room, self.next_rest, self.may_be_dense = FEWEST_ENTRIES, FIRST_REST, True
        self.counts.layout.secret, self.counts.has_avx2 = SECRET, has_avx2()

    def __dealloc__(self):
        give_back(&self.memory)

    def begin(self, size_t length, size_t span=0):
        """The next column has this many rows. Unless `span` is 0, its words lie in range(span)."""
        self.length, self.span, self.drained = length, span, 0

    def add(self, words, valid, weights):
        """Take the next rows, and yield the pieces that are ready. The last rows bring them all.

        A piece has rows of the column, their weights, and how many rows it stands for and how
        many of these were not valid. Its rows are positions, or a slice that was left as it was.
        """
        cdef size_t stop, done = 0, count = len(words), first = self.drained + self.counts.rows
        cdef Rows rows = Rows(NULL, words.itemsize, NULL, NULL)
        rows.words = data_of(words, count * rows.width)
        if valid is not None and not valid.all():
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
                sample = words[done:done + BLOCK]
                self.open(sample if rows.valid == NULL else sample[valid[done:done + BLOCK]])
            with nogil:
                done = add_rows(&self.counts, rows, done, count)
            if done == count and first + count < self.length:
                return
            # The first drain is whole, so that the heavy keys reach the sketch early.
            if self.counts.waiting > MOST_OUTLIERS - BLOCK and done < count and self.drained:
                if self.has_few_outliers():
                    yield from self.drain(False)
                    continue
            self.plan()
            if self.counts.rows:
                yield from self.drain(True)

    cdef bint has_few_outliers(self) noexcept:
        return self.counts.rows > OUTLIER_ODDS * (self.counts.waiting + self.counts.gone)

    cdef open(self, sample):
        cdef Counts* counts = &self.counts
        cdef Layout* layout = &counts.layout
        cdef size_t counters, slots = 0, left = self.length - self.drained
        if sample.itemsize == 1 and self.may_be_dense or 0 < self.span <= WIDEST_HISTOGRAM:
            # A dictionary lists its values as they turned up, so the heavy ones come early.
            layout.histogram, layout.low, layout.copied = True, 0, 0
            layout.size = COPIED if sample.itemsize == 1 else max(self.span, <size_t>COPIED)
        else:
            layout.histogram = self.may_be_dense and plan_histogram(layout, sample, left)
        if layout.histogram:
            counts.limit = counters = layout.size + 1 + COPIES * COPIED
        else:
            # A word that is not in its first slot costs a mispredicted branch, so few must be.
            slots, layout.shift = 1, 32
            while slots < min(max(left // 4, 4 * self.room), 32 * self.room, <size_t>MOST_SLOTS):
                slots, layout.shift = 2 * slots, layout.shift - 1
            counts.limit, layout.size, counters = self.room, slots, 2 * self.room + 2
        cdef size_t wanted = 8 * counters + sizeof(Entry) * counts.limit
        wanted += 2 * slots + (MOST_OUTLIERS if layout.histogram else <int>BLOCK) * sizeof(Outlier)
        if wanted > self.nbytes:
            give_back(&self.memory)
            counts.counters, self.nbytes = <int64_t*>reserve(&self.memory, wanted), wanted
            if counts.counters == NULL:
                self.nbytes = 0
                raise MemoryError
        counts.entries = <Entry*>(counts.counters + counters)
        counts.slots = <uint16_t*>(counts.entries + counts.limit)
        counts.outliers = <Outlier*>(counts.slots + slots)

    cdef void plan(self) noexcept:
        """Judge by the rows since the last drain whether to go on, with more room, or to rest."""
        cdef size_t used = self.counts.used, rows = self.counts.rows
        cdef size_t most = min((self.length - self.drained) // TRIAL_ODDS, <size_t>MOST_ENTRIES)
        cdef bint paid = rows >= max(LEAST_REPEATS * used, <size_t>FEWEST_ENTRIES)
        # After a trial that failed, a larger table gets another only after the longest rest.
        cdef bint may_try = not FIRST_REST < self.next_rest <= LONGEST_REST
        if self.counts.layout.histogram:
            self.may_be_dense = paid and self.has_few_outliers()
            self.span = self.span if self.may_be_dense else 0
        elif paid or may_try and used == self.room < most and may_pay(&self.counts, most):
            if TRIAL_ODDS * used > rows and self.room < most:
                self.room = min(4 * self.room, most)
        else:
            self.rest = min(self.next_rest, <size_t>LONGEST_REST)
            self.next_rest = 4 * self.rest
            self.room, self.may_be_dense = FEWEST_ENTRIES, True
        if paid and rows >= 2 * SHORTEST:
            self.next_rest = FIRST_REST

    def drain(self, bint whole):
        """Yield the outliers and, if it is `whole`, the entries before them."""
        cdef Counts* counts = &self.counts
        cdef size_t first, used = counts.used if whole else 0, count = used + counts.waiting
        cdef size_t others = counts.rows - counts.gone - count if whole else 0
        missing = counts.missing if whole else 0
        for first in range(0, max(count, <size_t>1), PIECE_ROWS):
            positions, sums = self.take_out(first, min(count, first + PIECE_ROWS), used)
            yield positions, None if (sums == 1).all() else sums, len(sums) + others, missing
            others = missing = 0
        counts.gone += counts.waiting
        counts.waiting = 0
        if whole:
            memset(counts.slots, 0, 0 if counts.layout.histogram else 2 * counts.layout.size)
            counts.counters[0] = 0
            self.drained += counts.rows
            counts.used = counts.rows = counts.missing = counts.gone = 0

    cdef tuple take_out(self, size_t first, size_t end, size_t used):
        """The rows and sums of a part of the first `used` entries and the outliers."""
        cdef Counts* counts = &self.counts
        cdef size_t i
        cdef Outlier* outlier
        position_array, sum_array = np.empty(end - first, np.int64), np.empty(end - first, np.int64)
        cdef int64_t* positions = <int64_t*>data_of(position_array, 0)
        cdef int64_t* sums = <int64_t*>data_of(sum_array, 0)
        for i in range(first, min(used, end)):
            positions[i - first] = self.drained + counts.entries[i].row
            sums[i - first] = sum_of(counts, counts.entries[i].counter, True)
            counts.entries[i] = Entry(0, 0)
        for i in range(max(first, used), end):
            outlier = counts.outliers + (i - used)
            positions[i - first], sums[i - first] = self.drained + outlier.row, outlier.weight
            outlier[0] = Outlier(0, 0)
        return position_array, sum_array
