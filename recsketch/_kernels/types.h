/* What the Cython kernels and the vector headers both read. */
#ifndef RECSKETCH_TYPES_H
#define RECSKETCH_TYPES_H

#include <stddef.h>
#include <stdint.h>

#define RS_PRIME UINT64_C(0x1FFFFFFFFFFFFFFF)
#define RS_LOW_60 UINT64_C(0x0FFFFFFFFFFFFFFF)

typedef struct {
    uint64_t multiples[16]; /* multiples[t] = t * r mod p, for the top four bits of a code */
    uint64_t a, b, c, d;
} rs_quartic;

#endif
