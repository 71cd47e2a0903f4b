/* Runs avx512.h on any CPU, through SIMDe, and compares each stage with avx2.h. */
#define SIMDE_ENABLE_NATIVE_ALIASES
#define SIMDE_NO_NATIVE
#include <simde/x86/avx512.h>
#include <stdio.h>

#define RECSKETCH_CPU_H
#define RS_X86 1
#define RS_TARGET(features)

/* What SIMDe 0.7 lacks, from the pseudocode of Intel's intrinsics guide. */
typedef union {
    simde__m512i whole;
    uint32_t word[16];
    uint16_t half[32];
} lanes;

static simde__m512i shuffled(simde__m512i rest, unsigned mask, simde__m512i a, int order) {
    lanes in = {a}, out = {rest};
    for (int i = 0; i < 16; i++)
        if (mask >> i & 1) out.word[i] = in.word[i / 4 * 4 + (order >> i % 4 * 2 & 3)];
    return out.whole;
}

static simde__m512i leading_zeros(simde__m512i a) {
    lanes x = {a};
    for (int i = 0; i < 16; i++) x.word[i] = x.word[i] ? __builtin_clz(x.word[i]) : 32;
    return x.whole;
}

static uint32_t equal_halves(simde__m512i a, simde__m512i b) {
    lanes x = {a}, y = {b};
    uint32_t mask = 0;
    for (int i = 0; i < 32; i++) mask |= (uint32_t)(x.half[i] == y.half[i]) << i;
    return mask;
}

static simde__m512i widened(simde__m128i a) {
    lanes x;
    for (int i = 0; i < 16; i++) x.word[i] = ((const uint8_t *)&a)[i];
    return x.whole;
}

#undef _mm512_cmpeq_epi16_mask
#define _mm512_cmpeq_epi16_mask equal_halves
#define __mmask16 simde__mmask16
#define _MM_PERM_CDAB 0xB1
#define _mm512_mask_shuffle_epi32 shuffled
#define _mm512_shuffle_epi32(a, order) shuffled(a, 0xFFFF, a, order)
#define _mm512_lzcnt_epi32 leading_zeros
#define _mm512_cvtepu8_epi32 widened
#define _mm_popcnt_u32 __builtin_popcount
#define _mm_popcnt_u64 __builtin_popcountll

#include "simd/avx2.h"
#include "simd/avx512.h"

static uint64_t random_word(void) {
    static uint64_t state = 1;
    state = state * 6364136223846793005u + 1442695040888963407u;
    return (state ^ state >> 32) * 0x9E3779B97F4A7C15u;
}

static rs_layout random_layout(void) {
    unsigned depth = random_word() % 34, levels = depth < 15 ? depth : 15;
    rs_layout layout = {.size_bits = random_word() % 20, .base_bits = depth > 32};
    layout.large_levels = levels ? random_word() % levels : 0;
    layout.base_mask = depth > 32 ? 0 : (uint32_t)((UINT64_C(1) << depth) - 1);
    for (unsigned level = 0; level <= RS_LAST_LEVEL; level++) {
        layout.size[level] = (level < levels) << (layout.size_bits + (level < layout.large_levels));
        layout.first[level + 1] = layout.first[level] + layout.size[level];
    }
    return layout;
}

#define SAME(a, b, count) \
    if (memcmp(a, b, (count) * sizeof *(a))) return printf("%s differs\n", #a), 1

int main(void) {
    static rs_block narrow, wide;
    uint64_t codes[RS_BLOCK_KEYS], hashes[RS_BLOCK_KEYS], wide_hashes[RS_BLOCK_KEYS];
    const uint64_t edges[] = {0, RS_PRIME - 1, RS_PRIME, UINT64_MAX};
    int round;
    for (round = 0; round < 2000; round++) {
        size_t count = 16 * (round % 17);
        uint64_t q[5];
        for (int i = 0; i < 5; i++) q[i] = round % 5 ? random_word() % RS_PRIME : RS_PRIME - 1;
        rs_quartic quartic = {(q[0] >> 4) - (UINT64_C(1) << 60), q[1], q[2], q[3], q[4]};
        for (size_t i = 0; i < count; i++) codes[i] = i % 3 ? random_word() : edges[i % 4];
        rs_hash_avx2(&quartic, codes, count, hashes);
        rs_hash_avx512(&quartic, codes, count, wide_hashes);
        SAME(hashes, wide_hashes, count);

        rs_layout layout = random_layout();
        for (size_t i = 0; i < count; i += 2) hashes[i] &= UINT64_MAX << random_word() % 34;
        rs_locate_avx2(&layout, hashes, count, &narrow);
        rs_locate_avx512(&layout, hashes, count, &wide);
        SAME(narrow.bucket, wide.bucket, count);
        SAME(narrow.plus, wide.plus, count);
        SAME(narrow.minus, wide.minus, count);
        SAME(narrow.in_base, wide.in_base, RS_BLOCK_WORDS);
        SAME(narrow.fingerprints, wide.fingerprints, count);

        uint16_t held[64 * 8];
        for (size_t i = 0; i < 64 * 8; i++) held[i] = random_word() >> 60;
        for (size_t i = 0; i < count; i++) {
            narrow.bucket[i] = wide.bucket[i] = random_word() >> 58;
            narrow.fingerprints[i] = wide.fingerprints[i] = (random_word() >> 60) * 0x10001;
        }
        rs_match_avx2(held, count, &narrow);
        rs_match_avx512(held, count, &wide);
        SAME(narrow.unmatched, wide.unmatched, RS_BLOCK_WORDS);

        uint64_t hits[RS_BLOCK_WORDS], misses[RS_BLOCK_WORDS];
        for (int i = 0; i < RS_BLOCK_WORDS; i++)
            hits[i] = ~narrow.unmatched[i], misses[i] = random_word() & narrow.unmatched[i];
        rs_pack_avx2(hits, misses, count, &narrow);
        rs_pack_avx512(hits, misses, count, &wide);
        SAME(&narrow.hits.count, &wide.hits.count, 1);
        SAME(&narrow.misses.count, &wide.misses.count, 1);
        SAME(narrow.hits.at, wide.hits.at, narrow.hits.count);
        SAME(narrow.hit_slots, wide.hit_slots, narrow.hits.count);
        SAME(narrow.misses.at, wide.misses.at, narrow.misses.count);
        SAME(narrow.miss_plus, wide.miss_plus, narrow.misses.count);
        SAME(narrow.miss_minus, wide.miss_minus, narrow.misses.count);
    }
    printf("%d blocks agree\n", round);
    return 0;
}
