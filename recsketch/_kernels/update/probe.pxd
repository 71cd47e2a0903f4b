# Prepares a block of a run: finds where its keys belong, and which of them their buckets hold.

from libc.stdint cimport int32_t, int64_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memset

from recsketch._kernels.hash.address cimport (
    BLOCK_KEYS, BLOCK_WORDS, CELLS, LIST_ROOM, SLOTS, Block, List
)
from recsketch._kernels.hash.codes cimport signed_code
from recsketch._kernels.hash.field cimport Loop, prefetch, prefetch_next_block
from recsketch._kernels.simd.backends cimport (
    LANES, hash_codes, locate, match_fingerprints, pack, uses_avx
)
from recsketch._kernels.simd.bytes cimport list_positions
from recsketch._kernels.table.base cimport SLOT_STRIDE, Base, home_of
from recsketch._kernels.table.held cimport find_held
from recsketch._kernels.table.sketch cimport Sketch, Table, prefetch_slot
from recsketch._kernels.update.run cimport SIGNED, Run


cdef enum:
    # Loops prefetch for the key this far ahead. The CPU drops most prefetches of a longer burst.
    AHEAD = 24


ctypedef struct Pass:
    # One block of a run, by position in the block.
    Block block
    uint64_t hashes[BLOCK_KEYS]
    uint64_t converted[BLOCK_KEYS]
    const uint64_t* codes
    const int64_t* weights
    size_t start, count
    uint64_t deferred[BLOCK_WORDS]  # a bitmap; see staged.pxd
    List deep  # the keys of the base. The rest is by place in this list
    uint64_t deep_codes[BLOCK_KEYS]
    uint32_t base_slots[LIST_ROOM]  # while a key is `searching`, the first of the line to try
    uint64_t searching[BLOCK_WORDS]


cdef inline int64_t weight_at(const Pass* work, size_t i) noexcept nogil:
    return 1 if work.weights == NULL else work.weights[i]


cdef inline uint64_t bits_below(size_t count, size_t word) noexcept nogil:
    """One word of the bitmap of the first `count` positions."""
    cdef uint64_t is_last = word == count // 64
    return (0 - <uint64_t>(word < count // 64)) | ((is_last << count % 64) - is_last)


cdef inline bint any_bit(const uint64_t* bitmap) noexcept nogil:
    cdef uint64_t bits = 0
    cdef size_t word
    for word in range(BLOCK_WORDS):
        bits |= bitmap[word]
    return bits != 0


cdef inline void pad(uint32_t* end) noexcept nogil:
    """Zeros for the prefetches past a list. One long memset would become a slow `rep stos`."""
    memset(end, 0, 2 * AHEAD)
    memset(end + AHEAD // 2, 0, 2 * AHEAD)


cdef inline Loop list_bits(const uint64_t* bitmap, size_t count, List* positions) noexcept nogil:
    """List the set bits among the first `count`."""
    positions.count = list_positions(bitmap, count, positions.at)


cdef inline void read_block(const Run* run, Pass* work, size_t start, size_t count) noexcept nogil:
    """Point at the block's weights, and at its codes, padded to a multiple of LANES."""
    cdef uint64_t mask = run.negative_mask
    cdef const uint64_t* codes = run.codes + start
    cdef size_t i
    work.start, work.count, work.weights = start, count, run.weights
    if run.weights != NULL:
        work.weights += work.start
    work.codes = codes
    if run.kind == SIGNED or count % LANES:
        mask = mask if run.kind == SIGNED else 0
        for i in range(count):
            work.converted[i] = signed_code(<int64_t>codes[i], mask)
        memset(work.converted + count, 0, 8 * ((0 - count) % LANES))
        work.codes = work.converted


cdef inline void start_search(Base base, Pass* work) noexcept nogil:
    cdef const uint64_t* codes = work.codes
    cdef size_t j, count = work.deep.count
    for j in range(count):
        work.deep_codes[j] = codes[work.deep.at[j]]
        work.base_slots[j] = <uint32_t>home_of(&base, work.deep_codes[j]) * SLOT_STRIDE
        if j < AHEAD:
            prefetch(base.lines + work.base_slots[j] // SLOT_STRIDE)
    pad(work.base_slots + count)
    for j in range(BLOCK_WORDS):
        work.searching[j] = bits_below(count, j)


cdef inline Loop open_block(
    const Sketch* sketch, const Run* run, Pass* work, size_t start, size_t count
) noexcept nogil:
    """Do all that depends on the table's shape alone, and prefetch the base's lines."""
    cdef const Table* table = &sketch.table
    cdef size_t i, padded = count + (0 - count) % LANES
    read_block(run, work, start, count)
    if table.levels:
        hash_codes(sketch.backend, &sketch.quartic, work.codes, padded, work.hashes)
        locate(sketch.backend, &table.layout, work.hashes, padded, &work.block)
    else:
        memset(work.block.in_base, 0xFF, sizeof(work.block.in_base))
    if run.kind == SIGNED or not uses_avx(sketch.backend) or not table.levels:
        for i in range(0, count, 8):  # the vector hash has done this otherwise
            prefetch_next_block(run.codes + start + i)
    if run.weights != NULL:
        for i in range(0, count, 8):
            prefetch_next_block(<const uint64_t*>work.weights + i)
    list_bits(work.block.in_base, count, &work.deep)
    start_search(table.base, work)


cdef inline void list_hits_and_misses(int backend, Pass* work) noexcept nogil:
    cdef Block* block = &work.block
    cdef uint64_t hits[BLOCK_WORDS]
    cdef uint64_t misses[BLOCK_WORDS]
    cdef uint64_t shallow
    cdef size_t word, count = work.count
    for word in range(BLOCK_WORDS):
        shallow = ~block.in_base[word] & bits_below(count, word)
        hits[word] = shallow & ~block.unmatched[word]
        misses[word] = shallow & block.unmatched[word]
    pack(backend, hits, misses, count + (0 - count) % LANES, block)
    pad(block.hit_slots + block.hits.count)
    pad(block.miss_plus + block.misses.count)


cdef inline void prefetch_miss(
    const void* cells, int width, const int32_t* thresholds, const Pass* work, size_t miss
) noexcept nogil:
    cdef size_t plus = work.block.miss_plus[miss]
    prefetch(<const char*>cells + plus * width)
    prefetch(thresholds + plus // CELLS)


cdef inline void probe(const Sketch* sketch, Pass* work) noexcept nogil:
    """List hits and misses by their fingerprints."""
    cdef size_t padded = work.count + (0 - work.count) % LANES
    match_fingerprints(sketch.backend, sketch.table.fingerprints, padded, &work.block)
    list_hits_and_misses(sketch.backend, work)


cdef inline size_t first_false_hit(
    const Table* table, const Pass* work, size_t hit, bint cached
) noexcept nogil:
    """The first hit from `hit` on whose slot has another code."""
    cdef const uint64_t* codes = work.codes
    cdef const uint64_t* held = table.codes
    cdef size_t j, count = work.block.hits.count
    cdef uint64_t differences
    while hit + 4 <= count:
        differences = 0
        for j in range(hit, hit + 4):
            differences |= held[work.block.hit_slots[j]] ^ codes[work.block.hits.at[j]]
            if not cached:
                prefetch_slot(table, work.block.hit_slots[j + AHEAD])
        if differences:
            break
        hit += 4
    while hit < count and held[work.block.hit_slots[hit]] == codes[work.block.hits.at[hit]]:
        hit += 1
    return hit


cdef inline Loop confirm_hits(const Sketch* sketch, Pass* work, bint cached) noexcept nogil:
    """Compare codes, since one miss in 4,000 has the fingerprint of a held key."""
    cdef const Table* table = &sketch.table
    cdef Block* block = &work.block
    cdef size_t i, lane, hit = 0
    for i in range(0 if cached else <size_t>AHEAD):
        prefetch_slot(table, work.block.hit_slots[i])
    while True:
        if cached:
            hit = first_false_hit(table, work, hit, True)
        else:
            hit = first_false_hit(table, work, hit, False)
        if hit == work.block.hits.count:
            return
        i = work.block.hits.at[hit]
        lane = find_held(table, block.bucket[i], work.codes[i], <uint16_t>block.fingerprints[i])
        work.block.hit_slots[hit] = block.slots[i] = block.bucket[i] * SLOTS + <uint32_t>lane
        if lane == SLOTS:
            block.unmatched[i // 64] |= 1ULL << i % 64
            list_hits_and_misses(sketch.backend, work)
