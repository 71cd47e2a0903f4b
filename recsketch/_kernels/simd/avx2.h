/* The AVX2 forms of hash_code (polynomial.pxd) and of the stages in portable.pxd. */
#ifndef RECSKETCH_AVX2_H
#define RECSKETCH_AVX2_H

#include <string.h>

#include "simd/cpu.h"
#include "simd/positions.h"
#include "hash/types.h"
#include "hash/wide.h"

#if RS_X86
#define RS_AVX2 static inline RS_TARGET("avx2,popcnt")
#define RS_LOAD(address) _mm256_loadu_si256((const __m256i *)(address))
#define RS_STORE(address, value) _mm256_storeu_si256((__m256i *)(address), value)

/* Other compilers interleave independent operations unasked. */
#if defined(__GNUC__) && !defined(__clang__)
#define RS_INTERLEAVE __attribute__((optimize("schedule-insns,sched-pressure")))
#else
#define RS_INTERLEAVE
#endif

RS_AVX2 __m256i rs_swap_halves_256(__m256i a) { return _mm256_shuffle_epi32(a, 0xB1); }

/* fold(high * 2^64 + middle * 2^32 + low + c). The bounds are those of hash_code. */
RS_AVX2 __m256i rs_reduce_256(__m256i high, __m256i middle, __m256i low, uint64_t c) {
    const __m256i prime = _mm256_set1_epi64x(RS_PRIME);
    middle = _mm256_add_epi64(middle, _mm256_srli_epi64(low, 32));
    low = _mm256_and_si256(_mm256_blend_epi32(low, rs_swap_halves_256(middle), 0xAA), prime);
    high = _mm256_add_epi64(_mm256_slli_epi64(high, 3), _mm256_set1_epi64x(c));
    __m256i sum = _mm256_add_epi64(_mm256_add_epi64(high, _mm256_srli_epi64(middle, 29)), low);
    return _mm256_add_epi64(_mm256_and_si256(sum, prime), _mm256_srli_epi64(sum, 61));
}

/* Gives y, and y + u + c as the other factor. */
RS_AVX2 __m256i rs_hash_start_256(const rs_quartic *q, __m256i code, __m256i *factor) {
    __m256i top = _mm256_srli_epi64(code, 60);
    __m256i upper = _mm256_mul_epu32(top, _mm256_set1_epi64x(q->spread >> 32));
    __m256i spread = _mm256_add_epi64(_mm256_mul_epu32(top, _mm256_set1_epi64x(q->spread)),
                                      _mm256_slli_epi64(upper, 32));
    __m256i u = _mm256_add_epi64(_mm256_add_epi64(code, _mm256_set1_epi64x(q->a)), spread);
    __m256i u1 = rs_swap_halves_256(u), cross = _mm256_mul_epu32(u, u1);
    __m256i y = rs_reduce_256(_mm256_mul_epu32(u1, u1), _mm256_add_epi64(cross, cross),
                              _mm256_mul_epu32(u, u), q->b);
    *factor = _mm256_add_epi64(_mm256_add_epi64(u, _mm256_set1_epi64x(q->c)), y);
    return y;
}

RS_AVX2 __m256i rs_hash_finish_256(const rs_quartic *q, __m256i factor, __m256i y) {
    __m256i factor1 = rs_swap_halves_256(factor), y1 = rs_swap_halves_256(y);
    __m256i middle = _mm256_add_epi64(_mm256_mul_epu32(factor, y1), _mm256_mul_epu32(factor1, y));
    __m256i hash =
        rs_reduce_256(_mm256_mul_epu32(factor1, y1), middle, _mm256_mul_epu32(factor, y), q->d);
    __m256d less = _mm256_castsi256_pd(_mm256_sub_epi64(hash, _mm256_set1_epi64x(RS_PRIME)));
    return _mm256_castpd_si256(_mm256_blendv_pd(less, _mm256_castsi256_pd(hash), less));
}

/* count is a multiple of 16, and at most RS_BLOCK_KEYS. The two halves, four vectors at a time,
 * keep the chains of dependent operations short and side by side. */
RS_INTERLEAVE RS_AVX2 void rs_hash_avx2(const rs_quartic *quartic, const uint64_t *codes,
                                        size_t count, uint64_t *hashes) {
    const rs_quartic q = *quartic;
    __m256i factors[RS_BLOCK_KEYS / 4], ys[RS_BLOCK_KEYS / 4], factor[4], y[4];
    for (size_t i = 0; i < count / 4; i += 4) {
        rs_prefetch_next_block(codes + 2 * i);
        for (int j = 0; j < 4; j++) y[j] = RS_LOAD(codes + 4 * (i + j));
        for (int j = 0; j < 4; j++) y[j] = rs_hash_start_256(&q, y[j], &factor[j]);
        for (int j = 0; j < 4; j++) factors[i + j] = factor[j], ys[i + j] = y[j];
    }
    for (size_t i = 0; i < count / 4; i += 4) {
        rs_prefetch_next_block(codes + count / 2 + 2 * i);
        for (int j = 0; j < 4; j++) y[j] = rs_hash_finish_256(&q, factors[i + j], ys[i + j]);
        for (int j = 0; j < 4; j++) RS_STORE(hashes + 4 * (i + j), y[j]);
    }
}

RS_AVX2 __m256i rs_load_pairs_256(const void *lower, const void *upper) {
    return _mm256_inserti128_si256(_mm256_castsi128_si256(_mm_loadu_si128((const __m128i *)lower)),
                                   _mm_loadu_si128((const __m128i *)upper), 1);
}

RS_AVX2 __m256i rs_low_halves_256(__m256i a, __m256i b) {
    return _mm256_castps_si256(
        _mm256_shuffle_ps(_mm256_castsi256_ps(a), _mm256_castsi256_ps(b), 0x88));
}

/* The logarithm of a power of two, read from its float. */
RS_AVX2 __m256i rs_bit_index_256(__m256i bit) {
    __m256i biased = _mm256_srli_epi32(_mm256_castps_si256(_mm256_cvtepi32_ps(bit)), 23);
    return _mm256_sub_epi32(biased, _mm256_set1_epi32(127));
}

RS_AVX2 void rs_locate_avx2(const rs_layout *layout, const uint64_t *hashes, size_t count,
                            rs_block *block) {
    const rs_layout at = *layout;
    const __m256i large_levels = _mm256_set1_epi32(at.large_levels);
    const __m256i size_bits = _mm256_set1_epi32(at.size_bits);
    const __m256i spare_bits = _mm256_set1_epi32(32 - at.size_bits);
    for (size_t i = 0; i < count; i += 8) {
        __m256i h0 = rs_load_pairs_256(hashes + i, hashes + i + 4);
        __m256i h1 = rs_load_pairs_256(hashes + i + 2, hashes + i + 6);
        __m256i low = rs_low_halves_256(h0, h1);
        __m256i top = rs_low_halves_256(_mm256_srli_epi64(h0, 29), _mm256_srli_epi64(h1, 29));

        __m256i capped = _mm256_or_si256(low, _mm256_set1_epi32(1 << RS_LAST_LEVEL));
        __m256i lowest = _mm256_and_si256(capped, _mm256_sub_epi32(_mm256_setzero_si256(), capped));
        __m256i level = rs_bit_index_256(lowest);
        __m256i first = _mm256_add_epi32(level, _mm256_min_epi32(level, large_levels));
        __m256i shift = _mm256_add_epi32(spare_bits, _mm256_cmpgt_epi32(large_levels, level));
        __m256i bucket = _mm256_add_epi32(_mm256_sllv_epi32(first, size_bits),
                                          _mm256_srlv_epi32(_mm256_slli_epi32(top, 10), shift));

        __m256i in_base = _mm256_cmpeq_epi32(_mm256_and_si256(low, _mm256_set1_epi32(at.base_mask)),
                                             _mm256_set1_epi32(at.base_bits));
        bucket = _mm256_andnot_si256(in_base, bucket);
        RS_STORE(block->bucket + i, bucket);
        int deep = _mm256_movemask_ps(_mm256_castsi256_ps(in_base));
        ((uint8_t *)block->in_base)[i / 8] = (uint8_t)deep;

        __m256i line = _mm256_slli_epi32(bucket, 5);
        __m256i plus = _mm256_srli_epi32(top, 27);
        __m256i minus = _mm256_and_si256(_mm256_srli_epi32(top, 22), _mm256_set1_epi32(31));
        minus = _mm256_xor_si256(minus, _mm256_srli_epi32(_mm256_cmpeq_epi32(plus, minus), 31));
        RS_STORE(block->plus + i, _mm256_or_si256(line, plus));
        RS_STORE(block->minus + i, _mm256_or_si256(line, minus));
        __m256i tag = _mm256_max_epu32(_mm256_srli_epi32(low, 17), _mm256_set1_epi32(1));
        RS_STORE(block->fingerprints + i, _mm256_or_si256(tag, _mm256_slli_epi32(tag, 16)));
    }
}

/* Compares the buckets of keys 0 and 4 with the fingerprint in each half of `wanted`. */
RS_AVX2 __m256i rs_match_pair_256(const uint16_t *held, const uint32_t *first, __m256i wanted) {
    return _mm256_cmpeq_epi16(wanted, rs_load_pairs_256(held + first[0], held + first[4]));
}

RS_AVX2 __m256i rs_weigh_lanes_256(__m256i first_pair, __m256i second_pair) {
    __m256i weights = _mm256_set1_epi64x(RS_LANE_WEIGHTS);
    weights = _mm256_and_si256(_mm256_packs_epi16(first_pair, second_pair), weights);
    return _mm256_sad_epu8(weights, _mm256_setzero_si256());
}

RS_AVX2 void rs_match_avx2(const uint16_t *held, size_t count, rs_block *block) {
    for (size_t i = 0; i < count; i += 8) /* one shift here spares eight below */
        RS_STORE(block->slots + i, _mm256_slli_epi32(RS_LOAD(block->bucket + i), 3));
    for (size_t i = 0; i < count; i += 8) {
        const uint32_t *first = block->slots + i;
        __m256i wanted = RS_LOAD(block->fingerprints + i);
        __m256i keys_0145 = rs_weigh_lanes_256(
            rs_match_pair_256(held, first, _mm256_shuffle_epi32(wanted, 0x00)),
            rs_match_pair_256(held, first + 1, _mm256_shuffle_epi32(wanted, 0x55)));
        __m256i keys_2367 = rs_weigh_lanes_256(
            rs_match_pair_256(held, first + 2, _mm256_shuffle_epi32(wanted, 0xAA)),
            rs_match_pair_256(held, first + 3, _mm256_shuffle_epi32(wanted, 0xFF)));
        __m256i sums = rs_low_halves_256(keys_0145, keys_2367);
        __m256i lanes = _mm256_subs_epu16(_mm256_set1_epi32(15), sums);
        RS_STORE(block->slots + i, _mm256_add_epi32(RS_LOAD(first), lanes));
        __m256i none = _mm256_cmpeq_epi32(sums, _mm256_setzero_si256());
        int unmatched = _mm256_movemask_ps(_mm256_castsi256_ps(none));
        ((uint8_t *)block->unmatched)[i / 8] = (uint8_t)unmatched;
    }
}

/* Appends the positions of a group's set bits, and gives the order that packs their lanes. */
RS_AVX2 __m256i rs_pack_order_256(uint64_t bits, uint64_t first, uint8_t *positions) {
    uint64_t listed = rs_set_bits[bits] + first;
    memcpy(positions, &listed, 8);
    return _mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i *)(rs_set_bits + bits)));
}

#define RS_PACK(to, from, order) RS_STORE(to, _mm256_permutevar8x32_epi32(RS_LOAD(from), order))

RS_AVX2 void rs_pack_avx2(const uint64_t *is_hit, const uint64_t *is_miss, size_t count,
                          rs_block *block) {
    size_t hits = 0, misses = 0;
    uint64_t first = 0;
    for (size_t i = 0; i < count / 8; i++, first += 8 * RS_EACH_BYTE) {
        uint64_t hit = ((const uint8_t *)is_hit)[i], miss = ((const uint8_t *)is_miss)[i];
        __m256i order = rs_pack_order_256(hit, first, block->hits.at + hits);
        RS_PACK(block->hit_slots + hits, block->slots + 8 * i, order);
        order = rs_pack_order_256(miss, first, block->misses.at + misses);
        RS_PACK(block->miss_plus + misses, block->plus + 8 * i, order);
        RS_PACK(block->miss_minus + misses, block->minus + 8 * i, order);
        hits += (size_t)_mm_popcnt_u64(hit), misses += (size_t)_mm_popcnt_u64(miss);
    }
    block->hits.count = hits, block->misses.count = misses;
}

RS_AVX2 unsigned rs_equal_codes_256(const uint64_t *four, __m256i code) {
    return _mm256_movemask_pd(_mm256_castsi256_pd(_mm256_cmpeq_epi64(RS_LOAD(four), code)));
}

/* For the NarrowLine of base.pxd: five codes, and in its last byte the number of keys. */
RS_AVX2 uint64_t rs_search_avx2(const void *lines, const uint64_t *codes, uint32_t *slots,
                                uint64_t searching, size_t ahead) {
    uint64_t onward = 0;
    for (uint64_t rest; searching; searching = rest) {
        int j = rs_trailing_zeros(searching);
        const uint64_t *line = (const uint64_t *)lines + slots[j];
        rest = searching & (searching - 1);
        if (ahead) rs_prefetch((const uint64_t *)lines + slots[j + ahead]);
        __m256i code = _mm256_set1_epi64x(codes[j]);
        unsigned equal = rs_equal_codes_256(line, code) | 2 * rs_equal_codes_256(line + 1, code);
        int lane = rs_trailing_zeros(equal | 1u << ((const uint8_t *)line)[63]);
        slots[j] += lane;
        onward |= lane == 5 ? searching ^ rest : 0;
    }
    return onward;
}
#else
#define rs_hash_avx2(quartic, codes, count, hashes) ((void)0)
#define rs_locate_avx2(layout, hashes, count, block) ((void)0)
#define rs_match_avx2(fingerprints, count, block) ((void)0)
#define rs_search_avx2(lines, codes, slots, searching, ahead) 0
#define rs_pack_avx2(is_hit, is_miss, count, block) ((void)0)
#endif

#endif
