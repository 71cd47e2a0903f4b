"""The bases of FASTA and FASTQ records, without names, qualities and line ends."""

cimport cython
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memchr, memcpy

from recsketch._io.bytes.ascii cimport LF, SPACE
from recsketch._keys.buffers cimport data_of

from numpy import empty, uint8

cdef enum:
    BREAK = 0  # stands for a letter other than A, C, G, T and U, and for the start of a record

cdef enum Place:
    BETWEEN  # records
    FASTA_NAME
    FASTA_BASES
    FASTQ_NAME
    FASTQ_BASES
    FASTQ_PLUS
    FASTQ_QUALITY
    COMMENT

# The stretches between BREAKs.
ctypedef struct Runs:
    int64_t letters
    int64_t in_kmers  # letters of those that have k or more
    int64_t length  # of the last one, so far


class RecordError(Exception):
    """What is wrong with the line that a `Records` has reached."""


cdef void to_bases(uint8_t* letters, Py_ssize_t count) noexcept nogil:
    """Minima become vector code, where GCC would make a scalar test of a chain of comparisons."""
    cdef uint8_t capital, distance
    cdef Py_ssize_t i
    for i in range(count):
        capital = letters[i] & 0xDF
        capital -= capital == 85  # U is T
        distance = min(<uint8_t>(capital ^ 65), <uint8_t>(capital ^ 67))  # from A or C
        distance = min(distance, <uint8_t>(capital ^ 71), <uint8_t>(capital ^ 84))  # G or T
        letters[i] = BREAK if distance else capital


cdef void measure(Runs* runs, const uint8_t* text, Py_ssize_t size, int k) noexcept nogil:
    cdef const uint8_t* end = text + size
    cdef const uint8_t* stop
    while text < end:
        stop = <const uint8_t*>memchr(text, BREAK, end - text)
        size = (stop if stop else end) - text
        runs.letters += size
        if runs.length + size >= k:
            runs.in_kmers += size + (runs.length if runs.length < k else 0)
        runs.length = 0 if stop else runs.length + size
        text += size + (stop != NULL)


cdef inline Py_ssize_t visible(const uint8_t* text, Py_ssize_t size) noexcept nogil:
    """How many bytes are not white space. The first loop is the one that becomes vector code."""
    cdef uint8_t least = 255
    cdef Py_ssize_t i, count = 0
    for i in range(size):
        least = min(least, text[i])
    if least > SPACE:
        return size
    for i in range(size):
        count += not is_space(text[i])
    return count


cdef inline bint is_space(uint8_t byte) noexcept nogil:
    return (byte == SPACE) | (<uint8_t>(byte - 9) < 5)


@cython.final
@cython.auto_pickle(False)
cdef class Records:
    """A parser that takes a file in blocks, which may end anywhere."""

    cdef readonly int64_t line
    """The one that the next byte belongs to, counted from 1."""
    cdef Place place
    cdef Place after_comment
    cdef bint begun  # this line has shown what kind it is
    cdef int64_t unscored  # bases of this FASTQ record that have no quality yet
    cdef int k
    cdef Runs sequences, runs  # before and after other letters become BREAKs

    def __cinit__(self, int k):
        self.line, self.k = 1, k

    @property
    def letters(self):
        """How many there were, how many in sequences of k or more, and how many in k-mers."""
        return self.sequences.letters, self.sequences.in_kmers, self.runs.in_kmers

    @property
    def whole(self):
        """Whether the file may end here."""
        if self.place == FASTQ_PLUS or self.place == FASTQ_QUALITY:
            return self.unscored == 0
        return self.place != FASTQ_NAME and self.place != FASTQ_BASES

    def bases(self, block, bytes before not None):
        """`before`, then the block's bases in capitals, with a 0 wherever no k-mer may cross."""
        cdef Py_ssize_t size = len(block), kept = len(before)
        cdef const uint8_t* at = <const uint8_t*>data_of(block, size)
        cdef const uint8_t* end = at + size
        cdef const uint8_t* stop
        cdef const char* fault = NULL
        result = empty(kept + size, uint8)
        cdef uint8_t* first = <uint8_t*>data_of(result, 0)
        cdef uint8_t* out = first + kept
        memcpy(first, <const char*>before, kept)
        with nogil:
            while at < end and fault == NULL:
                stop = <const uint8_t*>memchr(at, LF, end - at)
                fault = self.take(at, stop if stop else end, &out)
                if stop == NULL or fault != NULL:
                    break
                self.end_line()
                at = stop + 1
            size = out - first
            measure(&self.sequences, first + kept, size - kept, self.k)
            to_bases(first + kept, size - kept)
            measure(&self.runs, first + kept, size - kept, self.k)
        if fault != NULL:
            raise RecordError(fault.decode())
        return result[:size]

    cdef const char* take(
        self, const uint8_t* at, const uint8_t* stop, uint8_t** out
    ) noexcept nogil:
        """Takes a line or a piece of one. Writes no more bytes than it reads."""
        cdef const char* fault
        cdef const uint8_t* name = NULL
        if not self.begun:
            # Files joined by `cat` may have a byte-order mark at the start of any record.
            while at < stop and (is_space(at[0]) or at[0] in (0xEF, 0xBB, 0xBF)):
                at += 1
            if at == stop:
                return NULL
            fault = self.begin_line(at[0], out)
            if fault != NULL:
                return fault
        if self.place == FASTQ_QUALITY:
            self.unscored -= visible(at, stop - at)
            if self.unscored < 0:
                return "the quality of a FASTQ record is not as long as its sequence"
        elif self.place == FASTA_BASES or self.place == FASTQ_BASES:
            # `cat` puts a name after the bases of a file that has no final line end.
            if self.place == FASTA_BASES:
                name = <const uint8_t*>memchr(at, b">", stop - at)
            self.unscored += copy_visible(at, (name if name else stop) - at, out)
            if name:
                return self.begin_line(name[0], out)
        return NULL

    cdef const char* begin_line(self, uint8_t first, uint8_t** out) noexcept nogil:
        self.begun = True
        if self.place == FASTQ_QUALITY:  # it may start with any character
            return NULL
        if self.place == FASTQ_BASES:
            if first == b"+":
                self.place = FASTQ_PLUS
            elif first == b"@" or first == b">":
                return "a record starts here, but the FASTQ record before it has no '+' line"
        elif first == b">" or first == b"@":
            self.place = FASTA_NAME if first == b">" else FASTQ_NAME
            self.unscored = 0
            out[0][0] = BREAK
            out[0] += 1
        elif first == b";" or first == b"#":
            self.place, self.after_comment = COMMENT, self.place
        elif self.place == BETWEEN:
            return "a record must start here, with '>' for FASTA or '@' for FASTQ"
        return NULL

    cdef void end_line(self) noexcept nogil:
        self.line += 1
        self.begun = False
        if self.place == FASTA_NAME:
            self.place = FASTA_BASES
        elif self.place == FASTQ_NAME:
            self.place = FASTQ_BASES
        elif self.place == FASTQ_PLUS or self.place == FASTQ_QUALITY:
            self.place = FASTQ_QUALITY if self.unscored else BETWEEN
        elif self.place == COMMENT:
            self.place = self.after_comment


cdef inline Py_ssize_t copy_visible(
    const uint8_t* text, Py_ssize_t size, uint8_t** out
) noexcept nogil:
    cdef Py_ssize_t i, count = visible(text, size)
    if count == size:
        memcpy(out[0], text, size)
        out[0] += size
    else:
        for i in range(size):
            out[0][0] = text[i]
            out[0] += not is_space(text[i])
    return count
