"""A cache that adds up the pieces of sequence that reads repeat, ahead of the sketch.

A read is cut between two k-mers wherever the middle of their overlap is A and T, or G and C, which
is one place in eight and the same on both strands. So overlapping reads share whole pieces, as
with the super-k-mers of exact counters, and one look-up stands for all the k-mers of a piece.

Bases are kept as planes of bits. Bit 1 of a letter is set for C and G, and bit 2 for G and T, so
the complement differs in just the second. Bit 6 is set for any base.
"""

cimport cython
from libc.stdint cimport INT32_MAX, UINT32_MAX, int64_t, uint8_t, uint32_t, uint64_t, uintptr_t
from libc.string cimport memcpy

from recsketch._kernels.hash.field cimport prefetch, trailing_zeros
from recsketch._keys.buffers cimport data_of
from recsketch._keys.polynomial cimport load_word

from numpy import empty, int64, uint8, zeros

cdef enum:
    BREAK = 0  # as in sequences.pyx
    LONGEST = 56  # bases in a piece: what a word holds after a shift within a byte
    WAYS = 3
    LINE = 64
    GROUP = 64  # pieces that are prefetched together
    PADDING = 24  # bytes after a plane, which may be read

# Longer k-mers leave room for too few of them in a piece.
KMER_LENGTHS = range(3, LONGEST - 15)

ctypedef struct Piece:
    uint64_t strong  # bit 1 of each base, then a set bit that gives the length
    uint64_t keto    # bit 2 of each base

# One cache line. A count leaves out the piece's first time, whose k-mers were passed on. So a piece
# with a count of 0, such as one with a misread base, can be replaced at no cost.
ctypedef struct Bucket:
    Piece pieces[WAYS]
    uint32_t counts[WAYS]
    uint32_t turn  # where the search for a place starts

ctypedef struct Found:
    Piece piece
    Bucket* bucket
    Py_ssize_t start, stop  # of its k-mers

ctypedef struct Planes:
    uint8_t* present
    uint8_t* strong
    uint8_t* keto
    # The same for the reverse complement, which starts at `mirror` less a piece's end.
    uint8_t* strong_back
    uint8_t* keto_back
    Py_ssize_t mirror

# Copies the k-mers that the cache does not take.
ctypedef struct Copier:
    const uint8_t* bases
    uint8_t* out
    Py_ssize_t start  # of the first k-mer that is neither taken nor copied


@cython.final
@cython.auto_pickle(False)
cdef class Repeats:
    cdef readonly int64_t capacity
    """How many pieces it can hold."""
    cdef readonly int64_t hits, misses
    """How many pieces it has added up, and how many it has passed on."""
    cdef object owner
    cdef Bucket* buckets
    cdef uint64_t bucket_count, drained
    cdef int k
    cdef bint both_strands

    def __cinit__(self, int64_t nbytes, int k, bint both_strands):
        if k not in KMER_LENGTHS or not 2 * LINE <= nbytes <= INT32_MAX:
            raise ValueError("no cache of repeats has this size, or this length of k-mer")
        self.k, self.both_strands = k, both_strands
        self.owner = empty(nbytes, uint8)  # which gets huge pages, as zeros may not
        self.owner.fill(0)
        cdef uint8_t* first = <uint8_t*>data_of(self.owner, nbytes)
        self.buckets = <Bucket*>(first + (0 - <uintptr_t>first) % LINE)
        self.bucket_count = nbytes // LINE - 1
        self.capacity = WAYS * self.bucket_count

    def sift(self, bases):
        """Of what `Records.bases` gives, the stretches whose k-mers the cache does not take."""
        cdef Py_ssize_t length = len(bases), size = (length + 7) // 8, step = size + PADDING
        plane_array = zeros(5 * step, uint8)
        cdef uint8_t* bits = <uint8_t*>data_of(plane_array, 0)
        cdef Planes planes = Planes(
            bits, bits + step, bits + 2 * step, bits + 3 * step, bits + 4 * step, 8 * size
        )
        # Each stretch but the last is followed by a piece, and adds k bytes to its k-mers.
        result = empty(length + (length // 2 + 1) * self.k, uint8)
        cdef uint8_t* out = <uint8_t*>data_of(result, 0)
        cdef Copier copier = Copier(<const uint8_t*>data_of(bases, length), out, 0)
        with nogil:
            fill_planes(copier.bases, length, planes)
            self.take_pieces(planes, length, &copier)
            copy_up_to(&copier, length - self.k + 1, self.k)
        return result[:copier.out - out].copy()

    cdef void take_pieces(self, Planes planes, Py_ssize_t length, Copier* copier) noexcept nogil:
        cdef Found found[2 * GROUP]
        cdef int k = self.k, left = (k - 3) // 2, right = k - 2 - left
        cdef Py_ssize_t stop, size, start = -LONGEST, count = 0, cuts_made = 0
        cdef Py_ssize_t at = 0, end = length - k + 2  # a cut is the start of the k-mer after it
        cdef uint64_t cuts, strong, keto, mask, flip, both = -<uint64_t>self.both_strands
        cdef Piece piece
        while at < end:
            strong, keto = bits_at(planes.strong, at + left), bits_at(planes.keto, at + left)
            cuts = ~(strong ^ keto) & ~(strong ^ bits_at(planes.strong, at + right))
            cuts &= keto ^ bits_at(planes.keto, at + right)
            cuts &= (1ULL << min(<Py_ssize_t>LONGEST, end - at)) - 1
            while cuts:
                stop = at + trailing_zeros(cuts)
                cuts &= cuts - 1
                cuts_made += 1
                size = stop - start + k - 1
                if size <= LONGEST:
                    mask = (1ULL << size) - 1
                    strong = bits_at(planes.strong_back, planes.mirror - start - size)
                    keto = bits_at(planes.keto_back, planes.mirror - start - size) & mask
                    piece = Piece(bits_at(planes.strong, start), bits_at(planes.keto, start) & mask)
                    # Either strand gives the same k-mers, so a tie only wastes a place.
                    flip = both & -<uint64_t>(keto < piece.keto)
                    piece.strong = (piece.strong ^ (piece.strong ^ strong) & flip) & mask | mask + 1
                    piece.keto ^= (piece.keto ^ keto) & flip
                    found[count] = Found(piece, self.bucket_of(&piece), start, stop)
                    prefetch(found[count].bucket)
                    count += bits_at(planes.present, start) & mask == mask
                start = stop
            at += LONGEST
            if count >= GROUP or at >= end:
                cuts_made -= self.count_pieces(found, count, copier)
                count = 0
        self.misses += cuts_made

    cdef inline Bucket* bucket_of(self, const Piece* piece) noexcept nogil:
        cdef uint64_t mixed = piece.strong * 0x9E3779B97F4A7C15ULL ^ piece.keto
        return self.buckets + ((mixed * 0xBF58476D1CE4E5B9ULL >> 32) * self.bucket_count >> 32)

    cdef Py_ssize_t count_pieces(
        self, const Found* found, Py_ssize_t count, Copier* shared
    ) noexcept nogil:
        """Returns how many the cache took."""
        cdef Copier copier = shared[0]
        cdef Bucket* bucket
        cdef Py_ssize_t i, hits = 0
        cdef int way, matches
        for i in range(count):
            bucket, matches = found[i].bucket, 0
            for way in range(WAYS):
                matches |= (
                    (bucket.pieces[way].strong ^ found[i].piece.strong)
                    | (bucket.pieces[way].keto ^ found[i].piece.keto) == 0
                ) << way
            if not matches:
                place(bucket, found[i].piece)
            elif bucket.counts[matches >> 1] < UINT32_MAX:
                bucket.counts[matches >> 1] += 1
                hits += 1
                copy_up_to(&copier, found[i].start, self.k)
                copier.start = found[i].stop
        shared[0] = copier
        self.hits += hits
        return hits

    def drain(self, Py_ssize_t limit):
        """Up to about `limit` more pieces: their bases, and each one's k-mers and count.

        All three are empty at the end. Nothing may be sifted afterwards.
        """
        base_array = empty((limit + WAYS) * (LONGEST + 1), uint8)
        table = empty((2, limit + WAYS), int64)
        cdef uint8_t* first = <uint8_t*>data_of(base_array, 0)
        cdef uint8_t* out = first
        cdef uint8_t* start
        cdef int64_t* kmers = <int64_t*>data_of(table, 0)
        cdef int64_t* counts = kmers + limit + WAYS
        cdef const Bucket* bucket
        cdef Py_ssize_t way, rows = 0
        with nogil:
            while rows < limit and self.drained < self.bucket_count:
                bucket = self.buckets + self.drained
                self.drained += 1
                for way in range(WAYS):
                    if bucket.counts[way]:
                        start, out = out, put_piece(out, bucket.pieces[way])
                        kmers[rows], counts[rows] = out - start - self.k, bucket.counts[way]
                        rows += 1
        return base_array[:out - first], table[0, :rows], table[1, :rows]


cdef inline uint64_t bits_at(const uint8_t* plane, size_t position) noexcept nogil:
    return load_word(plane + position // 8) >> position % 8


cdef void fill_planes(const uint8_t* bases, Py_ssize_t length, Planes planes) noexcept nogil:
    """A product gathers one bit of each of eight bytes, in either order."""
    cdef uint64_t word, ones = 0x0101010101010101ULL
    cdef uint64_t forward = 0x0102040810204080ULL, backward = 0x8040201008040201ULL
    cdef Py_ssize_t i, last = planes.mirror // 8 - 1
    for i in range(last + 1):
        if i < last:
            word = load_word(bases + 8 * i)
        else:
            word = 0
            memcpy(&word, bases + 8 * i, length - 8 * i)
        planes.present[i] = (word >> 6 & ones) * forward >> 56
        planes.strong[i] = (word >> 1 & ones) * forward >> 56
        planes.keto[i] = (word >> 2 & ones) * forward >> 56
        planes.strong_back[last - i] = (word >> 1 & ones) * backward >> 56
        planes.keto_back[last - i] = (~word >> 2 & ones) * backward >> 56


cdef inline void place(Bucket* bucket, Piece piece) noexcept nogil:
    """In place of the oldest piece that has come only once, if there is one."""
    cdef uint32_t way = bucket.turn
    for _ in range(WAYS):
        way = 0 if way == WAYS - 1 else way + 1
        if bucket.counts[way] == 0:
            bucket.pieces[way], bucket.turn = piece, way
            return


cdef inline void copy_up_to(Copier* copier, Py_ssize_t stop, int k) noexcept nogil:
    cdef Py_ssize_t size = stop - copier.start + k - 1
    if stop > copier.start:
        memcpy(copier.out, copier.bases + copier.start, size)
        copier.out[size] = BREAK
        copier.out += size + 1


cdef inline uint8_t* put_piece(uint8_t* out, Piece piece) noexcept nogil:
    while piece.strong > 1:
        out[0] = (<const char*>b"ACTG")[piece.strong & 1 | (piece.keto & 1) << 1]
        piece.strong >>= 1
        piece.keto >>= 1
        out += 1
    out[0] = BREAK
    return out + 1
