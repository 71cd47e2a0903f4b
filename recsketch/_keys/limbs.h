/* Reads text as 7-byte limbs, counted from its end, without a branch on its length. */
#ifndef RECSKETCH_LIMBS_H
#define RECSKETCH_LIMBS_H

#include <stdint.h>
#include <string.h>

#include "hash/wide.h"

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "recsketch needs a little-endian processor"
#endif

#define RS_TOP(bytes) (~(UINT64_MAX >> 8 * (bytes)))
#define RS_SEVEN(x) x, x, x, x, x, x, x

/* Entry 21 + n keeps the top n bytes of a word, with n clamped to [0, 7]. */
static const uint64_t rs_limb_masks[50] = {
    RS_SEVEN(0), RS_SEVEN(0), RS_SEVEN(0),
    RS_TOP(0), RS_TOP(1), RS_TOP(2), RS_TOP(3), RS_TOP(4), RS_TOP(5), RS_TOP(6), RS_TOP(7),
    RS_SEVEN(RS_TOP(7)), RS_SEVEN(RS_TOP(7)), RS_SEVEN(RS_TOP(7)),
};

static inline uint64_t rs_load_word(const uint8_t *bytes) {
    uint64_t word;
    memcpy(&word, bytes, 8);
    return word;
}

/* 256 times limb `index` (0 to 3) of the `length` (0 to 28) bytes that stop at `end`.
 * The 7 * index + 8 bytes before `end` must be readable, whatever the length. */
static inline uint64_t rs_limb(const uint8_t *end, size_t length, int index) {
    return rs_load_word(end - 7 * index - 8) & (rs_limb_masks + 21 - 7 * index)[length];
}

#endif
