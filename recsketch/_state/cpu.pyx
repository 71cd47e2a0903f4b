"""What this CPU can run."""

from recsketch._kernels.simd.backends cimport has_avx2, has_avx512


def supported():
    """Whether the portable, the AVX2 and the AVX-512 kernels can run."""
    return True, has_avx2(), has_avx512()
