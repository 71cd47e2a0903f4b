/* Where tally.pyx looks for each word. These are plain loops, of which compilers make vector code. */
#ifndef RECSKETCH_SCATTER_H
#define RECSKETCH_SCATTER_H

#include <stddef.h>
#include <stdint.h>

#include "simd/cpu.h"

#define RS_COPIES 4

/* A slot of a hash table. Word 0 has slot 0. The secret's bytes are odd. */
static inline void rs_scatter(const uint64_t *words, size_t count, uint64_t secret, int shift,
                              uint32_t *homes) {
    uint32_t a = (uint32_t)secret, b = (uint32_t)(secret >> 16), c = (uint32_t)(secret >> 32);
    for (size_t i = 0; i < count; i++) {
        uint32_t mixed = (uint32_t)(words[i] >> 32) * a;
        mixed = (mixed ^ mixed >> 16 ^ (uint32_t)words[i]) * b;
        homes[i] = (mixed ^ mixed >> 16) * c >> shift;
    }
}

/* A counter of a histogram whose copies lie `stride` apart, or 0 for a word outside it. */
static inline void rs_offsets(const uint64_t *words, size_t count, uint64_t low, uint32_t size,
                              uint32_t stride, uint32_t *homes) {
    for (uint32_t i = 0; i < (uint32_t)count; i++) {
        uint64_t offset = words[i] - low;
        uint32_t inside = ((uint32_t)(offset >> 32) == 0) & ((uint32_t)offset < size);
        homes[i] = (1 + (uint32_t)offset + i % RS_COPIES * stride) & (0 - inside);
    }
}

#if RS_X86
static RS_TARGET("avx2") void rs_scatter_avx2(const uint64_t *words, size_t count, uint64_t secret,
                                              int shift, uint32_t *homes) {
    rs_scatter(words, count, secret, shift, homes);
}

static RS_TARGET("avx2") void rs_offsets_avx2(const uint64_t *words, size_t count, uint64_t low,
                                              uint32_t size, uint32_t stride, uint32_t *homes) {
    rs_offsets(words, count, low, size, stride, homes);
}
#else
#define rs_scatter_avx2 rs_scatter
#define rs_offsets_avx2 rs_offsets
#endif

#endif
