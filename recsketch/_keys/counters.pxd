# The counters of tally.pyx, a hash table or a histogram, and the loop that adds rows to them.

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy

from recsketch._kernels.hash.field cimport Inlined, Loop, prefetch, unlikely
from recsketch._kernels.simd.bytes cimport STRIDE, bits_of, list_positions


cdef extern from "scatter.h" nogil:
    ctypedef struct Layout "rs_tally_layout":
        bint histogram
        uint32_t size, copied
        uint64_t secret, low
        int shift

    enum:
        COPIES "RS_COPIES"
        COPIED "RS_COPIED"
    void rs_homes(const void*, size_t, uint32_t, Layout, uint32_t*)
    void rs_homes_avx2(const void*, size_t, uint32_t, Layout, uint32_t*)


cdef enum:
    BLOCK = 256
    GROUP = 8  # rows whose addresses are loaded together; see staged.pxd
    MOST_OUTLIERS = 1 << 13  # rows that had no counter and wait to leave, each alone
    # No sum wraps, since these two make 2^62. Ctrl-C is seen between drains.
    MOST_ROWS = 1 << 25
    WEIGHT_BITS = 37


ctypedef fused word_t:
    uint8_t
    uint16_t
    uint32_t
    uint64_t


ctypedef struct Rows:
    const void* words
    size_t width
    const uint8_t* valid    # NULL if all are
    const int64_t* weights  # NULL for 1 each


ctypedef struct Block:
    # Rows as they are, or if it is `thinned`, only the valid ones or the first of each run.
    const void* words
    const int64_t* weights
    size_t count
    bint thinned
    uint8_t positions[BLOCK + 8]
    uint64_t own_words[BLOCK]
    int64_t own_weights[BLOCK]
    uint32_t homes[BLOCK]  # see scatter.h


ctypedef struct Entry:
    uint32_t counter, row


ctypedef struct Outlier:
    int64_t weight, row


ctypedef struct Counts:
    # A hash table has pairs of a word and its counter, side by side so that they stay in the cache,
    # and slots that name them. A vacant slot names pair 0, whose word is that of pair 1: only that
    # word could be mistaken for it, and its first slot is never vacant.
    int64_t* counters
    uint16_t* slots
    Entry* entries
    Outlier* outliers
    size_t used, limit, waiting  # `waiting` outliers
    size_t rows, missing, gone  # since the last drain. The outliers that are `gone` left earlier
    bint negative, has_avx2
    Layout layout


cdef inline size_t list_flagged(const uint8_t* flags, size_t count, uint8_t* out) noexcept nogil:
    """Without a branch for each row, which would often be mispredicted. It reads BLOCK flags."""
    cdef uint64_t bitmap[BLOCK >> 6]
    cdef size_t i
    for i in range(BLOCK // STRIDE):
        bitmap[i] = ~bits_of(flags + STRIDE * i, 0)
    return list_positions(bitmap, count, out)


cdef inline void thin(Block* block, const word_t* words, const uint8_t* kept) noexcept nogil:
    cdef const int64_t* weights = block.weights
    cdef size_t i, count = list_flagged(kept, block.count, block.positions)
    for i in range(count):
        memcpy(<word_t*>block.own_words + i, words + block.positions[i], sizeof(word_t))
    if weights != NULL:
        for i in range(count):
            block.own_weights[i] = weights[block.positions[i]]
        block.weights = block.own_weights
    block.words, block.count, block.thinned = block.own_words, count, True


cdef inline bint has_runs(const word_t* words) noexcept nogil:
    """Whether a few of a block's words show that they mostly equal their neighbours."""
    cdef int equal = 0, i
    for i in range(0, BLOCK, 37):
        equal += words[i] == words[i + 2]
    return equal >= 5


cdef inline void read_block(
    const word_t* words, Rows rows, size_t start, size_t count, Block* block
) noexcept nogil:
    cdef uint8_t kept[BLOCK]
    cdef uint8_t absent = 0
    cdef size_t i
    for i in range((count * sizeof(word_t)) // 64):
        prefetch(<const char*>(words + 2 * BLOCK) + 64 * i)
    block.words, block.count, block.thinned = words, count, False
    block.weights = rows.weights + start if rows.weights != NULL else NULL
    for i in range(count if rows.valid != NULL else 0):
        absent |= rows.valid[start + i] == 0
    if absent:
        thin(block, words, <uint8_t*>memcpy(kept, rows.valid + start, count))
    elif rows.weights == NULL and count == BLOCK and has_runs(words):
        # Else each row of a run would wait for the sum of the one before.
        kept[0] = True
        for i in range(1, BLOCK):
            kept[i] = words[i] != words[i - 1]
        thin(block, words, kept)
        for i in range(block.count):
            block.own_weights[i] = <uint8_t>(block.positions[i + 1] - block.positions[i])
        block.own_weights[block.count - 1] = BLOCK - block.positions[block.count - 1]
        block.weights = block.own_weights


cdef inline bint can_sum(const Block* block, bint negative) noexcept nogil:
    cdef uint64_t bits = 0, sign = 0 - <uint64_t>negative
    cdef size_t i
    for i in range(block.count if block.weights != NULL else 0):
        bits |= (<uint64_t>block.weights[i] ^ sign) - sign
    return bits >> WEIGHT_BITS == 0


cdef inline int64_t sum_of(Counts* counts, size_t counter, bint clear) noexcept nogil:
    """Of a counter and its copies. With `clear`, they are 0 afterwards, and so is a pair's word."""
    cdef size_t copies = 1, first = counts.layout.size + 1, i
    cdef int64_t total = 0
    if counts.layout.histogram and counter >= first:
        copies, counter = COPIES, first + (counter - first) % <size_t>COPIED
    elif clear and not counts.layout.histogram:
        counts.counters[counter - 1] = 0
    for i in range(copies):
        total += counts.counters[counter + i * COPIED]
        if clear:
            counts.counters[counter + i * COPIED] = 0
    return total


cdef inline Outlier row_at(const Counts* counts, const Block* block, size_t i) noexcept nogil:
    return Outlier(
        block.weights[i] if block.weights != NULL else 1,
        counts.rows + (block.positions[i] if block.thinned else i),
    )


cdef inline void add_outlier(Counts* counts, Outlier row) noexcept nogil:
    if row.weight:
        counts.outliers[counts.waiting] = row
        counts.waiting += 1


cdef inline Loop add_row(
    Counts* counts, const Block* block, size_t i, uint64_t word
) noexcept nogil:
    cdef Outlier row = row_at(counts, block, i)
    cdef int64_t* counters = counts.counters
    cdef size_t counter = block.homes[i], slot = block.homes[i]
    if row.weight == 0:
        return
    if not counts.layout.histogram:
        while counts.slots[slot] and <uint64_t>counters[2 * counts.slots[slot]] != word:
            slot = slot + 1 & counts.layout.size - 1
        counter = 2 * (counts.slots[slot] or counts.used + 1) + 1
        if counter > 2 * counts.limit + 1:
            add_outlier(counts, row)
            return
    if sum_of(counts, counter, False) == 0:
        counts.entries[counts.used] = Entry(<uint32_t>counter, <uint32_t>row.row)
        counts.used += 1
        if not counts.layout.histogram:
            counts.slots[slot], counters[counter - 1] = <uint16_t>counts.used, <int64_t>word
            counters[0] = counters[2]
    counters[counter] += row.weight


cdef inline Inlined add_block_as(
    Counts* counts, const Block* block, const word_t* words, bint histogram, bint weighted
) noexcept nogil:
    """Each call gives constants for the last two arguments, and gets a loop of its own."""
    cdef int64_t* counters = counts.counters
    cdef const uint16_t* slots = counts.slots
    cdef const int64_t* weights = block.weights
    cdef size_t i = 0, j, count = block.count
    cdef int64_t* at[GROUP]
    while i < count and not (histogram or counts.used):
        add_row(counts, block, i, words[i])
        i += 1
    while i + GROUP <= count:
        for j in range(GROUP):
            at[j] = counters + (block.homes[i + j] if histogram else 2 * slots[block.homes[i + j]])
        for j in range(GROUP):
            if unlikely(at[j][0] == 0 if histogram else <uint64_t>at[j][0] != words[i + j]):
                add_row(counts, block, i + j, words[i + j])
            else:
                at[j][not histogram] += weights[i + j] if weighted else 1
        i += GROUP
    for j in range(i, count):
        add_row(counts, block, j, words[j])


cdef inline Loop add_to_table(
    Counts* counts, const Block* block, const word_t* words
) noexcept nogil:
    if block.weights == NULL:
        add_block_as(counts, block, words, False, False)
    else:
        add_block_as(counts, block, words, False, True)


cdef inline Loop add_to_histogram(Counts* counts, const Block* block) noexcept nogil:
    """Outliers add to a counter that looks used, and are listed afterwards if it has changed."""
    cdef uint32_t outside = counts.layout.size
    cdef int64_t mark = -1 if counts.negative else 1
    cdef uint8_t flags[BLOCK]
    cdef uint8_t positions[BLOCK + 8]
    cdef size_t i
    counts.counters[outside] = mark
    if block.weights == NULL:
        add_block_as(counts, block, <const uint32_t*>block.homes, True, False)
    else:
        add_block_as(counts, block, <const uint32_t*>block.homes, True, True)
    if counts.counters[outside] != mark:
        for i in range(block.count):
            flags[i] = block.homes[i] == outside
        for i in range(list_flagged(flags, block.count, positions)):
            add_outlier(counts, row_at(counts, block, positions[i]))
    counts.counters[outside] = 0


cdef inline bint is_full(const Counts* counts) noexcept nogil:
    return counts.used == counts.limit or counts.waiting > MOST_OUTLIERS - BLOCK


cdef inline size_t add_words(
    Counts* counts, const word_t* words, Rows rows, size_t start, size_t stop
) noexcept nogil:
    cdef Block block
    cdef size_t i, count, missing
    stop = min(stop, start + MOST_ROWS - counts.rows)
    while start < stop and not is_full(counts):
        count = min(stop - start, <size_t>BLOCK)
        read_block(words + start, rows, start, count, &block)
        if not (counts.used or counts.waiting or counts.gone):
            counts.negative = not can_sum(&block, False)
        if not can_sum(&block, counts.negative):
            break
        (rs_homes_avx2 if counts.has_avx2 else rs_homes)(
            block.words, sizeof(word_t), block.count, counts.layout, block.homes
        )
        if counts.layout.histogram:
            add_to_histogram(counts, &block)
        else:
            add_to_table(counts, &block, <const word_t*>block.words)
        missing = 0
        for i in range(count if block.thinned and rows.valid != NULL else 0):
            missing += rows.valid[start + i] == 0
        counts.missing += missing
        counts.rows += count
        start += count
    return start


cdef inline size_t add_rows(Counts* counts, Rows rows, size_t start, size_t stop) noexcept nogil:
    """Returns the first row that must wait for a drain, or `stop`."""
    if rows.width == 1:
        return add_words(counts, <const uint8_t*>rows.words, rows, start, stop)
    if rows.width == 2:
        return add_words(counts, <const uint16_t*>rows.words, rows, start, stop)
    if rows.width == 4:
        return add_words(counts, <const uint32_t*>rows.words, rows, start, stop)
    return add_words(counts, <const uint64_t*>rows.words, rows, start, stop)
