"""What this CPU can run."""

from recsketch._kernels.simd.backends cimport HAS_NEON, has_avx2, has_avx512


def supported():
    """Whether the portable, AVX2, AVX-512 and NEON kernels can run."""
    return True, has_avx2(), has_avx512(), HAS_NEON
