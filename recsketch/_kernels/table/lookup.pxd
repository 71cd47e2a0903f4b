# Finds a key in a table. Here the slots of the base are numbered on from those of the levels.

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from recsketch._kernels.hash.address cimport SLOTS, fingerprint_of, in_base, level_bucket
from recsketch._kernels.hash.field cimport prefetch
from recsketch._kernels.table.base cimport (
    Base, base_code, base_count, base_flags, find_in_base, prefetch_home, set_base_slot
)
from recsketch._kernels.table.held cimport find_held
from recsketch._kernels.table.sketch cimport Table, count_at, level_buckets, prefetch_slot


cdef inline size_t level_slots(const Table* table) noexcept nogil:
    return level_buckets(table) * SLOTS


cdef inline Py_ssize_t slot_of(const Table* table, uint64_t code, uint64_t hashed) noexcept nogil:
    """Where the table has the key, in its base or held in a level, or -1."""
    cdef size_t slot
    if in_base(&table.layout, hashed):
        slot = find_in_base(&table.base, code)
        return <Py_ssize_t>(level_slots(table) + slot) if base_count(&table.base, slot) else -1
    cdef uint32_t bucket = level_bucket(&table.layout, hashed)
    cdef uint32_t lane = find_held(table, bucket, code, fingerprint_of(hashed))
    return <Py_ssize_t>bucket * SLOTS + lane if lane < SLOTS else -1


cdef inline void prefetch_key(const Table* table, uint64_t code, uint64_t hashed) noexcept nogil:
    cdef size_t first
    if in_base(&table.layout, hashed):
        prefetch_home(&table.base, code)
    else:
        first = <size_t>level_bucket(&table.layout, hashed) * SLOTS
        prefetch(table.fingerprints + first)
        prefetch_slot(table, first)


cdef inline int64_t count_in(const Table* table, size_t slot) noexcept nogil:
    if slot < level_slots(table):
        return count_at(table, slot)
    return base_count(&table.base, slot - level_slots(table))


cdef inline uint8_t flags_in(const Table* table, size_t slot) noexcept nogil:
    if slot < level_slots(table):
        return table.flags[slot]
    return base_flags(&table.base, slot - level_slots(table))


cdef inline void set_flags_in(Table* table, size_t slot, uint8_t flags) noexcept nogil:
    cdef Base* base = &table.base
    if slot < level_slots(table):
        table.flags[slot] = flags
    else:
        slot -= level_slots(table)
        set_base_slot(base, slot, base_code(base, slot), base_count(base, slot), flags)
