"""Build an sdist, and a wheel from it, into dist/. On Linux, auditwheel repairs the wheel.

Needs the dependency group `dist`.
"""

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
DIST = ROOT / "dist"


def run_module(*arguments: str | Path) -> None:
    # auditwheel looks for patchelf on PATH, and the environment may not be activated.
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", os.defpath)])
    environment = {**os.environ, "PATH": path}
    if subprocess.run([sys.executable, "-m", *arguments], env=environment).returncode:
        sys.exit(f"{arguments[0]} failed")


def main() -> None:
    for stale in DIST.glob("recsketch-*"):
        stale.unlink()
    DIST.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        # Asked for neither kind, `build` makes the wheel from the sdist, which proves it whole.
        run_module("build", "--outdir", folder, ROOT)
        (sdist,), (wheel,) = Path(folder).glob("*.tar.gz"), Path(folder).glob("*.whl")
        shutil.copy(sdist, DIST)
        if sys.platform == "linux":
            run_module("auditwheel", "repair", "--strip", "--wheel-dir", DIST, wheel)
        else:
            shutil.copy(wheel, DIST)
    for built in sorted(DIST.glob("recsketch-*")):
        print(f"{built.relative_to(ROOT)}: {built.stat().st_size:,} bytes")


if __name__ == "__main__":
    main()
