/* The AVX2 forms of hash_code (hashing.pxd), locate_block and probe_block (portable.pxd). */
#ifndef RECSKETCH_AVX2_H
#define RECSKETCH_AVX2_H

#include "cpu.h"
#include "types.h"

#if RS_X86
#define RS_AVX2 static inline RS_TARGET("avx2,popcnt")
#define RS_LOAD(address) _mm256_loadu_si256((const __m256i *)(address))
#define RS_STORE(address, value) _mm256_storeu_si256((__m256i *)(address), value)

RS_AVX2 __m256i rs_swap_halves_256(__m256i a) { return _mm256_shuffle_epi32(a, 0xB1); }

/* fold(a * b + c), from four products of 32-bit halves. The bounds are those of hash_code. */
RS_AVX2 __m256i rs_multiply_add_256(__m256i a, __m256i b, uint64_t c) {
    const __m256i prime = _mm256_set1_epi64x(RS_PRIME);
    __m256i a1 = rs_swap_halves_256(a), b1 = rs_swap_halves_256(b);
    __m256i low = _mm256_mul_epu32(a, b);
    __m256i middle = _mm256_add_epi64(_mm256_mul_epu32(a, b1), _mm256_mul_epu32(a1, b));
    middle = _mm256_add_epi64(middle, _mm256_srli_epi64(low, 32));
    low = _mm256_and_si256(_mm256_blend_epi32(low, rs_swap_halves_256(middle), 0xAA), prime);
    __m256i high = _mm256_add_epi64(_mm256_slli_epi64(_mm256_mul_epu32(a1, b1), 3),
                                    _mm256_set1_epi64x(c));
    __m256i sum = _mm256_add_epi64(_mm256_add_epi64(high, _mm256_srli_epi64(middle, 29)), low);
    return _mm256_add_epi64(_mm256_and_si256(sum, prime), _mm256_srli_epi64(sum, 61));
}

/* count is a multiple of 16, and at most RS_BLOCK_KEYS. Short loops let the CPU overlap turns. */
RS_AVX2 void rs_hash_avx2(const rs_quartic *quartic, const uint64_t *codes, size_t count,
                          uint64_t *hashes) {
    const rs_quartic q = *quartic;
    __m256i x[RS_BLOCK_KEYS / 4], y[RS_BLOCK_KEYS / 4];
    for (size_t i = 0; i < count / 4; i++) {
        /* Four plain loads: many CPUs run a gather slower. */
        const uint64_t *code = codes + 4 * i;
        __m256i multiple = _mm256_setr_epi64x(q.multiples[code[0] >> 60], q.multiples[code[1] >> 60],
                                              q.multiples[code[2] >> 60], q.multiples[code[3] >> 60]);
        x[i] = _mm256_add_epi64(_mm256_and_si256(RS_LOAD(code), _mm256_set1_epi64x(RS_LOW_60)),
                                multiple);
    }
    for (size_t i = 0; i < count / 4; i++)
        y[i] = rs_multiply_add_256(_mm256_add_epi64(x[i], _mm256_set1_epi64x(q.a)), x[i], q.b);
    for (size_t i = 0; i < count / 4; i++) {
        __m256i factor = _mm256_add_epi64(_mm256_add_epi64(x[i], _mm256_set1_epi64x(q.c)), y[i]);
        __m256i hash = rs_multiply_add_256(factor, y[i], q.d);
        __m256d less = _mm256_castsi256_pd(_mm256_sub_epi64(hash, _mm256_set1_epi64x(RS_PRIME)));
        _mm256_storeu_pd((double *)(hashes + 4 * i),
                         _mm256_blendv_pd(less, _mm256_castsi256_pd(hash), less));
    }
}

RS_AVX2 __m256i rs_low_halves_256(__m256i a, __m256i b) {
    __m256 mixed = _mm256_shuffle_ps(_mm256_castsi256_ps(a), _mm256_castsi256_ps(b), 0x88);
    return _mm256_permute4x64_epi64(_mm256_castps_si256(mixed), 0xD8);
}

/* The exponent of a power of two below 2^31, read from its float. */
RS_AVX2 __m256i rs_bit_index_256(__m256i bit) {
    __m256i biased = _mm256_srli_epi32(_mm256_castps_si256(_mm256_cvtepi32_ps(bit)), 23);
    return _mm256_sub_epi32(biased, _mm256_set1_epi32(127));
}

RS_AVX2 __m256i rs_look_up_256(const uint32_t *sixteen, __m256i index) {
    __m256 lower = _mm256_castsi256_ps(_mm256_permutevar8x32_epi32(RS_LOAD(sixteen), index));
    __m256 upper = _mm256_castsi256_ps(_mm256_permutevar8x32_epi32(RS_LOAD(sixteen + 8), index));
    __m256 is_upper = _mm256_castsi256_ps(_mm256_slli_epi32(index, 28));
    return _mm256_castps_si256(_mm256_blendv_ps(lower, upper, is_upper));
}

RS_AVX2 __m256i rs_multiply_high_256(__m256i a, __m256i b) {
    __m256i odd = _mm256_mul_epu32(rs_swap_halves_256(a), rs_swap_halves_256(b));
    return _mm256_blend_epi32(rs_swap_halves_256(_mm256_mul_epu32(a, b)), odd, 0xAA);
}

RS_AVX2 void rs_locate_avx2(const rs_layout *layout, const uint64_t *hashes, size_t count,
                            rs_block *block) {
    const rs_layout at = *layout;
    for (size_t i = 0; i < count; i += 8) {
        __m256i h0 = RS_LOAD(hashes + i), h1 = RS_LOAD(hashes + i + 4);
        __m256i low = rs_low_halves_256(h0, h1);
        __m256i top = rs_low_halves_256(_mm256_srli_epi64(h0, 29), _mm256_srli_epi64(h1, 29));
        __m256i in_base = _mm256_cmpeq_epi32(_mm256_and_si256(low, _mm256_set1_epi32(at.base_mask)),
                                             _mm256_set1_epi32(at.base_bits));
        __m256i capped = _mm256_or_si256(low, _mm256_set1_epi32(1 << RS_LAST_LEVEL));
        __m256i lowest = _mm256_and_si256(capped, _mm256_sub_epi32(_mm256_setzero_si256(), capped));
        /* All ones looks up the last entry, which is RS_BASE_PART. */
        __m256i part = _mm256_or_si256(rs_bit_index_256(lowest), in_base);
        __m256i scattered = _mm256_add_epi32(
            _mm256_mullo_epi32(top, _mm256_set1_epi32(at.scatter[0])),
            _mm256_mullo_epi32(low, _mm256_set1_epi32(at.scatter[1])));
        __m256i place = _mm256_blendv_epi8(_mm256_slli_epi32(top, 10), scattered, in_base);
        __m256i bucket = _mm256_add_epi32(
            rs_look_up_256(at.first, part), rs_multiply_high_256(place, rs_look_up_256(at.size, part)));
        __m256i line = _mm256_slli_epi32(
            _mm256_min_epu32(bucket, _mm256_set1_epi32(at.first[RS_BASE_PART])), 5);
        __m256i plus = _mm256_srli_epi32(top, 27);
        __m256i minus = _mm256_and_si256(_mm256_srli_epi32(top, 22), _mm256_set1_epi32(31));
        minus = _mm256_xor_si256(minus, _mm256_srli_epi32(_mm256_cmpeq_epi32(plus, minus), 31));
        RS_STORE(block->bucket + i, bucket);
        RS_STORE(block->plus + i, _mm256_or_si256(line, plus));
        RS_STORE(block->minus + i, _mm256_or_si256(line, minus));
    }
}

/* The set bits of each 4-bit mask, lowest first. */
static const uint32_t rs_set_bits[16][4] = {
    {0, 0, 0, 0}, {0, 0, 0, 0}, {1, 0, 0, 0}, {0, 1, 0, 0}, {2, 0, 0, 0}, {0, 2, 0, 0},
    {1, 2, 0, 0}, {0, 1, 2, 0}, {3, 0, 0, 0}, {0, 3, 0, 0}, {1, 3, 0, 0}, {0, 1, 3, 0},
    {2, 3, 0, 0}, {0, 2, 3, 0}, {1, 2, 3, 0}, {0, 1, 2, 3}};

RS_AVX2 void rs_list_positions(uint32_t *list, unsigned mask, __m128i first) {
    __m128i offsets = _mm_loadu_si128((const __m128i *)rs_set_bits[mask]);
    _mm_storeu_si128((__m128i *)list, _mm_add_epi32(first, offsets));
}

RS_AVX2 int rs_probe_avx2(const uint64_t *held, const uint64_t *codes, size_t count,
                          rs_block *block) {
    __m256i vacant = _mm256_setzero_si256();
    __m128i first = _mm_setzero_si128();
    size_t hits = 0;
    for (size_t i = 0; i < count; i += 4) {
        vacant = _mm256_or_si256(
            vacant, _mm256_cmpeq_epi64(RS_LOAD(codes + i), _mm256_set1_epi64x(RS_VACANT)));
        for (size_t j = i; j < i + 4; j++) {
            const uint64_t *bucket = held + 8 * block->bucket[j];
            __m256i code = _mm256_set1_epi64x(codes[j]);
            /* Bit 2k of the mask stands for slot k, and bit 2k + 1 for slot k + 4. */
            __m256i match = _mm256_blend_epi32(_mm256_cmpeq_epi64(code, RS_LOAD(bucket)),
                                               _mm256_cmpeq_epi64(code, RS_LOAD(bucket + 4)), 0xAA);
            block->slot[j] = _mm256_movemask_ps(_mm256_castsi256_ps(match));
        }
    }
    for (size_t i = 0; i < count; i += 8) {
        __m256i match = RS_LOAD(block->slot + i);
        __m256i lane = _mm256_permutevar8x32_epi32(_mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7),
                                                   rs_bit_index_256(match));
        unsigned hit = _mm256_movemask_ps(
            _mm256_castsi256_ps(_mm256_cmpgt_epi32(match, _mm256_setzero_si256())));
        RS_STORE(block->slot + i,
                 _mm256_add_epi32(_mm256_slli_epi32(RS_LOAD(block->bucket + i), 3), lane));
        for (size_t half = 0; half < 8; half += 4) {
            unsigned four = hit >> half & 15;
            rs_list_positions(block->hits + hits, four, first);
            rs_list_positions(block->misses + (i + half - hits), four ^ 15, first);
            hits += _mm_popcnt_u32(four);
            first = _mm_add_epi32(first, _mm_set1_epi32(4));
        }
    }
    block->hit_count = hits;
    return _mm256_testz_si256(vacant, vacant);
}
#else
#define rs_hash_avx2(quartic, codes, count, hashes) ((void)0)
#define rs_locate_avx2(layout, hashes, count, block) ((void)0)
#define rs_probe_avx2(held, codes, count, block) 0
#endif

#endif
