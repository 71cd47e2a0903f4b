/* The AVX-512 forms of hash_code (polynomial.pxd) and of the stages in portable.pxd. */
#ifndef RECSKETCH_AVX512_H
#define RECSKETCH_AVX512_H

#include <string.h>

#include "simd/cpu.h"
#include "simd/positions.h"
#include "hash/types.h"
#include "hash/wide.h"

#if RS_X86
#define RS_AVX512 static inline RS_TARGET("avx512f,avx512cd,avx512dq,avx512bw,popcnt")
#define RS_SWAP_HALVES _MM_PERM_CDAB

/* fold(high * 2^64 + middle * 2^32 + low + c). The bounds are those of hash_code. */
RS_AVX512 __m512i rs_reduce_512(__m512i high, __m512i middle, __m512i low, uint64_t c) {
    const __m512i prime = _mm512_set1_epi64(RS_PRIME);
    middle = _mm512_add_epi64(middle, _mm512_srli_epi64(low, 32));
    low = _mm512_and_si512(_mm512_mask_shuffle_epi32(low, 0xAAAA, middle, RS_SWAP_HALVES), prime);
    high = _mm512_add_epi64(_mm512_slli_epi64(high, 3), _mm512_set1_epi64(c));
    __m512i sum = _mm512_add_epi64(_mm512_add_epi64(high, _mm512_srli_epi64(middle, 29)), low);
    return _mm512_add_epi64(_mm512_and_si512(sum, prime), _mm512_srli_epi64(sum, 61));
}

/* Gives y, and y + u + c as the other factor. offsets has what to add for each top four bits. */
RS_AVX512 __m512i rs_hash_start_512(const rs_quartic *q, const __m512i *offsets, __m512i code,
                                    __m512i *factor) {
    __m512i top = _mm512_srli_epi64(code, 60);
    __m512i u = _mm512_add_epi64(code, _mm512_permutex2var_epi64(offsets[0], top, offsets[1]));
    __m512i u1 = _mm512_shuffle_epi32(u, RS_SWAP_HALVES), cross = _mm512_mul_epu32(u, u1);
    __m512i y = rs_reduce_512(_mm512_mul_epu32(u1, u1), _mm512_add_epi64(cross, cross),
                              _mm512_mul_epu32(u, u), q->b);
    *factor = _mm512_add_epi64(_mm512_add_epi64(u, _mm512_set1_epi64(q->c)), y);
    return y;
}

RS_AVX512 __m512i rs_hash_finish_512(const rs_quartic *q, __m512i factor, __m512i y) {
    __m512i factor1 = _mm512_shuffle_epi32(factor, RS_SWAP_HALVES);
    __m512i y1 = _mm512_shuffle_epi32(y, RS_SWAP_HALVES);
    __m512i middle = _mm512_add_epi64(_mm512_mul_epu32(factor, y1), _mm512_mul_epu32(factor1, y));
    __m512i hash =
        rs_reduce_512(_mm512_mul_epu32(factor1, y1), middle, _mm512_mul_epu32(factor, y), q->d);
    return _mm512_min_epu64(hash, _mm512_sub_epi64(hash, _mm512_set1_epi64(RS_PRIME)));
}

/* count is a multiple of 16, and at most RS_BLOCK_KEYS. Short loops let the CPU overlap turns. */
RS_AVX512 void rs_hash_avx512(const rs_quartic *quartic, const uint64_t *codes, size_t count,
                              uint64_t *hashes) {
    const rs_quartic q = *quartic;
    __m512i factor[RS_BLOCK_KEYS / 8], y[RS_BLOCK_KEYS / 8], offsets[2];
    offsets[0] = _mm512_mullo_epi64(_mm512_setr_epi64(0, 1, 2, 3, 4, 5, 6, 7),
                                    _mm512_set1_epi64(q.spread));
    offsets[0] = _mm512_add_epi64(offsets[0], _mm512_set1_epi64(q.a));
    offsets[1] = _mm512_add_epi64(offsets[0], _mm512_set1_epi64(8 * q.spread));
    for (size_t i = 0; i < count / 8; i++) {
        rs_prefetch_next_block(codes + 4 * i);
        y[i] = rs_hash_start_512(&q, offsets, _mm512_loadu_si512(codes + 8 * i), &factor[i]);
    }
    for (size_t i = 0; i < count / 8; i++) {
        rs_prefetch_next_block(codes + count / 2 + 4 * i);
        _mm512_storeu_si512(hashes + 8 * i, rs_hash_finish_512(&q, factor[i], y[i]));
    }
}

RS_AVX512 __m512i rs_multiply_high_512(__m512i a, __m512i b) {
    __m512i odd = _mm512_mul_epu32(_mm512_srli_epi64(a, 32), _mm512_srli_epi64(b, 32));
    return _mm512_mask_shuffle_epi32(odd, 0x5555, _mm512_mul_epu32(a, b), RS_SWAP_HALVES);
}

RS_AVX512 void rs_locate_avx512(const rs_layout *layout, const uint64_t *hashes, size_t count,
                                rs_block *block) {
    const rs_layout at = *layout;
    const __m512i even =
        _mm512_setr_epi32(0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30);
    const __m512i thirty_one = _mm512_set1_epi32(31);
    for (size_t i = 0; i < count; i += 16) {
        __m512i h0 = _mm512_loadu_si512(hashes + i), h1 = _mm512_loadu_si512(hashes + i + 8);
        __m512i low = _mm512_permutex2var_epi32(h0, even, h1);
        __m512i top = _mm512_permutex2var_epi32(_mm512_srli_epi64(h0, 29), even,
                                                _mm512_srli_epi64(h1, 29));
        __m512i depth_bits = _mm512_and_si512(low, _mm512_set1_epi32(at.base_mask));
        __mmask16 in_base = _mm512_cmpeq_epi32_mask(depth_bits, _mm512_set1_epi32(at.base_bits));
        __m512i capped = _mm512_or_si512(low, _mm512_set1_epi32(1 << RS_LAST_LEVEL));
        __m512i lowest = _mm512_and_si512(capped, _mm512_sub_epi32(_mm512_setzero_si512(), capped));
        __m512i level = _mm512_sub_epi32(thirty_one, _mm512_lzcnt_epi32(lowest));
        __m512i first = _mm512_permutexvar_epi32(level, _mm512_loadu_si512(at.first));
        __m512i size = _mm512_permutexvar_epi32(level, _mm512_loadu_si512(at.size));
        __m512i bucket = _mm512_maskz_add_epi32(
            (__mmask16)~in_base, first, rs_multiply_high_512(_mm512_slli_epi32(top, 10), size));
        memcpy((char *)block->in_base + i / 8, &in_base, 2);
        __m512i line = _mm512_slli_epi32(bucket, 5);
        __m512i plus = _mm512_srli_epi32(top, 27);
        __m512i minus = _mm512_and_si512(_mm512_srli_epi32(top, 22), thirty_one);
        minus = _mm512_mask_xor_epi32(minus, _mm512_cmpeq_epi32_mask(plus, minus), minus,
                                      _mm512_set1_epi32(1));
        _mm512_storeu_si512(block->bucket + i, bucket);
        _mm512_storeu_si512(block->plus + i, _mm512_or_si512(line, plus));
        _mm512_storeu_si512(block->minus + i, _mm512_or_si512(line, minus));
        __m512i tag = _mm512_max_epu32(_mm512_srli_epi32(low, 17), _mm512_set1_epi32(1));
        _mm512_storeu_si512(block->fingerprints + i,
                            _mm512_or_si512(tag, _mm512_slli_epi32(tag, 16)));
    }
}

/* The fingerprints of four buckets, side by side. */
RS_AVX512 __m512i rs_load_buckets_512(const uint16_t *fingerprints, const uint32_t *bucket) {
    const __m128i *lines = (const __m128i *)fingerprints;
    __m512i four = _mm512_castsi128_si512(_mm_loadu_si128(lines + bucket[0]));
    four = _mm512_mask_broadcast_i32x4(four, 0x00F0, _mm_loadu_si128(lines + bucket[1]));
    four = _mm512_mask_broadcast_i32x4(four, 0x0F00, _mm_loadu_si128(lines + bucket[2]));
    return _mm512_mask_broadcast_i32x4(four, 0xF000, _mm_loadu_si128(lines + bucket[3]));
}

RS_AVX512 void rs_match_avx512(const uint16_t *fingerprints, size_t count, rs_block *block) {
    const __m512i quarters = _mm512_setr_epi32(0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3, 3);
    uint8_t matches[RS_BLOCK_KEYS]; /* a bit for each slot that has the key's fingerprint */
    for (size_t i = 0; i < count; i += 16) {
        __m512i wanted = _mm512_loadu_si512(block->fingerprints + i);
        for (int j = 0; j < 16; j += 4) {
            __m512i keys = _mm512_add_epi32(quarters, _mm512_set1_epi32(j));
            uint32_t masks =
                _mm512_cmpeq_epi16_mask(rs_load_buckets_512(fingerprints, block->bucket + i + j),
                                        _mm512_permutexvar_epi32(keys, wanted));
            memcpy(matches + i + j, &masks, 4);
        }
    }
    for (size_t i = 0; i < count; i += 16) {
        __m512i match = _mm512_cvtepu8_epi32(_mm_loadu_si128((const __m128i *)(matches + i)));
        __m512i less = _mm512_sub_epi32(match, _mm512_set1_epi32(1));
        __m512i lanes = _mm512_sub_epi32(_mm512_set1_epi32(31), _mm512_lzcnt_epi32(match));
        __m512i first = _mm512_slli_epi32(_mm512_loadu_si512(block->bucket + i), 3);
        __mmask16 none = _mm512_cmpeq_epi32_mask(match, _mm512_setzero_si512());
        __mmask16 single = _mm512_cmpeq_epi32_mask(_mm512_and_si512(match, less),
                                                   _mm512_setzero_si512());
        _mm512_storeu_si512(block->slots + i, _mm512_mask_add_epi32(first, single, first, lanes));
        memcpy((char *)block->unmatched + i / 8, &none, 2);
    }
}

RS_AVX512 void rs_compress_512(const uint64_t *bitmap, size_t count, const uint32_t *from,
                               uint32_t *to) {
    for (size_t i = 0; i < count; i += 16) {
        __mmask16 bits;
        memcpy(&bits, (const char *)bitmap + i / 8, 2);
        _mm512_storeu_si512(to, _mm512_maskz_compress_epi32(bits, _mm512_loadu_si512(from + i)));
        to += _mm_popcnt_u32(bits);
    }
}

RS_AVX512 void rs_pack_avx512(const uint64_t *is_hit, const uint64_t *is_miss, size_t count,
                              rs_block *block) {
    block->hits.count = rs_list_positions(is_hit, count, block->hits.at);
    block->misses.count = rs_list_positions(is_miss, count, block->misses.at);
    rs_compress_512(is_hit, count, block->slots, block->hit_slots);
    rs_compress_512(is_miss, count, block->plus, block->miss_plus);
    rs_compress_512(is_miss, count, block->minus, block->miss_minus);
}
#else
#define rs_hash_avx512(quartic, codes, count, hashes) ((void)0)
#define rs_locate_avx512(layout, hashes, count, block) ((void)0)
#define rs_match_avx512(fingerprints, count, block) ((void)0)
#define rs_pack_avx512(is_hit, is_miss, count, block) ((void)0)
#endif

#endif
