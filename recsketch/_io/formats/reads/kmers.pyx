"""The codes of k-mers. A k-mer is the same key as its text in capitals."""

cimport cython
from libc.stdint cimport uint8_t, uint64_t
from libc.string cimport memchr, memcmp, memcpy, memset

from recsketch._kernels.hash.field cimport PRIME, canonical, multiply
from recsketch._keys.buffers cimport data_of, tagged
from recsketch._keys.coder cimport KeyCoder
from recsketch._keys.polynomial cimport TEXT, Polynomial, bytes_code, finish

from numpy import empty, intp, uint8, uint64

from recsketch._backend import has_avx2


cdef extern from "kmers_avx2.h" nogil:
    enum: LONGEST "RS_LONGEST_KMER"

    ctypedef struct LimbFactors "rs_limb_factors":
        uint64_t mask
        uint64_t low[2]
        uint64_t high[2]

    ctypedef struct Factors "rs_kmer_factors":
        int k
        uint64_t constant
        LimbFactors* limbs

    void rs_kmers_avx2(const Factors*, const uint8_t*, const uint8_t*, size_t, uint64_t*)


cdef enum:
    BREAK = 0  # as in sequences.pyx
    MARGIN = 32  # bytes around the bases, which may be read
    OVERHANG = 3  # codes that a vector store may write past the last one
    LIMB = 7

# Bases in a row that hold at least one k-mer.
ctypedef struct Run:
    Py_ssize_t start   # in the text
    Py_ssize_t before  # how many k-mers the earlier runs have


@cython.final
@cython.auto_pickle(False)
cdef class Kmers:
    """The k-mers of a stretch of what `Records.bases` gives."""

    cdef readonly object codes
    cdef object owners
    cdef uint8_t* text  # a margin, the bases, their reverse complement if wanted, and a margin
    cdef Run* runs
    cdef Py_ssize_t run_count, count
    cdef Py_ssize_t mirror  # less a k-mer's start, the start of its reverse complement; or 0
    cdef int k

    def __cinit__(self, KeyCoder coder not None, bases, int k, bint both_strands):
        if not 1 <= k <= LONGEST:
            raise ValueError(f"k must be from 1 to {<int>LONGEST}")
        cdef Py_ssize_t length = len(bases), end = MARGIN + length
        cdef Py_ssize_t size = end + both_strands * length + MARGIN
        cdef const uint8_t* given = <const uint8_t*>data_of(bases, length)
        self.k, self.mirror = k, 2 * end - k if both_strands else 0
        self.owners = empty(size, uint8), empty((length // (k + 1) + 1, 2), intp)
        self.text = <uint8_t*>data_of(self.owners[0], 0)
        self.runs = <Run*>data_of(self.owners[1], 0)
        code_array = empty(length + OVERHANG, uint64)
        cdef uint64_t* codes = <uint64_t*>data_of(code_array, 0)
        cdef bint vector = has_avx2()
        with nogil:
            memset(self.text, BREAK, MARGIN)
            memcpy(self.text + MARGIN, given, length)
            if both_strands:
                complement_backwards(given, length, self.text + end)
            memset(self.text + size - MARGIN, BREAK, MARGIN)
            self.code_runs(coder.poly, end, vector, codes)
        self.codes = code_array[:self.count]

    cdef void code_runs(
        self, Polynomial poly, Py_ssize_t end, bint vector, uint64_t* codes
    ) noexcept nogil:
        cdef const uint8_t* found
        cdef Py_ssize_t stop, count, start = MARGIN
        cdef Factors factors
        set_factors(&factors, &poly, self.k)
        while start < end:
            found = <const uint8_t*>memchr(self.text + start, BREAK, end - start)
            stop = found - self.text if found else end
            count = stop - start - self.k + 1
            if count > 0:
                if vector:
                    found = self.text + self.mirror - start if self.mirror else NULL
                    rs_kmers_avx2(&factors, self.text + start, found, count, codes + self.count)
                else:
                    self.code_run(poly, start, count, codes + self.count)
                self.runs[self.run_count] = Run(start, self.count)
                self.run_count += 1
                self.count += count
            start = stop + 1

    cdef void code_run(
        self, Polynomial poly, Py_ssize_t start, Py_ssize_t count, uint64_t* codes
    ) noexcept nogil:
        cdef const uint8_t* text = self.text
        cdef Py_ssize_t i, mirror = self.mirror
        cdef int k = self.k
        for i in range(count):
            codes[i] = bytes_code(&poly, TEXT, text + chosen(text, start + i, mirror, k), k, MARGIN)

    def label(self, size_t position):
        if position >= <size_t>self.count:
            raise IndexError(position)
        cdef Py_ssize_t middle, low = 0, high = self.run_count
        while high - low > 1:
            middle = (low + high) // 2
            if <size_t>self.runs[middle].before <= position:
                low = middle
            else:
                high = middle
        cdef Py_ssize_t start = self.runs[low].start + position - self.runs[low].before
        return tagged(TEXT, self.text + chosen(self.text, start, self.mirror, self.k), self.k)


cdef inline uint64_t leading(const uint8_t* text) noexcept nogil:
    """Eight bytes as a number that sorts as they do. Compilers make it a load and a swap."""
    return (
        <uint64_t>text[0] << 56 | <uint64_t>text[1] << 48 | <uint64_t>text[2] << 40
        | <uint64_t>text[3] << 32 | <uint64_t>text[4] << 24 | <uint64_t>text[5] << 16
        | <uint64_t>text[6] << 8 | <uint64_t>text[7]
    )


cdef inline Py_ssize_t chosen(
    const uint8_t* text, Py_ssize_t start, Py_ssize_t mirror, int k
) noexcept nogil:
    """The start of the strand that sorts first. If k < 8, later bytes decide between equals."""
    if not mirror:
        return start
    cdef Py_ssize_t other = mirror - start
    cdef uint64_t forward = leading(text + start), backward = leading(text + other)
    if forward == backward:
        return other if memcmp(text + start, text + other, k) > 0 else start
    # A mask, since a branch here would be mispredicted half the time.
    return start ^ ((start ^ other) & -<Py_ssize_t>(backward < forward))


cdef void complement_backwards(
    const uint8_t* bases, Py_ssize_t length, uint8_t* out
) noexcept nogil:
    """C and G differ by 4 and have bit 1 set; A and T differ by 21."""
    cdef Py_ssize_t i
    cdef uint64_t word
    for i in range(0, length - 7, 8):
        word = leading(bases + length - 8 - i)
        memcpy(out + i, &word, 8)
    for i in range(length & ~7, length):
        out[i] = bases[length - 1 - i]
    for i in range(length):
        out[i] ^= 4 if out[i] & 2 else 21


cdef void set_factors(Factors* factors, const Polynomial* poly, int k) noexcept nogil:
    """Limb j, counted from the end, is multiplied by r^(j + 1)."""
    cdef uint64_t r = canonical(multiply(poly.powers[0], 32)), power = 1, factor
    cdef int j, half
    factors.k, factors.constant = k, finish(poly, 0, TEXT, k) & PRIME
    for j in range((k + LIMB - 1) // LIMB):
        power = canonical(multiply(power, r))
        factors.limbs[j].mask = ~0ULL << 8 * max(0, LIMB * (j + 1) - k)
        for half in range(2):
            factor = canonical(multiply(power, 1ULL << 32 * half))
            factors.limbs[j].low[half] = factor & 0x7FFFFFFF
            factors.limbs[j].high[half] = factor >> 31
