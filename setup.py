"""Compile every .pyx file of the package.

RECSKETCH_SANITIZE=1 builds with bounds checks, ASan and UBSan.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

SANITIZE = os.environ.get("RECSKETCH_SANITIZE") == "1"
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
GCC_FLAGS = [
    "-ffp-contract=off",  # a fused multiply-add rounds otherwise, which could change saved bytes
    "-Wno-sign-compare",  # Cython compares loop counters with enum constants
]
# On Intel's Skylake family a jump across a 32-byte boundary slows its loop, here by up to a sixth.
ALIGN_JUMPS = "-Wa,-mbranches-within-32B-boundaries"
# On Windows GCC spills vectors with aligned moves to a stack that is not aligned (its bug 54412).
UNALIGNED_SPILLS = "-Wa,-muse-unaligned-vector-move"


class BuildKernels(build_ext):
    def build_extensions(self) -> None:
        self.parallel = self.parallel or os.cpu_count()  # an editable build drops `options`
        if self.compiler.compiler_type != "msvc":  # for which setuptools' own flags will do
            compile_flags = self.gcc_flags()
            for extension in self.extensions:
                extension.extra_compile_args = compile_flags
                extension.extra_link_args = SANITIZERS if SANITIZE else []
        super().build_extensions()

    def gcc_flags(self) -> list[str]:
        # Python's own flags include -fwrapv, which would hide signed overflow from UBSan.
        flags = ["-O1", "-g", "-fno-wrapv", *SANITIZERS] if SANITIZE else ["-O3", "-g0"]
        if self.accepts(ALIGN_JUMPS):
            flags.append(ALIGN_JUMPS)
        if self.compiler.compiler_type == "mingw32":
            flags += ["-DNDEBUG", "-fwrapv"]  # which other builds get from Python
            if sys.maxsize > 2**32:
                flags.append("-DMS_WIN64=")  # Python 3.11's headers define it only for MSVC
            plain = "-DRECSKETCH_PLAIN_C"
            flags.append(UNALIGNED_SPILLS if self.accepts(UNALIGNED_SPILLS) else plain)
        return flags + GCC_FLAGS

    def accepts(self, flag: str) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "probe.c")
            source.write_text("int probe;\n")
            command = [*self.compiler.compiler_so, flag, "-c", source, "-o", f"{source}.o"]
            return subprocess.run(command, capture_output=True).returncode == 0


headers = [str(path) for path in sorted(Path("recsketch").rglob("*.h"))]
extensions = [
    Extension(
        ".".join(path.with_suffix("").parts),
        [str(path)],
        include_dirs=["recsketch/_kernels"],
        depends=headers,
    )
    for path in sorted(Path("recsketch").rglob("*.pyx"))
]
# Cython's memoryview code is most of a small module, so it is compiled once, into this one.
SHARED = "recsketch._cython"
BUILD = "build/checked" if SANITIZE else "build/cython"
extensions.append(Extension(SHARED, ["recsketch/_cython.c"]))

setup(
    cmdclass={"build_ext": BuildKernels},
    ext_modules=cythonize(
        extensions,
        build_dir=BUILD,
        shared_utility_qualified_name=SHARED,
        # Only a forked worker can do without running this script again.
        nthreads=os.cpu_count() if sys.platform == "linux" and sys.version_info < (3, 14) else 0,
        compiler_directives={
            "language_level": 3,
            "boundscheck": SANITIZE,
            "initializedcheck": SANITIZE,
            "wraparound": False,
            "cdivision": True,
            "show_performance_hints": False,
        },
    ),
)
