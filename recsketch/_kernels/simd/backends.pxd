# The one place that chooses between the instruction sets.

from libc.stdint cimport uint16_t, uint32_t, uint64_t

from recsketch._kernels.hash.address cimport BLOCK_KEYS, Block, Layout
from recsketch._kernels.hash.polynomial cimport Quartic, hash_code
from recsketch._kernels.simd.portable cimport locate_block, match_block, pack_block


cdef extern from "simd/cpu.h" nogil:
    bint has_avx2 "rs_has_avx2" ()
    bint has_avx512 "rs_has_avx512" ()
    const bint HAS_NEON "RS_NEON"

cdef extern from "simd/avx2.h" nogil:
    void rs_hash_avx2(const Quartic*, const uint64_t*, size_t, uint64_t*)
    void rs_locate_avx2(const Layout*, const uint64_t*, size_t, Block*)
    void rs_match_avx2(const uint16_t*, size_t, Block*)
    void rs_pack_avx2(const uint64_t*, const uint64_t*, size_t, Block*)
    uint64_t rs_search_avx2(const void*, const uint64_t*, uint32_t*, uint64_t, size_t)

cdef extern from "simd/avx512.h" nogil:
    void rs_hash_avx512(const Quartic*, const uint64_t*, size_t, uint64_t*)
    void rs_locate_avx512(const Layout*, const uint64_t*, size_t, Block*)
    void rs_match_avx512(const uint16_t*, size_t, Block*)
    void rs_pack_avx512(const uint64_t*, const uint64_t*, size_t, Block*)

cdef extern from "simd/neon.h" nogil:
    void rs_locate_neon(const Layout*, const uint64_t*, size_t, Block*)
    void rs_match_neon(const uint16_t*, size_t, Block*)


cdef enum:
    PORTABLE = 0
    AVX2 = 1
    AVX512 = 2
    NEON = 3
    LANES = 16  # the stages after hashing take a multiple of this many keys


cdef inline bint uses_avx(int backend) noexcept nogil:
    """Only these hash in vectors, and prefetch the next block's codes as they do."""
    return backend == AVX2 or backend == AVX512


cdef inline void hash_codes(
    int backend, const Quartic* quartic, const uint64_t* codes, size_t count, uint64_t* hashes
) noexcept nogil:
    """hash_code of any number of codes."""
    cdef size_t i, run, done = 0
    cdef Quartic local
    while uses_avx(backend) and count - done >= LANES:
        run = min(count - done, <size_t>BLOCK_KEYS) // LANES * LANES
        if backend == AVX512:
            rs_hash_avx512(quartic, codes + done, run, hashes + done)
        else:
            rs_hash_avx2(quartic, codes + done, run, hashes + done)
        done += run
    if done < count:
        local = quartic[0]  # so that the stores below cannot alias it
        for i in range(done, count):
            hashes[i] = hash_code(&local, codes[i])


cdef inline void locate(
    int backend, const Layout* layout, const uint64_t* hashes, size_t count, Block* block
) noexcept nogil:
    if backend == AVX512:
        rs_locate_avx512(layout, hashes, count, block)
    elif backend == AVX2:
        rs_locate_avx2(layout, hashes, count, block)
    elif backend == NEON:
        rs_locate_neon(layout, hashes, count, block)
    else:
        locate_block(layout, hashes, count, block)


cdef inline void match_fingerprints(
    int backend, const uint16_t* fingerprints, size_t count, Block* block
) noexcept nogil:
    if backend == AVX512:
        rs_match_avx512(fingerprints, count, block)
    elif backend == AVX2:
        rs_match_avx2(fingerprints, count, block)
    elif backend == NEON:
        rs_match_neon(fingerprints, count, block)
    else:
        match_block(fingerprints, count, block)


cdef inline void pack(
    int backend, const uint64_t* is_hit, const uint64_t* is_miss, size_t count, Block* block
) noexcept nogil:
    if backend == AVX512:
        rs_pack_avx512(is_hit, is_miss, count, block)
    elif backend == AVX2:
        rs_pack_avx2(is_hit, is_miss, count, block)
    else:
        pack_block(is_hit, is_miss, count, block)
