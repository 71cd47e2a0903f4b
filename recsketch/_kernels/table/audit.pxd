# Checks a loaded table against every rule that the kernels rely on.

from libc.stdint cimport int64_t, uint32_t, uint64_t

from recsketch._kernels.hash.address cimport CELLS, SLOTS, in_base, level_bucket
from recsketch._kernels.hash.polynomial cimport hash_code
from recsketch._kernels.table.cells cimport add_to_line
from recsketch._kernels.table.held cimport find_held, vacant_lane
from recsketch._kernels.table.sketch cimport Sketch, Table, cell_at, count_at


cdef inline bint within(int64_t value, int64_t limit) noexcept nogil:
    return -limit <= value <= limit


cdef inline const char* audit_slots(
    const Sketch* sketch, uint32_t bucket, int64_t* line
) noexcept nogil:
    cdef const Table* table = &sketch.table
    cdef uint32_t lane, used = vacant_lane(table, bucket)
    cdef size_t slot
    cdef uint64_t hashed
    for lane in range(SLOTS):
        slot = <size_t>bucket * SLOTS + lane
        if lane >= used:
            if table.flags[slot] or count_at(table, slot) or table.codes[slot]:
                return "a vacant slot is not blank"
            continue
        hashed = hash_code(&sketch.quartic, table.codes[slot])
        if in_base(&table.layout, hashed) or level_bucket(&table.layout, hashed) != bucket:
            return "a key is in the wrong bucket"
        if find_held(table, bucket, table.codes[slot], table.fingerprints[slot]) != lane:
            return "a key is held twice"
        if not within(count_at(table, slot), sketch.absolute_weight):
            return "a count is larger than the stream"
        add_to_line(line, hashed, count_at(table, slot))
    return NULL


cdef inline const char* audit_bucket(
    const Sketch* sketch, uint32_t bucket, int64_t* weight_left
) noexcept nogil:
    """What is wrong, or NULL. Takes twice the least weight the bucket has seen off weight_left."""
    cdef const Table* table = &sketch.table
    cdef int64_t line[CELLS]
    cdef int64_t balance = 0, limit = 9 * sketch.absolute_weight
    cdef int cell
    if vacant_lane(table, bucket) < SLOTS:
        limit = 0
    for cell in range(CELLS):
        line[cell] = cell_at(table, <size_t>bucket * CELLS + cell)
        if not within(line[cell], limit):
            return "a cell is out of range"
    cdef const char* fault = audit_slots(sketch, bucket, line)
    if fault != NULL:
        return fault
    for cell in range(CELLS):
        if not within(line[cell], weight_left[0]):
            return "the cells hold more than the stream"
        weight_left[0] -= line[cell] if line[cell] > 0 else -line[cell]
        balance += line[cell]
    if balance:
        return "a bucket's cells do not add up to 0"
    if not 0 <= table.peak_minima[bucket] <= sketch.absolute_weight:
        return "a bucket's minimum is out of range"
    return NULL
