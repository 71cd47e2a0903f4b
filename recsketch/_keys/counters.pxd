# The counters of tally.pyx, a hash table or a histogram, and the loop that adds rows to them.

from libc.stdint cimport int8_t, int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t

from recsketch._kernels.hash.field cimport Loop, prefetch, unlikely


cdef extern from "scatter.h" nogil:
    bint rs_has_avx2()
    void rs_scatter(const uint64_t*, size_t, uint64_t, int, uint32_t*)
    void rs_scatter_avx2(const uint64_t*, size_t, uint64_t, int, uint32_t*)
    void rs_offsets(const uint64_t*, size_t, uint64_t, uint32_t, uint32_t, uint32_t*)
    void rs_offsets_avx2(const uint64_t*, size_t, uint64_t, uint32_t, uint32_t, uint32_t*)
    enum:
        COPIES "RS_COPIES"


cdef enum:
    BLOCK = 256
    GROUP = 8  # rows whose addresses are loaded together; see staged.pxd
    MOST_OUTLIERS = 1 << 13  # rows outside a histogram that wait to leave, each alone
    # No sum wraps, since these two make 2^62. Ctrl-C is seen between drains.
    MOST_ROWS = 1 << 23
    WEIGHT_BITS = 39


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
    uint32_t homes[BLOCK]  # see scatter.h


ctypedef struct Entry:
    uint32_t counter, row


ctypedef struct Outlier:
    int64_t weight, row


ctypedef struct Counts:
    # A hash table has pairs of a word and its counter, side by side so that they stay in the cache,
    # and slots that name them. A vacant slot names the first pair, which is kept for the word 0.
    # A histogram's first counter stays 0, and stands for all words outside its range.
    int64_t* counters
    uint16_t* slots
    Entry* entries
    Outlier* outliers
    size_t used, limit, waiting  # `waiting` outliers
    size_t rows, missing, gone  # since the last drain. The outliers that are `gone` left earlier
    bint histogram, negative, has_avx2
    uint64_t secret
    uint32_t size  # a hash table's slots, or the words that a histogram spans
    int shift
    uint64_t low  # a histogram's first word
    uint32_t stride  # the distance between its copies, or 0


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


cdef inline void read_block(Rows rows, size_t start, size_t count, Block* block) noexcept nogil:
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


cdef inline void mask_block(Block* block, const uint8_t* valid) noexcept nogil:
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


cdef inline bint can_sum(const Block* block, bint negative) noexcept nogil:
    cdef uint64_t bits = 0, sign = 0 - <uint64_t>negative
    cdef size_t i
    for i in range(block.count if block.weights != NULL else 0):
        bits |= (<uint64_t>block.weights[i] ^ sign) - sign
    return bits >> WEIGHT_BITS == 0


cdef inline void find_homes(const Counts* counts, Block* block) noexcept nogil:
    if counts.histogram:
        (rs_offsets_avx2 if counts.has_avx2 else rs_offsets)(
            block.words, block.count, counts.low, counts.size, counts.stride, block.homes
        )
    else:
        (rs_scatter_avx2 if counts.has_avx2 else rs_scatter)(
            block.words, block.count, counts.secret, counts.shift, block.homes
        )


cdef inline size_t counter_at(const Counts* counts, size_t home, bint histogram) noexcept nogil:
    return home if histogram else 2 * <size_t>counts.slots[home] + 1


cdef inline Loop add_row(Counts* counts, Block* block, size_t i) noexcept nogil:
    """If there is no room, the block ends here."""
    cdef bint histogram = counts.histogram
    cdef int64_t weight = block.weights[i] if block.weights != NULL else 1
    cdef int64_t* counters = counts.counters
    cdef uint64_t word = block.words[i]
    cdef size_t counter, slot = block.homes[i]
    if weight == 0:
        return
    while not histogram and word and (
        slot == 0 or counts.slots[slot] and <uint64_t>counters[2 * counts.slots[slot]] != word
    ):
        slot = slot + 1 & counts.size - 1
    counter = counter_at(counts, slot, histogram)
    if counter == 0:
        if counts.waiting == MOST_OUTLIERS:
            block.count = i
        else:
            counts.outliers[counts.waiting] = Outlier(weight, counts.rows + i)
            counts.waiting += 1
        return
    if counters[counter] == 0 or not histogram and word and counter == 1:
        if counts.used == counts.limit:
            block.count = i
            return
        if not histogram and word:
            counts.slots[slot], counter = <uint16_t>(counts.used + 1), 2 * counts.used + 3
            counters[counter - 1] = <int64_t>word
        counts.entries[counts.used] = Entry(<uint32_t>counter, <uint32_t>(counts.rows + i))
        counts.used += 1
    counters[counter] += weight


cdef inline void add_block_as(
    Counts* counts, Block* block, bint histogram, bint weighted
) noexcept nogil:
    """Each call gives constants for the last two arguments, and gets a loop of its own."""
    cdef Counts fixed = counts[0]  # so that the stores below cannot alias it
    cdef const uint64_t* words = block.words
    cdef const int64_t* weights = block.weights
    cdef size_t i, j, whole = block.count // GROUP * GROUP
    cdef size_t at[GROUP]
    for i in range(0, whole, 8):  # GROUP, which Cython does not take as a step
        for j in range(GROUP):
            at[j] = counter_at(&fixed, block.homes[i + j], histogram)
        for j in range(GROUP):
            if not unlikely(
                fixed.counters[at[j]] == 0
                or not histogram and <uint64_t>fixed.counters[at[j] - 1] != words[i + j]
            ):
                fixed.counters[at[j]] += weights[i + j] if weighted else 1
                continue
            add_row(counts, block, i + j)
            if block.count == i + j:
                return
    while whole < block.count:
        add_row(counts, block, whole)
        whole += 1


cdef inline Loop add_block(Counts* counts, Block* block) noexcept nogil:
    """Cuts the block to the rows that had room."""
    if counts.histogram and block.weights == NULL:
        add_block_as(counts, block, True, False)
    elif counts.histogram:
        add_block_as(counts, block, True, True)
    elif block.weights == NULL:
        add_block_as(counts, block, False, False)
    else:
        add_block_as(counts, block, False, True)


cdef inline size_t add_rows(Counts* counts, Rows rows, size_t start, size_t stop) noexcept nogil:
    """Returns the first row that must wait for a drain, or `stop`."""
    cdef Block block
    cdef size_t i
    stop = min(stop, start + MOST_ROWS - counts.rows)
    while start < stop:
        read_block(rows, start, min(stop - start, <size_t>BLOCK), &block)
        if not (counts.used or counts.waiting or counts.gone):
            counts.negative = not can_sum(&block, False)
        if not can_sum(&block, counts.negative):
            break
        find_homes(counts, &block)
        add_block(counts, &block)
        if block.count < min(stop - start, <size_t>BLOCK):
            stop = start + block.count
        for i in range(start, start + block.count if rows.valid != NULL else 0):
            counts.missing += rows.valid[i] == 0
        counts.rows += block.count
        start += block.count
    return start
