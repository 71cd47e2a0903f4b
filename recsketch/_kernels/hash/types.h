/* What the Cython kernels and the vector headers both read. */
#ifndef RECSKETCH_TYPES_H
#define RECSKETCH_TYPES_H

#include <stddef.h>
#include <stdint.h>

#define RS_PRIME UINT64_C(0x1FFFFFFFFFFFFFFF)

typedef struct {
    uint64_t spread; /* r - 2^60, wrapped; see to_field in polynomial.pxd */
    uint64_t a, b, c, d;
} rs_quartic;

#define RS_BLOCK_KEYS 256
#define RS_BLOCK_WORDS (RS_BLOCK_KEYS / 64)
#define RS_LIST_ROOM (RS_BLOCK_KEYS + 32) /* stores and prefetches go past a list's end */
#define RS_LAST_LEVEL 14 /* keys of any greater depth below the base share this level */

/* Where the buckets of each level lie in the table. */
typedef struct {
    uint32_t first[16], size[16]; /* first[RS_LAST_LEVEL + 1] is the number of all buckets */
    /* The same for the vector code: the first large_levels have 2 << size_bits buckets, and the
     * others 1 << size_bits. */
    uint32_t large_levels, size_bits;
    uint32_t base_mask, base_bits; /* a key is in the base if hash & base_mask == base_bits */
} rs_layout;

/* Rising positions in a block. */
typedef struct {
    size_t count;
    uint8_t at[RS_LIST_ROOM];
} rs_list;

/* What the vector stages find out about a block of keys. A bitmap has position i in bit i % 64 of
 * word i / 64. */
typedef struct {
    /* From locating, by position. A key of the base gets bucket 0, which is safe to read. */
    uint32_t bucket[RS_BLOCK_KEYS], plus[RS_BLOCK_KEYS], minus[RS_BLOCK_KEYS];
    uint32_t fingerprints[RS_BLOCK_KEYS]; /* in both halves of the word */
    uint64_t in_base[RS_BLOCK_WORDS];
    /* From matching: the slot with the key's fingerprint, or the first if several have it. */
    uint32_t slots[RS_BLOCK_KEYS];
    uint64_t unmatched[RS_BLOCK_WORDS];
    /* From packing: the keys that their buckets hold, and the other keys of the levels. Their slots
     * and cells are by place in the list, which spares the loops over them a load. */
    uint32_t hit_slots[RS_LIST_ROOM], miss_plus[RS_LIST_ROOM], miss_minus[RS_LIST_ROOM];
    rs_list hits, misses;
} rs_block;

#endif
