"""Install what tools/dist.py built in clean environments, and run tools/main_job.py in each.

By default this checks each Python's wheel: with the newest and the oldest supported NumPy and, if
QEMU is there, on a CPU without AVX. Other platforms are in check_platforms.py.
"""

import argparse
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Sequence
from pathlib import Path

from pythons import supported_pythons

ROOT = Path(__file__).resolve().parents[1]
MAIN_JOB = ROOT / "tools" / "main_job.py"
# The first NumPy with wheels for each Python, from the floor in pyproject.toml on.
OLDEST_NUMPY = {
    (3, 11): "1.24.0",
    (3, 12): "1.26.0",
    (3, 13): "2.1.0",
    (3, 14): "2.3.2",
    (3, 15): "2.5.2",
}
# The last Intel core without AVX, and the oldest that NumPy's own wheels run on.
WITHOUT_AVX = ["qemu-x86_64", "-cpu", "Nehalem"]
TINY_CC = "tcc"
STRICT_ISO_C = "-std=c11 -Wpedantic -DRECSKETCH_PLAIN_C"


def environment(**variables: str) -> dict[str, str]:
    """One in which nothing of the checkout is importable, and OpenBLAS asks the CPU what it is."""
    inherited = {
        name: value
        for name, value in os.environ.items()
        if name not in ("PYTHONPATH", "OPENBLAS_CORETYPE") and not name.startswith("RECSKETCH_")
    }
    return inherited | variables


def run(command: Sequence[str | Path], folder: Path, **variables: str) -> str:
    """Returns the output, and shows it only on failure."""
    result = subprocess.run(
        command,
        cwd=folder,
        env=environment(**variables),
        input="",
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
    )
    if result.returncode:
        sys.exit(f"{result.stdout}\nstatus {result.returncode}: {' '.join(map(str, command))}")
    return result.stdout


class Checks:
    def __init__(self, scratch: Path) -> None:
        self.scratch = scratch
        self.python = scratch / "env" / ("Scripts" if os.name == "nt" else "bin") / "python"

    def install_afresh(
        self, *arguments: str | Path, base: str | Path = sys.executable, **variables: str
    ) -> str:
        run([base, "-m", "venv", "--clear", "--without-pip", "env"], self.scratch)
        pip = [sys.executable, "-m", "pip", "--python", self.python]
        return run([*pip, "install", "--no-compile", *arguments], self.scratch, **variables)

    def main_job(self, name: str, emulator: Sequence[str] = ()) -> str:
        """Returns the versions, and last the fastest back end."""
        facts = run([*emulator, self.python, MAIN_JOB], self.scratch).splitlines()[-1]
        print(f"ok: {name} ({facts})", flush=True)
        return facts

    def portable_job(self, name: str, emulator: Sequence[str] = ()) -> None:
        if not self.main_job(name, emulator).endswith("portable"):
            sys.exit(f"{name}: expected only the portable back end")

    def wheel(self, version: tuple[int, int], python: Path) -> None:
        major, minor = version
        wheel, name = built(f"recsketch-*-cp{major}{minor}-*.whl"), f"Python {major}.{minor}"
        check_contents(wheel)
        self.install_afresh(wheel, base=python)
        self.main_job(f"{name}, newest NumPy")
        if platform.machine() == "x86_64" and shutil.which(WITHOUT_AVX[0]):
            self.portable_job(f"{name}, CPU without AVX", WITHOUT_AVX)
        else:
            print("skipped: a CPU without AVX needs qemu-user on x86-64 Linux", flush=True)
        if version in OLDEST_NUMPY:
            self.install_afresh(wheel, f"numpy=={OLDEST_NUMPY[version]}", base=python)
            self.main_job(f"{name}, oldest NumPy")
        else:
            print(f"skipped: OLDEST_NUMPY in {__file__} lacks {name}", flush=True)

    def sources(self, sdist: Path) -> None:
        # Without its cache, pip cannot reuse a wheel that it built from an earlier sdist.
        self.install_afresh("--no-cache-dir", sdist)
        self.main_job("sdist")
        self.install_afresh(f"git+{ROOT.as_uri()}")
        self.main_job("git URL of the last commit")

    def plain_c(self, sdist: Path) -> None:
        log = self.install_afresh("--verbose", "--no-cache-dir", sdist, CPPFLAGS=STRICT_ISO_C)
        if STRICT_ISO_C not in log:
            sys.exit(f"{STRICT_ISO_C} did not reach the compiler")
        if faults := [line for line in log.splitlines() if is_outside_iso_c(line)]:
            sys.exit("\n".join(["the portable path is not ISO C:", *faults]))
        self.portable_job("strict ISO C")

    def without_gcc(self, sdist: Path) -> None:
        """Even when pedantic, GCC accepts its own built-in functions. TinyCC lacks them."""
        self.install_afresh("--no-cache-dir", sdist, CC=TINY_CC, LDSHARED=f"{TINY_CC} -shared")
        self.portable_job("TinyCC")


def is_outside_iso_c(line: str) -> bool:
    """CPython's own API passes functions as `void *`, so no extension can avoid that warning."""
    return "[-Wpedantic]" in line and not ("function pointer" in line and "object pointer" in line)


def check_contents(wheel: Path) -> None:
    """The wheel has every module, stub and kernel of the checkout."""
    with zipfile.ZipFile(wheel) as archive:
        names = set(archive.namelist())
    compiled = {name.partition(".")[0] for name in names if name.endswith((".so", ".pyd"))}
    for path in (ROOT / "recsketch").rglob("*"):
        name = path.relative_to(ROOT).as_posix()
        if (path.suffix in (".py", ".pyi", ".typed") and name not in names) or (
            path.suffix == ".pyx" and name.removesuffix(".pyx") not in compiled
        ):
            sys.exit(f"{wheel.name} lacks {name}")


def built(pattern: str) -> Path:
    found = list((ROOT / "dist").glob(pattern))
    if len(found) != 1:
        sys.exit(f"expected one dist/{pattern} and found {len(found)}: run `make dist`")
    return found[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--all",
        action="store_true",
        help="also the sdist, a git URL and plain C (x86-64 Linux)",
    )
    everything = parser.parse_args().all
    if everything:
        for tool in ("git", WITHOUT_AVX[0], TINY_CC):
            if not shutil.which(tool):
                sys.exit(f"--all needs {tool} (Debian: git, qemu-user, tcc)")
    sdist = built("recsketch-*.tar.gz")
    with tempfile.TemporaryDirectory() as scratch:
        checks = Checks(Path(scratch))
        for version, python in supported_pythons().items():
            checks.wheel(version, python)
        if everything:
            checks.sources(sdist)
            checks.plain_c(sdist)
            checks.without_gcc(sdist)


if __name__ == "__main__":
    main()
