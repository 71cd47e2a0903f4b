"""Which instruction set the kernels use."""

import os

from recsketch._backend.cpu import supported

NAMES = ("portable", "avx2", "avx512", "neon")  # in the order of _kernels/simd/backends.pxd
AVAILABLE = tuple(name for name, present in zip(NAMES, supported(), strict=True) if present)


def _choose(name: str) -> int:
    if name and name not in AVAILABLE:
        cause = "needs another CPU" if name in NAMES else "is not a back end"
        raise ValueError(
            f"RECSKETCH_BACKEND={name} {cause}; unset it, or pass one of {', '.join(AVAILABLE)}"
        )
    return NAMES.index(name or AVAILABLE[-1])


ACTIVE = _choose(os.environ.get("RECSKETCH_BACKEND", "").strip().lower())


def has_avx2() -> bool:
    """For the loops that have no other vector form."""
    return NAMES[ACTIVE] in ("avx2", "avx512")


def backend() -> str:
    """Name the kernels in use: "avx512", "avx2", "neon" or "portable".

    All give the same results. The widest that the CPU has is chosen on import, unless the
    environment variable RECSKETCH_BACKEND names another.

    Examples
    --------
    >>> backend() in ("avx512", "avx2", "neon", "portable")
    True
    """
    return NAMES[ACTIVE]
