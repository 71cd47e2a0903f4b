/* The NEON forms of the stages in portable.pxd. It has no 64-bit product for hashing. */
#ifndef RECSKETCH_NEON_H
#define RECSKETCH_NEON_H

#include <string.h>

#include "hash/types.h"
#include "simd/cpu.h"
#include "simd/positions.h"

#if RS_NEON
/* Stores a bit for each of 16 bytes, which are all ones or all zeros. */
static inline void rs_store_bits_neon(uint64_t *bitmap, size_t first, uint8x16_t flags) {
    flags = vandq_u8(flags, vreinterpretq_u8_u64(vdupq_n_u64(UINT64_C(0x8040201008040201))));
    for (int i = 0; i < 3; i++) flags = vpaddq_u8(flags, flags);
    uint16_t bits = vgetq_lane_u16(vreinterpretq_u16_u8(flags), 0);
    memcpy((char *)bitmap + first / 8, &bits, 2);
}

/* Locates keys i to i + 3, and returns all ones for those of the base. */
static inline uint16x4_t rs_locate_four_neon(const rs_layout *at, const uint64_t *hashes, size_t i,
                                             rs_block *block) {
    uint64x2_t h0 = vld1q_u64(hashes + i), h1 = vld1q_u64(hashes + i + 2);
    uint32x4_t low = vuzp1q_u32(vreinterpretq_u32_u64(h0), vreinterpretq_u32_u64(h1));
    uint32x4_t top = vshrn_high_n_u64(vshrn_n_u64(h0, 29), h1, 29);

    uint8x16_t capped = vreinterpretq_u8_u32(vorrq_u32(low, vdupq_n_u32(1 << RS_LAST_LEVEL)));
    uint32x4_t level = vclzq_u32(vreinterpretq_u32_u8(vrev32q_u8(vrbitq_u8(capped))));
    uint32x4_t large_levels = vdupq_n_u32(at->large_levels);
    uint32x4_t first = vaddq_u32(level, vminq_u32(level, large_levels));
    int32x4_t shift = vsubq_s32(vdupq_n_s32((int)at->size_bits - 32), /* negative: to the right */
                                vreinterpretq_s32_u32(vcltq_u32(level, large_levels)));
    uint32x4_t bucket = vaddq_u32(vshlq_u32(first, vdupq_n_s32((int)at->size_bits)),
                                  vshlq_u32(vshlq_n_u32(top, 10), shift));
    uint32x4_t in_base =
        vceqq_u32(vandq_u32(low, vdupq_n_u32(at->base_mask)), vdupq_n_u32(at->base_bits));
    bucket = vbicq_u32(bucket, in_base);
    vst1q_u32(block->bucket + i, bucket);

    uint32x4_t plus = vsliq_n_u32(vshrq_n_u32(top, 27), bucket, 5);
    uint32x4_t minus = vsliq_n_u32(vshrq_n_u32(top, 22), bucket, 5);
    vst1q_u32(block->plus + i, plus);
    vst1q_u32(block->minus + i, veorq_u32(minus, vshrq_n_u32(vceqq_u32(plus, minus), 31)));
    uint32x4_t tag = vmaxq_u32(vshrq_n_u32(low, 17), vdupq_n_u32(1));
    vst1q_u32(block->fingerprints + i, vsliq_n_u32(tag, tag, 16));
    return vmovn_u32(in_base);
}

static inline void rs_locate_neon(const rs_layout *layout, const uint64_t *hashes, size_t count,
                                  rs_block *block) {
    const rs_layout at = *layout;
    for (size_t i = 0; i < count; i += 16) {
        uint16x4_t deep[4];
        for (int j = 0; j < 4; j++) deep[j] = rs_locate_four_neon(&at, hashes, i + 4 * j, block);
        uint8x8_t lower = vmovn_u16(vcombine_u16(deep[0], deep[1]));
        uint8x16_t flags = vmovn_high_u16(lower, vcombine_u16(deep[2], deep[3]));
        rs_store_bits_neon(block->in_base, i, flags);
    }
}

/* The weights of the matching slots of keys i and i + 1, a byte for each slot. */
static inline uint8x16_t rs_weigh_pair_neon(const uint16_t *held, const rs_block *block, size_t i) {
    uint8x16_t equal[2];
    for (int j = 0; j < 2; j++) {
        uint16x8_t wanted = vreinterpretq_u16_u32(vld1q_dup_u32(block->fingerprints + i + j));
        uint16x8_t found = vld1q_u16(held + 8 * (size_t)block->bucket[i + j]);
        equal[j] = vreinterpretq_u8_u16(vceqq_u16(found, wanted));
    }
    uint8x16_t weights = vreinterpretq_u8_u64(vdupq_n_u64(RS_LANE_WEIGHTS));
    return vandq_u8(vuzp1q_u8(equal[0], equal[1]), weights);
}

static inline void rs_match_neon(const uint16_t *held, size_t count, rs_block *block) {
    for (size_t i = 0; i < count; i += 16) {
        uint8x16_t fours[4];
        for (int j = 0; j < 4; j++)
            fours[j] = vpaddq_u8(rs_weigh_pair_neon(held, block, i + 4 * j),
                                 rs_weigh_pair_neon(held, block, i + 4 * j + 2));
        uint8x16_t sums = vpaddq_u8(vpaddq_u8(fours[0], fours[1]), vpaddq_u8(fours[2], fours[3]));
        rs_store_bits_neon(block->unmatched, i, vceqzq_u8(sums));
        uint8x16_t lanes = vqsubq_u8(vdupq_n_u8(15), sums);
        for (int j = 0; j < 2; j++) {
            uint16x8_t eight = j ? vmovl_high_u8(lanes) : vmovl_u8(vget_low_u8(lanes));
            uint32_t *slots = block->slots + i + 8 * j, *bucket = block->bucket + i + 8 * j;
            vst1q_u32(slots, vsliq_n_u32(vmovl_u16(vget_low_u16(eight)), vld1q_u32(bucket), 3));
            vst1q_u32(slots + 4, vsliq_n_u32(vmovl_high_u16(eight), vld1q_u32(bucket + 4), 3));
        }
    }
}
#else
#define rs_locate_neon(layout, hashes, count, block) ((void)0)
#define rs_match_neon(fingerprints, count, block) ((void)0)
#endif

#endif
