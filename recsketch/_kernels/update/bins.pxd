# Sorts a long run into bins of neighbouring buckets, for levels that do not fit the cache.
#
# A key costs two or three cache lines, and main memory gives lines at random a third as fast as in
# sequence. A full bin has its buckets read in sequence, and then its keys find them in the cache.
# The keys of a bucket stay in order, and those of the base are added at once. All bins are emptied
# before a survey or a new level. So only the watches and the widening of cells see another order.

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memset

from recsketch._kernels.hash.address cimport BLOCK_KEYS, BLOCK_WORDS, CELLS, SLOTS, List
from recsketch._kernels.hash.field cimport Loop, prefetch, touch, unlikely
from recsketch._kernels.table.base cimport SLOT_STRIDE, Base, Line
from recsketch._kernels.table.memory cimport Memory, reserve_scratch
from recsketch._kernels.table.sketch cimport DONE, Outcome, Sketch, Table, Watch, level_buckets
from recsketch._kernels.update.loop cimport add_in_order, is_routine
from recsketch._kernels.update.probe cimport AHEAD, Pass, list_bits, open_block
from recsketch._kernels.update.run cimport Run, Sums, weigh
from recsketch._kernels.update.staged_base cimport add_deep_keys, search_lines


cdef enum:
    MOST_BINS = 256
    LEAST_BIN_BITS = 10    # 1,024 buckets take 200 KiB, which a second-level cache holds
    BINNED_FROM = 20 << 20  # bytes of levels
    SCRATCH_SHARE = 4      # the bins take one part in this many of the sketch's memory


ctypedef struct Bins:
    int bits            # bin b has the buckets from b << bits
    size_t count
    size_t stride       # its keys start at b * stride
    uint32_t ends[MOST_BINS]
    uint32_t limits[MOST_BINS]  # it is full when it ends here, with room for one more block
    List full
    # The last three are NULL unless the run needs them.
    uint64_t* codes
    int64_t* weights
    uint32_t* positions
    uint8_t* kinds
    Memory memory


cdef inline bint open_bins(Bins* bins, const Table* table, const Run* run) noexcept nogil:
    """Says whether the rest of the run is worth sorting, and there is memory for it."""
    cdef size_t b, buckets = level_buckets(table), keys = run.count - run.done
    cdef size_t weighted = run.weights != NULL, labelled = run.wanted != NULL
    cdef size_t key_bytes = 8 + 8 * weighted + 4 * labelled + (run.kinds != NULL)
    if table.memory.nbytes < BINNED_FROM or keys < 2 * buckets:
        return False
    bins.bits = LEAST_BIN_BITS
    while buckets > <size_t>MOST_BINS << bins.bits:
        bins.bits += 1
    bins.count = (buckets - 1 >> bins.bits) + 1
    keys = min(4 * keys, table.shape.memory // SCRATCH_SHARE // key_bytes)
    bins.stride = keys // bins.count // 16 * 16 - 8  # an odd number of lines spreads the cache sets
    keys = bins.stride * bins.count
    bins.codes = <uint64_t*>reserve_scratch(&bins.memory, keys * key_bytes)
    if bins.codes == NULL:
        return False
    cdef uint32_t* rest = <uint32_t*>(bins.codes + keys * (1 + weighted))
    bins.weights = <int64_t*>bins.codes + keys if weighted else NULL
    bins.positions = rest if labelled else NULL
    bins.kinds = <uint8_t*>(rest + keys * labelled) if run.kinds != NULL else NULL
    for b in range(bins.count):
        bins.ends[b] = <uint32_t>(b * bins.stride)
        bins.limits[b] = <uint32_t>((b + 1) * bins.stride - BLOCK_KEYS)
    return True


cdef inline Loop fill_bins(
    Bins* bins, const Run* run, const Pass* work, const Line* lines
) noexcept nogil:
    """Append the block's keys that are not of the base, and prefetch the lines of the others."""
    cdef const uint64_t* codes = run.codes + work.start
    cdef uint64_t* binned = bins.codes
    cdef uint64_t shallow[BLOCK_WORDS]
    cdef uint32_t places[BLOCK_KEYS]
    cdef List keys
    cdef size_t j, b, place
    cdef int bits = bins.bits
    for j in range(BLOCK_WORDS):
        shallow[j] = ~work.block.in_base[j]
    list_bits(shallow, work.count, &keys)
    bins.full.count = 0
    for j in range(keys.count):
        b = work.block.bucket[keys.at[j]] >> bits
        place = places[j] = bins.ends[b]
        bins.ends[b] = <uint32_t>place + 1
        binned[place] = codes[keys.at[j]]
        prefetch(binned + place + 8)
        if j % 2 == 0 and AHEAD + j // 2 < work.deep.count:
            prefetch(lines + work.base_slots[AHEAD + j // 2] // SLOT_STRIDE)
        if unlikely(place + 1 == bins.limits[b]):
            bins.full.at[bins.full.count] = <uint8_t>b
            bins.full.count += 1
    for j in range(keys.count if bins.weights != NULL else 0):
        bins.weights[places[j]] = work.weights[keys.at[j]]
    for j in range(keys.count if bins.positions != NULL else 0):
        bins.positions[places[j]] = <uint32_t>(work.start + keys.at[j])
    for j in range(keys.count if bins.kinds != NULL else 0):
        bins.kinds[places[j]] = run.kinds[work.start + keys.at[j]]


cdef inline void sweep(const void* array, size_t item, size_t first, size_t end) noexcept nogil:
    cdef size_t line
    for line in range(first * item // 64, end * item // 64):
        touch(<const char*>array + 64 * line)


cdef inline void fetch_buckets(const Table* table, size_t first, size_t end) noexcept nogil:
    sweep(table.codes, SLOTS * 8, first, end)
    sweep(table.counts, SLOTS * table.shape.count_bytes, first, end)
    sweep(table.flags, SLOTS, first, end)
    sweep(table.watches, sizeof(Watch), first, end)
    sweep(table.cells, CELLS * table.shape.cell_bytes, first, end)
    sweep(table.thresholds, 4, first, end)
    sweep(table.fingerprints, SLOTS * 2, first, end)


cdef inline Outcome empty_bin(
    Sketch* sketch, Run* run, Bins* bins, size_t b, Outcome outcome
) noexcept nogil:
    """Add the bin's keys or, if the `outcome` so far is a failure, drop them."""
    cdef size_t i, start = b * bins.stride, first = b << bins.bits
    cdef size_t end = min(b + 1 << bins.bits, level_buckets(&sketch.table))
    cdef Run part = run[0]
    part.codes, part.count, part.done, part.wanted_count = bins.codes, bins.ends[b], start, 0
    part.weights, part.kinds = bins.weights, bins.kinds
    if run.wanted != NULL:
        part.wanted += run.wanted_count
    cdef Sums sums = weigh(part.weights + start if part.weights else NULL, part.count - start)
    sketch.total -= sums.total  # the totals have these keys, and adding them counts them again
    sketch.absolute_weight -= sums.absolute
    bins.ends[b] = <uint32_t>start
    if outcome != DONE:
        return outcome
    cdef bint dense = part.count - start >= <size_t>1 << bins.bits
    if dense:
        fetch_buckets(&sketch.table, first, end)
    outcome = add_in_order(sketch, &part, part.count, dense)
    for i in range(part.wanted_count):
        part.wanted[i] = bins.positions[part.wanted[i]]
    run.wanted_count += part.wanted_count
    return outcome


cdef inline Outcome add_binned(Sketch* sketch, Run* run, Bins* bins) noexcept nogil:
    """Add whole blocks, up to one that might change the table's shape or its noise floors.

    A block's keys of the base are added a turn later, so that their lines have time to arrive.
    """
    cdef const Base* base = &sketch.table.base
    cdef Pass passes[2]
    cdef Pass* work = passes
    cdef Pass* last = passes + 1
    cdef Sums sums
    cdef Outcome outcome = DONE
    cdef size_t b
    last.deep.count = 0
    memset(last.searching, 0, sizeof(last.searching))
    while run.count - run.done >= BLOCK_KEYS and base.keys + 2 * BLOCK_KEYS <= base.limit:
        open_block(sketch, run, work, run.done, BLOCK_KEYS)
        sums = weigh(work.weights, BLOCK_KEYS)
        if outcome != DONE or not is_routine(sketch, sums):
            break
        search_lines(sketch, last)
        fill_bins(bins, run, work, base.lines)
        add_deep_keys(sketch, run, last)
        search_lines(sketch, work)
        work, last = last, work
        sketch.total += sums.total
        sketch.absolute_weight += sums.absolute
        run.done += BLOCK_KEYS
        for b in range(bins.full.count):
            outcome = empty_bin(sketch, run, bins, bins.full.at[b], outcome)
    add_deep_keys(sketch, run, last)
    for b in range(bins.count):
        outcome = empty_bin(sketch, run, bins, b, outcome)
    return outcome
