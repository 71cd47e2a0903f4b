/* Bitmaps of 64 bytes. */
#ifndef RECSKETCH_BYTES_H
#define RECSKETCH_BYTES_H

#include <stdint.h>

#include "simd/cpu.h"

/* Bit i says whether data[i] is `byte`. Every CPU of a kind has these instructions. */
static inline uint64_t rs_bits_of(const uint8_t *data, uint8_t byte) {
    uint64_t bits = 0;
#if RS_X86
    for (int i = 0; i < 64; i += 16) {
        __m128i some = _mm_loadu_si128((const __m128i *)(data + i));
        bits |= (uint64_t)_mm_movemask_epi8(_mm_cmpeq_epi8(some, _mm_set1_epi8((char)byte))) << i;
    }
#elif RS_NEON
    uint8x16_t found[4], weights = vreinterpretq_u8_u64(vdupq_n_u64(0x8040201008040201u));
    for (int i = 0; i < 4; i++)
        found[i] = vandq_u8(vceqq_u8(vld1q_u8(data + 16 * i), vdupq_n_u8(byte)), weights);
    found[0] = vpaddq_u8(vpaddq_u8(found[0], found[1]), vpaddq_u8(found[2], found[3]));
    bits = vgetq_lane_u64(vreinterpretq_u64_u8(vpaddq_u8(found[0], found[0])), 0);
#else
    for (int i = 0; i < 64; i++) bits |= (uint64_t)(data[i] == byte) << i;
#endif
    return bits;
}

#if RS_X86
static inline RS_TARGET("avx2") uint64_t rs_bits_of_avx2(const uint8_t *data, uint8_t byte) {
    __m256i wanted = _mm256_set1_epi8((char)byte);
    __m256i low = _mm256_cmpeq_epi8(_mm256_loadu_si256((const __m256i *)data), wanted);
    __m256i high = _mm256_cmpeq_epi8(_mm256_loadu_si256((const __m256i *)data + 1), wanted);
    return (uint32_t)_mm256_movemask_epi8(low) | (uint64_t)_mm256_movemask_epi8(high) << 32;
}
#define rs_bits_as(data, byte, avx2) ((avx2) ? rs_bits_of_avx2(data, byte) : rs_bits_of(data, byte))
#else
#define rs_bits_as(data, byte, avx2) rs_bits_of(data, byte)
#endif

#endif
