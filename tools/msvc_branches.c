/* Runs what the kernels' headers have for MSVC alone. check_platforms.py compiles this with clang
 * in MSVC's mode, without Microsoft's libraries. It returns the number of a failed check. */
#include "hash/wide.h"
#include "simd/avx2.h"
#include "simd/avx512.h"
#include "simd/neon.h"
#include "table/pages.h"
#include "../_keys/limbs.h"
#include "../_keys/scatter.h"
#include "../_io/formats/delimited/separators.h"
#include "../_io/formats/reads/kmers_avx2.h"

static inline RS_LOOP count_zeros(uint64_t word, int *zeros) { *zeros = rs_trailing_zeros(word); }

/* The arguments name those of AVX2 and AVX-512 that the CPU has. */
int main(int argc, char **argv) {
    uint64_t high, low = rs_multiply_wide(UINT64_MAX, UINT64_MAX - 2, &high);
    if (low != 3 || high != UINT64_MAX - 3) return 1;
    for (int zeros, i = 0; i < 64; i++) {
        count_zeros(UINT64_MAX << i, &zeros);
        if (rs_unlikely(zeros != i)) return 2;
    }
    int16_t cell = INT16_MAX - 1;
    if (rs_step_wraps(&cell, 1) || !rs_step_wraps(&cell, 1)) return 3;
    rs_prefetch_next_block(&low);
    return rs_has_avx2() + rs_has_avx512() == argc - 1 ? 0 : 4;
}
