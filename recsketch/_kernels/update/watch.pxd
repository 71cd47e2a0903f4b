# Finds the heavy keys that do not show in their cells.
#
# Two keys whose plus and minus cells mirror each other cancel while they arrive in lockstep, and so
# do longer cycles. So one event in 64 is sampled. When two samples running of a bucket's unheld
# keys are the same key, the bucket watches it: it adds up that key's weights, and key.pxd admits
# the key once the sum is far more than it needed. Each of its events earns the watch credit, and
# those of other keys use it up. Watches end when the table is rebuilt, and are not saved.

from libc.stdint cimport UINT16_MAX, int64_t, uint16_t, uint32_t, uint64_t

from recsketch._kernels.hash.address cimport BLOCK_KEYS, fingerprint_of, in_base, level_bucket
from recsketch._kernels.hash.field cimport Loop, prefetch
from recsketch._kernels.table.held cimport WATCHED, is_full, lanes_holding, level_with
from recsketch._kernels.table.sketch cimport (
    WINDOW_SAMPLES, Sketch, Table, Watch, magnitude
)


cdef enum:
    WINDOW = BLOCK_KEYS  # events. The samples wait for its end, so a block is never cut short
    SAMPLE_STRIDE = WINDOW // WINDOW_SAMPLES
    CREDIT = 1024        # for one event
    FIRST_TRIES = 8      # other events that a watch waits for its key's first. Most never come
    # A watch starts after this many of the key's events at most, unless the key is rare among those
    # of its bucket: each is sampled with a chance of 1/64, and it takes two.
    UNSEEN_EVENTS = 512


cdef inline size_t events_to_sample(uint64_t events) noexcept nogil:
    """The offset changes with each window, so that no period of the stream is missed."""
    cdef uint64_t offset = events // WINDOW * 0x9E3779B97F4A7C15ULL >> 58
    return (offset - events) % SAMPLE_STRIDE


cdef inline void take_samples(Sketch* sketch, const uint64_t* hashes, size_t count) noexcept nogil:
    """From the sketch's next `count` events, which lie in one window."""
    cdef size_t i = events_to_sample(sketch.events)
    while i < count:
        sketch.sampled[(sketch.events + i) % WINDOW // SAMPLE_STRIDE] = hashes[i]
        i += SAMPLE_STRIDE


cdef inline void prefetch_watches(
    const Sketch* sketch, const uint32_t* buckets, size_t count
) noexcept nogil:
    """For the samples among the next `count` events, which have these buckets."""
    cdef size_t i = events_to_sample(sketch.events)
    while i < count:
        prefetch(sketch.table.watches + buckets[i])
        i += SAMPLE_STRIDE


cdef inline Loop review_samples(Sketch* sketch) noexcept nogil:
    """The conditions are combined without branches, which would often be mispredicted."""
    cdef Table* table = &sketch.table
    cdef uint32_t buckets[WINDOW_SAMPLES]
    cdef uint32_t unheld[WINDOW_SAMPLES]
    cdef uint16_t fingerprints[WINDOW_SAMPLES]
    cdef uint32_t eligible
    cdef uint16_t change
    cdef Watch* watch
    cdef int i
    for i in range(WINDOW_SAMPLES):  # ahead of the stores, which later loads would wait for
        unheld[i] = not in_base(&table.layout, sketch.sampled[i])
        buckets[i] = level_bucket(&table.layout, sketch.sampled[i]) & (0 - unheld[i])
        fingerprints[i] = fingerprint_of(sketch.sampled[i])
        unheld[i] &= lanes_holding(table, buckets[i], fingerprints[i]) == 0
    for i in range(WINDOW_SAMPLES):
        watch = table.watches + buckets[i]
        change, eligible = watch.fingerprint ^ fingerprints[i], unheld[i] & (watch.credit == 0)
        watch.fingerprint ^= change & <uint16_t>(0 - eligible)
        if (change | eligible ^ 1) == 0 and is_full(table, buckets[i]):
            watch.weight, watch.credit = 0, CREDIT
            table.thresholds[buckets[i]] = WATCHED


cdef inline void count_events(Sketch* sketch, size_t count) noexcept nogil:
    sketch.events += count
    if count and sketch.events % WINDOW == 0 and sketch.table.levels:
        review_samples(sketch)


cdef inline int64_t patience(const Sketch* sketch, uint32_t bucket, int64_t weight) noexcept nogil:
    """A watch lasts while its key has one in this many of its bucket's events.

    A key that matters has a few times the noise floor, out of the bucket's share of the stream. If
    few keys are held, that share is about the square of the floor.
    """
    cdef uint32_t level = level_with(&sketch.table, bucket)
    cdef int64_t noise_floor = max(sketch.table.noise_floors[level], <int64_t>1)
    cdef int64_t share = (sketch.next_survey >> level + 1) // sketch.table.layout.size[level]
    return 16 + min(noise_floor // magnitude(weight), share // (2 * noise_floor))


cdef inline int64_t observe(
    const Sketch* sketch, uint32_t bucket, Watch* watch, uint16_t fingerprint, int64_t weight
) noexcept nogil:
    """Show a watch one event of an unheld key. Returns the key's sum if it is watched, or 0."""
    cdef int64_t cost = CREDIT // FIRST_TRIES
    if fingerprint == watch.fingerprint:
        watch.weight += <float>weight
        watch.credit = <uint16_t>min(watch.credit + CREDIT, <int>UINT16_MAX)
        return <int64_t>watch.weight
    if watch.weight:
        cost = 1 + CREDIT // patience(sketch, bucket, weight)
    watch.credit -= <uint16_t>min(cost, <int64_t>watch.credit)
    return 0
