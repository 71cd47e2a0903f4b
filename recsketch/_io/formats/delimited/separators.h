/* Lists the delimiters and line feeds outside quotes, 64 bytes at a time. */
#ifndef RECSKETCH_SEPARATORS_H
#define RECSKETCH_SEPARATORS_H

#include <string.h>

#include "hash/wide.h"
#include "simd/bytes.h"

typedef struct {
    int32_t count, line_feeds;
    int marked; /* there may be quotes or carriage returns */
} rs_found;

/* Bit i says whether an odd number of bits up to i are set. Bit 63 of `before` begins the count. */
static inline uint64_t rs_inside(uint64_t quotes, uint64_t before) {
    quotes ^= before >> 63;
    for (int shift = 1; shift < 64; shift *= 2) quotes ^= quotes << shift;
    return quotes;
}

/* From a row's start on, until there are `least`, or to the first thing out of the ordinary: a
 * quote that is not around a whole cell on one line, or a CR that no LF follows. A `quote` of LF
 * stands for none. It may write 64 positions more than `least`. */
static inline RS_INLINED rs_list_separators(const uint8_t *data, int32_t start, int32_t size,
                                            uint8_t delimiter, uint8_t quote, int32_t least,
                                            int32_t *positions, rs_found *result, int avx2) {
    rs_found found = {0, 0, 0};
    uint64_t inside = 0, after_separator = 1, after_quote = 0, after_cr = 0, odd = 0;
    uint8_t tail[64] = {0};
    for (int64_t base = start; base < size && found.count < least && !odd; base += 64) {
        const uint8_t *some = base + 64 <= size ? data + base : memcpy(tail, data + base, size - base);
        uint64_t feeds = rs_bits_as(some, '\n', avx2), returns = rs_bits_as(some, '\r', avx2);
        uint64_t quotes = rs_bits_as(some, quote, avx2) & ~feeds;
        uint64_t separators = rs_bits_as(some, delimiter, avx2) | feeds;
        if (quotes | returns | inside >> 63 | after_quote | after_cr) {
            inside = rs_inside(quotes, inside);
            separators &= ~inside;
            odd = (feeds | returns) & inside;
            odd |= quotes & inside & ~(separators << 1 | after_separator);
            odd |= ((quotes & ~inside) << 1 | after_quote) & ~(separators | returns);
            odd |= (returns << 1 | after_cr) & ~feeds;
            after_quote = (quotes & ~inside) >> 63, after_cr = returns >> 63, found.marked = 1;
            separators &= ~odd & (odd - 1);
        }
        after_separator = separators >> 63;
        int32_t *out = positions + found.count;
        found.count += rs_bit_count(separators);
        found.line_feeds += rs_bit_count(separators & feeds);
        do { /* Writing too many costs less than a mispredicted end. */
            for (int i = 0; i < 8; i++, separators &= separators - 1)
                *out++ = (int32_t)(base + rs_trailing_zeros(separators | UINT64_C(1) << 63));
        } while (separators);
    }
    *result = found;
}

#define RS_SEPARATORS(name, avx2)                                                              \
    rs_found name(const uint8_t *data, int32_t start, int32_t size, uint8_t delimiter,         \
                  uint8_t quote, int32_t least, int32_t *positions) {                          \
        rs_found found;                                                                        \
        rs_list_separators(data, start, size, delimiter, quote, least, positions, &found, avx2); \
        return found;                                                                          \
    }

static RS_SEPARATORS(rs_separators, 0)
#if RS_X86
static RS_TARGET("avx2,popcnt") RS_SEPARATORS(rs_separators_avx2, 1)
#else
#define rs_separators_avx2 rs_separators
#endif

#endif
