# Gives a sketch the shape that a long run will need, which spares the rebuilds on the way there.
#
# A sample of the run bounds its distinct keys from below, as in Chao and Lin (2012). Each chunk of
# the run is sampled with a chance q, and of its keys only the deep ones count. If f1 of them show
# once and f2 twice, then at least f1² / (2 f2 + f1 q / (1 - q)) more do not show, in any order of
# the stream. So the sketch gets no deeper than it would have become step by step.

from libc.math cimport sqrt
from libc.stdint cimport INT32_MAX, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset

from recsketch._kernels.hash.address cimport BLOCK_KEYS, DEEPEST
from recsketch._kernels.hash.field cimport draw_word, prefetch, trailing_zeros
from recsketch._kernels.rebuild.reshape cimport reshape
from recsketch._kernels.simd.backends cimport hash_codes
from recsketch._kernels.table.base cimport Base, base_count, find_in_base, set_base_slot
from recsketch._kernels.table.base_scan cimport move_base
from recsketch._kernels.table.memory cimport give_back
from recsketch._kernels.table.shape cimport Shape, most_base_keys
from recsketch._kernels.table.sketch cimport DONE, Sketch, allocate_base
from recsketch._kernels.update.run cimport Run


cdef enum:
    LONG_RUN = 1 << 20   # the least that is worth a sample
    CHUNK_KEYS = 32
    BLOCK_CHUNKS = 8
    CHUNK_ODDS = 15      # (1 - q) / q: a chunk is sampled if its four random bits are 0
    SAMPLE_DEPTH = 5     # at least. So a chunk has about one key that counts
    MOST_SAMPLED = 1 << 15
    # Each tally is taken to be off by this many deviations, against the bound. Keys that come
    # together are sampled together, which doubles its variance.
    DEVIATIONS = 5
    CLUMPING = 2


ctypedef struct Sample:
    Base base
    int depth
    int64_t showing[4]  # how many keys have shown 0, 1, 2 and more times
    size_t count        # of the keys that wait to be hashed
    uint64_t codes[BLOCK_KEYS]
    size_t starts[BLOCK_CHUNKS]


cdef inline void tally_chunks(const Sketch* sketch, const Run* run, Sample* sample) noexcept nogil:
    cdef uint64_t hashes[BLOCK_KEYS]
    cdef uint64_t mask = (1ULL << sample.depth) - 1
    cdef uint8_t deep[BLOCK_KEYS]
    cdef size_t i, j, slot, count = 0
    cdef int64_t times
    for i in range(sample.count // CHUNK_KEYS):
        memcpy(sample.codes + i * CHUNK_KEYS, run.codes + sample.starts[i], 8 * CHUNK_KEYS)
    hash_codes(sketch.backend, &sketch.quartic, sample.codes, sample.count, hashes)
    for i in range(sample.count):  # no branch, which would often be mispredicted
        deep[count] = <uint8_t>i
        count += hashes[i] & mask == 0
    for j in range(min(count, sample.base.limit - sample.base.keys)):
        i = deep[j]
        if run.weights == NULL or run.weights[sample.starts[i // CHUNK_KEYS] + i % CHUNK_KEYS]:
            slot = find_in_base(&sample.base, sample.codes[i])
            times = base_count(&sample.base, slot)
            sample.showing[times] -= 1
            times = min(times + 1, <int64_t>3)
            sample.showing[times] += 1
            set_base_slot(&sample.base, slot, sample.codes[i], times, 0)
    sample.count = 0


cdef inline void tally(const Sketch* sketch, const Run* run, Sample* sample) noexcept nogil:
    cdef size_t word, start, line
    cdef uint64_t bits
    for word in range(run.count // CHUNK_KEYS // 16):
        bits = draw_word(sketch.quartic.a, word)
        bits = ~(bits | bits >> 1 | bits >> 2 | bits >> 3) & 0x1111111111111111ULL
        while bits:
            start = (16 * word + trailing_zeros(bits) // 4) * CHUNK_KEYS
            bits &= bits - 1
            for line in range(CHUNK_KEYS // 8):
                prefetch(run.codes + start + 8 * line)
            sample.starts[sample.count // CHUNK_KEYS] = start
            sample.count += CHUNK_KEYS
            if sample.count == BLOCK_KEYS:
                tally_chunks(sketch, run, sample)
    tally_chunks(sketch, run, sample)


cdef inline double margin(double tallied) noexcept nogil:
    return DEVIATIONS * sqrt(CLUMPING * tallied) + DEVIATIONS * DEVIATIONS * CLUMPING / 2


cdef inline size_t least_distinct(const Sketch* sketch, const Run* run) noexcept nogil:
    """A lower bound on the run's distinct keys, but for a chance below one in a million."""
    cdef Sample sample
    cdef size_t events = run.count // (CHUNK_ODDS + 1) >> SAMPLE_DEPTH
    memset(&sample, 0, sizeof(sample))
    sample.base, sample.depth = sketch.table.base, SAMPLE_DEPTH
    while events > MOST_SAMPLED:
        sample.depth, events = sample.depth + 1, events // 2
    if allocate_base(&sample.base, Shape(48 * events, 1, 2, 4), 0) != DONE:
        return 0
    tally(sketch, run, &sample)
    give_back(&sample.base.memory)
    if sample.base.keys + BLOCK_KEYS > sample.base.limit:
        return 0  # only keys that were picked for the seed can fill the sample
    cdef double keys = sample.base.keys, once = sample.showing[1], twice = sample.showing[2]
    keys, once, twice = keys - margin(keys), once - margin(once), twice + margin(twice)
    if once > 0:
        keys += once * once / (2 * twice + once / CHUNK_ODDS)
    return <size_t>keys << sample.depth if keys > 0 else 0


cdef inline void prepare_for(Sketch* sketch, const Run* run, int64_t weight) noexcept nogil:
    """The run's weights add up to `weight`, and none is negative. Lack of memory is harmless."""
    cdef Shape shape = sketch.table.shape
    if sketch.deletions:
        return
    if sketch.absolute_weight + weight > INT32_MAX:
        shape.count_bytes = 8
    cdef size_t keys = 0
    if run.count >> shape.depth > sketch.table.base.limit:
        keys = least_distinct(sketch, run)
    while keys >> shape.depth > most_base_keys(shape) and shape.depth < DEEPEST:
        shape.depth += 1
    if shape.depth > sketch.table.shape.depth or shape.count_bytes > sketch.table.shape.count_bytes:
        if reshape(sketch, shape) != DONE:
            return
    shape = sketch.table.shape
    if sketch.table.base.limit < min(keys, most_base_keys(shape)):
        move_base(&sketch.table.base, shape, keys)
