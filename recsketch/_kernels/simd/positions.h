/* Turns a bitmap of a block into the list of its positions, without a branch for each. */
#ifndef RECSKETCH_POSITIONS_H
#define RECSKETCH_POSITIONS_H

#include <stddef.h>
#include <stdint.h>

#define RS_EACH_BYTE UINT64_C(0x0101010101010101)
/* Slot i weighs 15 - i. So 15 less a key's sum is its slot, or under 0 if several match. */
#define RS_LANE_WEIGHTS INT64_C(0x08090A0B0C0D0E0F)

/* Each macro decides one more bit, from the highest, and calls `set` with the index of a 1. */
#define RS_BITS_1(set, x) (x), set(x, 0)
#define RS_BITS_2(set, x) RS_BITS_1(set, x), RS_BITS_1(set, set(x, 1))
#define RS_BITS_3(set, x) RS_BITS_2(set, x), RS_BITS_2(set, set(x, 2))
#define RS_BITS_4(set, x) RS_BITS_3(set, x), RS_BITS_3(set, set(x, 3))
#define RS_BITS_5(set, x) RS_BITS_4(set, x), RS_BITS_4(set, set(x, 4))
#define RS_BITS_6(set, x) RS_BITS_5(set, x), RS_BITS_5(set, set(x, 5))
#define RS_BITS_7(set, x) RS_BITS_6(set, x), RS_BITS_6(set, set(x, 6))
#define RS_BITS_8(set, x) RS_BITS_7(set, x), RS_BITS_7(set, set(x, 7))
#define RS_SHIFT_IN(list, index) ((list) << 8 | (index))
#define RS_COUNT(count, index) ((count) + 1)

/* For each byte: the indices of its set bits, one a byte from the lowest, and their number. */
static const uint64_t rs_set_bits[256] = {RS_BITS_8(RS_SHIFT_IN, UINT64_C(0))};
static const uint8_t rs_bit_counts[256] = {RS_BITS_8(RS_COUNT, 0)};

/* Lists the set bits among the first `count`, and returns how many. Writes up to 8 bytes more. */
static inline size_t rs_list_positions(const uint64_t *bitmap, size_t count, uint8_t *list) {
    uint8_t *end = list;
    for (size_t start = 0; start < count; start += 64) {
        uint64_t bits = bitmap[start / 64], first = start * RS_EACH_BYTE;
        if (count - start < 64) bits &= (UINT64_C(1) << (count - start)) - 1;
        for (int byte = 0; byte < 8; byte++, bits >>= 8, first += 8 * RS_EACH_BYTE) {
            uint64_t positions = rs_set_bits[bits & 0xFF] + first;
            for (int i = 0; i < 8; i++) end[i] = (uint8_t)(positions >> 8 * i); /* one store */
            end += rs_bit_counts[bits & 0xFF];
        }
    }
    return (size_t)(end - list);
}

#endif
