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


def build_wheel(python: Path, sdist: Path) -> None:
    """A wheel from the sdist also proves the sdist whole. Pip's cache could hold a stale one."""
    with tempfile.TemporaryDirectory() as folder:
        options = ["--no-deps", "--no-cache-dir", "--wheel-dir", folder]
        run_module("pip", "--python", python, "wheel", *options, sdist)
        (wheel,) = Path(folder).glob("*.whl")
        if sys.platform == "linux":
            run_module("auditwheel", "repair", "--strip", "--wheel-dir", DIST, wheel)
        else:
            shutil.copy(wheel, DIST)


def main() -> None:
    for stale in DIST.glob("recsketch-*"):
        stale.unlink()
    DIST.mkdir(exist_ok=True)
    run_module("build", "--sdist", "--outdir", DIST, ROOT)
    (sdist,) = DIST.glob("recsketch-*.tar.gz")
    for python in supported_pythons().values():
        build_wheel(python, sdist)
    for built in sorted(DIST.glob("recsketch-*")):
        print(f"{built.relative_to(ROOT)}: {built.stat().st_size:,} bytes")


if __name__ == "__main__":
    main()
