"""Build an sdist into dist/, and from it a wheel for each supported CPython on this machine.

On Linux, auditwheel repairs the wheels. Needs the dependency group `dist`.
"""

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from pythons import supported_pythons

ROOT = Path(__file__).resolve().parents[1]
DIST = ROOT / "dist"


def run_module(*arguments: str | Path) -> None:
    # auditwheel looks for patchelf on PATH, and the environment may not be activated.
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", os.defpath)])
    environment = {**os.environ, "PATH": path}
    if subprocess.run([sys.executable, "-m", *arguments], env=environment).returncode:
        sys.exit(f"{arguments[0]} failed")


def unpack_sdist(destination: Path, folder: Path) -> Path:
    """Builds an sdist in `destination`, and returns the source tree that it unpacks to in `folder`.

    A wheel from there proves the sdist whole, and all such wheels share one run of Cython.
    """
    run_module("build", "--sdist", "--quiet", "--outdir", destination, ROOT)
    (sdist,) = destination.glob("recsketch-*.tar.gz")
    run_module("tarfile", "--extract", sdist, folder)
    return folder / sdist.name.removesuffix(".tar.gz")


def build_wheel(python: Path, source: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        options = ["--no-deps", "--wheel-dir", folder]
        run_module("pip", "--python", python, "wheel", *options, source)
        (wheel,) = Path(folder).glob("*.whl")
        if sys.platform == "linux":
            run_module("auditwheel", "repair", "--strip", "--wheel-dir", DIST, wheel)
        else:
            shutil.copy(wheel, DIST)


def main() -> None:
    for stale in DIST.glob("recsketch-*"):
        stale.unlink()
    DIST.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        source = unpack_sdist(DIST, Path(folder))
        for python in supported_pythons().values():
            build_wheel(python, source)
    for built in sorted(DIST.glob("recsketch-*")):
        print(f"{built.relative_to(ROOT)}: {built.stat().st_size:,} bytes")


if __name__ == "__main__":
    main()
