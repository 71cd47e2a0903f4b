# A sketch's state in memory, and its counters of varying width.
#
# The levels are one array for each field of a bucket. Most keys read only fingerprints, a
# threshold and cells, and these alone fit a cache that whole buckets would not.

from libc.stdint cimport (
    INT16_MAX, INT32_MAX, INT64_MAX, int16_t, int32_t, int64_t, uint8_t, uint16_t, uint64_t
)
from libc.string cimport memcpy, memset

from recsketch._kernels.hash.address cimport CELLS, LAST_LEVEL, SLOTS, Layout
from recsketch._kernels.hash.field cimport prefetch
from recsketch._kernels.hash.polynomial cimport Quartic
from recsketch._kernels.table.base cimport Base, Line, lanes_of
from recsketch._kernels.table.memory cimport Memory, give_back, reserve
from recsketch._kernels.table.shape cimport (
    ALIGNMENT, BASE_SHARE, Shape, bucket_bytes, level_count, most_base_keys, most_buckets,
    plan_levels, room
)


cdef enum Outcome:
    DONE = 0
    BASE_FULL
    CELL_OVERFLOW
    OUT_OF_TURN  # the step needs the totals of all the keys before it
    NO_MEMORY


cdef enum:
    FEWEST_LINES = 4
    DOUBLING_FROM = 64 << 20  # bytes. A smaller base grows fourfold, which moves fewer keys
    WINDOW_SAMPLES = 4


ctypedef struct Watch:
    # See watch.pxd.
    float weight
    uint16_t fingerprint, credit


ctypedef struct Table:
    Shape shape
    Layout layout
    int levels
    int64_t noise_floors[LAST_LEVEL + 1]  # by level; see noise_floors.pxd
    Base base
    # By slot of the levels.
    uint64_t* codes
    uint16_t* fingerprints
    void* counts
    uint8_t* flags
    # By bucket.
    void* cells
    int32_t* thresholds   # for admission; see set_threshold in held.pxd
    int64_t* peak_minima  # the highest that the smallest count stood before a deletion; else 0
    Watch* watches
    Memory memory         # of the levels


ctypedef struct Sketch:
    Quartic quartic
    Table table
    int64_t total
    int64_t absolute_weight  # the sum of the weights' magnitudes. No count's magnitude passes it
    bint deletions           # whether a weight was ever negative
    int backend
    int64_t next_survey      # the absolute weight at which the noise floors are measured again
    int64_t label_threshold  # a key without a label asks for one when its count passes this
    uint64_t events          # since the sketch was made, loaded or merged
    uint64_t sampled[WINDOW_SAMPLES]  # hashes; see watch.pxd


cdef inline int64_t magnitude(int64_t x) noexcept nogil:
    return -x if x < 0 else x


cdef inline int64_t largest(int width) noexcept nogil:
    return INT16_MAX if width == 2 else INT32_MAX if width == 4 else INT64_MAX


cdef inline bint fits(int64_t value, int width) noexcept nogil:
    return -largest(width) - 1 <= value <= largest(width)


cdef inline int64_t load(const void* counters, int width, size_t i) noexcept nogil:
    if width == 2:
        return (<const int16_t*>counters)[i]
    if width == 4:
        return (<const int32_t*>counters)[i]
    return (<const int64_t*>counters)[i]


cdef inline void store(void* counters, int width, size_t i, int64_t value) noexcept nogil:
    if width == 2:
        (<int16_t*>counters)[i] = <int16_t>value
    elif width == 4:
        (<int32_t*>counters)[i] = <int32_t>value
    else:
        (<int64_t*>counters)[i] = value


cdef inline int64_t count_at(const Table* table, size_t slot) noexcept nogil:
    return load(table.counts, 4 if table.shape.count_bytes == 4 else 8, slot)


cdef inline void set_count(Table* table, size_t slot, int64_t count) noexcept nogil:
    store(table.counts, 4 if table.shape.count_bytes == 4 else 8, slot, count)


cdef inline void set_slot(
    Table* table, size_t slot, uint64_t code, uint16_t fingerprint, int64_t count, uint8_t flags
) noexcept nogil:
    table.codes[slot] = code
    table.fingerprints[slot] = fingerprint
    set_count(table, slot, count)
    table.flags[slot] = flags


cdef inline void prefetch_slot(const Table* table, size_t slot) noexcept nogil:
    prefetch(table.codes + slot)
    prefetch(<const char*>table.counts + slot * table.shape.count_bytes)


cdef inline int64_t cell_at(const Table* table, size_t cell) noexcept nogil:
    return load(table.cells, table.shape.cell_bytes, cell)


cdef inline size_t level_buckets(const Table* table) noexcept nogil:
    return table.layout.first[LAST_LEVEL + 1]


cdef inline size_t table_bytes(const Table* table) noexcept nogil:
    return table.memory.nbytes + table.base.memory.nbytes


cdef inline size_t most_lines(uint64_t memory) noexcept nogil:
    """The base's share pays for the watches too. Its lanes are then at most 78% full."""
    cdef uint64_t watches = most_buckets(Shape(memory, 0, 2, 4)) * sizeof(Watch)
    return (room(memory, BASE_SHARE) - watches - ALIGNMENT) // sizeof(Line)


cdef inline size_t keys_within(const Base* base, size_t lines) noexcept nogil:
    """While there is memory to spare, a base grows when 5 lanes in 8 are full."""
    return lines * lanes_of(base) * 5 // 8


cdef inline Outcome allocate_base(Base* base, Shape shape, size_t keys) noexcept nogil:
    """Empty lines, with room for `keys` if the shape allows. The base has its scatter already."""
    cdef size_t fewer, lines = most_lines(shape.memory)
    base.wide, base.keys, base.limit = shape.count_bytes == 8, 0, most_base_keys(shape)
    while shape.depth == 0:
        fewer = lines // (2 if lines * sizeof(Line) > DOUBLING_FROM else 4)
        if fewer < FEWEST_LINES or keys_within(base, fewer) < keys:
            break
        lines, base.limit = fewer, keys_within(base, fewer)
    base.line_count = lines
    base.lines = <Line*>reserve(&base.memory, lines * sizeof(Line))
    return DONE if base.lines != NULL else NO_MEMORY


cdef inline void plan_table(Table* table, Shape shape) noexcept nogil:
    """A table of this shape that has no memory yet."""
    memset(table, 0, sizeof(Table))
    table.shape, table.levels = shape, level_count(shape)
    plan_levels(shape, &table.layout)


cdef inline size_t levels_bytes(const Table* table) noexcept nogil:
    return level_buckets(table) * (bucket_bytes(table.shape) + sizeof(Watch))


cdef inline Outcome allocate_levels(Table* table) noexcept nogil:
    cdef size_t buckets = level_buckets(table), slots = buckets * SLOTS
    if not buckets:
        return DONE
    # A bucket's codes fill one cache line, and so do its 16-bit cells.
    table.codes = <uint64_t*>reserve(&table.memory, levels_bytes(table))
    if table.codes == NULL:
        return NO_MEMORY
    table.cells = table.codes + slots
    table.counts = <char*>table.cells + buckets * CELLS * table.shape.cell_bytes
    table.fingerprints = <uint16_t*>(<char*>table.counts + slots * table.shape.count_bytes)
    table.peak_minima = <int64_t*>(table.fingerprints + slots)
    table.watches = <Watch*>(table.peak_minima + buckets)
    table.flags = <uint8_t*>(table.watches + buckets)
    table.thresholds = <int32_t*>(table.flags + slots)
    return DONE


cdef inline void release(Table* table) noexcept nogil:
    give_back(&table.memory)
    give_back(&table.base.memory)


cdef inline Outcome allocate(
    Table* table, Shape shape, size_t base_keys, const uint64_t* scatter
) noexcept nogil:
    """An empty table, with room in its base for `base_keys` if the shape allows."""
    plan_table(table, shape)
    table.base.scatter[0], table.base.scatter[1] = scatter[0], scatter[1]
    if allocate_base(&table.base, shape, base_keys) == DONE and allocate_levels(table) == DONE:
        return DONE
    release(table)
    return NO_MEMORY


cdef inline Outcome duplicate(Table* copy, const Table* table) noexcept nogil:
    cdef size_t base_bytes = table.base.line_count * sizeof(Line)
    copy[0] = table[0]
    copy.memory = Memory(NULL, 0)
    copy.base.lines = <Line*>reserve(&copy.base.memory, base_bytes)
    if copy.base.lines == NULL or allocate_levels(copy) != DONE:
        release(copy)
        return NO_MEMORY
    memcpy(copy.base.lines, table.base.lines, base_bytes)
    if table.levels:
        memcpy(copy.codes, table.codes, levels_bytes(table))
    return DONE
