/* Where tally.pyx looks for each word. These are plain loops, of which compilers make vector code. */
#ifndef RECSKETCH_SCATTER_H
#define RECSKETCH_SCATTER_H

#include <stddef.h>
#include <stdint.h>

#include "simd/cpu.h"

#define RS_COPIES 4
#define RS_COPIED 256

/* Equal neighbours would wait for each other's sums. So RS_COPIED words of a histogram, where its
 * heavy ones are likely to be, take turns between copies. These follow the other counters. */
typedef struct {
    int histogram;
    uint32_t size;   /* a hash table's slots, or the words that a histogram spans */
    uint64_t secret; /* its bytes are odd */
    int shift;
    uint64_t low;    /* a histogram's first word */
    uint32_t copied; /* the first that has copies, less `low`. The last is within `size` */
} rs_tally_layout;

static inline uint32_t rs_slot(uint64_t word, uint64_t secret, int shift) {
    uint32_t mixed = (uint32_t)(word >> 32) * (uint32_t)secret;
    mixed = (mixed ^ mixed >> 16 ^ (uint32_t)word) * (uint32_t)(secret >> 16);
    return (mixed ^ mixed >> 16) * (uint32_t)(secret >> 32) >> shift;
}

/* The counter at `size` stands for all the words outside a histogram. */
static inline uint32_t rs_counter(uint64_t offset, uint32_t turn, uint32_t size, uint32_t copied) {
    uint32_t counter = (uint32_t)offset | (0 - (uint32_t)((uint32_t)(offset >> 32) != 0));
    uint32_t is_copied = counter - copied < RS_COPIED;
    counter = counter < size ? counter : size;
    return counter + ((size + 1 - copied + turn % RS_COPIES * RS_COPIED) & (0 - is_copied));
}

/* A histogram of bytes has just the copied words. */
#define RS_HOMES_OF(word_t)                                                                   \
    if (width == sizeof(word_t) && layout.histogram)                                          \
        for (uint32_t i = 0; i < count; i++) {                                                \
            word_t word = ((const word_t *)words)[i], offset = (word_t)(word - layout.low);   \
            homes[i] = sizeof(word_t) == 1 ? rs_counter(word, i, RS_COPIED, 0)                \
                                           : rs_counter(offset, i, layout.size, layout.copied); \
        }                                                                                     \
    else if (width == sizeof(word_t))                                                         \
        for (uint32_t i = 0; i < count; i++)                                                  \
            homes[i] = rs_slot(((const word_t *)words)[i], layout.secret, layout.shift);

/* For each word, its first slot in a hash table or its counter in a histogram. */
#define RS_HOMES(name)                                                                         \
    void name(const void *words, size_t width, uint32_t count, rs_tally_layout layout,         \
              uint32_t *homes) {                                                               \
        RS_HOMES_OF(uint8_t) RS_HOMES_OF(uint16_t) RS_HOMES_OF(uint32_t) RS_HOMES_OF(uint64_t) \
    }

static RS_HOMES(rs_homes)
#if RS_X86
static RS_TARGET("avx2") RS_HOMES(rs_homes_avx2)
#else
#define rs_homes_avx2 rs_homes
#endif

#endif
