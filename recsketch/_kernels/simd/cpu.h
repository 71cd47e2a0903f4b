/* Which instruction sets this build can use, and which this CPU has. */
#ifndef RECSKETCH_CPU_H
#define RECSKETCH_CPU_H

#if defined(__GNUC__) || defined(__clang__)
#define RS_TARGET(features) __attribute__((target(features)))
#else
#define RS_TARGET(features)
#endif

#if defined(RECSKETCH_PLAIN_C)
#define RS_X86 0
#elif defined(__x86_64__) && defined(__GNUC__)
#define RS_X86 1
#include <immintrin.h>

static inline int rs_has_avx2(void) {
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("popcnt");
}

static inline int rs_has_avx512(void) {
    return rs_has_avx2() && __builtin_cpu_supports("avx512f") &&
           __builtin_cpu_supports("avx512cd") && __builtin_cpu_supports("avx512dq") &&
           __builtin_cpu_supports("avx512bw");
}
/* Before version 19, clang-cl declares only the intrinsics that the whole file may use. */
#elif defined(_M_X64) && !defined(_M_ARM64EC) && (!defined(__clang__) || __clang_major__ >= 19)
#define RS_X86 1
#include <immintrin.h>
#include <intrin.h>

/* The CPU must list the features, and the operating system must save their registers. */
static inline int rs_has(unsigned features, unsigned registers) {
    const unsigned popcnt_osxsave_avx = 1u << 23 | 1u << 27 | 1u << 28;
    int info[4];
    __cpuid(info, 1);
    if (((unsigned)info[2] & popcnt_osxsave_avx) != popcnt_osxsave_avx) return 0;
    if ((_xgetbv(0) & registers) != registers) return 0;
    __cpuidex(info, 7, 0);
    return ((unsigned)info[1] & features) == features;
}

static inline int rs_has_avx2(void) { return rs_has(1u << 5, 0x06); }
static inline int rs_has_avx512(void) {
    return rs_has(1u << 16 | 1u << 17 | 1u << 28 | 1u << 30, 0xE6);
}
#else
#define RS_X86 0
#endif

/* Every 64-bit Arm has NEON. */
#if defined(__aarch64__) && defined(__ARM_NEON) && !defined(RECSKETCH_PLAIN_C)
#define RS_NEON 1
#include <arm_neon.h>
#else
#define RS_NEON 0
#endif

#if !RS_X86
static inline int rs_has_avx2(void) { return 0; }
static inline int rs_has_avx512(void) { return 0; }
#endif

#endif
