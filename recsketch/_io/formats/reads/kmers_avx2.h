/* The AVX2 form of code_run in kmers.pyx: the codes of four k-mers side by side at a time. */
#ifndef RECSKETCH_KMERS_AVX2_H
#define RECSKETCH_KMERS_AVX2_H

#include <string.h>

#include "simd/cpu.h"
#include "hash/types.h"

#define RS_LONGEST_KMER 255

/* A limb is taken as its first 4 bytes and its last 3, and the factor of each as its low 31 bits
 * and its high 30. */
typedef struct {
    uint64_t mask; /* clears the bytes that lie before the k-mer */
    uint64_t low[2], high[2];
} rs_limb_factors;

typedef struct {
    int k;
    uint64_t constant; /* what the seed, the tag and the length add to each code */
    rs_limb_factors limbs[(RS_LONGEST_KMER + 6) / 7];
} rs_kmer_factors;

#if RS_X86
#define RS_KMERS static inline RS_TARGET("avx2")
#define RS_STEP UINT64_C(0x0101010101010101)

/* Lane i takes the bytes that `order` names, moved on by i places, or by 3 - i if backwards. */
RS_KMERS __m256i rs_lanes(const uint8_t *text, uint64_t order, int backwards) {
    const uint64_t a = order, b = a + RS_STEP, c = b + RS_STEP, d = c + RS_STEP;
    __m256i bytes = _mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)text));
    return _mm256_shuffle_epi8(bytes, backwards ? _mm256_setr_epi64x(d, c, b, a)
                                                : _mm256_setr_epi64x(a, b, c, d));
}

/* All ones in the lanes whose reverse complement sorts first. */
RS_KMERS __m256i rs_flips(const uint8_t *forward, const uint8_t *backward, int k) {
    const uint64_t big_endian = UINT64_C(0x0001020304050607);
    __m256i ahead = rs_lanes(forward, big_endian, 0), back = rs_lanes(backward - 3, big_endian, 1);
    if (_mm256_movemask_epi8(_mm256_cmpeq_epi64(ahead, back))) {
        int64_t flips[4];
        for (int i = 0; i < 4; i++) flips[i] = -(memcmp(forward + i, backward - i, k) > 0);
        return _mm256_loadu_si256((const __m256i *)flips);
    }
    return _mm256_cmpgt_epi64(ahead, back);
}

RS_KMERS __m256i rs_add_products(__m256i sum, __m256i first, __m256i last, const uint64_t *by) {
    sum = _mm256_add_epi64(sum, _mm256_mul_epu32(first, _mm256_set1_epi64x(by[0])));
    return _mm256_add_epi64(sum, _mm256_mul_epu32(last, _mm256_set1_epi64x(by[1])));
}

RS_KMERS void rs_kmer_loop(const rs_kmer_factors *factors, int limbs, const uint8_t *forward,
                           const uint8_t *backward, size_t count, uint64_t *codes) {
    const uint64_t seven = UINT64_C(0x8006050403020100);
    const __m256i prime = _mm256_set1_epi64x(RS_PRIME), zero = _mm256_setzero_si256();
    const int k = factors->k, both = backward != NULL;
    if (!both) backward = forward + count; /* read, but never chosen */
    for (size_t i = 0; i < count; i += 4) {
        __m256i flips = both ? rs_flips(forward + i, backward - i, k) : zero;
        __m256i low = _mm256_set1_epi64x(factors->constant), high = zero;
        for (int j = 0; j < limbs; j++) {
            const rs_limb_factors *by = factors->limbs + j;
            const int at = k - 7 * j - 7;
            __m256i limb = _mm256_blendv_epi8(rs_lanes(forward + i + at, seven, 0),
                                              rs_lanes(backward - i - 3 + at, seven, 1), flips);
            if (j == limbs - 1) limb = _mm256_and_si256(limb, _mm256_set1_epi64x(by->mask));
            __m256i last = _mm256_srli_epi64(limb, 32);
            low = rs_add_products(low, limb, last, by->low);
            high = rs_add_products(high, limb, last, by->high);
            /* No base is above 'T', so four limbs add less than 2.7 * 2^62 to `low`. */
            if (j % 4 == 3 || j == limbs - 1) {
                low = _mm256_add_epi64(low, _mm256_srli_epi64(high, 30));
                low = _mm256_add_epi64(low, _mm256_and_si256(_mm256_slli_epi64(high, 31), prime));
                low = _mm256_add_epi64(_mm256_and_si256(low, prime), _mm256_srli_epi64(low, 61));
                high = zero;
            }
        }
        /* Adding 1 takes p away from what is p or more, once the top three bits are set. */
        __m256i over = _mm256_cmpgt_epi64(low, _mm256_set1_epi64x(RS_PRIME - 1));
        low = _mm256_or_si256(_mm256_sub_epi64(low, over), _mm256_set1_epi64x(~RS_PRIME));
        _mm256_storeu_si256((__m256i *)(codes + i), low);
    }
}

/* `backward` is the reverse complement of the first k-mer, or NULL to keep the strands apart.
 * Reads up to 16 bytes around the k-mers, and writes up to 3 codes past `count`. */
RS_KMERS void rs_kmers_avx2(const rs_kmer_factors *factors, const uint8_t *forward,
                            const uint8_t *backward, size_t count, uint64_t *codes) {
    const int limbs = (factors->k + 6) / 7;
    /* A constant lets the compiler unroll the loop over the limbs, for the usual k of 21 and 31. */
    if (limbs == 3) rs_kmer_loop(factors, 3, forward, backward, count, codes);
    else if (limbs == 5) rs_kmer_loop(factors, 5, forward, backward, count, codes);
    else rs_kmer_loop(factors, limbs, forward, backward, count, codes);
}
#else
#define rs_kmers_avx2(factors, forward, backward, count, codes) ((void)0)
#endif

#endif
