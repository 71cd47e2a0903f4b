# Finds out which keys of a block their buckets hold.

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t

from recsketch._kernels.address cimport SLOTS, Block
from recsketch._kernels.backends cimport list_positions, locate, match_prints
from recsketch._kernels.held cimport find_held
from recsketch._kernels.table cimport Table, level_buckets


cdef inline bint hits_are_true(
    const Table* table, const uint64_t* codes, const Block* block
) noexcept nogil:
    cdef const uint64_t* held = table.codes
    cdef uint64_t differences = 0
    cdef size_t hit
    for hit in range(block.hit_count):
        differences |= held[block.hit_slot[hit]] ^ codes[block.hits[hit]]
    return differences == 0


cdef inline void match_codes(
    const Table* table, const uint64_t* codes, Block* block
) noexcept nogil:
    """For the one miss in 4,000 that has the print of a held key."""
    cdef size_t hit, i
    cdef uint32_t lane
    for hit in range(block.hit_count):
        i = block.hits[hit]
        if table.codes[block.hit_slot[hit]] != codes[i]:
            lane = find_held(table, block.bucket[i], codes[i], <uint16_t>block.prints[i])
            block.match[i] = <uint8_t>(1 << lane if lane < SLOTS else 0)


cdef inline void probe(
    int backend, const Table* table, const uint64_t* codes, const uint64_t* hashes, size_t count,
    Block* block
) noexcept nogil:
    locate(backend, &table.layout, hashes, count, block)
    match_prints(backend, table.prints, count, block)
    list_positions(backend, <uint32_t>level_buckets(table), count, block)
    while not hits_are_true(table, codes, block):
        match_codes(table, codes, block)
        list_positions(backend, <uint32_t>level_buckets(table), count, block)
