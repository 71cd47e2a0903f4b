/* Turns a mask of eight lanes into a list of their positions, for AVX2, which cannot compress. */
#ifndef RECSKETCH_POSITIONS_H
#define RECSKETCH_POSITIONS_H

#include <stdint.h>
#include <string.h>

#include "cpu.h"

#if RS_X86
/* Each macro decides one more bit, from the highest, and shifts its index in if it is set. */
#define RS_BITS_1(list) (list), (list) << 8
#define RS_BITS_2(list) RS_BITS_1(list), RS_BITS_1((list) << 8 | 1)
#define RS_BITS_3(list) RS_BITS_2(list), RS_BITS_2((list) << 8 | 2)
#define RS_BITS_4(list) RS_BITS_3(list), RS_BITS_3((list) << 8 | 3)
#define RS_BITS_5(list) RS_BITS_4(list), RS_BITS_4((list) << 8 | 4)
#define RS_BITS_6(list) RS_BITS_5(list), RS_BITS_5((list) << 8 | 5)
#define RS_BITS_7(list) RS_BITS_6(list), RS_BITS_6((list) << 8 | 6)
#define RS_BITS_8(list) RS_BITS_7(list), RS_BITS_7((list) << 8 | 7)

/* For each mask, the indices of its set bits, one a byte, lowest first. */
static const uint64_t rs_set_bits[256] = {RS_BITS_8(UINT64_C(0))};

/* Appends first plus the index of each set bit, and returns how many. Writes eight bytes. */
static inline RS_TARGET("popcnt") size_t rs_list_positions(uint8_t *list, unsigned mask,
                                                           size_t first) {
    uint64_t positions = rs_set_bits[mask] + first * UINT64_C(0x0101010101010101);
    memcpy(list, &positions, 8);
    return _mm_popcnt_u32(mask);
}
#endif

#endif
