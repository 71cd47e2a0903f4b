/* The operations that C has no standard spelling for. Each has a plain C99 form, which
 * RECSKETCH_PLAIN_C selects on any compiler. */
#ifndef RECSKETCH_WIDE_H
#define RECSKETCH_WIDE_H

#include <stdint.h>

#include "hash/types.h"

#if defined(RECSKETCH_PLAIN_C)
#elif defined(__GNUC__) || defined(__clang__)
#define RS_GCC
#elif defined(_M_X64) || defined(_M_ARM64)
#define RS_MSVC
#include <intrin.h>
#endif

/* The result type of a loop that must stay a function of its own: inlined in a long function, it
 * would have to share the registers. Cython declares every function of a .pxd file inline.
 * RS_INLINED is the opposite: each call gets a copy, made for its constant arguments. */
#if defined(RS_GCC)
#pragma GCC diagnostic ignored "-Wattributes"
#define RS_LOOP __attribute__((noinline)) void
#define RS_INLINED __attribute__((always_inline)) void
#define rs_unlikely(condition) __builtin_expect(!!(condition), 0)
#elif defined(RS_MSVC)
#define RS_LOOP __declspec(noinline) void
#define RS_INLINED void
#define rs_unlikely(condition) (condition)
#else
#define RS_LOOP void
#define RS_INLINED void
#define rs_unlikely(condition) (condition)
#endif

/* Returns the low half of a * b and stores the high half. */
static inline uint64_t rs_multiply_wide(uint64_t a, uint64_t b, uint64_t *high) {
#if defined(RS_GCC) && defined(__SIZEOF_INT128__)
    unsigned __int128 product = (unsigned __int128)a * b;
    *high = (uint64_t)(product >> 64);
    return (uint64_t)product;
#elif defined(RS_MSVC) && defined(_M_X64)
    return _umul128(a, b, high);
#elif defined(RS_MSVC)
    *high = __umulh(a, b);
    return a * b;
#else
    uint64_t a0 = (uint32_t)a, a1 = a >> 32, b0 = (uint32_t)b, b1 = b >> 32;
    uint64_t first = a1 * b0 + (a0 * b0 >> 32);
    uint64_t second = a0 * b1 + (uint32_t)first;
    *high = a1 * b1 + (first >> 32) + (second >> 32);
    return a * b;
#endif
}

/* Compilers know this form, and use one instruction where there is one. */
static inline int rs_bit_count(uint64_t bits) {
    bits -= bits >> 1 & 0x5555555555555555u;
    bits = (bits & 0x3333333333333333u) + (bits >> 2 & 0x3333333333333333u);
    return (int)(((bits + (bits >> 4)) & 0x0F0F0F0F0F0F0F0Fu) * 0x0101010101010101u >> 56);
}

/* word must not be 0. */
static inline int rs_trailing_zeros(uint64_t word) {
#if defined(RS_GCC)
    return __builtin_ctzll(word);
#elif defined(RS_MSVC)
    unsigned long index;
    _BitScanForward64(&index, word);
    return (int)index;
#else
    return rs_bit_count(~word & (word - 1));
#endif
}

/* Adds a step of 1 or -1, and says whether that wrapped. */
static inline int rs_step_wraps(int16_t *cell, int16_t step) {
#if defined(RS_GCC)
    return __builtin_add_overflow(*cell, step, cell);
#else
    if (*cell == (step > 0 ? INT16_MAX : INT16_MIN)) return 1;
    *cell += step;
    return 0;
#endif
}

static inline void rs_prefetch(const void *address) {
#if defined(RS_GCC)
    __builtin_prefetch(address);
    __asm__ volatile(""); /* or GCC would drop a function or loop that only prefetches */
#elif defined(RS_MSVC) && defined(_M_X64)
    _mm_prefetch((const char *)address, _MM_HINT_T0);
#else
    (void)address;
#endif
}

/* Unlike a prefetch, which a busy CPU may drop, this always brings the line. */
static inline void rs_touch(const void *address) { (void)*(const volatile char *)address; }

/* Hashing leaves the memory bus idle. A prefetch past the array cannot fault. */
static inline void rs_prefetch_next_block(const uint64_t *code) {
    rs_prefetch((const void *)((uintptr_t)code + RS_BLOCK_KEYS * sizeof *code));
}

#endif
