"""Rows of signed counters: Count-Sketch, and the AMS buckets that also spell out a key.

Callers keep the weights' magnitudes within WEIGHT_LIMIT in all, so no counter wraps.
"""

import threading

import numpy as np

cimport cython
from libc.stdint cimport int8_t, int16_t, int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memset

from recsketch.paper._hashes cimport BLOCK, MOST_ROWS, cell_of, hash_block, sign_of


cdef enum:
    CODE_BITS = 64
    KIND_BITS = 2

KEY_BITS = CODE_BITS + KIND_BITS


cdef int check_sizes(Py_ssize_t rows, Py_ssize_t codes, Py_ssize_t weights) except -1:
    if not 0 < rows <= MOST_ROWS or codes != weights:
        raise ValueError("the arrays do not match")
    return 0


@cython.final
cdef class Rows:
    """Counters that start one byte wide, and widen when many have outgrown that.

    Until then the few that do not fit lie in a hash table beside the rows, so heavy keys do not
    widen the counters of the light ones. Such a counter is marked by the least value of its type.
    """

    cdef readonly tuple shape
    cdef object narrow
    cdef char* start
    cdef int itemsize
    cdef int64_t mark
    # Each slot has a counter's position plus 1, and its value. Under half of them are in use.
    cdef int64_t[:, ::1] large
    cdef Py_ssize_t in_use
    cdef object lock  # Keeps one thread from freeing the arrays under another's kernel.

    def __cinit__(self):
        self.lock = threading.RLock()

    def __init__(self, narrow, large=None):
        """Takes over the two arrays. Without `large` no counter may be marked."""
        if large is None:
            large = np.zeros((slots_for(0, narrow.size), 2), np.int64)
        # A pickle may bring arrays that are read-only, or in another machine's byte order.
        self.narrow = np.require(narrow, f"i{narrow.itemsize}", "CAW")
        self.large = np.require(large, np.int64, "CAW")
        self.start = <char*><size_t>self.narrow.ctypes.data
        self.shape, self.itemsize = narrow.shape, narrow.itemsize
        self.mark, self.in_use = np.iinfo(narrow.dtype).min, np.count_nonzero(large[:, 0])

    def __reduce__(self):
        return Rows, (self.narrow, np.asarray(self.large))

    @property
    def nbytes(self):
        return self.narrow.nbytes + self.large.nbytes

    def values(self):
        """A copy of the counters, as int64."""
        values, large = self.narrow.astype(np.int64), np.asarray(self.large)
        positions, counts = large[large[:, 0] > 0].T
        values.flat[positions - 1] = counts
        return values

    def assign(self, values):
        """Hold `values` in the narrowest type whose hash table is no larger than its rows."""
        for dtype in np.int8, np.int16, np.int32, np.int64:
            most = np.iinfo(dtype).max
            outside = np.flatnonzero((values > most) | (values < -most))
            slots = slots_for(len(outside), values.size)
            if not len(outside) or 16 * slots <= values.size * dtype().itemsize:
                break
        narrow = values.astype(dtype)
        narrow.flat[outside] = 0
        with self.lock:
            self.__init__(narrow, np.zeros((slots, 2), np.int64))
            for position, value in zip(outside.tolist(), values.flat[outside].tolist()):
                self.put(position, value)

    cdef inline int64_t* slot(self, int64_t position) noexcept nogil:
        """Where a counter is in the hash table, or would go. Positions are random already."""
        cdef Py_ssize_t i = position % self.large.shape[0]
        while self.large[i, 0] and self.large[i, 0] != position + 1:
            i = i + 1 if i + 1 < self.large.shape[0] else 0
        return &self.large[i, 0]

    cdef inline int64_t narrow_at(self, int64_t position) noexcept nogil:
        if self.itemsize == 1:
            return (<int8_t*>self.start)[position]
        if self.itemsize == 2:
            return (<int16_t*>self.start)[position]
        if self.itemsize == 4:
            return (<int32_t*>self.start)[position]
        return (<int64_t*>self.start)[position]

    cdef inline int64_t get(self, int64_t position) noexcept nogil:
        cdef int64_t value = self.narrow_at(position)
        return self.slot(position)[1] if value == self.mark else value

    cdef inline bint put(self, int64_t position, int64_t value) noexcept nogil:
        """True if the hash table is now half full, so that `assign` must come next."""
        cdef int64_t* slot
        cdef bint full = False
        if not self.mark < value <= ~self.mark or self.narrow_at(position) == self.mark:
            slot = self.slot(position)
            self.in_use += slot[0] == 0
            slot[0], slot[1], value = position + 1, value, self.mark
            full = 2 * self.in_use >= self.large.shape[0]
        if self.itemsize == 1:
            (<int8_t*>self.start)[position] = <int8_t>value
        elif self.itemsize == 2:
            (<int16_t*>self.start)[position] = <int16_t>value
        elif self.itemsize == 4:
            (<int32_t*>self.start)[position] = <int32_t>value
        else:
            (<int64_t*>self.start)[position] = value
        return full

    def add(
        self,
        int backend,
        uint64_t seed,
        const uint64_t[::1] codes,
        const int64_t[::1] weights,
        int64_t threshold,
    ):
        """Add the items. Return the positions of those whose estimate then passed `threshold`."""
        cdef Py_ssize_t rows = self.shape[0], start = 0, found = 0, n, row, i
        check_sizes(rows, len(codes), len(weights))
        positions = np.empty(len(codes), np.intp)
        cdef Py_ssize_t[::1] out = positions
        cdef uint64_t width = self.shape[1]
        cdef uint64_t hashes[BLOCK]
        cdef int64_t cells[BLOCK]
        cdef uint8_t rows_over[BLOCK]
        cdef int64_t sign, estimate
        cdef volatile char touched
        with self.lock, nogil:
            while start < codes.shape[0]:
                n = min(<Py_ssize_t>BLOCK, codes.shape[0] - start)
                memset(rows_over, 0, n)
                for row in range(rows):
                    hash_block(backend, seed, row, &codes[start], n, hashes)
                    # A short loop of loads alone lets the cache misses of a wide row overlap.
                    for i in range(n):
                        cells[i] = row * width + cell_of(hashes[i], width)
                        touched = self.start[cells[i] * self.itemsize]  # no-cython-lint
                    for i in range(n):
                        sign = sign_of(hashes[i])
                        estimate = sign * self.get(cells[i]) + weights[start + i]
                        rows_over[i] += estimate > threshold
                        if self.put(cells[i], sign * estimate):
                            with gil:
                                self.assign(self.values())
                for i in range(n):
                    out[found] = start + i
                    found += 2 * rows_over[i] > rows
                start += n
        return positions[:found]

    def read(self, int backend, uint64_t seed, const uint64_t[::1] codes):
        """The median over an odd number of rows of each code's signed counter."""
        cdef Py_ssize_t rows = self.shape[0], start = 0, n, row, below, i
        check_sizes(rows, 0, 0)
        medians = np.empty(len(codes), np.int64)
        cdef int64_t[::1] out = medians
        # Column i holds the estimates of code i from the rows read so far, in rising order.
        cdef int64_t[:, ::1] ranked = np.empty((rows, BLOCK), np.int64)
        cdef uint64_t width = self.shape[1]
        cdef uint64_t hashes[BLOCK]
        cdef int64_t lower, upper, change
        with self.lock, nogil:
            while start < codes.shape[0]:
                n = min(<Py_ssize_t>BLOCK, codes.shape[0] - start)
                for row in range(rows):
                    hash_block(backend, seed, row, &codes[start], n, hashes)
                    for i in range(n):
                        ranked[row, i] = self.get(row * width + cell_of(hashes[i], width))
                        ranked[row, i] *= sign_of(hashes[i])
                    for below in range(row - 1, -1, -1):
                        for i in range(n):
                            lower, upper = ranked[below, i], ranked[below + 1, i]
                            # A branch here would be mispredicted half the time.
                            change = (lower ^ upper) & -<int64_t>(lower > upper)
                            ranked[below, i], ranked[below + 1, i] = lower ^ change, upper ^ change
                for i in range(n):
                    out[start + i] = ranked[rows // 2, i]
                start += n
        return medians


def slots_for(large, counters):
    """Enough that `assign`, which reads every counter, is seldom needed again."""
    return 4 * large + counters // 256 + 1


def add_bits(
    int backend,
    uint64_t seed,
    int64_t[:, :, ::1] bit_counters,
    const uint64_t[::1] tags,
    const uint64_t[::1] codes,
    const uint8_t[::1] kinds,
    const int64_t[::1] weights,
):
    """In the bucket that `tags` hash to, add the signed weight for each set bit of the key."""
    cdef Py_ssize_t rows = bit_counters.shape[0], start = 0, n, row, i
    check_sizes(rows, len(tags), len(weights))
    check_sizes(rows, len(codes), len(kinds))
    check_sizes(rows, len(codes), len(tags))
    check_sizes(rows, bit_counters.shape[2], KEY_BITS)
    cdef uint64_t width = bit_counters.shape[1], code
    cdef uint64_t hashes[BLOCK]
    cdef int64_t* bucket
    cdef int64_t weight
    cdef int bit
    with nogil:
        while start < tags.shape[0]:
            n = min(<Py_ssize_t>BLOCK, tags.shape[0] - start)
            for row in range(rows):
                hash_block(backend, seed, row, &tags[start], n, hashes)
                for i in range(n):
                    bucket = &bit_counters[row, cell_of(hashes[i], width), 0]
                    weight, code = sign_of(hashes[i]) * weights[start + i], codes[start + i]
                    for bit in range(CODE_BITS):
                        bucket[bit] += weight & -<int64_t>(code >> bit & 1)
                    for bit in range(KIND_BITS):
                        bucket[CODE_BITS + bit] += weight & -<int64_t>(kinds[start + i] >> bit & 1)
            start += n


def cells(int backend, uint64_t seed, int row, uint64_t width, const uint64_t[::1] codes):
    """The cell of each code in one row."""
    found = np.empty(len(codes), np.uint64)
    cdef uint64_t[::1] out = found
    cdef Py_ssize_t i
    if len(codes):
        with nogil:
            hash_block(backend, seed, row, &codes[0], codes.shape[0], &out[0])
            for i in range(codes.shape[0]):
                out[i] = cell_of(out[i], width)
    return found.astype(np.intp)
