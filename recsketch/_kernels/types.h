/* What the Cython kernels and the vector headers both read. */
#ifndef RECSKETCH_TYPES_H
#define RECSKETCH_TYPES_H

#include <stddef.h>
#include <stdint.h>

#define RS_PRIME UINT64_C(0x1FFFFFFFFFFFFFFF)
#define RS_LOW_60 UINT64_C(0x0FFFFFFFFFFFFFFF)

typedef struct {
    uint64_t multiples[16]; /* multiples[t] = t * r mod p, for the top four bits of a code */
    uint64_t a, b, c, d;
} rs_quartic;

#define RS_BLOCK_KEYS 256
#define RS_LAST_LEVEL 14 /* keys of any greater depth below the base share this level */
#define RS_BASE_PART 15

/* The code in a vacant slot. It is a valid key as well, which only the one-key loop handles. */
#define RS_VACANT UINT64_C(0xA5C3D2E1F0B49687)

/* Where the buckets of each level, and of the base, lie in the table. */
typedef struct {
    uint32_t first[16], size[16];
    uint32_t base_mask, base_bits; /* a key is in the base if hash & base_mask == base_bits */
    uint32_t scatter[2];           /* secret odd multipliers that place keys in the base */
} rs_layout;

/* What the vector stages find out about a block of keys. All but the two lists go by position. */
typedef struct {
    uint32_t bucket[RS_BLOCK_KEYS];
    uint32_t plus[RS_BLOCK_KEYS], minus[RS_BLOCK_KEYS]; /* the key's two cells */
    uint32_t slot[RS_BLOCK_KEYS];                       /* where it is held, if it is */
    /* Positions in rising order, with room for the overhang of a vector store. */
    uint32_t hits[RS_BLOCK_KEYS + 16], misses[RS_BLOCK_KEYS + 16];
    size_t hit_count;
} rs_block;

#endif
