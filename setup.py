"""Compile every .pyx file of the package.

RECSKETCH_SANITIZE=1 builds with bounds checks, ASan and UBSan.
"""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

SANITIZE = os.environ.get("RECSKETCH_SANITIZE") == "1"
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
QUIET = "-Wno-sign-compare"  # Cython compares loop counters with enum constants

if sys.platform == "win32":
    compile_flags, link_flags = ["/O2"], []
elif SANITIZE:
    # Python's own flags include -fwrapv, which would hide signed overflow from UBSan.
    compile_flags, link_flags = ["-O1", "-g", "-fno-wrapv", QUIET, *SANITIZERS], SANITIZERS
else:
    compile_flags, link_flags = ["-O3", "-g0", QUIET], []

headers = [str(path) for path in sorted(Path("recsketch").rglob("*.h"))]
extensions = [
    Extension(
        ".".join(path.with_suffix("").parts),
        [str(path)],
        include_dirs=["recsketch/_kernels"],
        depends=headers,
        extra_compile_args=compile_flags,
        extra_link_args=link_flags,
    )
    for path in sorted(Path("recsketch").rglob("*.pyx"))
]

setup(
    options={"build_ext": {"parallel": os.cpu_count()}},
    ext_modules=cythonize(
        extensions,
        build_dir="build/checked" if SANITIZE else "build/cython",
        compiler_directives={
            "language_level": 3,
            "boundscheck": SANITIZE,
            "initializedcheck": SANITIZE,
            "wraparound": False,
            "cdivision": True,
        },
    ),
)
